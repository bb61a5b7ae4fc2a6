"""MSSRVRCV decks give the manual's values, and those of the same models written as formulas."""

import json
import re

import numpy as np
import pytest
from sample_decks import MULTISTATE, deck, edited, only_model, two_groups, with_pims

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.data.histories import arguments_of
from bayescmr.formats.surviv.mssrvrcv_writer import write_mssrvrcv
from support import REFERENCE, needs_reference

MOVES, SITES = [[0.7, 0.3], [0.2, 0.8]], [[0.8, 0.2], [0.3, 0.7]]


def study(seed, **changes):
    values = {"phi": [0.7, 0.6], "p": 0.6, "psi": MOVES, "f": 0.15, "tau": SITES} | changes
    return cmr.simulate([[300, 300]] * 4, **values, seed=seed)


def assert_same_fit(text, model):
    fit, direct = only_model(text).fit(starts=2), model.fit(starts=2)
    assert fit.converged and fit.n_parameters == direct.n_parameters
    assert fit.neg2lnl == pytest.approx(direct.neg2lnl, abs=1e-5)
    assert fit.aicc == pytest.approx(direct.aicc, abs=1e-5)
    return fit, direct


@needs_reference
@pytest.mark.parametrize("start", [None, "", "0", ".5", ".99"])
@pytest.mark.parametrize(("form", "rate"), [("brownie", 0.1), ("seber", 0.5)])
def test_the_manuals_decks_give_their_true_values_from_any_start(form, rate, start):
    text = (REFERENCE / "decks" / f"mssrvrcv_{form}.in").read_text()
    if start is not None:
        text = re.sub("INITIAL;[^;]*;", f"INITIAL; {f'{start} ' * 32};" * bool(start), text)
    model = only_model(text)
    found = model.fit(starts=1).estimates.set_index("label")["estimate"][
        [row.label for row in specification_of(model).bound.listed]
    ]
    true = (
        [0.8] * 6 + [0.2, 0.19, 0.18, 0.1, 0.11, 0.12] + [0.88] * 6 + [rate] * 8 + [0.7, 0.71, 0.72, 0.25, 0.24, 0.23]
    )
    assert found.tolist() == pytest.approx(true, abs=2e-5)


@needs_reference
def test_the_manuals_records_convert_to_its_deck():
    with pytest.warns(cmr.DataWarning, match="line 15"):
        data = cmr.read(REFERENCE / "decks" / "cnvmsrcv_example.txt")
    printed = (REFERENCE / "decks" / "mssrvrcv_converted.in").read_text()
    assert write_mssrvrcv(data).upper().split("NGRPS")[1].split() == printed.upper().split("NGRPS")[1].split()


@pytest.mark.parametrize("seed", range(8))
def test_histories_to_deck_to_fit_equals_histories_to_fit(seed):
    rng = np.random.default_rng(seed)
    n_states, n_sites, seber = 1 + seed % 3, (seed + 1) % 4, seed % 2 == 1
    psi = 0.6 * np.eye(n_states) + 0.4 * rng.dirichlet([9] * n_states, n_states)
    dead = {"f": 0.15, "tau": rng.dirichlet([9] * n_sites, n_states)} if n_sites else {}
    data = cmr.simulate([[300] * n_states] * (3 + seed % 2), phi=0.7, p=0.6, psi=psi, **dead, seed=seed)
    lost = np.array([recovery is None for recovery in data.recoveries]) & (rng.random(len(data.counts)) < 0.1)
    data = cmr.CaptureHistories(**arguments_of(data) | {"counts": np.where(lost, -1, 1) * data.counts})
    text = write_mssrvrcv(data, recovery="seber" if seber else "brownie")
    assert data.n_lost and deck(text).data.m_array().equals(data.m_array())
    assert not n_sites or deck(text).data.recovery_array().equals(data.recovery_array())
    assert_same_fit(text, cmr.Multistate(data, phi="~1", lam="~site" if seber and n_sites else None))


def test_groups_are_stacked_and_named_by_their_suffixes():
    data = two_groups(lambda k: study(k, phi=0.5 + 0.2 * k))
    formulas = {
        "phi": "~sex",
        "p": "~sex:state",
        "psi": "~sex:state:to_state",
        "f": "~sex:site",
        "tau": "~sex:state:site",
    }
    text = write_mssrvrcv(data)
    fit, direct = assert_same_fit(text, cmr.Multistate(data, **formulas))
    phi = fit.estimates.query("parameter == 'phi'")
    assert phi[["label", "group"]].values.tolist() == [["PHI-A-F(1)", "F"], ["PHI-A-M(1)", "M"]]
    assert phi["estimate"].tolist() == pytest.approx(direct.estimates["estimate"][:2].tolist(), abs=1e-5)
    assert np.isfinite(fit.gof(bootstrap=1, seed=1, progress=False).simulated).all()
    assert deck(re.sub("-[FM];", ";", text)).data.groups == {"group": ["a", "b"]}
    with pytest.raises(cmr.DataError, match="come in the order F, M"):
        deck(text.replace("P-B-F", "P-B-x").replace("P-B-M", "P-B-F").replace("P-B-x", "P-B-M"))


