"""A report ranks a set as ``compare`` does, by one rule, and says what was left out."""

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.comparison import named_records
from bayescmr.assessment.comparing.elpd import Elpd
from bayescmr.core.cautions import Caution
from bayescmr.reporting.doubts import doubts_on
from bayescmr.reporting.prose.selection import on_selection
from bayescmr.reporting.words import words_for
from bayescmr.results.sets.findings import Findings

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")]

RAIN = [0.8, 2.0, 1.0, -0.2, 0.0]


@pytest.fixture(scope="module")
def sampled():
    data = cmr.simulate([80] * 6, phi=0.7, p=0.7, seed=1)
    plots = np.array(["north", "south", "west"])[np.arange(len(data.counts)) % 3]
    data = cmr.CaptureHistories(data.histories, data.counts, covariates={"plot": plots}, times=range(1980, 1986))
    models = {
        phi: cmr.CJS(data, phi=phi, time_covariates={"rain": RAIN})
        for phi in ("~1", "~rain", "~Time", "~(1 | time)", "~rain + (1 | time)")
    }
    return {name: x.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False) for name, x in models.items()}


def scored(sampled, cautions=(), **pointwise):
    """The findings on models that have these scores in their blocks."""
    named = named_records(dict(zip(pointwise, sampled.values(), strict=False)))
    scores = {
        name: Elpd("future", "occasion", 1.0, np.array(x), np.ones(len(x)), None, cautions, blocks=("1985",) * len(x))
        for name, x in pointwise.items()
    }
    return Findings.of(named, None, scores)


@pytest.mark.parametrize(
    ("pointwise", "expected"),
    [
        ({"a": [0.0, 0.0], "b": [-1.5, -1.6]}, "not clearly better than model “b” (Δelpd = −3.10, SE 0.10)."),
        (
            {"a": [0.0, 0.0], "b": [-2.5, -2.6]},
            "It was clearly better than the other, model “b” (Δelpd = −5.10, SE 0.10)",
        ),
        ({"a": [0.0], "b": [-30.0]}, "not clearly better than model “b” (Δelpd = −30.00)."),
        ({"a": [-1.0, -1.0], "b": [0.0, -3.0], "c": [-4.0, 0.0]}, "predicted best of those with any stacking weight"),
    ],
)
def test_the_text_follows_the_rule_of_the_table(sampled, pointwise, expected):
    findings = scored(sampled, **pointwise)
    assert expected in on_selection(findings, words_for(findings, None))


def test_the_advice_on_a_doubtful_score_is_listed(sampled):
    findings = scored(sampled, (Caution("It is rough.", "Sample more."),), a=[0.0, 0.0], b=[-1.0, -2.0])
    listed = " ".join(doubts_on(findings))
    assert "It is rough. Sample more." in listed and findings.table.attrs["advice"]["b"][-1] in listed


@pytest.mark.parametrize(
    ("ranking", "expected"),
    [
        ({"criterion": "kfold", "k": 3}, "3-fold cross-validation"),
        ({"criterion": "kfold", "by": "plot"}, "each of the 3 levels of study plot in turn"),
        ({"criterion": "kfold", "by": "plot", "k": 2}, "each of the 2 random folds of the levels of study plot"),
        ({"criterion": "future", "start": 1984}, "predicting each year from 1984 on (2 in all)"),
        ({"criterion": "waic"}, "WAIC"),
        ({"criterion": "aicc"}, "We ranked the models by AICc"),
    ],
)
def test_the_methods_say_what_was_left_out(sampled, ranking, expected, tmp_path):
    posteriors = {name: sampled[name] for name in ("~1", "~rain")}
    methods = cmr.methods(posteriors, labels={"plot": "study plot"}, progress=False, **ranking)
    assert expected in methods.text and "leave-one-out" not in methods.text
    has_blocks = bool(cmr.compare(posteriors, progress=False, **ranking).attrs["blocks"])
    assert any(work.startswith("Meng") for work in methods.references) == has_blocks


def test_a_criterion_is_refused_where_nothing_is_ranked(sampled):
    with pytest.raises(cmr.ModelError, match="only one model"):
        cmr.methods(sampled["~1"], criterion="kfold")
    with pytest.raises(cmr.ModelError, match="has its weights already"):
        cmr.methods(cmr.model_average([sampled["~1"], sampled["~rain"]]), refit=True)


def test_leaving_out_an_animal_is_doubted_only_beside_random_years(sampled):
    def is_doubted(*names):
        findings = Findings.of(named_records({name: sampled[name] for name in names}))
        return any("Leaving out an animal cannot judge" in doubt for doubt in doubts_on(findings))

    assert is_doubted("~(1 | time)", "~rain + (1 | time)")
    assert not is_doubted("~1", "~rain", "~(1 | time)")
