"""What do the kernel's three unusual mechanisms gain?

python benchmarks/mechanisms.py prints the table on these in docs/speed.md. Each job is run with and without one,
in turn, and timed in seconds of processor time.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import workloads

import bayescmr as cmr

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
NO_LOOP = mock.patch("bayescmr.inference.maximum.ascent._STRETCH", 0)
NO_BATCHES = mock.patch("bayescmr.likelihood.batching._FEWEST_CELLS", np.inf)
# A numba that is later than those tested gets the documented way of compiling.
FIRST_RUN = """
import sys, time, numba
if sys.argv[1] == "without":
    numba.version_info = numba.version_info._replace(short=(9, 0))
import bayescmr as cmr
cmr.CJS(cmr.simulate([50] * 5, phi=0.6, p=0.8, seed=1)).fit()
print(time.process_time())
"""


def with_and_without(job, switched_off, repeats):
    job()
    seconds = np.empty((repeats, 2))
    for repeat in range(repeats):
        for column, context in enumerate([nullcontext(), switched_off]):
            with context:
                start = time.process_time()
                job()
                seconds[repeat, column] = time.process_time() - start
    return np.median(seconds, axis=0)


def first_fit(way):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        done = subprocess.run([sys.executable, "-c", FIRST_RUN, way], env=environment, capture_output=True, check=True)
    return float(done.stdout)


def main():
    dipper, geese, many = workloads.dipper(REFERENCE), workloads.geese(REFERENCE), workloads.with_mass(10_000)
    rows = {
        ("The compiled BFGS loop", "Dippers, phi(t) p(t)"): with_and_without(
            lambda: cmr.CJS(dipper, phi="~time", p="~time").fit(), NO_LOOP, 51
        ),
        ("The compiled BFGS loop", "Geese"): with_and_without(
            lambda: cmr.Multistate(geese, **workloads.GEESE).fit(), NO_LOOP, 51
        ),
        ("Vector batches", "10,000 animals, phi(mass) p(t)"): with_and_without(
            lambda: cmr.CJS(many, phi="~mass", p="~time").fit(), NO_BATCHES, 7
        ),
        ("Quick compilation", "The first fit ever, with imports"): [first_fit("with"), first_fit("without")],
    }
    table = pd.DataFrame(rows, ["with", "without"]).T.rename_axis(["mechanism", "job"])
    print(table.assign(ratio=table["without"] / table["with"]).round(4).to_string())


if __name__ == "__main__":
    main()
