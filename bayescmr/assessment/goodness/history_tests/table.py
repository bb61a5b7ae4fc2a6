"""``history_tests``: every component of every test, summed as the user asks.

A *family* is a set of tests that share their counts, such as TEST 3. Its ``tests`` have, by name, the number of
occasions that must follow the one that a component is about.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import Literal, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ....core.errors import DataError, choices
from ....core.isolation import isolated
from ....core.labels import Label
from ....core.progress import announced, progress_bar
from ....data.base import CaptureData, statistics_of
from ....data.statistics import NEVER, Statistics
from . import notes
from .components import families
from .independence import ChiSquare, add
from .null import Calibrated, calibrate
from .samples import samples
from .schedules import find_schedules

# The results of each test, as (time, state, result).
_Found: TypeAlias = dict[str, list[tuple[int, int | None, ChiSquare]]]
_NUMBERS = ["statistic", "df", "p_value", "signed"]


class Sums:
    """Each of the ``tests``, summed over its components in some groups, and the sums of those tests."""

    def __init__(self, groups: Iterable[_Found], stats: Statistics) -> None:
        groups = list(groups)
        names = chain.from_iterable(family.tests for family in families(stats))
        self.tests = {name: add(result for found in groups for *_, result in found[name]) for name in names}
        self._calibrated: dict[tuple[str, ...], Calibrated] = {}

    def of(self, names: Iterable[str]) -> ChiSquare:
        return add(self.tests[name] for name in names)

    def calibrated(self, names: Iterable[str]) -> Calibrated:
        """The p-value and c-hat of the sum of these tests."""
        tested = tuple(name for name in names if self.tests[name].df)
        if tested not in self._calibrated:
            self._calibrated[tested] = calibrate(self.of(tested))
        return self._calibrated[tested]


class _Tested(NamedTuple):
    """The components ``by_group``, the ``uneven`` groups, and the ``sums`` over all groups.

    The animals of an uneven group were not all sought on the same occasions.
    """

    by_group: dict[int, _Found]
    uneven: set[int]
    sums: Sums


# The tests depend on no model, and a verdict or a report on a set asks for them many times.
_TESTED: WeakKeyDictionary[Statistics, _Tested] = WeakKeyDictionary()


@isolated
@announced("Checking the data")
def history_tests(
    data: CaptureData, *, by: Literal["group", "occasion"] | None = None, secondary: Sequence[int] | None = None
) -> pd.DataFrame:
    """Test the fit of the model in which everything varies by time, group and state, without fitting it.

    One state gives 3.SR, 3.Sm, 2.CT and 2.CL; several give 3G.SR, 3G.Sm, WBWA, M.ITEC and M.LTEC.

    Args:
        data: capture histories, or an m-array, which allows only the tests for an effect of capture.
        by: ``None`` sums over groups, ``"group"`` keeps them apart, and ``"occasion"`` lists every component.
        secondary: the number of occasions in each session, to test a robust design on its sessions. By default
            ``data.secondary``.

    Returns:
        A table indexed by test (and first by group, for ``by="group"``), with ``statistic``, ``df``, ``p_value``,
        ``signed`` and ``note``. ``signed`` is a z score: positive for transience in 3.SR and 3G.SR, negative for
        trap-happiness in 2.CT. Components have ``group``, ``occasion``, ``state`` and ``method``, and no note.
        Where sparse tables keep a sum from being a chi-square, its p-value comes from its distribution given the
        tables' margins, and is NaN if no outcome could be significant. Components keep R2ucare's p-values.
    """
    if by not in (None, "group", "occasion"):
        raise DataError(f"by={by!r} is not a way to list the tests. {choices(by, ['group', 'occasion', None])}")
    stats = _testable_statistics(data, secondary)
    found, uneven, sums = _tested(stats)
    if by is None:
        rows = _summary(sums, stats, bool(uneven))
        return pd.DataFrame(rows, columns=["test", *_NUMBERS, "note"]).set_index("test")
    groups = _group_labels(stats)
    if by == "group":
        rows = [
            (name, *row)
            for name, group in groups
            for row in _summary(Sums([found[group]], stats), stats, group in uneven)
        ]
        return pd.DataFrame(rows, columns=["group", "test", *_NUMBERS, "note"]).set_index(["group", "test"])
    rows = [(name, *row) for name, group in groups for row in _components(found[group], stats)]
    return pd.DataFrame(rows, columns=["group", "test", "occasion", "state", *_NUMBERS, "method"]).set_index("test")


def summed_components(data: CaptureData, secondary: Sequence[int] | None) -> Sums:
    """Each test, summed over groups, occasions and states."""
    return _tested(_testable_statistics(data, secondary)).sums


def _tested(stats: Statistics) -> _Tested:
    if stats not in _TESTED:
        _TESTED[stats] = _all_components(stats)
    return _TESTED[stats]


def _all_components(stats: Statistics) -> _Tested:
    """Compute every component of every test, for each group, occasion and state."""
    found: dict[int, _Found] = defaultdict(lambda: defaultdict(list))
    sampled, uneven = set(), set()
    n_groups = int(stats.group.max(initial=0)) + 1
    with progress_bar("Tests on the histories", n_groups * len(stats.times)) as progress:
        # A sample is a group's animals at one time that were looked for on the same later occasions.
        for group, sample in samples(stats, find_schedules(stats)):
            if (group, sample.time) in sampled:
                uneven.add(group)
            sampled.add((group, sample.time))
            for family in families(stats):
                for state, results in family.compute(sample):
                    for test, result in zip(family.tests, results, strict=True):
                        found[group][test].append((sample.time, state, result))
            progress.advance(group * len(stats.times) + sample.time - progress.done)
    return _Tested(found, uneven, Sums(found.values(), stats))


def _testable_statistics(data: CaptureData, secondary: Sequence[int] | None) -> Statistics:
    """The statistics of the data. Raises ``DataError`` if they allow none of the tests."""
    if not isinstance(data, CaptureData):
        raise DataError(
            f"history_tests needs capture data, not a {type(data).__name__}. Give it the result of read(path), "
            "CaptureHistories(...) or MArray(...)."
        )
    stats = statistics_of(data, secondary).with_blanks_pooled()
    remedy = "Fit a model and check it with fit.gof()."
    if stats.known_fates:
        raise DataError("Known fates have no recaptures to test. For the fit of a model, use its gof().")
    if stats.kind == "totals":
        raise DataError("Totals per cohort hold nothing that these tests can use. Read the capture histories instead.")
    if stats.sites and not ((stats.releases.outcome != NEVER) & (stats.releases.outcome < len(stats.states))).any():
        raise DataError(f"These tests compare live recaptures, and the data have only dead recoveries. {remedy}")
    # A component needs an occasion before its own, its own, and those that must follow it.
    needed = 2 + min(min(family.tests.values()) for family in families(stats))
    if len(stats.times) < needed:
        raise DataError(
            f"Tests on {'histories' if stats.kind == 'histories' else 'an m-array'} need at least {needed} "
            f"{'sessions' if stats.secondary else 'occasions'}, and these data have {len(stats.times)}. {remedy}"
        )
    return stats


def _group_labels(stats: Statistics) -> list[tuple[Label, int]]:
    """Each group's label and number. A declared level without animals is listed too, as ``NEVER``."""
    levels = stats.cohort_groups.iloc[np.unique(stats.group, return_index=True)[1]]
    if levels.shape[1] == 1:
        number = {level: group for group, level in enumerate(levels.iloc[:, 0])}
        return [(level, number.get(level, NEVER)) for level in levels.iloc[:, 0].cat.categories]
    names = [", ".join(map(str, row)) for row in levels.astype(object).to_numpy()]
    return [(name or "all", group) for group, name in enumerate(names)]


