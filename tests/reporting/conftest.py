import pytest

import bayescmr as cmr


@pytest.fixture(scope="session")
def by_time(dippers):
    return cmr.CJS(dippers, phi="~time", p="~time").fit()
