"""The multistate model with recoveries as an MSSRVRCV deck states it: a PIM for each group, parameter and state.

A PIM (parameter index matrix) is a triangle with a row for each release and a column for each interval from then on.
Its *entries* are whole numbers. A positive entry is the number of a free parameter. The entry 0 stands for the value 0,
the entry -1 for the value 1, and the entries -2, -3, ... for the values in the deck's FIXED list. A negative value in
that list marks a probability that is found by subtraction.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.

``DeckParameters`` turns entries into positions, and builds the model's design and its tables. The expression graph does
arithmetic on positions, and returns those of the results.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.labels import label_text
from ...data.statistics import Statistics
from ...design.strata import BY_RELEASE, make_strata
from ...formats.surviv.mssrvrcv import GROUP
from ...likelihood.expression_graph import ZERO
from ..bound import BoundModel, Listed
from ..multistate.chain import multistate_model
from .parameters import DeckParameters

# The rows of each PIM, by group and then by title.
_Pims: TypeAlias = Mapping[str, Mapping[str, Sequence[Sequence[int]]]]
# Fixed probabilities may miss a sum of 1 by this much.
_ROUNDING = 1e-9
# The entry that stands for the first value under FIXED. The later values count down from it.
_FIRST_FIXED = -2
# A multistate likelihood can have several maxima, so a search tries at least this many starting points.
_FEWEST_STARTS = 10


@dataclass(frozen=True, eq=False)
class _Stack:
    """The PIMs of one parameter. ``entries`` is ``(group, last release, interval, *axes)``.

    Where the rows of every PIM agree, the second axis has only the first row.
    """

    kind: str
    groups: Sequence[str]
    axes: Mapping[str, Sequence[str]]
    entries: Ints

    @classmethod
    def of(cls, pims: _Pims, by_release: bool, kind: str, **axes: Sequence[str]) -> "_Stack":
        """Stack the PIMs of one ``kind``, such as ``"PHI"``.

        ``axes`` has the codes that follow the kind in their titles. Without ``by_release`` the rows of every PIM agree,
        and only the first is kept.
        """
        # One state has no MOV PIM. Moves span the same intervals as captures.
        like = "P-" if kind == "MOV" else f"{kind}-"
        size = next(len(rows) for own in pims.values() for title, rows in own.items() if title.startswith(like))
        entries = np.zeros((len(pims), size if by_release else 1, size, *map(len, axes.values())), np.int64)
        for group, own in enumerate(pims.values()):
            for cell in np.ndindex(entries.shape[3:]):
                title = f"{kind}-" + "".join(codes[k] for codes, k in zip(axes.values(), cell, strict=True))
                rows = own.get(title, ())
                # A row starts at its own release. The cells before that, which no animal needs, repeat the diagonal.
                diagonal = [row[0] for row in rows]
                for release, row in enumerate(rows[: entries.shape[1]]):
                    np.moveaxis(entries, 2, -1)[group, release, *cell] = [*diagonal[:release], *row]
        return cls(kind, list(pims), axes, entries)

    def label(self, at: Sequence[int]) -> str:
        """The label of an entry, such as ``PHI-A-MALES(2)``, with the time of the last release if that matters."""
        group, release, step, *cell = at
        title = f"{self.kind}-" + "".join(codes[k] for codes, k in zip(self.axes.values(), cell, strict=False))
        if len(self.groups) > 1:
            title += f"-{self.groups[group]}"
        # A capture is numbered by the occasion that ends its interval.
        time = step + 2 if self.kind == "P" else step + 1
        if self.entries.shape[1] > 1:
            return f"{title}({release + 1},{time})"
        return f"{title}({time})"

    @property
    def cells(self) -> Ints:
        """The index of each entry that the triangles hold."""
        at = np.indices(self.entries.shape).reshape(self.entries.ndim, -1)
        return at[:, at[1] <= at[2]]


def multistate_deck(
    stats: Statistics,
    pims: _Pims,
    hidden: str | None,
    fixed: Sequence[float],
    matrix: Sequence[Sequence[float]] | None,
    separate_rows: bool,
) -> BoundModel:
    """Build the model of an MSSRVRCV deck.

    Args:
        pims: the rows of each PIM, by group and then by title.
        hidden: the deck's unobservable state, if it has one. It is left out if no animal can move to it.
        fixed: the deck's FIXED list.
        matrix: the deck's design matrix, if it has one.
        separate_rows: give each row of the tables a position of its own, so that a caller can put any value there.
    """
    reached = _can_be_reached(hidden, stats.states, pims, fixed)
    states = list(stats.states)
    if hidden and reached:
        states.append(hidden)
    by_release = _depends_on_release(pims)
    # A deck gives recoveries either by Seber's chance that a dead animal is reported, lam, or by the recovery rate f.
    rate = "lam" if any(title.startswith("LAM-") for own in pims.values() for title in own) else "f"
    stacks = {
        "phi": _Stack.of(pims, by_release, "PHI", state=states),
        "p": _Stack.of(pims, by_release, "P", state=stats.states),
        "psi": _Stack.of(pims, by_release, "MOV", state=states, to_state=states),
    }
    # Only data with dead recoveries have sites, and tau shares out the recoveries among them.
    if stats.sites:
        stacks[rate] = _Stack.of(pims, by_release, rate.upper(), site=stats.sites)
        stacks["tau"] = _Stack.of(pims, by_release, "TAU", state=states, site=stats.sites)
    # The strata tell animals apart by their group and by the time of their last release, where those matter.
    variables = [GROUP] if len(pims) > 1 else []
    if by_release:
        variables.append(BY_RELEASE)
    strata = make_strata(stats, variables)
    parameters = DeckParameters(
        strata,
        used=[stack.entries for stack in stacks.values()],
        fixed=fixed,
        separate_rows=separate_rows,
        matrix=matrix,
    )
    # Each stratum reads the PIM of its group at the row of its release, or at the first row if all rows agree.
    group = [list(pims).index(label_text(g)) for g in strata.covariates[GROUP].values] if len(pims) > 1 else [0]
    by_stratum = {}
    for name, stack in stacks.items():
        positions = _reported_positions(parameters, stats, name, stack)
        by_stratum[name] = positions[group, strata.start.clip(max=positions.shape[1] - 1)]
    parameters.finish()
    live = by_stratum["phi"], by_stratum["psi"], by_stratum["p"]
    of_recoveries = {}
    if stats.sites:
        # The deck's rate is by site alone, and the chain takes one for each state too.
        of_recoveries = {"tau": by_stratum["tau"], "rate": by_stratum[rate][:, :, None].repeat(len(states), 2)}
    bound = multistate_model(stats, parameters.design, states, *live, **of_recoveries, seber=rate == "lam")
    unused = [f"No animal can move to state {hidden}, so it is left out."] if hidden and not reached else []
    return replace(
        bound,
        remarks=[*bound.remarks, *unused],
        listed=_listed(parameters, list(stacks.values())),
        starts=_FEWEST_STARTS,
    )


def _can_be_reached(hidden: str | None, observed: Sequence[str], pims: _Pims, fixed: Sequence[float]) -> bool:
    """Whether any move from an ``observed`` state to the ``hidden`` one has a chance that is not fixed at 0."""
    zeros = {0, *(_FIRST_FIXED - k for k, value in enumerate(fixed) if value == 0)}
    ways_in = [row for own in pims.values() for state in observed for row in own.get(f"MOV-{state}{hidden}", ())]
    return any(set(row) - zeros for row in ways_in)


def _depends_on_release(pims: _Pims) -> bool:
    """Whether the rows of any triangular PIM disagree, so that a value depends on the time of the last release."""
    triangles = (rows for own in pims.values() for rows in own.values())
    return any(row != rows[0][release:] for rows in triangles for release, row in enumerate(rows))


def _reported_positions(parameters: DeckParameters, stats: Statistics, name: str, stack: _Stack) -> Ints:
    """Add one real parameter to the tables, and return its positions in the shape of the stack's entries."""
    if name == "psi":
        is_staying = np.broadcast_to(np.eye(stack.entries.shape[-1]), stack.entries.shape) > 0
        positions = _by_subtraction(parameters, stack, is_staying)
    elif name == "tau":
        positions = _by_subtraction(parameters, stack, parameters.is_computed_from_others(stack.entries))
    else:
        positions = parameters.positions(stack.entries)
    is_always_1 = name in ("psi", "tau") and positions.shape[-1] == 1
    if not is_always_1:
        positions[*stack.cells] = _report(parameters, stats, name, stack, positions)
    return positions


