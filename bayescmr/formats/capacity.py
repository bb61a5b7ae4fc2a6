"""What writers share: refusing data that a format cannot hold, and naming the labels that it has no place for."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Ints, pool_rows, sort_keys
from ..core.errors import DataError, warn
from ..core.labels import Label
from ..data.base import CaptureData, kind_of, statistics_of
from ..data.histories import CaptureHistories, codes_of


def histories_of(data: CaptureData, what: str) -> CaptureHistories:
    """The data, if they have histories. ``what`` names the format in the refusal, as in "A RELEASE file"."""
    if not isinstance(data, CaptureHistories):
        raise DataError(f"{what} needs capture histories, and these data are only a summary. Start from the histories.")
    return data


def require(data: CaptureData, what: str, *, without: str) -> None:
    """Refuse data that have any of the features listed in ``without``, such as ``"covariates dots"``.

    ``what`` names the format in the refusal, as in "A RELEASE file".
    """
    if isinstance(data, CaptureHistories):
        # A dot has the code -1 among the captures.
        table, dots = data.covariates, bool((codes_of(data).captures < 0).any())
    else:
        table, dots = statistics_of(data).covariates, False
    numeric = [name for name in table if name not in data.groups]
    features = {
        "covariates": (numeric, f"individual covariates. Leave them out with data.drop({str(numeric)[1:-1]})"),
        "groups": (data.groups, "groups. Write each with data.subset(...), or pool them with data.drop(...)"),
        "states": (len(data.states) > 1, "several states. Merge them with data.merge_states()"),
        "recoveries": (data.sites, "dead recoveries. Choose a format with recoveries"),
        "dots": (dots, "occasions without sampling (dots). Write 0 for them and fix p to 0 in the model"),
    }
    for name in without.split():
        is_present, feature_and_remedy = features[name]
        if is_present:
            raise DataError(f"{what} cannot hold {feature_and_remedy}, or write a .inp or CSV file instead.")


def warn_of_labels(data: CaptureData, what: str, *, kept: str = "") -> None:
    """Say which labels the file will lack, apart from those listed in ``kept``."""
    lacking = [f"{name}={value!r}" for name, value in labels_of(data).items() if name not in kept.split()]
    if lacking:
        warn(f"{what} has no place for {', '.join(lacking)}. Keep a note of that, or write a .inp file, which has.")


def labels_of(data: CaptureData) -> dict[str, object]:
    """What describes the data beyond their counts, where it is not what a reader would assume."""
    labels: dict[str, object] = {
        "groups": group_positions(data)[1],
        "times": _unless_counting(data.times),
        "secondary": list(data.secondary or ()),
        "title": data.title,
    }
    # Only data that are no ordinary captures, such as known fates or nests, have a format of their own.
    if kind_of(data).format or not isinstance(data, CaptureHistories):
        labels["intervals"] = list(statistics_of(data).intervals or ())
    else:
        # A capture's code is its state's place from 1. ``site`` has each recovery's place from 0, and is negative for
        # none.
        captures, _, _, site = codes_of(data)
        # A reader finds the states and sites that occur, in sorted order. Only other lists need to be stated.
        states = sorted(data.states[code - 1] for code in np.flatnonzero(np.bincount(captures[captures > 0])))
        sites = sorted({data.sites[code] for code in np.unique(site) if code >= 0}, key=lambda s: (len(s), s))
        labels["sessions"] = _unless_counting(data.sessions or ())
        labels["intervals"] = list(data.intervals or ())
        labels["states"] = [] if states == list(data.states) else list(data.states)
        labels["sites"] = [] if sites == list(data.sites) else list(data.sites)
    return {name: value for name, value in labels.items() if value}


def group_positions(data: CaptureData) -> tuple[Ints, dict[str, list[Label]]]:
    """The number of each row's group, and for each grouping variable its level in each of those groups.

    Only the combinations of levels that occur are groups. The rows of a summary are its cells.
    """
    table = data.covariates if isinstance(data, CaptureHistories) else statistics_of(data).covariates
    groups: pd.DataFrame = table.select_dtypes("category")
    group_of_row, row_of_group = pool_rows(sort_keys(groups), len(groups))
    return group_of_row, {str(name): column.iloc[row_of_group].tolist() for name, column in groups.items()}


def group_names(labels: dict[str, list[Label]]) -> list[str]:
    """A name for each group, from its levels."""
    return [" ".join(map(str, levels)) for levels in zip(*labels.values(), strict=True)]


def numerals(values: Iterable[float]) -> list[str]:
    """Numbers as text that reads back exactly."""
    # Adding zero turns -0.0 into 0.0.
    return [repr(value + 0.0).removesuffix(".0") for value in np.asarray(values, float).tolist()]


def _unless_counting(labels: Sequence[Label]) -> list[Label]:
    """The labels, or none if they are just 1, 2, 3 and so on, which a reader assumes."""
    return [] if list(labels) == list(range(1, len(labels) + 1)) else list(labels)
