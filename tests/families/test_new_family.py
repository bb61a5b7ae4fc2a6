"""A whole family in one file: capture that depends on having just been caught (Pradel and Sanz-Aguilar 2012)."""

import subprocess
import sys

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.model import model_class
from bayescmr.design.covariates.timing import interval_lengths
from bayescmr.design.usual_parameters import capture, survival
from bayescmr.families.bound import BoundModel
from bayescmr.families.family import FormulaFamily, parameter
from bayescmr.families.parts.pim import PIM
from bayescmr.families.quantities import APPARENT_SURVIVAL, CAPTURE, Quantity
from bayescmr.families.registry import FAMILIES, register
from bayescmr.likelihood.arrays import Chain
from bayescmr.likelihood.expression_graph import ONE, ZERO


class TrapAwareness(FormulaFamily):
    """An animal is aware of the traps after a capture, and unaware after it was missed."""

    name, model_name, title = "traps", "TrapAwareness", "Trap awareness"
    references = {"Pradel and Sanz-Aguilar 2012": "Pradel, R. and A. Sanz-Aguilar. 2012. PLoS ONE 7:e32666."}

    phi: str | float = parameter("~1", APPARENT_SURVIVAL, "Apparent survival.")
    aware: str | float = parameter("~1", Quantity("Capture when aware"), "Capture, if caught on the occasion before.")
    p: str | float = parameter(
        "~1", CAPTURE.called("Capture when unaware"), "Capture, if missed on the occasion before."
    )

    def parameters(self, stats):
        return [survival("phi", self.phi, stats), capture("aware", self.aware, stats), capture("p", self.p, stats)]

    def chain(self, stats, design):
        graph, at = design.graph, design.positions
        survive = graph.power(at["phi"], graph.constant(interval_lengths(stats)))[..., None]
        caught = np.stack([at["aware"], at["p"]], axis=-1)
        chain = Chain(
            transition=graph.times(survive[..., None], np.stack([caught, graph.rest(caught)], axis=-1)),
            detection=np.broadcast_to([ONE, ZERO], caught.shape),
            recovery=np.empty((*caught.shape, 0), int),
            dead_unrecovered=np.broadcast_to(graph.rest(survive), caught.shape),
        )
        pims = {name: PIM.by_time(stats, at[name], shift=int(name != "phi")) for name in at}
        return BoundModel(stats, design, chain, pims)

    def sentence(self, stats):
        return "a model of trap awareness (Pradel and Sanz-Aguilar 2012)"


TRUTH = {"phi": 0.8, "aware": 0.7, "p": 0.3}


@pytest.fixture
def model():
    kind = model_class(register(TrapAwareness))
    yield kind(kind(cmr.simulate([300] * 6, phi=0.5, p=0.5, seed=1)).simulate(TRUTH, seed=1))
    del FAMILIES["traps"]


def test_it_fits_and_samples_what_it_simulates(model):
    fit, same = model.fit(), cmr.CJS(model.data, p="~I(since_capture > 1)").fit()
    assert (fit.neg2lnl, fit.n_parameters) == (pytest.approx(same.neg2lnl), 3)
    assert fit.gof().pearson == pytest.approx(same.gof().pearson, rel=1e-4)
    table = model.sample(seed=1, progress=False).estimates
    assert (np.abs(table["mean"] - list(TRUTH.values())) < 3 * table["sd"]).all()


def test_it_prints_reports_and_saves(model, tmp_path):
    fit = model.fit()
    fit.save(tmp_path / "fit.nc")
    assert str(cmr.load(tmp_path / "fit.nc")) == str(fit) and str(fit).startswith("Trap awareness model")
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "Capture when aware" in page and "PLoS ONE 7:e32666" in page


def test_it_joins_candidate_sets_and_the_command(model, tmp_path):
    (tmp_path / "set.toml").write_text('model = "traps"\n[grid]\naware = ["~1", "~time"]')
    assert len(cmr.compare(cmr.fit_all(cmr.candidate_set(tmp_path / "set.toml", model.data)))) == 2
    cmr.write(model.data, tmp_path / "data.inp")
    script = f"import runpy; own = runpy.run_path({__file__!r}); own['register'](own['TrapAwareness']); "
    command = [sys.executable, "-c", script + "runpy.run_module('bayescmr', run_name='__main__')"]
    options = ["fit", tmp_path / "data.inp", "--model", "traps", "--aware", "~Time"]
    printed = subprocess.run([*command, *options], capture_output=True, text=True, check=True).stdout
    assert f"{type(model)(model.data, aware='~Time').fit().neg2lnl:.4f}" in printed


@pytest.mark.parametrize("family", list(FAMILIES.values()))
def test_the_families_agree_on_the_notation_of_a_name(family):
    assert register(family) is family


def test_a_name_cannot_have_another_symbol():
    class Clashing(TrapAwareness):
        name = "clashing"
        phi: str | float = parameter("~1", Quantity("Survival", "S"), "Survival.")

    with pytest.raises(cmr.ModelError, match="declares phi .* or another name"):
        register(Clashing)
    assert "clashing" not in FAMILIES
