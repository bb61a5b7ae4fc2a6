import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.inference.maximum.profiles import Profiler


def words(shown):
    return " ".join(str(shown).split())


def test_a_fit_shows_its_criteria_and_doubts(by_time):
    text = words(by_time)
    assert text == words(by_time.summary())
    for part in "phi ~time", "-2 ln L 656.9502", "K 11 parameters", "n 426", "AICc 679.5879", "phi 1981 0.7182 0.1555":
        assert part in text
    assert text.endswith(by_time.doubts[0])
    assert "Coefficients" not in text and "QAICc" not in text
    assert f"QAICc {by_time.with_c_hat(2).qaicc:.4f}" in words(by_time.with_c_hat(2))


def test_a_covariate_is_shown_at_its_mean(awkward, tmp_path):
    mean = awkward.model.data.covariates["mass"].mean()
    assert f"at the mean of mass ({mean:.5g})" in words(awkward) and "Coefficients" in words(awkward)
    awkward.summary().save(tmp_path / "summary.csv")
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table["parameter"].tolist() == ["phi", "phi", "p", "phi", "phi", "phi"]
    np.testing.assert_allclose(table["estimate"][:2], awkward.predict("phi", mass=mean)["estimate"])


def test_the_robust_design_shows_aliases_and_abundance(saved):
    text = words(saved["robust_fit"])
    assert "RDSURVIV GAM', MARK gamma''" in text and "End constraint" in text and "p_star" in text


def test_a_posterior_shows_how_it_was_sampled(saved):
    text = words(saved["cjs_random_posterior"])
    for part in "HalfNormal(1) on sd(time)", "2 chains of 50 draws", "Seed 1", "R-hat", "Divergences", "phi sd(time)":
        assert part in text


def test_a_posterior_is_not_summarised_for_each_animal(awkward, tmp_path):
    with pytest.warns(cmr.SamplingWarning):
        awkward.model.sample(20, 20, 1, seed=1, progress=False).save(tmp_path / "posterior.nc")
    posterior = cmr.load(tmp_path / "posterior.nc")
    posterior.plot("p")
    assert "_estimates" not in vars(posterior)


def test_pages_keep_text_as_text(awkward, tmp_path):
    assert "<script>" not in awkward._repr_html_() and "&lt;i&gt;old" in awkward._repr_html_()
    for suffix, title in (".txt", "<script>"), (".md", r"\<script\>"), (".html", "&lt;script&gt;"), (".tex", r"\& \$"):
        awkward.summary().save(path := tmp_path / f"summary{suffix}")
        assert title in path.read_text("utf-8")


def test_printing_a_fit_imports_nothing_heavy():
    code = (
        "import sys, bayescmr as cmr; str(cmr.CJS(cmr.MArray([22, 60], [[11, 2], [24]])).fit());"
        "print({'matplotlib', 'jinja2', 'arviz', 'xarray', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_an_unsampled_occasion_does_not_stop_a_covariate_being_shown(awkward):
    data = awkward.model.data
    dotted = cmr.CaptureHistories(
        [f"{history[0]}.{history[1:]}" for history in data.histories], covariates=data.covariates
    )
    fit = cmr.CJS(dotted, p="~time + mass").fit()
    assert fit.predict("p")["time"].tolist() == list(range(3, dotted.n_occasions + 1))
    assert "at the mean of mass" in words(fit)


def test_no_row_mixes_worse_than_the_printout_says(saved):
    posterior = saved["robust_posterior"]
    worst = max(posterior.estimates["r_hat"].max(), posterior.derived["r_hat"].max())
    assert f"R-hat at most {worst:.3f}" in words(posterior)


@pytest.mark.parametrize("method", ["fit", "sample"])
def test_a_covariate_that_is_aliased_with_the_groups_is_shown_as_it_is(tmp_path, method):
    one = cmr.simulate([60] * 4, phi=0.7, p=0.6, seed=1)
    covariates = {"plot": ["low", "high"] * len(one.histories), "height": [100.0, 900.0] * len(one.histories)}
    data = cmr.CaptureHistories(np.repeat(one.histories, 2).tolist(), one.counts.repeat(2), covariates=covariates)
    model = cmr.CJS(data, phi="~plot + height")
    result = model.fit() if method == "fit" else model.sample(seed=1, progress=False)
    assert "900" in str(result) and "at the mean" not in str(result)
    result.save(tmp_path / "saved.nc")
    result.report(tmp_path / "report.html")
    assert cmr.load(tmp_path / "saved.nc").estimates.equals(result.estimates)


def test_an_additive_model_shows_its_coefficients(voles):
    assert "phi sex[M]" in words(cmr.CJS(voles, phi="~sex + time").fit())
    assert "Coefficients" not in words(cmr.CJS(voles, phi="~sex * time").fit())


def test_a_printout_leaves_slow_profiles_to_a_call(monkeypatch, tmp_path):
    fit = cmr.CJS(cmr.simulate([4] * 40, phi=0.8, p=0.7, seed=1), phi="~time", p="~time").fit(starts=1)
    with monkeypatch.context() as patch:
        patch.setattr(Profiler, "limit", lambda *_: pytest.fail("a profile was computed"))
        assert "boundary: profile() gives its interval" in words(fit) and fit.doubts
        fit.save(tmp_path / "fit.nc")
        assert str(cmr.load(tmp_path / "fit.nc")) == str(fit)
    row = fit.estimates[fit.estimates["note"] == "boundary: one-sided profile interval"].iloc[0]
    assert fit.profile(row["parameter"], time=row["time"], progress=False).iloc[0].equals(row) and row["lower"] < 1
