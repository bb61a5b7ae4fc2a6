from pathlib import Path

import pytest

import bayescmr as cmr
from support import REFERENCE, ROOT, needs_reference

DATA = ROOT / "examples" / "data"


@pytest.fixture(scope="module")
def voles():
    return cmr.read(DATA / "voles.inp")


@pytest.fixture
def own(tmp_path, voles):
    def models(text, encoding="utf-8", **keywords):
        (tmp_path / "own.toml").write_bytes(text.encode(encoding))
        return cmr.candidate_set(tmp_path / "own.toml", voles, **keywords)

    return models


@pytest.fixture(scope="module")
def standard_fits():
    return cmr.fit_all(cmr.candidate_set("rdsurviv", cmr.read_deck(DATA / "emigration.in").data), progress=False)


def test_the_rdsurviv_set_has_the_manuals_models(standard_fits):
    # Capture (4 or 8 by session, 12 by occasion, 4 for theta) + survival (1 or 3) + emigration (0 to 2).
    assert {name: fit.n_parameters for name, fit in standard_fits.items()} == {
        "M(0)Sng": 4 + 1,
        "M(b)Sng": 8 + 1,
        "M(t)Stng": 12 + 3,
        "M(bt)Stng": 16 + 3,
        "M(0)Sgr": 4 + 1 + 1,
        "M(0)Sgm": 4 + 1 + 2,
        "M(b)Sgr": 8 + 1 + 1,
        "M(b)Sgm": 8 + 1 + 2,
        "M(t)Sgr(t)": 12 + 1 + 2,
        "M(bt)Sgr(t)": 16 + 1 + 2,
    }
    assert all(fit.converged for fit in standard_fits.values())
    assert standard_fits["M(0)Sng"].neg2lnl / 2 == pytest.approx(122537.95, abs=0.005)


@needs_reference
def test_it_is_the_printed_deck_with_survival_as_the_names_say(standard_fits, tmp_path):
    first, *others = (REFERENCE / "decks" / "rdsurviv_example.in").read_text().split("PROC ESTIMATE")
    constant = "CONSTRAINTS; S(22)=S(21); S(23)=S(21);"
    others = [x if "Stng" in x or "S(22)=" in x else x.replace("CONSTRAINTS;", constant) for x in others]
    (tmp_path / "named.in").write_text("PROC ESTIMATE".join([first, *others]))
    fits = cmr.fit_all(cmr.read_deck(tmp_path / "named.in").models, progress=False)
    assert {name: fit.neg2lnl for name, fit in standard_fits.items()} == pytest.approx(
        {name: fit.neg2lnl for name, fit in fits.items()}, abs=1e-4
    )


def test_the_classic_set_uses_groups_where_there_are_some(voles):
    models = cmr.candidate_set("cjs", voles)
    assert len(models) == 16
    assert models["phi(g*t) p(g)"].formulas == {"phi": "~sex * time", "p": "~sex"}
    names = ["phi(.) p(.)", "phi(.) p(t)", "phi(t) p(.)", "phi(t) p(t)"]
    assert list(cmr.candidate_set("cjs", voles.drop("sex"))) == names
    assert list(cmr.candidate_set("cjs", voles.subset(sex="Male"))) == names


def test_several_groups_are_crossed():
    groups = {"sex": list("MFMF"), "nest box": list("AABB")}
    data = cmr.CaptureHistories(["110", "101", "111", "100"], covariates=groups)
    assert len(cmr.candidate_set("cjs", data)["phi(g*t) p(.)"].design("phi")) == 2 * 2 * 2


def test_the_multistate_sets_hold_the_true_model():
    ducks = cmr.read(DATA / "ducks.inp")
    fits = cmr.fit_all(cmr.candidate_set("multistate-recovery", ducks), starts=1, progress=False)
    assert (len(fits), cmr.compare(fits).index[0]) == (12, "phi(s) p(s) f(site)")
    assert cmr.candidate_set("multistate", ducks)["phi(s) p(s) psi(s)"].formulas == cmr.Multistate(ducks).formulas


