"""Maximum likelihood beside marked. A row is reported only if the two agree on the answer."""

import sys
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import workloads
from timing import has_r_package, limit_of, median_time, row, run_r, stages_of

import bayescmr as cmr

ABSENT = {"seconds": np.nan}
# As in peers/marked.R.
SET_PHI = "1", "sex", "time", "Time", "sex + time", "sex * time", "sex + Time", "sex * Time"
SET_P = "1", "sex", "time", "sex + time"


def _marked(name, table, scratch, repeats, templates):
    if templates is None or not has_r_package("marked"):
        return ABSENT
    table.to_csv(scratch / "histories.csv", index=False)
    return run_r("marked.R", name, scratch / "histories.csv", repeats, templates)


def _table(data):
    return data.covariates.assign(ch=data.histories, freq=data.counts)[["ch", "freq", *data.covariates]]


def _check(name, ours, theirs):
    if theirs is not ABSENT and np.abs(np.subtract(ours, theirs["neg2lnl"])).max() > 0.01:
        raise RuntimeError(f"{name}: -2 ln L is {ours} here and {theirs['neg2lnl']} in marked.")


def _set_of_32(data):
    models = {f"phi({a}) p({b})": cmr.CJS(data, phi=f"~{a}", p=f"~{b}") for a, b in product(SET_PHI, SET_P)}
    fits = cmr.fit_all(models, progress=False)
    assert str(cmr.Table(cmr.compare(fits)))
    return fits


def survival(folder, scratch, templates, repeats):
    def geese(data, starts=None):
        return cmr.Multistate(data, **workloads.GEESE).fit(starts=starts)

    dippers = {"dippers, phi(t) p(t)": (10, lambda d: cmr.CJS(d, phi="~time", p="~time").fit())}
    both = {"geese, default starts": (50, geese), "geese, one start": (np.nan, partial(geese, starts=1))}
    mass = {"10,000 animals, phi(mass) p(t)": (100, lambda d: cmr.CJS(d, phi="~mass", p="~time").fit())}
    cases = [
        ("dipper", workloads.dipper(folder), dippers),
        ("geese", workloads.geese(folder), both),
        ("mass", workloads.with_mass(10_000), mass),
        ("set", workloads.dipper_by_sex(folder), {"dippers, 32 models and their table": (20, _set_of_32)}),
    ]
    if templates is None:
        print("No folder of marked's compiled templates was given, so marked is left out.", file=sys.stderr)
    for name, data, works in cases:
        theirs = _marked(name, _table(data), scratch, repeats, templates)
        for label, (target, work) in works.items():
            seconds, result = median_time(work, data, repeats)
            _check(name, [fit.neg2lnl for fit in (result.values() if name == "set" else [result])], theirs)
            profile = limit_of(work, data) | stages_of(work, data, repeats)
            yield row(f"MLE, {label}", "s", seconds, "marked", theirs["seconds"], target, **profile)


def jolly_seber(folder, scratch, repeats):
    """marked's -2 ln L has another constant, so the coefficients of phi, p and f0 are compared."""

    def work(data):
        return cmr.JollySeber(data).fit()

    seconds, fit = median_time(work, data := workloads.dipper(folder), repeats)
    table = pd.DataFrame({"ch": np.repeat(data.histories, data.counts.astype(int))})
    if (theirs := _marked("jolly_seber", table, scratch, repeats, scratch)) is not ABSENT:
        ours, beta = fit.coefficients.iloc[[0, 1, -1]], np.array(theirs["beta"])[[0, 1, -1]]
        if (np.abs(ours["estimate"] - beta) > 0.02 * ours["se"]).any():
            raise RuntimeError(f"Jolly-Seber: the coefficients are {[*ours['estimate']]} here and {beta} in marked.")
    yield row("MLE, dippers, Jolly-Seber", "s", seconds, "marked", theirs["seconds"], 10, **limit_of(work, data))


def multievent(folder, scratch, repeats):
    """marked's model needs a certain first state, and is conditional on it. So pi's part of -2 ln L is taken out."""

    def work(data):
        return cmr.Multievent(data, fixed=[{"parameter": "delta", "event": "u", "first": 1, "value": 0}]).fit()

    def geese(kind, data):
        return kind(data, **workloads.GEESE).fit()

    seconds, fit = median_time(work, data := workloads.certain_at_first(), repeats)
    table = pd.DataFrame({"ch": [",".join(history.upper()) for history in data.histories], "freq": data.counts})
    theirs = _marked("multievent", table, scratch, repeats, scratch)
    marked = table.groupby(table["ch"].str.strip("0,").str[0])["freq"].sum()
    _check("Multievent", fit.neg2lnl + 2 * marked @ np.log(marked / marked.sum()), theirs)
    yield row("MLE, multievent, 2,000 animals", "s", seconds, "marked", theirs["seconds"], 10, **limit_of(work, data))

    data, works = workloads.geese(folder), [partial(geese, kind) for kind in (cmr.Multievent, cmr.Multistate)]
    ours, theirs = (median_time(work, data, repeats)[0] for work in works)
    yield row("MLE, geese, Multievent", "s", ours, "Multistate", theirs, **limit_of(works[0], data))


def measure(folder, scratch, templates, repeats):
    yield from survival(folder, scratch, templates, repeats)
    yield from jolly_seber(folder, scratch, repeats)
    yield from multievent(folder, scratch, repeats)
