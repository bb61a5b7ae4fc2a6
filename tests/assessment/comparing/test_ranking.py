"""Which model of a set is best, by each criterion."""

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.assessment.comparing.elpd import Elpd
from bayescmr.assessment.comparing.ranking import Ranking

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")


@pytest.fixture(scope="module")
def posteriors():
    data = cmr.simulate([80] * 5, phi=[0.9, 0.3, 0.9, 0.3], p=0.8, seed=1)
    models = {"constant": cmr.CJS(data), "years": cmr.CJS(data, phi="~(1 | time)")}
    return {name: model.sample(150, chains=2, seed=1, cores=1, progress=False) for name, model in models.items()}


def ranking(**pointwise):
    return Ranking({name: Elpd("loo", "animal", 1, np.array(x), np.full(len(x), 50)) for name, x in pointwise.items()})


def test_the_best_model_has_some_stacking_weight():
    found = ranking(between=np.log([0.4, 0.4]), left=np.log([0.9, 0.1]), right=np.log([0.09, 0.9]))
    assert found.elpd.idxmax() == "between" and found.weights["between"] < 1e-6
    assert found.order == ["left", "between", "right"] and found.rivals == ["between", "right"]


def test_a_clear_difference_is_both_large_and_sure():
    found = ranking(best=[-1, -1], small=[-1.01, -1.01], unsure=[-0.6, -1.5], clear=[-1.1, -1.11])
    assert found.rivals == ["small", "unsure"]


def test_no_weight_leaves_a_model_out(posteriors, tmp_path):
    table = cmr.compare(posteriors)
    assert table.index[0] == "years" and not {"weight", "delta"} & set(table) and table.attrs["rivals"] == []
    assert "no AIC" in table["note"]["years"] and "()" not in "".join(table["note"])
    assert "For its AIC, use fit()." in table.attrs["advice"]["years"]
    assert cmr.plot_weights(posteriors).get_xlabel() == "Stacking weight"
    assert record_of(cmr.model_average(posteriors)).best is record_of(posteriors["years"])
    mixed = posteriors | {"constant": posteriors["constant"].model.fit()}
    with pytest.warns(cmr.BayescmrWarning, match="no criterion in common"):
        assert not {"weight", "stacking_weight"} & set(cmr.compare(mixed))
    with pytest.raises(cmr.ModelError, match="no criterion in common"):
        cmr.report(mixed, tmp_path / "paper.html")


@pytest.mark.thorough
def test_a_set_is_ranked_by_the_criterion_that_is_asked_for(posteriors):
    for criterion, method, given in (
        ("kfold", "kfold", {"k": 2, "seed": 5}),
        ("future", "leave_future_out", {"start": 4}),
        ("waic", "waic", {}),
    ):
        table = cmr.compare(posteriors, criterion=criterion, progress=False, **given)
        own = [f"{name}_{criterion}" for name in ("elpd", "se", "p")]
        assert list(table) == [*own, "elpd_diff", "se_diff", "stacking_weight", "note"]
        assert table.index[0] == "years" and table.attrs["criterion"] == criterion
        assert table[own[0]].to_dict() == {name: getattr(x, method)(**given).elpd for name, x in posteriors.items()}
        assert "constant" in cmr.Table(table).to_markdown()


def test_a_keyword_or_a_result_that_does_not_suit_the_criterion_is_refused(posteriors):
    for given, message in [
        ({"k": 5}, "k is for criterion='kfold'"),
        ({"criterion": "kfold", "start": 3}, "start is for criterion='future'"),
        ({"criterion": "k-fold"}, "Did you mean 'kfold'"),
        ({"criterion": "kfold", "c_hat": 2}, "no effect"),
        ({"criterion": "aicc"}, "'years' is not a maximum likelihood fit"),
    ]:
        with pytest.raises(cmr.ModelError, match=message):
            cmr.compare(posteriors, **given)
    with pytest.raises(cmr.ModelError, match="is a fit"):
        cmr.compare({"fit": posteriors["constant"].model.fit()}, criterion="kfold")
