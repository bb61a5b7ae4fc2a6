import pickle
import re

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.storage.container import read_contents, write_contents
from bayescmr.storage.version_1 import from_version_1
from bayescmr.storage.version_2 import from_version_2
from support import REFERENCE, ROOT, assert_same_without_coordinates, needs_reference

FIXTURES = ROOT / "tests" / "fixtures"


def round_trip(result, folder):
    result.save(folder / "result.nc")
    loaded = cmr.load(folder / "result.nc")
    pd.testing.assert_frame_equal(loaded.estimates, result.estimates)
    assert str(loaded) == str(result) and type(loaded.model.data) is type(result.model.data)
    return loaded


@pytest.fixture(scope="module")
def whole(flood, tmp_path_factory):
    flood.save(path := tmp_path_factory.mktemp("saved") / "flood.nc")
    return path


def test_version_1_files_give_the_tables_that_they_hold(saved):
    assert len(saved) == 10
    for name, result in saved.items():
        stored = xr.load_dataset(FIXTURES / f"{name}.nc", group="estimates", engine="h5netcdf")
        assert isinstance(result, cmr.Fit if name.endswith("fit") else cmr.Posterior)
        assert stored["parameter"].values.tolist() == result.estimates["parameter"].tolist()
        np.testing.assert_allclose(stored["upper"], result.estimates["upper"], rtol=1e-5)


def test_version_1_files_are_the_same_in_the_current_version(saved, tmp_path):
    for result in saved.values():
        assert repr(round_trip(result, tmp_path).model) == repr(result.model)


@pytest.mark.thorough
def test_no_saved_result_needs_its_coordinates_or_the_order_of_its_rows(saved, tmp_path):
    for result in saved.values():
        assert_same_without_coordinates(result, tmp_path)


def test_a_loaded_fit_can_do_what_the_original_could(awkward, tmp_path):
    loaded = round_trip(awkward.with_c_hat(1.3), tmp_path)
    pd.testing.assert_frame_equal(loaded.model.data.covariates, awkward.model.data.covariates)
    assert loaded.simulate(1).histories == awkward.simulate(1).histories
    assert loaded.gof().pearson == awkward.gof().pearson and loaded.model.fit().neg2lnl == awkward.neg2lnl


def test_a_posterior_is_the_same_here_and_in_arviz(saved, tmp_path):
    import arviz as az

    posterior = saved["robust_posterior"]
    loaded = round_trip(posterior, tmp_path)
    assert loaded.waic().elpd == posterior.waic().elpd and record_of(loaded).software == record_of(posterior).software
    for path in tmp_path / "result.nc", FIXTURES / "robust_posterior.nc":
        opened = az.from_netcdf(str(path))
        np.testing.assert_allclose(opened.posterior["p"], posterior.idata.posterior["p"])
        assert opened.sample_stats["diverging"].dtype == bool


def test_arguments_of_any_usual_type(dippers, tmp_path):
    model = cmr.CJS(
        dippers,
        phi="~rain + site",
        intervals=np.array([1, 1, 2, 1, 1, 1], np.float32),
        time_covariates=pd.DataFrame({"rain": np.arange(6), "site": pd.Categorical(list("aabbab"))}, list("uvwxyz")),
        fixed=({"parameter": "p", "value": np.float64(0.9), "time": range(1986, 1988)},),
        priors={"p": cmr.Beta(8, 2), "phi": {"rain": "Normal(0, 1)"}},
    )
    assert round_trip(model.map(), tmp_path).model.priors == model.priors


@needs_reference
@pytest.mark.parametrize("name", ["rdsurviv_example.in", "mssrvrcv_seber.in"])
def test_the_models_of_decks(name, tmp_path):
    model = next(iter(cmr.read_deck(REFERENCE / "decks" / name).models.values()))
    assert repr(round_trip(model.fit(starts=1), tmp_path).model) == repr(model)


def test_any_changed_byte_is_noticed(whole, tmp_path):
    content = whole.read_bytes()
    for place in range(0, len(content) - 80, 397):
        (tmp_path / "bad.nc").write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(cmr.DataError, match="damaged"):
            cmr.load(tmp_path / "bad.nc")


def test_files_that_are_cut_short_or_something_else(whole, tmp_path):
    path = tmp_path / "bad.nc"
    with pytest.raises(cmr.DataError, match="cannot be read"):
        cmr.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    foreign = [(content, "not a saved result") for content in (path.read_bytes(), b"", pickle.dumps([1]))]
    for content, message in [*foreign, (whole.read_bytes()[:9000], "damaged")]:
        path.write_bytes(content)
        with pytest.raises(cmr.DataError, match=message):
            cmr.load(path)


def test_files_that_another_program_has_edited(whole, flood, tmp_path):
    (path := tmp_path / "edited.nc").write_bytes(whole.read_bytes()[:-80])
    assert cmr.load(path).neg2lnl == flood.neg2lnl
    with h5py.File(path, "r+") as file:
        next(array for name, array in file["bayescmr"].items() if re.fullmatch(r"counts_\d+", name))[0] += 1
    with pytest.raises(cmr.DataError, match="checksum"):
        cmr.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(cmr.DataError, match="version 4.*Upgrade"):
        cmr.load(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("cjs_fit", lambda contents: contents.update(family="os.system")),
        ("cjs_fit", lambda contents: contents["keywords"].update(phi="~time")),
        ("cjs_fit", lambda contents: contents["maxima"]["points"]["coordinates"].__iadd__(1e-5)),
        ("cjs_fit", lambda contents: contents["maxima"]["information"].__imul__(1.01)),
        ("cjs_posterior", lambda contents: contents["keywords"].update(priors=None)),
    ],
)
def test_a_model_that_means_something_else_now_is_refused(name, change, tmp_path):
    change(contents := from_version_2(from_version_1(read_contents(FIXTURES / f"{name}.nc")[1])))
    write_contents(tmp_path / "changed.nc", contents, {})
    with pytest.raises(cmr.DataError, match="does not reproduce"):
        cmr.load(tmp_path / "changed.nc")


def test_a_failed_save_leaves_the_old_file(flood, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "result.nc").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cmr.DataError, match="No space"):
        flood.save(path)
    with pytest.raises(cmr.DataError, match="summary"):
        flood.save(tmp_path / "estimates.csv")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
