"""Functions that other processes must be able to import, which they cannot do from a test file."""

import os
import signal
import time

import bayescmr as cmr
from bayescmr.core.errors import warn


def simulated_estimates(seed):
    return cmr.CJS(cmr.simulate([80] * 4, phi=0.7, p=0.5, seed=seed)).fit().estimates


def echo(seed):
    return {"seed": seed}


def dies_once(marker, fatal, seed):
    if seed == fatal and not marker.exists():
        marker.touch()
        os._exit(1)
    return echo(seed)


def warns(seed):
    warn(f"about {seed}", cmr.ConvergenceWarning)
    return echo(seed)


def fails(first, second, seed):
    """The later error comes sooner."""
    if seed == first:
        time.sleep(0.2)
    if seed in (first, second):
        raise cmr.ModelError("no such model")
    return echo(seed)


def interrupts(caller, fatal, marker, seed):
    """Press Ctrl-C in the test's process, and do not finish until the test makes the marker."""
    if seed == fatal:
        os.kill(caller, signal.SIGINT)
        deadline = time.monotonic() + 10
        while not marker.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
    return echo(seed)
