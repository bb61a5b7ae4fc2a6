"""The verdict leaves out just the tests that can fail under a true model."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.goodness.allowances import Allowance, valid_tests_of_closure

ONE_STATE = {"3.SR", "3.Sm", "2.CT", "2.CL"}
STATES = {"3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC"}
NEVER_BACK = {"parameter": "psi", "state": "B", "to_state": "N", "value": 0}
UNSEEN = {"parameter": "p", "state": "N", "value": 0}


def histories(codes, counts=None, **more):
    return cmr.CaptureHistories(["".join(map(str, row)) for row in codes], counts, **more)


def allowance(model):
    return Allowance.of(specification_of(model).bound)


def by_age(phi, p, n=500, seed=0):
    """Seven occasions. ``phi`` takes the age, and ``p`` the age and whether the animal was caught the time before."""
    rng = np.random.default_rng(seed)
    cohort = np.arange(6).repeat(n)
    codes, alive = 1 * (cohort[:, None] == np.arange(7)), np.ones(len(cohort), bool)
    for time in range(1, 7):
        age = time - cohort
        alive &= (age < 1) | (rng.random(len(age)) < phi(age - 1))
        codes[(age > 0) & alive & (rng.random(len(age)) < p(age, codes[:, time - 1])), time] = 1
    return histories(codes)


def breeders(recruitment=0.3, after_capture=0.6):
    """Chicks are marked in the state N, and are seen again only as breeders, B."""
    rng = np.random.default_rng(0)
    cohort, breeds = np.arange(6).repeat(300), np.tile([False, True], 900)
    codes, alive = np.full((len(cohort), 7), "0"), np.ones(len(cohort), bool)
    codes[np.arange(len(cohort)), cohort] = np.where(breeds, "B", "N")
    for time in range(1, 7):
        alive &= (cohort >= time) | (rng.random(len(cohort)) < 0.8)
        breeds |= (cohort < time) & (rng.random(len(cohort)) < recruitment)
        p = np.where(codes[:, time - 1] == "0", 0.6, after_capture)
        codes[(cohort < time) & alive & breeds & (rng.random(len(cohort)) < p), time] = "B"
    return histories(codes)


@pytest.fixture(scope="module")
def marked():
    """Small cohorts with dots and losses, which set strata apart but are no difference between animals."""
    rng = np.random.default_rng(1)
    codes = np.array([list(each) for each in cmr.simulate([40] * 6, phi=0.8, p=0.5, seed=1).histories])
    codes[(codes[:, 3] == "0") & (rng.random(len(codes)) < 0.3), 3] = "."
    covariates = {
        "sex": rng.choice(["F", "M"], len(codes)),
        "mass": rng.normal(size=len(codes)),
        "years": rng.choice([0.0, 3.0], len(codes)),
    }
    return histories(codes, rng.choice([3, 3, -1], len(codes)), covariates=pd.DataFrame(covariates))


@pytest.mark.parametrize(
    ("keywords", "left_out", "by_animal"),
    [
        ({"phi": "~sex * time", "p": "~sex + (1 | time)"}, set(), False),
        ({"phi": "~sex * time + I(Age > 0)"}, {"3.SR"}, False),
        ({"phi": "~(1 | time) + I(since_marking > 0)"}, {"3.SR"}, False),
        ({"phi": "~I(Age > 0)", "initial_age": "years"}, {"3.SR"}, False),
        ({"fixed": [{"parameter": "phi", "age": 0, "value": 0.5}]}, {"3.SR"}, False),
        ({"phi": "~I(Age > 1)"}, ONE_STATE, False),
        ({"p": "~I(Age > 1)"}, ONE_STATE, False),
        ({"p": "~Age"}, ONE_STATE, False),
        ({"phi": "~cohort"}, ONE_STATE, False),
        ({"p": "~I(since_capture == 1)"}, {"2.CT", "2.CL"}, False),
        ({"p": "~since_capture"}, {"2.CT", "2.CL"}, False),
        ({"phi": "~I(since_capture == 0)"}, set(), False),
        ({"phi": "~mass"}, set(), True),
        ({"phi": "~mass + I(Age > 0)"}, {"3.SR"}, True),
        ({"p": "~(1 | animal)"}, set(), True),
        ({"phi": "~mixture", "classes": 2}, set(), True),
    ],
)
def test_the_tests_that_a_model_of_one_state_breaks(marked, keywords, left_out, by_animal):
    found = allowance(cmr.CJS(marked, **keywords))
    assert (found.by_past & ONE_STATE, found.by_animal) == (left_out, by_animal)


@pytest.mark.parametrize(
    ("keywords", "left_out"),
    [
        ({"phi": "~state * time"}, set()),
        ({"phi": "~state * I(Age > 0)"}, {"3G.SR"}),
        ({"psi": "~state:to_state + I(Age > 0)"}, STATES - {"WBWA"}),
        ({"phi": "~I(Age > 1)"}, STATES - {"WBWA"}),
        ({"p": "~I(Age > 1)"}, STATES - {"WBWA"}),
        ({"psi": "~state:to_state + I(Age > 1)"}, STATES),
        ({"p": "~state + I(since_capture == 1)"}, {"M.ITEC", "M.LTEC"}),
        ({"fixed": [{"parameter": "p", "time": 3, "value": 0}]}, set()),
        ({"fixed": [{"parameter": "p", "time": 3, "state": "B", "value": 0}]}, {"M.ITEC", "M.LTEC"}),
        ({"fixed": [{"parameter": "p", "time": 6, "state": "B", "value": 0}]}, set()),
        ({"unobservable": ["U"], "phi": "~I(Age > 0)"}, {"3G.SR", "M.ITEC", "M.LTEC"}),
    ],
)
def test_the_tests_that_a_model_of_states_breaks(keywords, left_out):
    codes = np.random.default_rng(1).choice(list("00AB"), (200, 6))
    found = allowance(cmr.Multistate(histories(codes[(codes != "0").any(axis=1)]), **keywords))
    assert (found.by_past & STATES, found.by_animal) == (left_out, False)


@pytest.mark.parametrize(
    ("keywords", "left_out"),
    [
        ({"phi": "~I(Age > 0)"}, {"3.SR"}),
        ({"phi": "~I(Age > 0)", "emigration": "markovian"}, {"3.SR", "2.CT", "2.CL"}),
        ({"leave": "~I(Age > 0)"}, ONE_STATE),
        ({"c": "~Age"}, set()),
        ({"p": "~mixture", "classes": 2, "class_span": "session"}, set()),
    ],
)
def test_the_tests_that_a_robust_design_breaks(keywords, left_out):
    data = cmr.simulate([30] * 6, secondary=[2] * 6, phi=0.8, p=0.3, seed=1)
    found = allowance(cmr.RobustDesign(data, **keywords))
    assert (found.by_past & ONE_STATE, found.by_animal) == (left_out, False)


def test_age_in_the_reports_of_animals_breaks_no_test_of_live_captures():
    data = cmr.simulate([40] * 5, phi=0.8, p=0.5, resight=0.3, resight_dead=0.1, lam=0.2, seed=1)
    plain, aged = (allowance(cmr.Barker(data, lam=formula, resight=formula)) for formula in ("~1", "~Age"))
    assert plain == aged and "3.SR" not in aged.by_past


@pytest.mark.parametrize(
    ("name", "phi", "p"),
    [
        ("p", lambda age: 0.8, lambda age, _: np.where(age > 1, 0.6, 0.2)),
        ("phi", lambda age: np.where(age > 1, 0.9, 0.5), lambda *_: 0.4),
    ],
)
def test_a_true_model_of_age_fits(name, phi, p):
    data = by_age(phi, p)
    verdict = cmr.verdict(cmr.CJS(data, **{name: "~I(Age > 1)"}).fit())
    assert (verdict.kind, verdict.c_hat) == ("fits", 1)
    assert cmr.verdict(cmr.CJS(data).fit()).kind == "misfit"


@pytest.mark.parametrize("keywords", [{"phi": "~I(Age > 0)"}, {"phi": "~Age"}, {"p": "~I(Age > 1)"}])
def test_age_does_not_hide_a_trap_response(keywords):
    data = by_age(lambda age: 0.8, lambda _, caught: np.where(caught, 0.7, 0.35))
    verdict = cmr.verdict(cmr.CJS(data, **keywords).fit())
    assert verdict.kind == "misfit" and "trap-happiness" in verdict.finding


@pytest.mark.parametrize("fixed", [[NEVER_BACK, UNSEEN], [NEVER_BACK]])
def test_a_true_model_of_pre_breeders_fits(fixed):
    verdict = cmr.verdict(cmr.Multistate(breeders(), phi="~1", p="~state", fixed=fixed).fit())
    assert (verdict.kind, verdict.c_hat) == ("fits", 1) and "trap" not in repr(verdict)


def test_a_state_that_all_leave_at_once_hides_nobody():
    grow_up = {"parameter": "psi", "state": "N", "to_state": "B", "value": 1}
    data = breeders(recruitment=1, after_capture=0.9)
    verdict = cmr.verdict(cmr.Multistate(data, phi="~1", p="~state", fixed=[NEVER_BACK, UNSEEN, grow_up]).fit())
    assert verdict.kind == "misfit" and "trap dependence" in verdict.finding


def closed(p, n=300, seed=1):
    codes = 1 * (np.random.default_rng(seed).random((n, np.shape(p)[-1])) < p)
    return codes[codes.any(axis=1)]


@pytest.mark.parametrize(
    "keywords", [{"fixed": [{"parameter": "p", "time": 6, "value": 0}]}, {"effort": [1, 1, 1, 1, 1, 0]}]
)
def test_an_occasion_without_sampling_does_not_open_a_population(keywords):
    verdict = cmr.verdict(cmr.Closed(histories(closed([0.4] * 5 + [0])), **keywords).fit())
    assert (verdict.kind, verdict.c_hat) == ("fits", 1) and "closure" in verdict.tests


@pytest.mark.parametrize(
    ("keywords", "valid"),
    [
        ({"p": "~sex"}, {"span", "additions", "losses"}),
        ({"p": "~sex * time"}, {"additions", "losses"}),
        ({"p": "~mass"}, {"span"}),
        ({"p": "~mixture", "classes": 2}, {"span"}),
        ({"p": "~(1 | animal)"}, {"span"}),
        ({"p": "~z", "varying_covariates": {"z": ["mass", "years"] * 3}}, set()),
        ({"p": "~recapture"}, set()),
        ({"c": "~1"}, set()),
    ],
)
def test_the_tests_of_closure_that_hold(marked, keywords, valid):
    assert valid_tests_of_closure(specification_of(cmr.Closed(marked, **keywords)).bound) == valid


def test_losses_on_the_last_occasion_change_no_test_of_closure():
    codes = closed([0.4] * 6)
    lost = histories(codes, np.where(codes[:, -1], -1, 1))
    pd.testing.assert_frame_equal(cmr.closure_test(lost), cmr.closure_test(histories(codes)))
    assert cmr.verdict(cmr.Closed(lost).fit()).kind == "fits"


def test_a_loss_changes_no_test_of_an_earlier_session():
    codes = closed([0.4] * 8)
    kept, lost = (histories(codes, counts, secondary=[4, 4]) for counts in (None, np.where(codes[:, -1], -1, 1)))
    pd.testing.assert_frame_equal(cmr.closure_test(lost), cmr.closure_test(kept))


@pytest.mark.parametrize("after_loss", ["0", "."])
@pytest.mark.parametrize(("share", "has_span"), [(0.6, False), (0.001, True)])
def test_earlier_losses_bias_no_test_of_closure(after_loss, share, has_span):
    """Every history has its expected count, with a ``share`` of those caught on the second occasion lost."""
    texts, counts = [], []
    for number in range(1, 32):
        text = f"{number:05b}"
        count = 1000 * 0.4 ** text.count("1") * 0.6 ** text.count("0")
        texts.append(text)
        counts.append(count * (1 - share) if text[1] == "1" else count)
        if text[1] == "1":
            texts.append(text[:2] + 3 * after_loss)
            counts.append(-count * share)
    tests = cmr.closure_test(cmr.CaptureHistories(texts, counts))
    assert tests["z"][1:].abs().max() < 1e-9 and "lost before the last occasion" in tests["note"]["span"]
    assert abs(tests["z"]["span"]) < 0.01 if has_span else np.isnan(tests["p_value"]["span"])
