"""The tables behind each test. Multistate ones follow Pradel, Wintrebert and Gimenez (2003)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ....core.arrays import Floats
from ....data.statistics import Statistics
from .independence import ChiSquare, add, independence
from .pooling import pool_ends, pool_smallest
from .samples import Sample

# A result for each of a family's tests, with the state of release that they are about, if any.
Components: TypeAlias = Iterator[tuple[int | None, list[ChiSquare]]]


class ComponentSet(NamedTuple):
    """Tests that share their counts, and the ``name`` of their sum.

    ``tests`` has, by each test's name, how many occasions must follow the one that it is about. ``compute`` makes them
    for one sample. With ``by_state``, there is a result for each state of release.
    """

    name: str
    tests: dict[str, int]
    compute: Callable[[Sample], Components]
    by_state: bool = False


def families(stats: Statistics) -> list[ComponentSet]:
    """The tests that these data allow. What an animal did before its release is known only from histories."""
    if len(stats.states) == 1:
        past = ComponentSet("TEST 3", {"3.SR": 1, "3.Sm": 1}, _test_3, by_state=True)
        capture = ComponentSet("TEST 2", {"2.CT": 2, "2.CL": 3}, _test_2)
    else:
        past = ComponentSet("TEST 3G", {"3G.SR": 1, "3G.Sm": 1, "WBWA": 1}, _test_3g, by_state=True)
        capture = ComponentSet("TEST M", {"M.ITEC": 2, "M.LTEC": 3}, _test_m)
    return [past, capture] if stats.kind == "histories" else [capture]


def _test_3(sample: Sample) -> Components:
    """Tests 3.SR and 3.Sm: whether new and old animals differ in being seen again, and in when they are."""
    # ``seen`` is (past, time of next capture, next state), and ``never`` is (past,). A past of 0 is a new animal's.
    seen, never = sample.released(0)
    yield 0, [_transience(seen, never), independence(pool_ends(seen[:, :, 0]))]


def _test_2(sample: Sample) -> Components:
    """Tests 2.CT and 2.CL: whether animals caught now and those missed differ in when they are next caught.

    ``sample.later`` lists the later times. ``missed_and_caught`` counts both kinds as (state, later time, next state).
    """
    if len(sample.later) > 1:
        table = np.vstack(sample.missed_and_caught())[:, :, 0]
        yield None, [independence(_next_or_later(table)), independence(pool_ends(table[:, 1:]))]


def _test_3g(sample: Sample) -> Components:
    """Tests 3G.SR, 3G.Sm and WBWA for each state of release: whether an animal's past bears on its next capture."""
    for state in range(len(sample.passable)):
        # ``seen`` is (past, time of next capture, next state), and ``never`` is (past,). The past is 0 for a new
        # animal, and otherwise 1 + its previous state.
        seen, never = sample.released(state)
        old = seen[1:]
        # 3G.Sm sums the tables that 3G.SR and WBWA leave: new against old animals by their next capture; old ones by
        # their previous state and whether they were seen again; and, for each next state, by when they were.
        remainder = [
            np.vstack([seen[0].ravel(), old.sum(axis=0).ravel()]),
            np.column_stack([old.sum(axis=(1, 2)), never[1:]]),
            *old.transpose(2, 0, 1),
        ]
        yield state, [_transience(seen, never), add(map(_pooled_test, remainder)), _pooled_test(old.sum(axis=1))]


def _test_m(sample: Sample) -> Components:
    """Tests M.ITEC and M.LTEC: whether the next captures of missed animals are a mixture of those of caught ones."""
    from .mixtures import mixture_test  # numba is slow to import, and one state does not need it

    if len(sample.later) > 1:
        # Both are (state of release, later time, next state). A missed animal may have been in any ``passable`` state.
        missed, caught = sample.missed_and_caught()
        table = np.vstack([missed, caught[sample.passable]])

        def tested(part: Floats) -> ChiSquare:
            rows = part.reshape(len(table), -1)
            return mixture_test(rows[: len(missed)], rows[len(missed) :])

        immediate = tested(_next_or_later(table))
        delayed = tested(table[:, 1:]) if len(sample.later) > 2 else ChiSquare()
        yield None, [immediate, delayed]


def _transience(seen: Floats, never: Floats) -> ChiSquare:
    """Test old or new animals against seen again or not, with a z that is positive when new animals vanish.

    ``seen`` and ``never`` count those seen again and those not. On their first axis, 0 is for the newly marked.
    """
    return independence(np.array([[seen[1:].sum(), never[1:].sum()], [seen[0].sum(), never[0]]]))


def _next_or_later(table: Floats) -> Floats:
    """Pool the table's second axis, the time of the next capture, into the next occasion and all later ones."""
    return np.add.reduceat(table, [0, 1], axis=1)


def _pooled_test(table: Floats) -> ChiSquare:
    """Test a table for independence after pooling its sparse rows and columns."""
    testable = table.any(axis=0).sum() > 1 and table.any(axis=1).sum() > 1
    return independence(pool_smallest(table)) if testable else ChiSquare()
