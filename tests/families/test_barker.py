"""Barker's model: its special cases, its hidden states and its tests of fit, against a simulator of its own."""

import numpy as np
import pytest

import bayescmr as cmr
from job_files import constant, job_text, read_job

TRUTH = {"phi": 0.75, "p": 0.6, "lam": 0.2, "resight": 0.4, "resight_dead": 0.15, "leave": 0.25, "stay_away": 0.7}


def histories(rng, n_animals=600, n_occasions=5, **changes):
    chance, found = TRUTH | changes, []
    for animal in range(n_animals):
        first, is_here, is_alive = animal % n_occasions, True, True
        history = "00" * first
        for occasion in range(first, n_occasions):
            is_caught = occasion == first or (is_alive and is_here and rng.random() < chance["p"])
            report = "0"
            if is_alive and (is_alive := rng.random() < chance["phi"]):
                report = "2" if rng.random() < chance["resight"] else "0"
                is_here = rng.random() > chance["leave" if is_here else "stay_away"]
            elif is_here is not None:
                is_here = None
                if rng.random() < chance["lam"]:
                    report = "1"
                elif rng.random() < chance["resight_dead"]:
                    report = "2"
            history += str(int(is_caught)) + report
        found.append(history)
    return found


@pytest.fixture(scope="module")
def data():
    return cmr.BarkerHistories(histories(np.random.default_rng(1)))


def test_without_resightings_it_is_burnhams_model(data):
    pairs = [history.replace("2", "0") for history in data.histories]
    barker = cmr.Barker(cmr.BarkerHistories(pairs), resight=0, resight_dead=0, stay_away=1).fit()
    fixed = {"parameter": "psi", "state": "U", "to_state": "1", "value": 0}
    burnham = cmr.Multistate(cmr.CaptureHistories(pairs, ldld=True), phi="~1", lam="~1", unobservable="U", fixed=fixed)
    fit = burnham.fit()
    assert [barker.neg2lnl, barker.deviance, barker.aicc] == pytest.approx([fit.neg2lnl, fit.deviance, fit.aicc])


def test_a_resighting_tells_that_an_animal_was_alive_and_not_where():
    data = cmr.BarkerHistories(["100200", "101010", "120100"], [3, 4, 2])
    table = cmr.Barker(data, **TRUTH | {"lam": "~1"}).fit().state_probabilities()
    own = table[table["history"] == "100200"].set_index(["time", "state"])["probability"]
    assert own[2, "dead"] == 0 and own[3, "dead"] > 0
    lam = cmr.Barker(data, **TRUTH | {"lam": "~1"}).fit().estimates.set_index("parameter")["estimate"]["lam"]
    unreported = 0.75 * 0.6 + 0.25 * (1 - lam) * 0.85

    def later(away):
        return 0.75 * 0.4 * (away + (1 - away) * 0.4) * unreported + 0.25 * (1 - lam) * 0.15

    assert own[2, "here"] / own[2, "away"] == pytest.approx(0.75 * 0.4 * later(0.25) / (0.25 * later(0.7)))


def test_resightings_alone_are_encounters():
    data = cmr.BarkerHistories(histories(np.random.default_rng(2), p=0, lam=0))
    fit = cmr.Barker(data, p=0, lam=0, leave=0, stay_away=1, resight_dead=0.15).fit()
    phi = fit.estimates.iloc[0]
    assert fit.doubts == [] and abs(phi["estimate"] - 0.75) < 3 * phi["se"]


def test_a_period_without_resightings_is_doubted_until_it_is_fixed(data):
    cut = cmr.BarkerHistories([history[:-1] + history[-1].replace("2", "0") for history in data.histories])
    assert any("resighted in the period from time 5" in doubt for doubt in cmr.Barker(cut).fit().doubts)
    fixed = [{"parameter": name, "time": 5, "value": 0} for name in ("resight", "resight_dead")]
    assert not any("resighted" in doubt for doubt in cmr.Barker(cut, fixed=fixed).fit().doubts)


def test_a_last_period_that_was_cut_short_is_doubted_until_it_has_values_of_its_own():
    # The last period has the reports of half a year.
    values = {"phi": 0.8, "p": 0.5, "lam": 0.2, "resight": [0.36] * 4 + [0.2], "resight_dead": [0.2] * 4 + [0.1]}
    cut = cmr.simulate([300] * 5, **values, intervals=[1, 1, 1, 1, 0.5], expected=True)
    cut, closed = cmr.BarkerHistories(cut.histories, cut.counts), {"leave": 0, "stay_away": 1}
    [doubt] = cmr.Barker(cut, **closed).fit().doubts
    assert "before the last period, from time 5" in doubt and "'~I(time == 5)'" in doubt
    mended = cmr.Barker(cut, **closed, **dict.fromkeys(["resight", "resight_dead", "lam"], "~I(time == 5)")).fit()
    assert mended.estimates["estimate"][0] == pytest.approx(0.8, abs=1e-5)
    assert not any("last period" in doubt for doubt in mended.doubts)


