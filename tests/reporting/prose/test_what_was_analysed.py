"""The methods count the models and the animals truly."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
HISTORIES = ["1100", "1010", "1001", "0110", "1111", "0101", "1000", "0100"]
SUMMARY = "known fate group=1;\n48 1;\n47 2;\n45 2;\n43 5;\n"


def birds(**changes):
    covariates = {"mass": np.arange(16.0), "sex": ["F", "M"] * 8, "colony": list("AABBCCAA") * 2}
    return cmr.CaptureHistories(HISTORIES * 2, [5] * 16, covariates=covariates | changes)


def reloaded(result, path):
    result.save(path)
    return cmr.load(path)


def sampled(model):
    return model.sample(200, 200, 2, seed=1, cores=1, budget=0, progress=False)


def is_set(a, b):
    return "candidate models" in cmr.methods({"a": a, "b": b}).text


def test_one_model_is_known_by_its_keywords_and_data(tmp_path):
    def fit(data, rain=(1, 3, 2), **keywords):
        table = pd.DataFrame({"time": [1, 2, 3], "rain": rain})
        return cmr.CJS(data, phi="~rain + mass", time_covariates=table, **keywords).fit()

    first = fit(birds())
    assert not is_set(first, reloaded(fit(birds(), priors={"p": cmr.Beta(2, 2)}), tmp_path / "fit.nc"))
    assert is_set(first, fit(birds(), rain=(1, 2, 4)))
    with pytest.raises(cmr.ModelError, match="only one model"):
        cmr.methods({"a": first, "b": fit(birds())}, criterion="aicc")
    assert is_set(first, fit(birds(), links={"phi": "probit"}))
    assert is_set(first, fit(birds(mass=np.arange(16.0) ** 2)))


def test_a_set_with_one_model_twice_is_warned_of(dipper):
    fits = {name: cmr.CJS(dipper, phi=phi).fit() for name, phi in {"a": "~1", "b": "~Time", "c": "~1"}.items()}
    with pytest.warns(cmr.BayescmrWarning, match="'a' and 'c' are the same model"):
        cmr.methods(fits)


@pytest.mark.thorough
def test_a_saved_fit_and_posterior_are_one_model_but_other_priors_are_another(dipper, tmp_path):
    model = cmr.CJS(dipper)
    fit, posterior = reloaded(model.fit(), tmp_path / "a.nc"), reloaded(sampled(model), tmp_path / "b.nc")
    assert not is_set(fit, posterior)
    assert is_set(posterior, sampled(cmr.CJS(dipper, priors={"p": cmr.Beta(2, 2)})))


def test_a_summary_of_known_fates_counts_animal_intervals(tmp_path):
    (tmp_path / "fates.inp").write_text(SUMMARY)
    data = cmr.read(tmp_path / "fates.inp")
    assert "183 animal-intervals" in repr(cmr.read(cmr.write(data, tmp_path / "again.inp")))
    fit = reloaded(cmr.KnownFate(data).fit(), tmp_path / "fit.nc")
    assert "the numbers at risk (183 animal-intervals in all) and the deaths over 4 intervals" in fit.methods().text
    assert "183 animals" not in str(fit)


@pytest.mark.parametrize(
    ("choose", "then"),
    [
        (lambda data: data.filter("mass>3"), "."),
        (lambda data: data.subset(sex=["F", "M"]), "."),
        (lambda data: data.subset(sex="F"), ", and then the 30 of 60 animals that met the condition sex = 'F'."),
        (
            lambda data: data.subset(sex="F", colony=["A", "B"]),
            ", and then the 20 of 60 animals that met the condition sex = 'F' and (colony = 'A' or colony = 'B').",
        ),
        (
            lambda data: data.filter("mass<12&mass!=4"),
            ", and then the 35 of 60 animals that met the condition mass<12 and mass≠4.",
        ),
        (
            lambda data: data.assign(mass="mass - 4").filter("mass>3"),
            ", and then the 40 of 60 animals that met the condition mass>3 (use 2).",
        ),
    ],
)
def test_each_choice_of_animals_is_told_in_order(choose, then):
    text = cmr.CJS(choose(birds().filter("mass>3"))).fit().methods().text
    assert f"We kept the 60 of 80 animals that met the condition mass>3{then}" in text
