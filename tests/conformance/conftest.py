import zlib

import numpy as np
import pytest

from bayescmr.families.registry import formula_families
from conformance import families

STUDIES, QUICK_STUDIES = 4, 1
# Their first studies have many coefficients along ridges, and every search takes all of its starts.
LIGHTER = {"multievent": 1, "movement_rates": 9}
# Families under keywords that give them another likelihood.
VARIANTS = "robust_full", "robust_recruitment", "movement_rates"


def pytest_generate_tests(metafunc):
    """Every property is tried on every registered family: on a few studies, or on one if it is costly.

    The quick run has the first of those studies, and a costly property on one family in ten. A long run tries each
    on every study; if it is slow on one in four; and if it runs a whole job, from fit to report, on one in ten.
    """
    count, marked = metafunc.config.getoption("studies"), metafunc.definition.get_closest_marker

    def seeds(family):
        if count:
            return range(0, count, 10 if marked("whole_job") else 4 if marked("slow") else 1)
        if marked("fits"):
            return [LIGHTER.get(family, 0)]
        return range(1 if is_costly else STUDIES)

    names = [*(name.replace("-", "_") for name in formula_families()), *VARIANTS]
    is_costly, turn = (
        any(map(marked, ("costly", "fits", "slow", "whole_job"))),
        zlib.crc32(metafunc.function.__name__.encode()),
    )

    def marks(number, seed):
        is_quick = count or ((number + turn) % 10 == 0 if is_costly else seed < QUICK_STUDIES)
        return () if is_quick else pytest.mark.thorough

    cases = [pytest.param(x, seed, marks=marks(number, seed)) for number, x in enumerate(names) for seed in seeds(x)]
    metafunc.parametrize(("family", "seed"), cases)


@pytest.fixture
def study(family, seed):
    """A few animals with arbitrary histories."""
    study = getattr(families, family)(np.random.default_rng(seed))
    return study if seed else study.with_rare_terms()


@pytest.fixture
def expected(study):
    return study.expected()


@pytest.fixture
def observed(expected, seed):
    return expected.disturbed(seed)
