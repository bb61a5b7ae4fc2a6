"""What a job's fit says of MARK's output, where that has coefficients and an AIC."""

import pytest
from scipy.special import expit

import bayescmr as cmr
from job_files import constant, job_text, read_job

DATA = cmr.CaptureHistories(["1101", "1001", "1110", "0111", "1000", "0100"], [40, 20, 30, 30, 40, 25])
BETA = 0.9, 5.0651620e-05


def neg2lnl_at_beta(data):
    return -2 * cmr.CJS(data).log_likelihood({"phi": expit(BETA[0]), "p": expit(BETA[1])})


def summary_beside(folder, neg2lnl, count=2, in_aic=2):
    (folder / "job.out").write_text(
        f" -2logL {{ a model }} = {neg2lnl:.5f}\n Number of Estimated Parameters {{ a model }} = {count}\n"
        f" AIC {{ a model }} = {neg2lnl + 2 * in_aic:.5f}\n AICc {{ a model }} = 1.5\n"
        "    LOGIT Link Function Parameters of { a model }\n Parameter   Beta   Standard Error   Lower   Upper\n"
        f"    1:Phi in 1990 2 3   {BETA[0]}   0.1   0.7   1.1\n  Program  MARK  9-Nov-2023 13:23:14    Page  004\n"
        f"    2:p:(Intercept)   {BETA[1]:.7E}   0.1   -0.2   0.2\n"
        "    Real Function Parameters of { a model }\n    3:p   0.5   0.1   0.3   0.7\n"
    )
    return " ".join(str(read_job(folder, job_text("Live", DATA, constant)).fit().summary()).split())


def test_mark_stopped_short_only_if_its_coefficients_give_its_likelihood(tmp_path):
    value = neg2lnl_at_beta(DATA)
    gap = value - cmr.CJS(DATA).fit().neg2lnl
    assert f"It stopped {gap:.4f} short of the maximum here, so its estimates differ" in summary_beside(tmp_path, value)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_an_output_of_other_data_is_told_apart(factor, tmp_path):
    summary = summary_beside(tmp_path, factor * neg2lnl_at_beta(DATA))
    assert f"at its coefficients -2 ln L is {neg2lnl_at_beta(DATA):.4f} here" in summary
    assert "short of the maximum" not in summary and "more starts" not in summary


@pytest.mark.parametrize(
    ("count", "in_aic", "words"),
    [
        (2, 1, "In its AIC it counted 1 where this model has 2 estimable, so its AIC is 2 lower"),
        (1, 2, "In its AIC it counted 2, as this model does."),
        (1, 1, "It counted 1 where this model has 2 estimable"),
    ],
)
def test_the_count_is_the_one_in_marks_aic(count, in_aic, words, tmp_path):
    assert words in summary_beside(tmp_path, cmr.CJS(DATA).fit().neg2lnl, count, in_aic)