def _by_subtraction(parameters: DeckParameters, stack: _Stack, rest: Bools) -> Ints:
    """Positions of probabilities that add up to 1 over the last axis, where those marked ``rest`` take what is left."""
    graph = parameters.design.graph
    positions = parameters.positions(stack.entries)
    free = stack.entries > 0
    # What the fixed values of each set leave for its other entries.
    left = 1 - parameters.values(stack.entries).clip(min=0).sum(-1)
    n_rest = rest.sum(-1)
    n_free = free.sum(-1)
    # A set needs no subtraction if it is all fixed, and adds up to 1 or is all 0.
    settled = (n_free == 0) & (np.abs(left - np.round(left)) < _ROUNDING)
    is_used_up = np.where(n_free > 0, left < _ROUNDING, left < -_ROUNDING)
    for wrong, cause in (
        (n_rest > 1, "has several entries to be found by subtraction. Mark only one with a negative FIXED value"),
        (is_used_up, "has fixed values that leave nothing for the others. Lower them"),
        ((n_rest == 0) & ~settled, "has no entry that is found by subtraction. Mark one with a negative FIXED value"),
    ):
        if wrong.any():
            at = np.argwhere(wrong)[0]
            raise ModelError(f"the set of PIMs {stack.label(at.tolist())} {cause}.")
    remainder = parameters.constant(np.where(left > _ROUNDING, left, 0))
    for part in np.moveaxis(np.where(free, positions, ZERO), -1, 0):
        remainder = graph.minus(remainder, part)
    # The remainder could fall below 0, unless the set has at most one free probability, which may take the whole.
    graph.limit(remainder[(n_free > 1) | ((n_free == 1) & (left < 1))])
    return np.where(rest, remainder[..., None], positions)