def _numbers(test: str, result: ChiSquare, p_value: float) -> tuple[float, int, float, float]:
    """A row's statistic, degrees of freedom, p-value and z, which is NaN for a test without a direction."""
    signed = result.signed if test in notes.TRANSIENCE + notes.TRAP_DEPENDENCE else math.nan
    return result.statistic, result.df, p_value, signed


def _summary(sums: Sums, stats: Statistics, uneven_sampling: bool) -> list[tuple]:
    """The table's rows for some groups together: one for each test, each family of tests, and the total."""
    parts = {family.name: list(family.tests) for family in families(stats)}
    tests = list(sums.tests)
    summed = {test: [test] for test in tests} | dict(sorted(parts.items())) | {"total": tests}
    results = {name: sums.of(own) for name, own in summed.items()}
    calibrated = {name: sums.calibrated(own) for name, own in summed.items()}
    by_chi_square = all(each.by_chi_square for each in calibrated.values())
    rows = []
    for name, result in results.items():
        p_value = calibrated[name].p_value
        if name in tests:
            note = notes.advice(name, result, p_value, stats)
        elif name in parts:
            note = notes.why_untested(result, p_value) if math.isnan(p_value) else " + ".join(parts[name])
        else:
            note = notes.on_total(result, calibrated[name], by_chi_square, stats, uneven_sampling)
            if stats.pooled:
                note += f"; pooled over {' and '.join(stats.pooled)}, which some animals lack"
        rows.append((name, *_numbers(name, result, p_value), note))
    return rows


def _components(found: _Found, stats: Statistics) -> list[tuple]:
    """The table's rows for one group: one for each test, occasion and state."""
    rows = []
    for family in families(stats):
        states: Sequence[int | None] = range(len(stats.states)) if family.by_state else [None]
        for test, following in family.tests.items():
            parts = defaultdict(list)
            for time, state, result in found[test]:
                parts[time, state].append(result)
            for time, state in product(range(1, len(stats.times) - following), states):
                result = add(parts[time, state])
                label = "" if state is None or len(states) == 1 else stats.states[state]
                method = " and ".join(sorted(result.methods)) or "none"
                rows.append((test, stats.times[time], label, *_numbers(test, result, result.p_value), method))
    return rows
