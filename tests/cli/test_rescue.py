"""A command that fails after sampling leaves the draws in a file."""

import tempfile
from pathlib import Path

import pytest

import bayescmr as cmr
from bayescmr.cli import fit, gof
from bayescmr.results import posterior_tables
from bayescmr.storage import files

SAMPLE = "--sample --draws 30 --chains 2 --seed 1"


def raising(error):
    def failing(*arguments, **keywords):
        raise error

    return failing


@pytest.mark.parametrize(
    ("line", "target", "name", "error", "code"),
    [
        ("fit dippers.csv --report r.html", fit, "write_documents", MemoryError(), 1),
        ("fit dippers.csv --save r.nc", cmr.Posterior, "save", OSError(28, "No space left on device"), 1),
        ("fit dippers.csv", posterior_tables, "summarise_reals", KeyboardInterrupt(), 130),
        ("gof dippers.csv --phi ~1", gof, "show_predictive_check", KeyboardInterrupt(), 130),
    ],
)
def test_the_draws_are_saved_beside_any_earlier_ones(command, monkeypatch, line, target, name, error, code):
    Path("rescued_draws_1.nc").write_text("earlier")
    with monkeypatch.context() as patch:
        patch.setattr(target, name, raising(error))
        result = command(f"{line} {SAMPLE}")
    assert result.exit_code == code and "The draws are saved in rescued_draws_2.nc" in result.stderr
    assert Path("rescued_draws_1.nc").read_text() == "earlier"
    assert cmr.load("rescued_draws_2.nc").array("phi").shape == (2, 30)


def test_draws_that_were_saved_as_asked_are_not_saved_again(command, monkeypatch):
    monkeypatch.setattr(fit, "write_documents", raising(MemoryError()))
    assert "rescued" not in command.error(f"fit dippers.csv {SAMPLE} --save r.nc --report r.html")
    assert [path.name for path in Path().glob("*.nc")] == ["r.nc"]


def test_each_model_of_a_set_is_saved_and_a_full_folder_is_left(command, monkeypatch, tmp_path_factory):
    elsewhere, save = tmp_path_factory.mktemp("elsewhere"), files.save_draws

    def save_elsewhere(record, path):
        if path.parent != elsewhere:
            raise OSError(28, "No space left on device")
        save(record, path)

    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(elsewhere))
    monkeypatch.setattr(files, "save_draws", save_elsewhere)
    monkeypatch.setattr(fit, "comparison", raising(MemoryError()))
    Path("two.toml").write_text('model = "cjs"\n[models.a]\nphi = "~1"\n[models.b]\nphi = "~sex"\n')
    message = command(f"fit dippers.csv --set two.toml {SAMPLE}").stderr
    assert f"The draws of b are saved in {elsewhere / 'rescued_draws_2.nc'}" in message
    assert cmr.load(elsewhere / "rescued_draws_2.nc").model.formulas["phi"] == "~sex"