def _report(parameters: DeckParameters, stats: Statistics, name: str, stack: _Stack, positions: Ints) -> Ints:
    """Add the real parameter ``name`` to the tables, and return the position that the chain reads for each cell."""
    at = stack.cells
    group, release, step, *cell = at
    axes = {key: Column.of_labels(codes, k) for (key, codes), k in zip(stack.axes.items(), cell, strict=True)}
    # psi and tau add up to 1 over their last axis, which goes last in the table and is always shown.
    across = dict([axes.popitem()]) if name in ("psi", "tau") else {}
    columns = {GROUP: Column.of_labels(stack.groups, group)} | axes
    columns["last_capture"] = Column.of_labels(stats.times, release)
    # A capture is labelled by the occasion that ends its interval, and the others by the one that starts it.
    columns["time"] = Column.of_labels(stats.times, step + 1 if name == "p" else step)
    kept = ["state", *across] if across else []
    return parameters.report(name, positions[*at], columns | across, lambda row: stack.label(at[:, row].tolist()), kept)


def _listed(parameters: DeckParameters, stacks: Sequence[_Stack]) -> list[Listed]:
    """The free parameters in order, and then those under FIXED, each labelled by the first place that it has."""
    found: dict[int, Listed] = {}
    for stack in stacks:
        at = stack.cells
        entries, first = np.unique(stack.entries[*at], return_index=True)
        keep = ((entries > 0) | (entries <= _FIRST_FIXED)) & ~parameters.is_computed_from_others(entries)
        for entry, row, position in zip(
            entries[keep].tolist(), first[keep], parameters.positions(entries[keep]), strict=True
        ):
            label = stack.label(at[:, row].tolist())
            found.setdefault(entry, Listed(number=entry, unique=entry, label=label, position=int(position)))
    return sorted(found.values(), key=lambda row: (row.number < 0, abs(row.number)))
