"""The migration from version 1, which holds a result in the coordinates of a model of conventions 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_FAMILIES = {
    "CJS": "cjs",
    "RobustDesign": "robust",
    "Multistate": "multistate",
    "RdsurvivModel": "rdsurviv",
    "MssrvrcvModel": "mssrvrcv",
}


def from_version_1(old: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the contents of a version 1 file to version 2."""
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
    """The saved data of version 1, under the keys of version 2."""
    if old["kind"] == "CaptureHistories":
        return old["arguments"] | {"kind": "histories"}
    stats = old["statistics"]
    kind = "m-array" if old["kind"] == "MArray" else stats["kind"]
    return stats | {"kind": kind, "title": old["title"], "releases": stats["legs"]}


def _maxima(state: Mapping[str, Any], with_prior: bool) -> dict[str, Any]:
    """The optimiser's saved ``state`` in version 1, under the keys of version 2."""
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
