"""Every level that a pooled row claims, and every place of an array, against the value from the coefficients."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr
from bayescmr.design.notes import PLAIN
from bayescmr.results.pooled_rows import with_equal_rows_pooled
from bayescmr.storage.container import read_contents, write_contents

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
FLOOD = [0, 1, 1, 0, 0]
# The combinations that animals have. Time starts at 1, and Age at 0.
CELLS = pd.DataFrame(
    [
        {"sex": sex, "mass": mass, "Time": time, "time": time, "Age": age, "age": age, "flood": FLOOD[time - 1]}
        for sex, mass, time, age in product("FM", [1, 2, 6], range(1, 6), range(5))
        if age < time
    ]
)
# Each formula's columns after the intercept, in the order of its coefficients.
FORMULAS = {
    "flood:Time": lambda x: [x.flood * x.Time],
    "flood:Age:Time": lambda x: [x.flood * x.Age * x.Time],
    "sex + I(1*(sex=='F')):Time": lambda x: [x.sex == "M", (x.sex == "F") * x.Time],
    "I(Age>0 & Time>3)": lambda x: [(x.Age > 0) & (x.Time > 3)],
    "I(Age>0) + I(Time>3) + mass": lambda x: [x.Age > 0, x.Time > 3, x.mass],
    "I(Age>0 & Time>3) + mass": lambda x: [(x.Age > 0) & (x.Time > 3), x.mass],
    "I(time==3 & age==0 | time==4 & age==1)": lambda x: [(x.time == 3) & (x.age == 0) | (x.time == 4) & (x.age == 1)],
    "I(1*(sex=='F')):Time + I(Time>3)": lambda x: [x.Time > 3, (x.sex == "F") * x.Time],
    "I(Time - Age > 2)": lambda x: [x.Time - x.Age > 2],
    "I(Age>1 & Time<3 | Time>4)": lambda x: [(x.Age > 1) & (x.Time < 3) | (x.Time > 4)],
    "I(1*(mass>2)):Time": lambda x: [(x.mass > 2) * x.Time],
    "I(mass>1 & Age>0 & sex=='F')": lambda x: [(x.mass > 1) & (x.Age > 0) & (x.sex == "F")],
    "I(ifelse(sex=='F', min(Age, 2), Time>2))": lambda x: [np.where(x.sex == "F", np.minimum(x.Age, 2), x.Time > 2)],
    "flood:I(min(Time, 3)):I(1*(Age>0))": lambda x: [x.flood * np.minimum(x.Time, 3) * (x.Age > 0)],
    "I(Time - 1):I(1*(Age>0)):flood + I(Time>4)": lambda x: [x.Time > 4, (x.Time - 1) * (x.Age > 0) * x.flood],
}
REQUESTS = {"flood": [1, 0], "sex": ["F", "M"], "Time": [4, 2], "time": [3, 4], "Age": [1, 0], "mass": [6, 4]}


@pytest.fixture(scope="module")
def data():
    rows = list(product(range(5), "FM", [1.0, 2.0, 6.0]))
    marked = [("0" * time + "1").ljust(6, "0") for time, _, _ in rows]
    covariates = {"sex": [row[1] for row in rows], "mass": [row[2] for row in rows]}
    plan = cmr.CaptureHistories(marked, [20] * len(rows), covariates=covariates)
    return cmr.CJS(plan, phi="~sex + mass").simulate(
        {"phi": {"Intercept": 0.5, "sex[M]": 0, "mass": 0}, "p": 0.7}, seed=1
    )


def model(data, formula, **keywords):
    return cmr.CJS(
        data, phi=f"~{formula}", time_covariates={"flood": FLOOD} if "flood" in formula else None, **keywords
    )


def by_coefficients(result, formula):
    """The estimate or the posterior mean of phi, as a function of a table of its variables."""
    terms = result.coefficients.query("parameter == 'phi'")["term"]
    beta = np.array([np.ravel(result.array("phi", term)) for term in terms])
    return lambda x: expit(np.column_stack([np.ones(len(x)), *FORMULAS[formula](x)]).astype(float) @ beta).mean(axis=1)


def claims(table):
    """The table with a row for each combination of the levels that its notes list."""
    rows = []
    for row in table.to_dict("records"):
        pooled = dict(re.findall(r"for (\w+) ([^;]+)", row["note"]))
        for levels in product(*(text.split(", ") for text in pooled.values())):
            rows.append(row | {name: x if name == "sex" else float(x) for name, x in zip(pooled, levels, strict=True)})
    return pd.DataFrame(rows)


def places(array):
    """A row for each place of an array that has a value."""
    array = array.mean([name for name in ("chain", "draw") if name in array.dims])
    table = array.expand_dims("one").to_dataframe("estimate").dropna(subset="estimate")
    return table.drop(columns=[name for name in table if name in table.index.names]).reset_index()


def assert_right_and_whole(table, truth, names, given):
    """Each row has its value, no two are of the same levels, and none of the combinations that animals have is lost."""
    table = table.rename(columns={"mean": "estimate"})
    table = table.assign(**{name: level for name, level in given.items() if name not in table})
    np.testing.assert_allclose(table["estimate"], truth(table), rtol=1e-8)
    assert not table.duplicated(names).any()
    left_out = [name for name in names if name not in given]
    assert set(CELLS[left_out].itertuples(index=False)) <= set(table[left_out].itertuples(index=False))


def assert_all_true(result, formula):
    truth = by_coefficients(result, formula)
    names = [name for name in CELLS if re.search(rf"\b{name}\b", formula)]
    assert_right_and_whole(claims(result.estimates.query("parameter == 'phi'")), truth, names, {})
    assert_right_and_whole(places(result.array("phi")), truth, names, {})
    held = {"mass": 3} if "mass" in names else {}
    assert_right_and_whole(claims(result.predict("phi")), truth, names, held)
    for name in REQUESTS.keys() & set(names):
        first = {name: REQUESTS[name][0]}
        for given in first, {name: REQUESTS[name]}:
            assert_right_and_whole(claims(result.predict("phi", **given)), truth, names, held | given)
        # An array at a level that is pooled needs the covariates too.
        given = {key: REQUESTS[key][0] for key in ("flood", "mass") if key in names} | first
        table = places(result.array("phi", **given))
        table = table.assign(**given)
        np.testing.assert_allclose(table["estimate"], truth(table), rtol=1e-8)
        left_out = [key for key in names if key not in given]
        there = CELLS[CELLS[name] == first[name]]
        assert set(there[left_out].itertuples(index=False)) <= set(table[left_out].itertuples(index=False))


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_fit_has_the_right_value_wherever_it_claims_one(data, formula):
    assert_all_true(model(data, formula).fit(), formula)


@pytest.mark.thorough
@pytest.mark.parametrize("formula", ["flood:Time", "I(Age>0 & Time>3) + mass", "I(1*(mass>2)):Time"])
def test_so_has_a_posterior(data, formula):
    assert_all_true(model(data, formula).sample(draws=100, tune=100, chains=1, seed=1, progress=False), formula)


@pytest.mark.parametrize(
    ("formulas", "given"),
    [
        (["flood:Time", "I(Age>0 & Time>3)"], {"flood": 1}),
        (["sex + I(1*(sex=='F')):Time", "I(1*(mass>2)):Time"], {"sex": "F", "mass": 6}),
    ],
)
def test_so_has_an_average(data, formulas, given):
    fits = {formula: model(data, formula).fit() for formula in formulas}
    average = cmr.model_average(fits)
    table = claims(average.predict("phi", **given))
    table = table.assign(Time=table["Time" if "Time" in table else "time"].astype(float))
    # An average shows ages in classes, of which the youngest age will do.
    if "Age" in table:
        table["Age"] = [float(re.match(r"\d+", str(label))[0]) for label in table["Age"]]
    truth = sum(average.weights[name] * by_coefficients(fit, name)(table) for name, fit in fits.items())
    np.testing.assert_allclose(table["estimate"], truth, rtol=1e-8)
    assert set(table["Time"]) == {1, 2, 3, 4, 5}


def test_rows_stay_pooled_where_that_is_true(data):
    fit = model(data, "I(Age>0 & Time>3)").fit()
    assert fit.estimates["note"][:3].tolist() == [
        "for Time 1, 2, 3, 4, 5",
        "for Age 1, 2; for Time 2, 3",
        "for Age 1, 2, 3, 4; for Time 4, 5",
    ]
    fit = model(data, "sex + I(1*(sex=='F')):Time").fit()
    assert fit.predict("phi", sex="M")["note"].tolist() == ["for Time 1, 2, 3, 4, 5"]
    assert fit.predict("phi", sex="F")["note"].tolist() == [""] * 5


def test_a_value_that_is_fixed_for_one_group_is_pooled_with_no_other(data):
    fit = model(data, "sex + I(Age>0)", fixed=[{"parameter": "phi", "sex": "M", "Age": 1, "value": 0.5}]).fit()
    table = claims(fit.predict("phi", sex=["F", "M"]))
    assert len(table) == 10 and table.query("estimate == 0.5")[["sex", "Age"]].to_numpy().tolist() == [["M", 1]]


def test_a_printout_joins_no_rows_across_another():
    table = CELLS[["Age", "Time"]].drop_duplicates(ignore_index=True)
    truth = FORMULAS["I(Age>0 & Time>3)"]
    joined = with_equal_rows_pooled(table.assign(estimate=1.0 * truth(table)[0], note=PLAIN), ["estimate"], table)
    found = claims(joined.assign(note=joined["note"].map(str)))
    assert len(joined) < 6 and (found["estimate"] == truth(found)[0]).all() and len(found) >= len(table)


def test_a_file_whose_rows_were_pooled_otherwise_opens(data, tmp_path):
    fit = model(data, "I(Age>0 & Time>3)").fit()
    fit.save(tmp_path / "fit.nc")
    _, contents = read_contents(tmp_path / "fit.nc")
    for name in "estimates", "spreads":
        contents["witness"][name] = np.delete(contents["witness"][name], 1)
    write_contents(tmp_path / "fewer.nc", contents, {})
    pd.testing.assert_frame_equal(cmr.load(tmp_path / "fewer.nc").estimates, fit.estimates)
    contents["witness"]["estimates"][0] += 1e-4
    write_contents(tmp_path / "wrong.nc", contents, {})
    with pytest.raises(cmr.DataError, match="does not reproduce"):
        cmr.load(tmp_path / "wrong.nc")
