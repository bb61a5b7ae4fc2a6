import re

import docx
import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr


def binomial(survivors, deaths, prior):
    data = cmr.FateHistories(["10", "11"], [survivors, deaths])
    return cmr.KnownFate(data, priors={"phi": prior}).sample(4000, seed=1, progress=False).prior_sensitivity().iloc[0]


def exact(shapes, part):
    """The derivative of the cumulative Jensen-Shannon distance, for a Beta posterior of which a ``part`` is scaled."""
    x = np.linspace(*stats.beta.ppf([1e-4, 1 - 1e-4], *shapes), 20_000)
    total = 0
    for power in 1 / 1.01, 1.01:
        distances = []
        for curve in stats.beta.cdf, stats.beta.sf:
            a, b = curve(x, *shapes), curve(x, *(np.array(shapes) + (power - 1) * np.array(part)))
            middle = (a + b) / 2
            distances.append(np.sqrt((a * np.log2(a / middle) + b * np.log2(b / middle)).sum() / (a + b).sum()))
        total += max(distances) / abs(np.log2(power)) / 2
    return total


@pytest.mark.parametrize(
    ("survivors", "deaths", "prior", "note"),
    [(140, 60, (1, 1), ""), (14, 26, (30, 5), "pull apart"), (2, 1, (40, 20), "rests on the prior")],
)
def test_against_a_conjugate_posterior(survivors, deaths, prior, note):
    row, shapes = binomial(survivors, deaths, cmr.Beta(*prior)), np.add(prior, (survivors, deaths))
    assert row["prior"] == pytest.approx(exact(shapes, prior), rel=0.15, abs=0.002)
    assert row["likelihood"] == pytest.approx(exact(shapes, (survivors, deaths)), rel=0.15, abs=0.002)
    assert note in row["note"] and bool(note) == bool(row["note"])


@pytest.mark.thorough
def test_confounded_values_lean_on_a_uniform_prior_and_the_report_says_so(tmp_path):
    data = cmr.simulate([2000] * 4, phi=0.5, p=0.4, seed=1)
    posterior = cmr.CJS(data, phi="~time", p="~time").sample(seed=1, progress=False)
    table = posterior.prior_sensitivity()
    assert (table["note"] != "").tolist() == posterior.estimates["note"].str.startswith("confounded").tolist()
    posterior.report(tmp_path / "report.html")
    assert "2 of the 6 estimates were sensitive to the priors" in (tmp_path / "report.html").read_text("utf-8")


def test_a_report_on_stacked_posteriors_answers_for_each(voles, tmp_path):
    models = {"a": cmr.CJS(voles, phi="~mass"), "b": cmr.CJS(voles, phi="~sex", priors={"p": cmr.Beta(110, 40)})}
    posteriors = cmr.fit_all(models, sample=True, seed=1, draws=400, progress=False)
    average = cmr.model_average(posteriors)
    assert cmr.compare(posteriors).index[0] == "a" and average.weights["b"] > 0.01
    cmr.report(posteriors, path := tmp_path / "report.docx", c_hat=2)
    text = " ".join(each.text for each in docx.Document(path).paragraphs)
    assert re.search(r"In model .?b.?, \d of the 3 estimates", text)
    assert re.search("check of model .?a.? gave", text) and "c_hat=2 does not widen" in text and "ĉ" not in text
