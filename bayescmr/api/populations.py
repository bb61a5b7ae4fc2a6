"""The studies of ``simulate`` that are no marked cohorts under a chain: whole populations, and known fates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arguments import check_count, is_number
from ..core.errors import ModelError
from ..core.limits import check_limit
from ..data.fates import FateHistories
from ..data.histories import CaptureHistories
from .model import Closed, JollySeber, KnownFate, Model


def population_model(
    population: Any, occasions: Any, given: Mapping[str, Any], intervals: Sequence[float] | None
) -> tuple[Model, dict[str, Any]]:
    """A model with a row for each time, and its values. Its data are one animal, and the rest were never caught."""
    if not is_number(population) or population < 2:
        raise ModelError(f"population={population!r}: give the number of animals, 2 or more.")
    is_open = bool({"phi", "entry"} & set(given))
    _require(
        given,
        ["phi", "p", "entry"] if is_open else ["p"],
        [] if is_open else ["c"],
        f"{'An open' if is_open else 'A closed'} population",
    )
    if occasions is None:
        occasions = next((np.size(x) + (0 if name == "p" else 1) for name, x in given.items() if np.ndim(x)), None)
    check_count("occasions", occasions, 2)
    check_limit("occasions", occasions, "occasions", ModelError)
    formulas: dict[str, Any] = dict.fromkeys(given, "~time")
    model = (JollySeber if is_open else Closed)(
        CaptureHistories(["1" * occasions], states=["1"], intervals=intervals),
        **formulas | ({} if is_open else {"likelihood": "full"}),
    )
    return model, {**given, "f0": population - 1}


def known_fate_model(
    marked: Any, given: Mapping[str, Any], intervals: Sequence[float] | None
) -> tuple[Model, dict[str, Any]]:
    """A model of known fates, and its values. Animals enter at the start of each interval, and none is censored."""
    _require(given, ["phi"], [], "A study of known fates")
    if np.ndim(marked) != 1 or not all(is_number(n) and n >= 0 for n in marked) or not marked[0]:
        raise ModelError("marked: give the animals that enter at the start of each interval, with some in the first.")
    histories = ["00" * time + "10" * (len(marked) - time) for time in range(len(marked))]
    return KnownFate(FateHistories(histories, marked, intervals=intervals), phi="~time"), dict(given)


def _require(given: Mapping[str, Any], needed: list[str], optional: list[str], what: str) -> None:
    if not {*needed} <= {*given} <= {*needed, *optional}:
        perhaps = "".join(f", and perhaps {name}" for name in optional)
        raise ModelError(f"{what} takes {', '.join(needed)}{perhaps}, but was given {', '.join(given) or 'none'}.")
