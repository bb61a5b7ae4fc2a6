"""Recruitment in the robust design, and the gross numbers of the Jolly-Seber model."""

import numpy as np
import pytest

import bayescmr as cmr
from support import ROOT

MICE, FROGS = (cmr.read(ROOT / "examples" / "data" / name) for name in ("mice.inp", "frogs.inp"))


def test_recruitment_by_session_leaves_survival_and_numbers_as_they_were():
    formulas = {"phi": "~time", "p": "~session", "emigration": "none"}
    plain, growing = (cmr.RobustDesign(MICE, **formulas, recruitment=each).fit() for each in (None, "~time"))
    for name in "phi", "N":
        np.testing.assert_allclose(growing.array(name), plain.array(name), rtol=1e-5)
    # The population is the unmarked animals, from each session's first captures, and the survivors of those marked.
    new = np.bincount([history.index("1") // 3 for history in MICE.histories], MICE.counts)
    marked = [0]
    for phi, count in zip(plain.array("phi").values, new, strict=False):
        marked.append(phi * (marked[-1] + count))
    sizes = new / plain.array("p_star").values + marked
    np.testing.assert_allclose(growing.array("growth"), sizes[1:] / sizes[:-1], rtol=1e-5)
    with pytest.raises(cmr.ModelError, match="likelihood"):
        cmr.compare({"plain": plain, "growing": growing})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"emigration": "random"}, "Give emigration='none'"),
        ({"likelihood": "full"}, "Use likelihood='conditional'"),
        ({"phi": "~age"}, "known only for animals that have been marked"),
        ({"phi": "~(1 | animal)"}, "recruits would inherit their effect"),
        ({"phi": "~mixture", "classes": 2}, "recruits would inherit their class"),
    ],
)
def test_what_recruitment_cannot_have_is_refused(keywords, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.RobustDesign(MICE, **{"recruitment": "~1", "emigration": "none"} | keywords)


def test_gross_numbers_add_the_animals_that_came_and_died():
    lengths = np.resize([1, 2, 0.5], FROGS.n_occasions - 1)
    fit = cmr.JollySeber(FROGS, intervals=lengths.tolist()).fit()
    survival = fit.array("phi").item() ** lengths
    gross = fit.array("B").values * np.log(survival) / (survival - 1)
    np.testing.assert_allclose(fit.array("B_gross"), gross, rtol=1e-9)
    assert fit.array("N_gross").item() == pytest.approx(fit.array("N").values[0] + gross.sum())


def test_without_deaths_the_gross_numbers_are_the_net_ones():
    fit = cmr.JollySeber(FROGS, phi=1).fit()
    rows = fit.derived.set_index("parameter")[["estimate", "se"]]
    np.testing.assert_allclose(rows.loc[["N_gross", "B_gross"]], rows.loc[["N_super", "B"]], rtol=1e-9)


def test_each_draw_of_the_gross_numbers_is_whole_and_adds_up():
    post = cmr.JollySeber(FROGS).sample(250, seed=1, cores=1, progress=False)
    gross, net = post.array("B_gross"), post.array("B")
    assert (gross >= net).all() and (gross == gross.round()).all()
    assert (post.array("N_gross") == post.array("N").isel(time=0, drop=True) + gross.sum("time")).all()
    phi = post.array("phi")
    expected = (net * np.log(phi) / (phi - 1)).sum("time").mean()
    assert gross.sum("time").mean().item() == pytest.approx(expected.item(), rel=0.01)
