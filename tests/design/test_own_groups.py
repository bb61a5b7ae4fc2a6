"""Groups with parameters of their own are found from the design, however the model was written."""

import numpy as np
import pandas as pd
import pytest
from sample_decks import only_model, with_pims

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.own_groups import never_seen_again
from job_files import job_text, read_job
from support import rows_of, said

ONCE = {"1000": 5, "0100": 4, "0010": 6, "0001": 5}


def simulated(*marked, **keywords):
    data = cmr.simulate(*marked, **keywords, phi=0.8, seed=1)
    return dict(zip(data.histories, data.counts, strict=True))


def joined(groups, **keywords):
    """Data from each group's counts by history."""
    rows = [(group, history, n) for group, own in groups.items() for history, n in own.items() if history.strip("0")]
    group, histories, counts = map(list, zip(*rows, strict=True))
    return cmr.CaptureHistories(histories, counts, covariates={"group": group}, **keywords)


@pytest.fixture(scope="module")
def often():
    return simulated(population=200, p=0.5, entry=[0.2] * 3)


def popan_job(folder, data, kind_of_group):
    """A job in which the groups of one kind share phi and p, coded as contrasts."""

    def cell(at):
        if at.name == "pent":
            return {f"pent:{at.time}": 1, "mlogit": "pent"}
        if at.name == "N":
            return {f"N:{at.group}": 1, "link": "Log"}
        kind = kind_of_group[at.group]
        return {f"{at.name}:base": 1} | ({f"{at.name}:{kind}": 1} if kind else {})

    return read_job(folder, job_text("POPAN", data, cell))


@pytest.mark.parametrize("formula", ["~factor(group)", "~I(group == 'b')", "~0 + group + Time", "job"])
def test_jolly_seber_bounds_no_group_that_was_never_recaptured(often, formula, tmp_path):
    data = joined({"a": often, "b": ONCE})
    model = (
        popan_job(tmp_path, data, {"a": 0, "b": 1})
        if formula == "job"
        else cmr.JollySeber(data, phi=formula, p=formula)
    )
    fit = model.fit()
    sizes = fit.derived[fit.derived["parameter"].str.startswith("N_super")]
    assert sizes["upper"].notna().tolist() == [True, False, False]
    assert sizes["note"].str.contains("no animal was caught again").tolist() == [False, True, True]
    assert "No animal with group b was seen again" in said(fit)
    assert "recaptures is only 0 for group b" in said(fit)


def test_groups_of_a_job_that_share_their_parameters_are_judged_together(often, tmp_path):
    def doubts(c):
        return said(popan_job(tmp_path, joined({"a": often, "b": ONCE, "c": c}), {"a": 0, "b": 1, "c": 1}).fit())

    assert "No animal with group b, group c was seen again" in doubts(ONCE).replace(" and group", ", group")
    with_two = doubts(ONCE | {"1100": 2})
    assert "0 for group b" in with_two and "2 for group c" in with_two and "was seen again" not in with_two
    assert "group b" not in doubts(often)


@pytest.mark.parametrize("shares_p", [False, True])
def test_a_deck_has_the_doubt_of_the_same_model_in_formulas(often, shares_p):
    groups = {"a": often, "b": ONCE}
    data = joined({name: {x.replace("1", "A"): n for x, n in own.items()} for name, own in groups.items()})

    def entry(title, release, time, usual):
        is_second = title.casefold().endswith("-b")
        if title.startswith("PHI-A"):
            return 1 + is_second
        if title.startswith("P-A"):
            return 3 + (is_second and not shares_p)
        return 0

    fit = only_model(with_pims(data, entry)).fit(starts=1)
    assert ("No animal with group b was seen again" in said(fit)) == (not shares_p)


@pytest.mark.parametrize(
    ("phi", "p", "unseen"),
    [
        ("~sex * site", "~sex:site + time", ["sex M and site y"]),
        ("~is_odd", "~is_odd", ["group My and sex M and site y"]),
        ("~group", "~group + (1 | time)", ["group My"]),
        ("~group", "~mixture + group", ["group My"]),
        ("~sex + site", "~sex + site", []),
        ("~group", "~time", []),
        ("~group", "~(1 | group)", []),
        ("~group", "~I(group == 'My' and time == 3)", []),
        ("~group", 0.5, []),
    ],
)
def test_a_group_has_its_own_values_only_if_those_of_the_others_leave_them_open(often, phi, p, unseen):
    data = joined({"Fx": often, "Fy": often, "Mx": often, "My": ONCE})
    group = data.covariates["group"].astype(str)
    data = data.assign(sex=group.str[0].tolist(), site=group.str[1].tolist(), is_odd=(1.0 * (group == "My")).tolist())
    classes = {"classes": 2} if "mixture" in str(p) else {}
    bound = specification_of(cmr.CJS(data, phi=phi, p=p, **classes)).bound
    assert list(map(str, never_seen_again(bound.design, bound.stats))) == unseen


@pytest.mark.parametrize("session", [0, 1])
@pytest.mark.parametrize("p", ["~factor(group):session", "~I(group == 'b')", "job", "~session"])
def test_a_total_is_not_known_without_a_group_that_has_its_own_p(p, session, tmp_path):
    whole = simulated([60, 20, 20], secondary=[3] * 3, p=0.4)
    gapped = pd.Series(whole).groupby(lambda x: x[: 3 * session] + "000" + x[3 * session + 3 :]).sum()
    data = joined({"a": whole, "b": gapped.to_dict()}, secondary=[3] * 3)

    def cell(at):
        if at.name in ("p", "c"):
            return {f"p:{at.group}{at.session}": 1}
        return {"S:base": 1} if at.name == "S" else 0

    if p == "job":
        model = read_job(tmp_path, job_text("RDHuggins", data, cell))
    else:
        model = cmr.RobustDesign(data, p=p, emigration="none")
    totals = rows_of(model.fit().derived, "N_total")
    is_unknown = [k == session and p != "~session" for k in range(3)]
    assert totals["se"].isna().tolist() == is_unknown
    assert totals["note"].str.contains("no animal with group b was caught then").tolist() == is_unknown


@pytest.mark.parametrize(
    ("way", "cause"), [("effort", "were not sampled in state B"), ("own p", "was caught in state B"), ("shared", "")]
)
def test_a_total_in_a_state_says_that_it_lacks_a_group_that_was_never_caught_there(way, cause):
    rng = np.random.default_rng(1)
    by_session = simulated([[30, 30]] * 3, p=0.7, psi=[[0.8, 0.2], [0.2, 0.8]])
    north = {"".join(rng.choice([x + "0", "0" + x, x + x]) for x in history): n for history, n in by_session.items()}
    south = pd.Series(north).groupby(lambda history: history.replace("B", "0")).sum().to_dict()
    data = joined({"n": north, "s": south}, secondary=[2] * 3)
    surveys = [(session, *place, 1) for session in (1, 2, 3) for place in ("nA", "nB", "sA")]
    effort = pd.DataFrame(surveys, columns=["session", "group", "state", "effort"]) if way == "effort" else None
    model = cmr.MultistateRobustDesign(data, phi="~1", p="~group" if way == "own p" else "~1", effort=effort)
    totals = rows_of(model.fit(starts=1).derived, "N_total")
    assert totals["se"].isna().tolist() == [False] * 3 + [bool(cause)] * 3
    assert totals.loc[totals["state"] == "B", "note"].str.contains(cause).all()
