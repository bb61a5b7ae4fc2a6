"""A family in one file that also models how its histories begin: survival of animals that lose their tags.

An animal is marked with two tags, in the state ``B``, or else with one, in the state ``S``. It keeps each tag through
an interval independently, and gets no new one. Without a tag it is never recognised again.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import bayescmr as cmr
from bayescmr.api.model import model_class
from bayescmr.design.covariates.timing import interval_lengths
from bayescmr.design.usual_parameters import capture, survival
from bayescmr.families.bound import BoundModel
from bayescmr.families.family import FormulaFamily, parameter
from bayescmr.families.parts.beginning import Beginning, with_first_states
from bayescmr.families.parts.pim import PIM
from bayescmr.families.quantities import APPARENT_SURVIVAL, CAPTURE, Quantity, TimeScale
from bayescmr.families.registry import FAMILIES, register
from bayescmr.likelihood.arrays import Chain
from bayescmr.likelihood.expression_graph import ZERO

RETENTION = Quantity("Tag retention", "R_tag", TimeScale.PER_UNIT, is_nuisance=True)


class TagLoss(FormulaFamily):
    """The Cormack-Jolly-Seber model for animals of which some have two tags."""

    name, model_name, title = "tag-loss", "TagLoss", "Tag-loss"
    assumptions = ""

    phi: str | float = parameter("~1", APPARENT_SURVIVAL, "Apparent survival.")
    p: str | float = parameter("~1", CAPTURE, "Capture.")
    keep: str | float = parameter("~1", RETENTION, "The chance that one tag stays on.")
    double: str | float = parameter("~1", Quantity("Double tagging", "d"), "The share marked with two tags.")

    def statistics(self, data):
        if tuple(data.states) != ("B", "S"):
            raise cmr.ModelError("TagLoss needs the states B, for both tags, and S, for a single one.")
        return with_first_states(super().statistics(data), self.model_name)

    def parameters(self, stats):
        at_marking = replace(capture("double", self.double, stats, first=0), sampling=None)
        rates = [survival("phi", self.phi, stats), survival("keep", self.keep, stats)]
        return [*rates, capture("p", self.p, stats), at_marking]

    def chain(self, stats, design):
        graph, at, lengths = design.graph, design.positions, design.graph.constant(interval_lengths(stats))
        survive, keep = graph.power(at["phi"], lengths), graph.power(at["keep"], lengths)
        only_left = graph.times(keep, graph.rest(keep))
        from_both = np.stack([graph.times(keep, keep), graph.plus(only_left, only_left)], axis=-1)
        from_single = np.stack([np.full_like(keep, ZERO), keep], axis=-1)
        transition = graph.times(survive[..., None, None], np.stack([from_both, from_single], axis=2))
        detection = np.stack([at["p"], at["p"]], axis=-1)
        chain = Chain(transition, detection, np.empty((*detection.shape, 0), int), graph.rest(graph.total(transition)))
        pims = {name: PIM.by_time(stats, at[name]) for name in ("phi", "keep", "double")}
        pims["p"] = PIM.by_time(stats, detection, shift=1, state=stats.states)
        beginning = Beginning(first_states=np.stack([at["double"], graph.rest(at["double"])], axis=-1))
        return BoundModel(
            stats, design, chain, pims, beginning=beginning, state_labels=stats.states, likelihood_of="the tags seen"
        )

    def sentence(self, stats):
        return "a model of survival with tag loss"


TRUTH = {"phi": 0.8, "keep": 0.85, "p": 0.6, "double": 0.7}
TAGS = {"B": 2, "S": 1}


def chance_of(history, phi, keep, p, double):
    """A history's probability given its time of marking: the sum over the animal's lifetime and each tag's."""
    seen = history.lstrip("0")
    last = len(seen) - 1

    def lasting(rate):
        """By the number of intervals, the chance of lasting just so many within the study."""
        return [rate**k * (1 - rate) for k in range(last)] + [rate**last]

    total = 0.0
    for life, *tags in product(range(last + 1), repeat=1 + TAGS[seen[0]]):
        chance = lasting(phi)[life] * np.prod([lasting(keep)[each] for each in tags])
        for time, code in enumerate(seen[1:], 1):
            worn = sum(each >= time for each in tags) if life >= time else 0
            if code != "0":
                chance *= p if worn == TAGS[code] else 0
            elif worn:
                chance *= 1 - p
        total += chance
    return total * (double if seen[0] == "B" else 1 - double)


