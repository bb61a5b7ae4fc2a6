"""A calendar of surveys, in every family and beside every other feature."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.inference.maximum.objectives import inside_limits
from conformance.field import FieldStudy


class Calendar:
    """Random efforts by time and some of sex, state and secondary occasion. The first time is surveyed everywhere."""

    def __init__(self, study, seed):
        rng = np.random.default_rng(seed)
        self.sizes = study.layout.get("secondary", [1] * study.n_times)
        self.has_reports = study.kind is cmr.Barker
        self.events = study.keywords.get("events") or {code: [code] for code in study.layout.get("states", "1")}
        self.levels = {"sex": ["F", "M"], "state": sorted({x for states in self.events.values() for x in states})}
        self.levels["occasion"] = list(range(1, max(self.sizes) + 1))
        self.keys = [key for key, own in self.levels.items() if len(own) > 1 and (not seed or rng.random() < 0.7)]
        self.amounts = {}
        for place in product(range(1, study.n_times + 1), *(self.levels[key] for key in self.keys)):
            at = dict(zip(["time", *self.keys], place, strict=True))
            # The enumeration of a full robust design needs captures in every session.
            is_needed = at["time"] == 1 or (study.populations and not study.caught and at.get("occasion", 1) == 1)
            self.amounts[place] = float(rng.integers(1, 6) * (is_needed or rng.random() < 0.65))

    def __call__(self, **at):
        return self.amounts[(at["time"], *(at[key] for key in self.keys))]

    @property
    def table(self):
        """Every other place without a survey has no row."""
        rows = [(*place, amount) for k, (place, amount) in enumerate(self.amounts.items()) if amount or k % 2]
        return pd.DataFrame(rows, columns=["time", *self.keys, "effort"])

    def kept(self, history, sex, count):
        """The history without the captures that no survey could have made.

        Nothing is left of one whose reports would then come before its marking, or after its loss.
        """
        if not self.has_reports:
            return self._kept_captures(history, sex)
        captures = self._kept_captures(history[::2], sex)
        if captures.find("1") != history[::2].find("1") or (count < 0 and captures != history[::2]):
            return ""
        return "".join(map("".join, zip(captures, history[1::2], strict=True)))

    def _kept_captures(self, history, sex):
        places = [(time, k + 1) for time, size in enumerate(self.sizes, 1) for k in range(size)]
        return "".join(
            code
            if code in "0." or any(self(time=time, occasion=k, sex=sex, state=state) for state in self.events[code])
            else "0"
            for code, (time, k) in zip(history, places, strict=True)
        )


def skip_without_captures(study):
    if "p" not in study.parameters:
        with pytest.raises(cmr.ModelError, match="has no chance of capture"):
            study.model(effort={1: 1})
        pytest.skip("this family has no chance of capture, and refuses a calendar")


@pytest.fixture
def surveyed(study, seed):
    """The study under a calendar, whose effort is also an offset in p."""
    skip_without_captures(study)
    calendar, rows = Calendar(study, seed), study.rows
    rows["history"] = list(map(calendar.kept, rows["history"], rows["sex"], rows["count"]))
    study.rows = rows[rows["history"].str.strip("0.") != ""].reset_index(drop=True)
    study.keywords["effort"] = calendar.table
    p = study.parameters["p"]
    p.random, p.effect = "offset(log(effort) / 100)", lambda at: np.log(at["effort"]) / 100
    plain = study.truth()

    def where_surveyed(chance):
        return lambda **at: calendar(**at) and chance(**at, effort=calendar(**at))

    def first_state(**at):
        return {(True, True): plain["pi"](**at), (True, False): 1}.get(
            (calendar(**at) > 0, calendar(**at | {"state": "B" if at["state"] == "A" else "A"}) > 0), 0
        )

    truth = plain | {name: where_surveyed(plain[name]) for name in plain.keys() & {"p", "c"}}
    study.truth = lambda: truth | ({"pi": first_state} if "delta" in plain else {})
    return study


def test_the_log_likelihood_equals_enumeration(surveyed):
    model = surveyed.model()
    assert model.log_likelihood(surveyed.values(model)) == pytest.approx(surveyed.log_likelihood(), rel=1e-10)


@pytest.mark.costly
def test_the_effect_of_a_level_without_data_changes_nothing(surveyed, seed):
    for each in surveyed.parameters.values():
        each.link = "mlogit" if each.across else each.link
        each.random = "(1 | sex)" if each.name == "f0" else "(1 | sex:time)"
    own = specification_of(surveyed.model())
    point = inside_limits(
        own.kernel, own.coordinates.start + np.random.default_rng(seed).uniform(-0.3, 0.3, own.kernel.size)
    )
    height, slopes = own.kernel.evaluate(point)
    assert np.isfinite(height)
    for effect in own.coordinates.random:
        assert np.abs(slopes[effect.deviates[0][effect.grouping.levels_without_data]]).max(initial=0) < 1e-9


@pytest.mark.costly
def test_a_simulation_catches_nothing_where_nobody_looked(surveyed, seed):
    model = surveyed.uncut().model()
    expected = surveyed.with_rows_of(model.simulate(surveyed.values(model), expected=True))
    expected.truth = surveyed.truth
    calendar, rows = Calendar(surveyed, seed), expected.rows
    assert list(map(calendar.kept, rows["history"], rows["sex"], rows["count"])) == rows["history"].tolist()
    if not surveyed.populations:
        chosen = np.random.default_rng(seed).permutation(len(rows))[:8]
        marked = rows["mass"].map(surveyed.expected_sizes(expected))
        np.testing.assert_allclose((rows["count"] / marked)[chosen], expected.chances(chosen), rtol=1e-9)


@pytest.mark.whole_job
@pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
def test_every_kind_of_result_has_its_calendar_after_loading(study, seed, tmp_path):
    skip_without_captures(study)
    field, calendar = FieldStudy.of(study, seed), Calendar(study, 0)
    histories = list(map(calendar.kept, field.data.histories, field.data.covariates["sex"], field.data.counts))
    field = field.with_rows([row for row, history in enumerate(histories) if history.strip("0.")], histories)
    field.keywords["effort"] = calendar.table
    for kind, result in field.results("~sex").items():
        result.save(tmp_path / "result.nc")
        again = cmr.load(tmp_path / "result.nc")
        pd.testing.assert_frame_equal(again.estimates, result.estimates)
        assert "Survey effort was recorded by time" in again.methods().text, kind
