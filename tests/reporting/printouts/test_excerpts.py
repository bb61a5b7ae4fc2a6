"""A huge result prints as a screenful, and says where the rest is."""

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.results import posterior_tables as posterior_module


@pytest.fixture(scope="module")
def long_study():
    return cmr.simulate([8] * 70, phi=0.4, p=0.8, seed=1)


@pytest.mark.thorough
def test_the_rest_is_in_the_summary_and_in_its_file(long_study, tmp_path):
    fit = cmr.CJS(long_study, phi="~Time").fit()
    short, whole = str(fit), str(fit.summary())
    assert len(short.splitlines()) < 55 and "Rows not shown: 48 of phi. See .estimates" in short
    assert "Rows not shown" in fit._repr_html_() and "\np  " in short.partition("Estimates")[2]
    fit.summary().save(path := tmp_path / "fit.txt")
    for text in whole, path.read_text():
        assert "Rows not shown" not in text and all(f"{value:.4f}" in text for value in fit.estimates["estimate"])


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_a_posterior_summarises_only_what_it_shows(long_study, monkeypatch):
    model = cmr.CJS(long_study, phi="~Time + Age")
    posterior = model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False)
    summarise, sizes = posterior_module.summarise_reals, []

    def counting(rows, *arguments):
        sizes.append(sum(rows.sizes))
        return summarise(rows, *arguments)

    monkeypatch.setattr(posterior_module, "summarise_reals", counting)
    text = str(posterior)
    assert max(sizes, default=0) < 100 and len(text.splitlines()) < 70
    assert len(posterior.estimates) > 2000 and all(
        f"{x:.4f}" in text for x in np.array(posterior.estimates["mean"][:5])
    )
