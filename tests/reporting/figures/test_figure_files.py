"""The files of figures: their names, their letters, and what each format allows."""

import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_rgb
from PIL import Image

import bayescmr as cmr
from bayescmr.reporting.figures.canvas import COLOURS


@pytest.fixture
def only_bundled_fonts(monkeypatch):
    fonts = [each for each in font_manager.fontManager.ttflist if "mpl-data" in each.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)


def test_studies_keep_their_own_files(flood, tmp_path):
    stems = ["птицы", "мыши", "été", "ètè", "sex+time", "sex&time", "my study 1.2"]
    names = [path.name for stem in stems for path in cmr.save_figures(flood, tmp_path / f"{stem}.svg")]
    assert names == [*(f"{stem}-phi.svg" for stem in stems[:-1]), "my-study-1-2-phi.svg"]


def test_latex_reports_keep_their_own_files(flood, tmp_path):
    figures = set()
    for stem in "птицы", "мыши":
        flood.report(path := tmp_path / f"{stem}.tex")
        figures.update(re.findall(r"\\includegraphics.*?\{([A-Za-z0-9-]+\.pdf)\}", path.read_text("utf-8")))
    assert len(figures) == 2 and figures == {path.name for path in tmp_path.glob("*.pdf")}
    assert len(list(tmp_path.glob("*.bib"))) == 2


def painted(path):
    """The colours of the long curves of an EPS file, by whether they are filled or stroked."""
    colour, n_points, found = None, 0, {"fill": set(), "stroke": set()}
    for line in path.read_text("latin-1").splitlines():
        if line.endswith(" setrgbcolor"):
            colour = tuple(round(float(part), 1) for part in line.split()[:3])
        elif line.endswith(" m"):
            n_points = 0
        elif line.endswith(" l"):
            n_points += 1
        elif line in found and n_points > 20:
            found[line].add(colour)
    return found


def test_eps_bands_are_pale_and_outlined_on_any_axes(voles, tmp_path):
    def tints(strength):
        return {tuple(np.round(1 - strength * (1 - np.array(to_rgb(each))), 1)) for each in COLOURS[:2]}

    fit = cmr.CJS(voles, phi="~sex + mass").fit()
    fit.plot("phi", ax=plt.subplots()[1]).figure.savefig(own := tmp_path / "own.eps")
    for path in own, *cmr.save_figures(fit, tmp_path / "voles.eps"):
        assert painted(path) == {"fill": tints(0.2), "stroke": tints(1) | tints(0.45)}
    assert "opacity: 0.2" in cmr.save_figures(fit, tmp_path / "voles.svg")[0].read_text("utf-8")


@pytest.mark.parametrize("suffix", [".tif", ".TIFF"])
def test_a_tiff_is_rgb_and_compressed(flood, tmp_path, suffix):
    with Image.open(*cmr.save_figures(flood, tmp_path / f"dippers{suffix}")) as image:
        assert (image.mode, image.info["dpi"], image.info["compression"]) == ("RGB", (600, 600), "tiff_lzw")
        assert image.getpixel((0, 0)) == (255, 255, 255)


@pytest.mark.parametrize("name", ["time", "phi"])
def test_letters_come_from_another_font(flood, tmp_path, only_bundled_fonts, name):
    """Of matplotlib's own fonts, only STIX has this kana."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        [path] = cmr.save_figures(flood, tmp_path / "dippers.pdf", labels={name: "の"})
    assert b"STIXGeneral" in path.read_bytes() and b"LastResort" not in path.read_bytes()


@pytest.mark.parametrize(
    ("write", "name"), [(cmr.save_figures, "a.png"), (cmr.report, "a.docx"), (cmr.report, "a.tex")]
)
def test_letters_that_no_font_has_are_warned_of(flood, tmp_path, only_bundled_fonts, write, name):
    with pytest.warns(cmr.BayescmrWarning, match="the letters 存 生.*labels="):
        write(flood, tmp_path / name, labels={"phi": "生存"})


def test_svg_leaves_the_letters_to_the_reader(flood, tmp_path, only_bundled_fonts):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        [path] = cmr.save_figures(flood, tmp_path / "dippers.svg", labels={"phi": "生存"})
    assert re.search("<text[^>]*>生存", path.read_text("utf-8"))
