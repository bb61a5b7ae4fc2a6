import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.data.base import statistics_of

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
SURGE = "2\n6 9\n1 3\n4\n3 0\n5\n"


def log_likelihood(data, phi, p):
    """CJS with every parameter free by ``(group, cohort, time)``, from the releases."""
    stats, total = statistics_of(data), 0.0
    for unit, time, end in zip(stats.releases.unit, stats.releases.time, stats.releases.end, strict=True):
        survive, catch = phi[stats.group[unit], stats.cohort[unit]], p[stats.group[unit], stats.cohort[unit]]
        next_seen = {
            j: survive[time:j].prod() * (1 - catch[time + 1 : j]).prod() * catch[j]
            for j in range(time + 1, data.n_occasions)
        }
        total += stats.counts[unit] * np.log(next_seen.get(end, 1 - sum(next_seen.values())))
    return total


def test_the_layout_is_that_of_the_manual(tmp_path):
    data = cmr.CaptureHistories(["111", "101", "100", "011", "010"], [1, 2, 3, 4, 5])
    assert cmr.write(data, tmp_path / "a.sur") == [tmp_path / "a.sur"]
    assert (tmp_path / "a.sur").read_text() == SURGE


@pytest.mark.parametrize("seed", range(20))
def test_the_files_give_the_likelihood_of_the_histories_and_are_written_again_unchanged(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 8))
    histories = [f"{code:0{n}b}" for code in rng.integers(1, 2**n, 40)]
    harmless = np.array([history.count("1") == 1 or history[-1] == "1" for history in histories])
    counts = rng.integers(1, 40, 40) / (4 if seed % 2 else 1) * np.where(harmless & (rng.random(40) < 0.2), -1, 1)
    data = cmr.CaptureHistories(histories, counts, covariates={"sex": ["F", "M"] * 20})
    paths = cmr.write(data, tmp_path / "my_birds.sur")
    assert [path.name for path in paths] == ["my_birds_F.sur", "my_birds_M.sur"]
    summary = cmr.read(paths)
    assert summary.groups == {"group": ["F", "M"]}
    phi, p = rng.uniform(0.2, 0.9, (2, 2, n, n))
    assert log_likelihood(summary, phi, p) == pytest.approx(log_likelihood(data, phi, p), rel=1e-12)
    assert statistics_of(summary).effective_sample_size == statistics_of(data).effective_sample_size
    again = cmr.write(summary, tmp_path / "again.sur")
    assert [path.read_text() for path in again] == [path.read_text() for path in paths]


def test_fits_equal_those_from_the_histories(tmp_path):
    counts = np.random.default_rng(1).integers(1, 30, 62)
    data = cmr.CaptureHistories([f"{1 + k // 2:05b}" for k in range(62)], counts, covariates={"sex": ["F", "M"] * 31})
    summary = cmr.read(cmr.write(data, tmp_path / "a.sur"), groups=data.groups)
    whole, summarised = (cmr.CJS(each, phi="~sex + age", p="~cohort + time").fit() for each in (data, summary))
    assert summarised.aicc == pytest.approx(whole.aicc, abs=1e-6)
    assert summarised.estimates["estimate"].tolist() == pytest.approx(whole.estimates["estimate"].tolist(), abs=1e-5)


def test_what_needs_histories_says_so(read, tmp_path):
    summary = read(SURGE, times=[2001, 2002, 2003])
    assert (summary.n_animals, summary.times) == (15, (2001, 2002, 2003))
    with pytest.raises(cmr.DataError, match="Read the capture histories"):
        summary.m_array()
    for name in "a.rel", "a.inp", "a.csv":
        with pytest.raises(cmr.DataError, match="needs capture histories"):
            cmr.write(summary, tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SURGE.replace("1 3", "7 3"), "line 3: of the 6 animals of cohort 1, 7 are caught"),
        (SURGE.replace("\n5", "\n4"), "line 6: the last sightings of cohort 2"),
        (SURGE.replace("1 3", "4 3"), "line 5: the last sightings of cohort 1"),
        (SURGE.replace("1 3", "1"), "line 3: .* one missing or extra"),
        (SURGE.replace("3 0", "4 -1"), "line 5: .* negative"),
        (SURGE + "0 1\n0\n", "line 7: a third triangle"),
    ],
)
def test_totals_that_cannot_be_are_refused(read, text, message):
    with pytest.raises(cmr.DataError, match=message):
        read(text)


def test_only_surge_files_of_one_study_are_read_together(tmp_path):
    for name, text in {"a": SURGE, "b": "1\n5\n2\n3\n", "c": "101 1;"}.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(cmr.DataError, match="2 occasions here, but 3"):
        cmr.read([tmp_path / "a", tmp_path / "b"])
    with pytest.raises(cmr.DataError, match="only SURGE files"):
        cmr.read([tmp_path / "a", tmp_path / "c"])
