"""The migration from version 1 of the saved format, which mostly gives its contents their later keys.

Version 1 saved the parameters only in the optimiser's own coordinates, which it called ``theta``, with no labels. So
the result is marked with ``conventions`` 1, under which its model is built with the rules and coordinates of that time.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

# Version 1 named a model by its class, and later versions by the registered name of its family.
_FAMILIES = {
    "CJS": "cjs",
    "RobustDesign": "robust",
    "Multistate": "multistate",
    "RdsurvivModel": "rdsurviv",
    "MssrvrcvModel": "mssrvrcv",
}


def from_version_1(old: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the contents of a version 1 file to version 2.

    Its ``settings`` are the options of the fit or the sampler. Its ``state`` has the arrays: any maxima under
    ``optima_``, the draws as ``theta`` with a first axis of chains, and the sampler's statistics under ``stat_``.
    """
    settings, state = old["settings"], old["state"]
    contents = {
        "family": _FAMILIES[old["model"]],
        "keywords": {"estimate" if key == "name" else key: value for key, value in old["arguments"].items()},
        "conventions": 1,
        "given": None,
        "data": _data(old["data"]) | {"reading": {}},
        "software": old["software"],
        "maxima": _maxima(state, settings.get("method") == "map") if "optima_theta" in state else None,
        "witness": old["witness"],
    }
    if old["result"] == "Fit":
        return contents | {"fit": settings}
    statistics = {name.removeprefix("stat_"): values for name, values in state.items() if name.startswith("stat_")}
    # Version 1 did not record these facts about the sampling, so they get the values of one plain run.
    one_run = {"thin": 1, "runs": 1, "gradients": 0, "outside": 0, "stopped": "", "is_imported": False}
    return contents | {
        "posterior": {
            "sampling": settings | one_run | {"divergences": int(statistics["diverging"].sum())},
            "draws": {"labels": None, "coordinates": np.concatenate(state["theta"])},
            "unvisited": None,
            "statistics": statistics,
        }
    }


def _data(old: Mapping[str, Any]) -> dict[str, Any]:
    """The saved data of version 1, under the keys of version 2.

    Histories were saved as their constructor's arguments, and a summary as its statistics, with releases called legs.
    """
    if old["kind"] == "CaptureHistories":
        return old["arguments"] | {"kind": "histories"}
    stats = old["statistics"]
    kind = "m-array" if old["kind"] == "MArray" else stats["kind"]
    return stats | {"kind": kind, "title": old["title"], "releases": stats["legs"]}


def _maxima(state: Mapping[str, Any], with_prior: bool) -> dict[str, Any]:
    """The optimiser's saved ``state`` in version 1, under the keys of version 2.

    ``with_prior`` says that it maximised the posterior density. The ``optima_`` arrays have an entry for each maximum.
    The information matrix, and the multipliers and stiffness that enforce limits, are those of the best.
    """
    return {
        "with_prior": with_prior,
        "points": {"labels": None, "coordinates": state["optima_theta"]},
        "heights": state["optima_value"],
        "converged": state["optima_converged"],
        "starts": state["optima_starts"],
        "information": state["information"],
        "multipliers": state["multipliers"],
        "stiffness": state["stiffness"][0],
    }
