"""Known fates: their files and tables, and the survival curve."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import fates

TABLE = pd.DataFrame({"entry": [0, 0, 1, 1, 0, 2], "exit": [3, 1, 3, 2, 2, 3], "fate": [0, 1, 1, 0, 1, 0]})
PAIRS = ["101010", "110000", "001011", "001000", "101100", "000010"]


def read(tmp_path, text, name="fates.inp", **keywords):
    (tmp_path / name).write_text(text)
    return cmr.read(tmp_path / name, **{"format": "known_fate"} | keywords)


def test_every_form_gives_the_same_pairs(tmp_path):
    words = TABLE.assign(fate=TABLE["fate"].map({0: "Censored", 1: "dead"})).rename(columns={"entry": "Start"})
    dates = TABLE.assign(
        **{key: pd.Timestamp("2024-02-27") + pd.to_timedelta(7 * TABLE[key], "D") for key in ("entry", "exit")}
    )
    records = "".join(f"{pairs} 1;\n" for pairs in PAIRS)
    for data in (
        cmr.FateHistories.from_frame(TABLE),
        cmr.FateHistories.from_frame(dates, period="week"),
        read(tmp_path, words.to_csv(index=False, sep=";"), "fates.csv"),
        read(tmp_path, "ch\n" + "\n".join(PAIRS), "pairs.csv"),
        read(tmp_path, records),
        read(tmp_path, f"proc chmatrix occasions=3 groups=1 etype=Known;\n{records}", format=None),
    ):
        assert data.histories == PAIRS and data.has_known_fates


def test_a_written_file_reads_back_without_keywords(tmp_path):
    data = cmr.FateHistories(
        PAIRS, covariates={"sex": list("FMFMFM"), "mass": range(6)}, times=[5, 6, 8, 9], intervals=[1, 2, 1]
    )
    again = cmr.read(*cmr.write(data.filter("mass > 0"), tmp_path / "fates.inp"))
    assert (again.histories, again.times, again.intervals) == (PAIRS[1:], (5, 6, 8, 9), (1, 2, 1))
    assert again.covariates["mass"].tolist() == [1, 2, 3, 4, 5]


def test_rows_with_one_tag_are_spells_of_one_animal():
    table = pd.DataFrame({"tag": list("aab"), "entry": [0, 3, 1], "exit": [1, 4, 3], "fate": [0, 1, 0]})
    assert cmr.FateHistories.from_frame(table).histories == ["10000011", "00101000"]
    with pytest.raises(cmr.DataError, match=r"row 1: .*overlap"):
        cmr.FateHistories.from_frame(table.assign(entry=[0, 0, 1]))


def test_an_interval_counts_for_those_watched_at_its_start():
    table = pd.DataFrame({"entry": [0, 0, 1, 11], "exit": [14, 14, 30, 14], "fate": [0, 1, 0, 0], "mass": range(4)})
    with pytest.warns(cmr.DataWarning, match="row 4: .*left out"):
        data = cmr.FateHistories.from_frame(table, times=[0, 10, 20, 30])
    assert (data.histories, data.intervals) == (["101000", "100000", "101100", "001010"], (10, 10, 10))
    assert data.counts.tolist() == pytest.approx([0.4, 0.6, 1, 1])
    assert data.covariates["mass"].tolist() == [0, 0, 1, 2]


def test_each_spell_of_an_animal_adds_its_share():
    table = pd.DataFrame({"tag": "a", "entry": [0, 20], "exit": [17, 22], "fate": 0})
    data = cmr.FateHistories.from_frame(table, times=[0, 10, 20, 30], intervals=[1, 1, 1])
    assert data.counts.sum() == pytest.approx(1)
    assert cmr.KnownFate(data).log_likelihood({"phi": 0.8}) == pytest.approx(1.9 * np.log(0.8))


def test_censoring_within_intervals_leaves_survival_unbiased():
    rng = np.random.default_rng(1)
    death, censoring = rng.exponential(-1 / np.log(0.8), 20_000), rng.uniform(0, 12, 20_000)
    table = pd.DataFrame({"entry": 0, "exit": np.minimum(death, censoring), "fate": death < censoring})
    phi = (
        cmr.KnownFate(cmr.FateHistories.from_frame(table.rename(columns={"fate": "dead"}), times=range(13)))
        .fit()
        .estimates.iloc[0]
    )
    assert abs(phi["estimate"] - 0.8) < 2 * phi["se"] < 0.005


def test_eight_digits_are_a_date():
    table = pd.DataFrame({"entry": [20200125], "exit": [20200203], "fate": [1]})
    assert cmr.FateHistories.from_frame(table).histories == ["10" * 8 + "11"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1010 1;\n1001 1;", "line 2: .*not 10"),
        ("1110 1;", "after a death"),
        ("101 1;", "two characters"),
        ("1010 1;\n0000 2;", "line 2: .*never watched"),
        ("1010 -1;", "negative count"),
    ],
)
def test_a_wrong_record_is_named(tmp_path, text, message):
    with pytest.raises(cmr.DataError, match=message):
        read(tmp_path, text)


def test_the_curve_of_time_is_kaplan_and_meiers_with_greenwoods_variance(tmp_path):
    at_risk, deaths = np.array([[48, 47, 41, 40], [1, 2, 2, 5]])
    text = "known fate group=1;\n" + "".join(f"{n} {d};\n" for n, d in zip(at_risk, deaths, strict=True))
    curve = cmr.KnownFate(read(tmp_path, text), phi="~time").fit().derived
    survival = np.cumprod(1 - deaths / at_risk)
    np.testing.assert_allclose(curve["estimate"], survival, rtol=1e-6)
    np.testing.assert_allclose(
        curve["se"], survival * np.sqrt(np.cumsum(deaths / at_risk / (at_risk - deaths))), rtol=1e-4
    )
    assert curve["time"].tolist() == [2, 3, 4, 5]


def test_models_with_and_without_groups_average_to_a_curve_for_each():
    data = cmr.simulate([60, 20, 0, 0], phi=0.8, known_fate=True, seed=1)
    data = data.assign(sex=np.resize(["F", "M"], len(data.counts)))
    fits = {name: cmr.KnownFate(data, phi=f"~{name}").fit() for name in ("1", "sex", "sex + Time")}
    average = cmr.model_average(fits)
    last = [fit.derived["estimate"].iloc[-1] for fit in fits.values()]
    assert len(average.derived) == 8 and average.derived["estimate"].iloc[-1] == pytest.approx(
        average.weights[list(fits)] @ last
    )
    assert len(cmr.likelihood_ratio_tests(fits)) == 3


def test_other_models_refuse_known_fates():
    for model in cmr.CJS, cmr.Closed, cmr.Multistate, cmr.RobustDesign:
        with pytest.raises(cmr.ModelError, match="Use KnownFate"):
            model(cmr.FateHistories(PAIRS))


def staggered(alive, entries, n_intervals, **covariates):
    """Expected histories of 1,000 animals that enter at each of these times, of which ``alive[k]`` live k intervals."""
    histories, counts = [], []
    for entry in entries:
        span = n_intervals - entry
        histories += ["00" * entry + history for history in fates(range(1, span + 2), span)]
        counts += [*-np.diff(alive[: span + 1]), alive[span]]
    return cmr.FateHistories(histories, 1000 * np.array(counts), **covariates)


@pytest.mark.parametrize("phi", ["~I(Age == 0)", "~I(since_marking > 0)", "~age"])
def test_the_curve_pays_for_the_risk_of_a_newcomer_once(phi):
    alive = np.append(1, 0.5 * 0.95 ** np.arange(6))
    curve = cmr.KnownFate(staggered(alive, range(4), 6), phi=phi).fit().derived
    np.testing.assert_allclose(curve["estimate"], alive[1:], rtol=1e-5)
    assert set(curve["note"]) == {"for the animals that entered first (1,000)"}


def test_frail_newcomers_do_not_lower_the_curve():
    nodes, weights = np.polynomial.hermite_e.hermegauss(61)
    alive = weights @ (1 + np.exp(-1.5 - 1.8 * nodes))[:, None] ** -np.arange(9.0) / weights.sum()
    curve = cmr.KnownFate(staggered(alive, range(6), 8), phi="~(1 | animal)").fit().derived
    np.testing.assert_allclose(curve["estimate"], alive[1:], atol=1e-3)


def test_a_curve_over_a_covariate_says_that_late_entrants_count():
    data = staggered(0.8 ** np.arange(5), range(2), 4)
    curve = cmr.KnownFate(data.assign(mass=np.resize([1.0, 2, 3], len(data.counts))), phi="~mass").fit().derived
    assert set(curve["note"]) == {"with late entrants standing in for the survivors"}
    assert not any(cmr.KnownFate(data, phi="~time").fit().derived["note"])


def test_a_survival_of_one_has_the_interval_of_no_death_in_so_many():
    curve = cmr.KnownFate(cmr.FateHistories(["101010", "101011"], [22, 3]), phi="~time").fit().derived
    assert curve["lower"][:2].tolist() == pytest.approx([np.exp(-3.8415 / 2 / 25)] * 2, abs=1e-4)
    assert curve["upper"][:2].tolist() == [1, 1]