def test_unequal_periods_that_share_a_chance_of_resighting_are_doubted(data):
    def is_doubted(**keywords):
        model = cmr.Barker(data, leave=0, stay_away=1, **keywords)
        return any("lengths 1 and 2 share one resight" in doubt for doubt in model.fit(starts=1).doubts)

    lengths = [1, 2, 1, 1, 1]
    assert is_doubted(intervals=lengths) and not is_doubted()
    assert not is_doubted(intervals=lengths, resight="~length", time_covariates={"length": lengths})


def is_told_of_the_ridge(fit):
    return any("hardly tell p, leave and stay_away apart" in doubt for doubt in fit.doubts)


def test_a_fit_at_the_end_of_the_ridge_says_that_its_intervals_are_too_short():
    data = cmr.simulate([300] * 5, **TRUTH, seed=8)
    fit = cmr.Barker(data).fit()
    assert fit.estimates["upper"][1] < TRUTH["p"] < fit.profile("p")["upper"].item() and is_told_of_the_ridge(fit)
    assert not is_told_of_the_ridge(cmr.Barker(data, stay_away=1).fit())
    assert not is_told_of_the_ridge(cmr.Barker(cmr.simulate([1e5] * 5, **TRUTH, expected=True)).fit())


@pytest.mark.parametrize(("n_marked", "stay_away", "is_told"), [(300, 0.7, True), (1e5, 0.7, False), (1e5, 0.99, True)])
def test_a_job_is_told_of_the_ridge_as_the_same_model_with_formulas_is(n_marked, stay_away, is_told, tmp_path):
    data = cmr.simulate([n_marked] * 5, **TRUTH | {"stay_away": stay_away}, seed=8)
    doubts = read_job(tmp_path, job_text("Barker", data, constant)).fit().doubts
    assert any("hardly tell p, fidelity and come_back apart" in doubt for doubt in doubts) == is_told
    assert is_told_of_the_ridge(cmr.Barker(data).fit()) == is_told


@pytest.mark.parametrize("last", [0, 0.15])
def test_a_job_is_told_to_mend_its_last_period_in_its_pims(last, tmp_path):
    data = cmr.simulate([600] * 5, **TRUTH | {"resight": [0.4] * 4 + [last], "resight_dead": 0}, seed=1)
    doubts = read_job(tmp_path, job_text("Barker", data, constant)).fit(starts=1).doubts
    [doubt] = (each for each in doubts if "from time 5" in each)
    assert "in the job's PIMs of R" in doubt and "=" not in doubt


def test_data_that_differ_in_a_resighting_are_not_compared(data):
    other = cmr.BarkerHistories([history.replace("2", "0", 1) for history in data.histories])
    with pytest.raises(cmr.ModelError, match="different data"):
        cmr.compare({"all": cmr.Barker(data).fit(), "fewer": cmr.Barker(other).fit()})


def test_other_families_refuse_its_data_and_it_needs_the_last_interval(data):
    with pytest.raises(cmr.ModelError, match="Use Barker"):
        cmr.Multistate(data)
    with pytest.raises(cmr.ModelError, match="Give 5 intervals"):
        cmr.Barker(data, intervals=[1, 2, 1, 1])


@pytest.mark.thorough
def test_intervals_cover_and_the_test_of_fit_has_its_level_and_some_power():
    rng, covered, p_values = np.random.default_rng(3), [], []
    # p and leave lie along a ridge, where Wald intervals hold only in much larger studies, as the manual says.
    names = ["phi", "lam", "resight", "resight_dead"]
    truth = [TRUTH[name] for name in names]
    for _ in range(100):
        data = cmr.BarkerHistories(histories(rng, 1500))
        fit = cmr.Barker(data).fit()
        rows = fit.estimates.set_index("parameter").loc[names]
        covered.append((rows["lower"] <= truth) & (rows["upper"] >= truth))
        p_values.append([fit.gof().p_value, cmr.Barker(data, leave=0, stay_away=1).fit().gof().p_value])
    right, wrong = (np.array(p_values) < 0.05).mean(axis=0)
    assert np.mean(covered, axis=0).min() > 0.87 and right < 0.11 and wrong > 0.3


def test_a_history_is_shown_as_its_pairs():
    data = cmr.BarkerHistories(["1210", "1100", "1002", "1000"], [3, 2, 2, 4])
    fit = cmr.Barker(data, p=0.5, resight_dead=0, leave=0, stay_away=1).fit()
    assert set(fit.state_probabilities()["history"]) == set(data.histories)
