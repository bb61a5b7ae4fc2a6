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
    if is_open:
        _require(given, ["phi", "p", "entry"], [], "An open population")
    else:
        _require(given, ["p"], ["c"], "A closed population")
    if occasions is None:
        occasions = _occasions_in(given)
    check_count("occasions", occasions, 2)
    check_limit("occasions", occasions, "occasions", ModelError)
    formulas: dict[str, Any] = dict.fromkeys(given, "~time")
    one_animal = CaptureHistories(["1" * occasions], states=["1"], intervals=intervals)
    model = JollySeber(one_animal, **formulas) if is_open else Closed(one_animal, **formulas, likelihood="full")
    # f0 is the number of animals that were never caught.
    return model, {**given, "f0": population - 1}


def _occasions_in(given: Mapping[str, Any]) -> int | None:
    """The number of occasions that the first list of values implies: p has one for each, and the others one fewer."""
    for name, values in given.items():
        if np.ndim(values):
            return np.size(values) if name == "p" else np.size(values) + 1
    return None


def known_fate_model(
    marked: Any, given: Mapping[str, Any], intervals: Sequence[float] | None
) -> tuple[Model, dict[str, Any]]:
    """A model of known fates, and its values. Animals enter at the start of each interval, and none is censored."""
    _require(given, ["phi"], [], "A study of known fates")
    if np.ndim(marked) != 1 or not all(is_number(n) and n >= 0 for n in marked) or not marked[0]:
        raise ModelError("marked: give the animals that enter at the start of each interval, with some in the first.")
    # Each interval is a pair: "00" before the animal enters, and "10" while it is watched and survives.
    histories = ["00" * time + "10" * (len(marked) - time) for time in range(len(marked))]
    return KnownFate(FateHistories(histories, marked, intervals=intervals), phi="~time"), dict(given)


def _require(given: Mapping[str, Any], needed: list[str], optional: list[str], what: str) -> None:
    """Refuse the ``given`` parameters unless they have all that are ``needed``, and no others but ``optional`` ones."""
    if not {*needed} <= {*given} <= {*needed, *optional}:
        perhaps = "".join(f", and perhaps {name}" for name in optional)
        raise ModelError(f"{what} takes {', '.join(needed)}{perhaps}, but was given {', '.join(given) or 'none'}.")
