import numpy as np
import pytest

from bayescmr.families.registry import formula_families
from conformance import families


def pytest_generate_tests(metafunc):
    """Every property is tried on every registered family: on each seed, or if it is slow on one in four."""
    count = metafunc.config.getoption("studies")
    seeds = range(0, count, 4 if metafunc.definition.get_closest_marker("slow") else 1)
    names = [*(name.replace("-", "_") for name in formula_families()), "robust_full"]
    metafunc.parametrize(("family", "seed"), [(family, seed) for family in names for seed in seeds])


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