def log_likelihood(data, values):
    return np.log([chance_of(history, **values) for history in data.histories]) @ data.counts


@pytest.fixture
def template():
    """A model of 300 animals marked on each of four occasions, from which to simulate."""
    kind = model_class(register(TagLoss))
    yield kind(cmr.CaptureHistories(["BBS0", "0S00", "00BB", "000B"], [300] * 4))
    del FAMILIES["tag-loss"]


@pytest.fixture
def model(template):
    return type(template)(template.simulate(TRUTH, seed=1))


def test_the_expected_counts_are_those_of_its_own_likelihood(template):
    expected = template.simulate(TRUTH, expected=True)
    possible = {"".join(codes) for codes in product("0BS", repeat=4)} - {"0000"}
    wanted = {history: 300 * chance for history in possible if (chance := chance_of(history, **TRUTH))}
    assert dict(zip(expected.histories, expected.counts, strict=True)) == pytest.approx(wanted)


def test_the_fit_is_the_maximum_of_its_own_likelihood(model):
    assert model.log_likelihood(TRUTH) == pytest.approx(log_likelihood(model.data, TRUTH))
    own = minimize(lambda x: -log_likelihood(model.data, dict(zip(TRUTH, expit(x), strict=True))), np.ones(4))
    fit = model.fit()
    assert (fit.neg2lnl, fit.n_parameters) == (pytest.approx(2 * own.fun), 4)
    assert fit.estimates["estimate"].tolist() == pytest.approx(expit(own.x), abs=1e-4)


def test_the_two_kinds_of_information_agree_at_the_expected_counts(template):
    model = type(template)(template.simulate(TRUTH, expected=True))
    observed, expected = (model.fit(information=kind).estimates for kind in ("observed", "expected"))
    assert expected["se"].tolist() == pytest.approx(observed["se"].tolist(), rel=1e-4)
    assert expected["se"].iloc[-1] == pytest.approx((0.7 * 0.3 / 1200) ** 0.5, rel=1e-4)


def test_the_posterior_holds_the_truth_and_predicts_each_history(model):
    posterior = model.sample(seed=1, progress=False)
    table = posterior.estimates
    assert (np.abs(table["mean"] - list(TRUTH.values())) < 3 * table["sd"]).all()
    # Leaving out one animal at a time costs about 1 for each parameter, as in AIC.
    assert posterior.loo().elpd == pytest.approx(-model.fit().aic / 2, abs=1)


def test_the_tests_of_fit_have_the_markings_too(model):
    fit = model.fit()
    gof = fit.gof()
    marked = gof.cells[gof.cells["outcome"] == "marked as B"]
    assert marked["observed"].tolist() == [
        sum(n for history, n in zip(model.data.histories, model.data.counts, strict=True) if history.startswith(start))
        for start in ("B", "0B", "00B", "000B")
    ]
    assert marked["expected"].tolist() == pytest.approx([300 * fit.estimates["estimate"].iloc[-1]] * 4)
    assert gof.p_value > 0.01


def test_nested_models_are_told_by_the_markings_too(model):
    kind, data = type(model), model.data
    fits = {"same": model.fit(), "by time": kind(data, double="~time").fit(), "trend": kind(data, keep="~Time").fit()}
    assert sorted(cmr.likelihood_ratio_tests(fits)["df"]) == [1, 3]


def test_a_report_has_its_notation(model, tmp_path):
    type(model)(model.data, keep="~time").fit().report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "Tag retention (<var>R</var><sub>tag</sub>)" in page
    assert "For <var>R</var><sub>tag</sub>, the occasion is the start of the interval." in page


@pytest.mark.thorough
def test_the_pymc_model_has_the_same_likelihood(model):
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as outer:
        model.to_pymc(**{name: pt.constant(value, dtype="float64") for name, value in TRUTH.items()})
    assert outer.observedlogp.eval() == pytest.approx(log_likelihood(model.data, TRUTH))
