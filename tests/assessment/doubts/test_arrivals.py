"""Open populations whose animals arrive at other times than the model has them."""

import pytest

import bayescmr as cmr
from support import open_study, rows_of, said

EARLY, LATE = [0.75] + [0.05] * 5, [0.1, 0.1, 0.15, 0.2, 0.2, 0.25]


def two_sites(one, other):
    sites = ["A"] * len(one.counts) + ["B"] * len(other.counts)
    return cmr.CaptureHistories(
        [*one.histories, *other.histories], [*one.counts, *other.counts], covariates={"site": sites}
    )


@pytest.fixture(scope="module")
def sites():
    return two_sites(open_study(400, EARLY, 0.75, 0.6, 1), open_study(400, LATE, 0.75, 0.6, 2))


def test_a_shared_entry_is_doubted_and_the_named_formula_mends_it(sites):
    shared, own = cmr.JollySeber(sites).fit(), cmr.JollySeber(sites, entry="~site * time").fit()
    arrivals, known_alive = shared.doubts
    assert "entry='~site * time'" in arrivals and "entry='~site * time'" in known_alive
    assert known_alive.startswith("N[site=A, time=2] is estimated at 167, but 187 animals")
    assert rows_of(shared.derived, "N")["note"].iloc[0] == "the estimate is below the number known to be alive"
    first = rows_of(own.derived, "N").iloc[0]
    assert not own.doubts and first["lower"] < 400 * EARLY[0] < first["upper"]


@pytest.mark.parametrize("rate", ["recruitment", "growth", "seniority"])
def test_so_is_pradels_shared_rate(sites, rate):
    assert f"{rate}='~site * time'" in said(cmr.Pradel(sites, **{rate: "~time"}).fit())


@pytest.mark.thorough
def test_posteriors_and_averages_have_the_doubt(sites):
    fits = {phi: cmr.JollySeber(sites, phi=phi).fit() for phi in ("~1", "~Time")}
    posterior = cmr.JollySeber(sites).sample(500, chains=2, cores=1, seed=1, progress=False)
    assert "different times by site" in said(cmr.model_average(fits)) and "different times by site" in said(posterior)


@pytest.mark.parametrize("p", [0.3, 0.95])
def test_sites_that_share_their_arrivals_get_no_doubt(p):
    for seed in range(3):
        data = two_sites(open_study(300, LATE, 0.75, p, seed), open_study(100, LATE, 0.75, p, seed + 100))
        doubts = said(cmr.JollySeber(data).fit()) + said(cmr.Pradel(data).fit())
        assert "different times" not in doubts and "known to have been alive" not in doubts
