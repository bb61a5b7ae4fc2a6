import matplotlib.pyplot as plt
import pytest

import bayescmr as cmr


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def by_time(dippers):
    return cmr.CJS(dippers, phi="~time", p="~time").fit()