def test_keywords_go_to_every_model_and_replace_a_grids_alternatives(voles):
    models = cmr.candidate_set("cjs", voles, p=0.5, intervals=[2] * 6)
    assert list(models) == ["phi(.)", "phi(t)", "phi(g)", "phi(g*t)"]
    assert models["phi(g)"].fit().neg2lnl == cmr.CJS(voles, phi="~sex", p=0.5, intervals=[2] * 6).fit().neg2lnl


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_own_file(own, encoding):
    text = """model = "CJS"
[defaults]
p = "~time"
fixed = [{ parameter = "p", value = 0.4, time = 2 }]
[grid]
phi = ["~1", "~mass"]
[models."crue d'été"]
phi = "~flood"
time_covariates.flood = [0, 1, 1, 0, 0, 0]
priors.phi = "Beta(8, 2)"
fixed = { parameter = "p", value = 0.5, time = 3 }
"""
    models = own(text.replace("\n", "\r\n"), encoding, fixed=[{"parameter": "p", "value": 0.6, "time": 4}])
    assert list(models) == ["phi(~1)", "phi(~mass)", "crue d'été"]
    assert models["crue d'été"].design("p")["fixed"].dropna().tolist() == [0.4, 0.5, 0.6]
    assert models["phi(~1)"].design("p")["fixed"].dropna().tolist() == [0.4, 0.6]
    assert "Beta" in models["crue d'été"].priors["phi"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "cjs"\n[models.a]\nphi = ~time', r"own.toml, line 3: not valid TOML.*straight quotes"),
        ('model = "cjs"\n[models.a]\nphi = "~time', r"own.toml, line 3: not valid TOML"),
        ('model = "cjs"\n[models.a]\n[models.a]', r"line 3: .*Give each model and keyword once"),
        ("[models.a]", "the family is missing"),
        ('model = "cjz"\n[models.a]', "Did you mean 'cjs'"),
        ('model = "cjs"', "there are no models"),
        ('model = "cjs"\nphi = "~1"\n[models.a]', r"line 2: 'phi' is not a part.*\[defaults\]"),
        ('model = "cjs"\n[[models]]\nphi = "~1"', "line 2: 'models' must be a table"),
        ('model = "cjs"\n[models]\na = "~1"', "line 3: 'a' must be a table"),
        ('model = "cjs"\n[grid]\nphi = "~1"', "line 3: the grid needs alternatives"),
        ('model = "cjs"\n[models.a]\n[models."b c"]\nphy = "~1"', "line 3, model 'b c': CJS has no keyword 'phy'"),
        ('model = "cjs"\n[models.a]\nphi = "~tme"', "line 2, model 'a': phi='~tme'.*Did you mean 'time'"),
        ('model = "cjs"\n[models.a]\nphi = 1979-05-27', "give a formula"),
        ('model = "cjs"\n[models.a]\nphi = "~open(1)"', "no function 'open'"),
        ('model = "cjs"\n[grid]\np = ["~1"]\n[models."p(~1)"]', "has a model of this name too"),
        (f'model = "cjs"\n[grid]\np = {list(range(50))}\nphi = {list(range(50))}', "2,500 models is past the limit"),
        ("x = " + "[" * 5000, "too deeply nested"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_file_gets_its_place_and_a_remedy(own, text, message):
    with pytest.raises(cmr.ModelError, match=message):
        own(text)


def test_a_keyword_cannot_change_what_a_named_model_is(own):
    text = 'model = "cjs"\n[models.time]\nphi = "~time"'
    assert list(own(text, phi="~time")) == ["time"]
    with pytest.raises(cmr.ModelError, match="model 'time': it has its own phi"):
        own(text, phi="~1")


def test_a_ready_name_is_not_hidden_by_a_file(voles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cjs").write_text('model = "cjs"\n[models.mine]')
    assert len(cmr.candidate_set("cjs", voles)) == 16
    assert list(cmr.candidate_set("./cjs", voles)) == ["mine"]


def test_each_result_is_the_models_own_and_doubts_name_it(voles):
    models = {"a": cmr.CJS(voles), "b": cmr.CJS(voles, p="~sex")}
    with pytest.warns(cmr.SamplingWarning) as caught:
        posteriors = cmr.fit_all(models, sample=True, seed=5, draws=30, tune=50, chains=1, progress=False)
    assert [(str(warning.message)[:3], warning.filename) for warning in caught] == [
        ("a: ", __file__),
        ("b: ", __file__),
    ]
    with pytest.warns(cmr.SamplingWarning):
        assert posteriors["b"].estimates.equals(models["b"].sample(30, 50, 1, 5, progress=False).estimates)


def test_fit_all_says_what_it_cannot_do(voles):
    with pytest.raises(cmr.ModelError, match=r"model 'years': .*random effects"):
        cmr.fit_all({"years": cmr.CJS(voles, phi="~(1 | time)")}, information="expected")
    with pytest.raises(cmr.ModelError, match="fit has no keyword 'draws'"):
        cmr.fit_all({"a": cmr.CJS(voles)}, draws=100)
    with pytest.raises(cmr.ModelError, match="Give models by name"):
        cmr.fit_all([cmr.CJS(voles)])