def test_the_rows_of_a_pim_are_the_time_of_last_release():
    data = study(1)
    text = with_pims(data, lambda title, release, time, usual: 20 + time - release if title[:2] == "P-" else usual)
    fit, direct = assert_same_fit(text, cmr.Multistate(data, phi="~1", p="~since_capture"))
    first = fit.estimates.query("parameter == 'p' and last_capture == 1")
    assert first["label"].tolist() == ["P-A(1,2)", "P-A(1,3)", "P-A(1,4)"]
    assert first["estimate"].tolist() == pytest.approx(direct.estimates["estimate"][1:4].tolist(), abs=1e-5)


def test_the_unobservable_state():
    data = study(2, phi=0.7, psi=[[0.5, 0.2, 0.3], [0.2, 0.5, 0.3], [0.3, 0.3, 0.4]], tau=[*SITES, [0.5, 0.5]])
    hidden = {"MOV-AU": 20, "MOV-BU": 21, "MOV-UA": 22, "MOV-UB": 23, "TAU-U1": -2, "TAU-U2": 24}
    model = only_model(with_pims(data, lambda title, release, time, usual: hidden.get(title, usual)))
    direct = cmr.Multistate(data, phi="~1", unobservable=["U"])
    values = {
        "phi": 0.7,
        "p": [0.5, 0.6],
        "psi": [[0.5, 0.1, 0.4], [0.25, 0.55, 0.2], [0.15, 0.35, 0.5]],
        "f": [0.1, 0.2],
        "tau": [*SITES, [0.4, 0.6]],
    }
    assert model.log_likelihood(values) == pytest.approx(direct.log_likelihood(values), abs=1e-8)


def test_zero_minus_one_and_fixed_values():
    data = study(3, p=[0.6, 1], psi=[[0.7, 0.3], [0, 1]])
    changed = {"P-B": -1, "MOV-BA": 0, "MOV-AB": -3, "TAU-A2": -4}
    text = with_pims(data, lambda title, release, time, usual: changed.get(title, usual), cards="FIXED; -2 .3 .25;")
    fixed = [
        {"parameter": "p", "state": "B", "value": 1},
        {"parameter": "psi", "state": "B", "to_state": "A", "value": 0},
        {"parameter": "psi", "state": "A", "to_state": "B", "value": 0.3},
        {"parameter": "tau", "state": "A", "site": "2", "value": 0.25},
    ]
    assert_same_fit(text, cmr.Multistate(data, phi="~1", fixed=fixed))


def test_moves_that_would_add_up_to_more_than_one_are_held_there():
    data = cmr.simulate([[200] * 3] * 3, phi=0.8, p=0.7, psi=(1 - np.eye(3)) / 2, seed=1)
    fit, _ = assert_same_fit(write_mssrvrcv(data), cmr.Multistate(data, phi="~1"))
    assert fit.estimates.query("state == to_state and parameter == 'psi'")["estimate"].tolist() == pytest.approx(
        [0] * 3, abs=1e-7
    )


@pytest.mark.parametrize("initial", ["", "INITIAL; 1 -.5 .2 0 0 0 0 0 0 0 0 0;"])
def test_a_design_matrix_is_on_the_logit_scale(initial):
    data = study(4)

    def entry(title, release, time, usual):
        return 10 + 3 * (title == "PHI-B") + time if title in ("PHI-A", "PHI-B") else usual

    matrix = np.zeros((15, 12), int)
    matrix[1:9, 3:11] = np.eye(8)
    # The last column repeats the first.
    matrix[9:, [0, 1, 2, 11]] = [[1, state, time, 1] for state in (0, 1) for time in range(3)]
    rows = "".join(" ".join(map(str, row)) + ";\n" for row in matrix)
    text = with_pims(data, entry, cards=f"DESIGN MATRIX ROWS=15 COLS=12;\n{rows}{initial} FIXED; -2;")
    fit, direct = assert_same_fit(text, cmr.Multistate(data, phi="~state + Time"))
    assert fit.coefficients["estimate"][1:3].tolist() == pytest.approx(
        direct.coefficients["estimate"][1:3].tolist(), 1e-4
    )


def test_a_column_of_the_design_matrix_can_join_two_parameters():
    identity = "DESIGN MATRIX IDENTITY ROWS=4 COLS=4;"
    joined = only_model(edited(MULTISTATE, identity, "DESIGN MATRIX ROWS=4 COLS=2; 1 0; 2 0; 0 1; 0 0;")).fit()
    phi, p, _, f = joined.estimates["estimate"][:4]
    assert joined.n_parameters == 2 and f == 0.5
    assert p / (1 - p) == pytest.approx((phi / (1 - phi)) ** 2)


def test_a_deck_without_an_unobservable_state_or_models():
    model = only_model(MULTISTATE)
    direct = cmr.Multistate(model.data, fixed=[{"parameter": "tau", "site": "2", "value": 0.4}])
    assert_same_fit(MULTISTATE, direct)
    assert (
        type(model)(model.data, **json.loads(json.dumps(specification_of(model).family.keywords))).fit().neg2lnl
        == model.fit().neg2lnl
    )
    counts = deck(MULTISTATE.partition("PROC ESTIMATE")[0])
    assert (counts.title, counts.models) == ("One state; two sites", {})
    assert counts.data.recovery_array().equals(model.data.recovery_array())
