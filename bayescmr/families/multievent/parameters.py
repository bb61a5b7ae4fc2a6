"""The codes of a multievent model, the states behind them, and its real parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.base import CaptureData, statistics_of
from ...data.states import means_unknown
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ..multistate.parameters import all_states, multistate_parameters
from ..parts.beginning import with_first_states

_EXAMPLE = "{'A': ['A'], 'B': ['B'], 'u': ['A', 'B']}"


def checked_events(events: Any, data: CaptureData) -> dict[str, list[str]]:
    """The states that each code of the histories may come from. ``events`` may use a file's own names.

    Without ``events``, a code that means "unknown" may come from any state, and each other code is a state of its own.
    A code that ``events`` names only as a state comes from that state. Any other that it leaves out is refused.
    """
    # The names that the file had for the codes, by letter, if the reader replaced them.
    named = data.reading.get("states", {})
    if events is None:
        unknown = [code for code in data.states if means_unknown(named.get(code, code), bool(named))]
        # If every code looks unknown, there would be no states, so they are all taken as states.
        known = [code for code in data.states if code not in unknown] or list(data.states)
        return {code: [code] if code in known else known for code in data.states}
    if not isinstance(events, Mapping) or not events:
        raise ModelError(f"events={events!r}: give the states that each code may come from, such as {_EXAMPLE}.")
    letters = {name: letter for letter, name in named.items()}
    checked = {}
    for given, states in events.items():
        # A code of the data outranks a name from the file that is spelt the same.
        code = str(given) if str(given) in data.states else letters.get(str(given), str(given))
        names = [str(state) for state in (states if isinstance(states, list | tuple) else [states])]
        names = [letters.get(name, name) for name in names]
        # A history has one character for each occasion, and 0 there means that the animal was not seen.
        if len(code) != 1 or not (code.isascii() and code.isalnum()) or code == "0" or code in checked:
            raise ModelError(f"events: {given!r} is no code of its own. Each is one letter, or a digit from 1 to 9.")
        if not names or len(set(names)) < len(names):
            raise ModelError(f"events: list each state that {given!r} may come from once, as in {_EXAMPLE}.")
        checked[code] = names
    every = list(dict.fromkeys(state for states in checked.values() for state in states))
    _check_names(events, every)
    checked = {code: [code] for code in data.states if code in every and code not in checked} | checked
    if unexplained := [code for code in data.states if code not in checked]:
        code = unexplained[0]
        origin = statistics_of(data).origin
        where = f"{origin.describe_code(code)}, but " if origin else f"The data have {code!r}, but "
        raise ModelError(
            f"{where}events does not say which states that may come from. Add it, as in {_EXAMPLE} or --events u=A,B."
        )
    return checked


def _check_names(events: Mapping[Any, Any], states: Sequence[str]) -> None:
    """Refuse names of states that look like slips, since a slip would silently make one more state."""
    for code, given in events.items():
        # A text such as "AB" or "A, B" was meant as a list of states.
        if isinstance(given, str) and len(given) > 1 and set(given) <= {*states, *map(str, events), ",", " "}:
            raise ModelError(f"events: {given!r} would be one state. List those of {code!r}, as in {_EXAMPLE}.")
    folded = [state.casefold() for state in states]
    for state in states:
        if state.casefold() == "dead":
            raise ModelError("events: the dead are in every model, and are no state. Read their records as recoveries.")
        if folded.count(state.casefold()) > 1 and state not in events:
            raise ModelError(f"events: the state {state!r} differs from another only in case. Spell them alike.")


def with_events(stats: Statistics, events: Mapping[str, Sequence[str]]) -> Statistics:
    """The statistics for a multievent model, in which each animal's first code is modelled too.

    Any code of ``events`` that never occurs in the data is added after the others.
    """
    stats = with_first_states(stats, "Multievent")
    codes = (*stats.states, *(code for code in events if code not in stats.states))
    releases = stats.releases
    # Outcomes number the codes first. Those after the codes move up, to make room for the added ones.
    outcome = releases.outcome + (releases.outcome >= len(stats.states)) * (len(codes) - len(stats.states))
    return replace(stats, states=codes, releases=replace(releases, outcome=outcome))


@dataclass(frozen=True, eq=False)
class Coding:
    """The codes of the histories, and the hidden states that each may come from.

    ``allowed`` is ``(code, observable state)``. ``states`` has the observable states, and then the unobservable ones.
    """

    codes: Sequence[str]
    states: list[str]
    allowed: Bools

    @classmethod
    def of(cls, stats: Statistics, events: Mapping[str, Sequence[str]], unobservable: Any) -> "Coding":
        """The coding of checked ``events``. ``unobservable`` is the user's keyword for states that are never seen."""
        observable = list(dict.fromkeys(state for states in events.values() for state in states))
        allowed = np.array([[state in events[code] for state in observable] for code in stats.states])
        return cls(stats.states, all_states(observable, unobservable), allowed)

    @property
    def observable(self) -> list[str]:
        """The states in which an animal can be seen."""
        return self.states[: self.allowed.shape[1]]

    def of_states(self, stats: Statistics) -> Statistics:
        """The statistics with the observable states in place of the codes, as a multistate model expects them."""
        return replace(stats, states=tuple(self.observable))


def multievent_parameters(stats: Statistics, coding: Coding, given: Mapping[str, Any]) -> list[Parameter]:
    """The multistate model's parameters, with delta for the code given the state, and pi for the state at marking.

    ``given`` has each parameter's formula by its name.
    """
    observable = coding.observable
    n_times = len(stats.times)
    allowed = coding.allowed.T
    # delta has an element for each time and state, once for later captures (first = 0) and once for first captures.
    first, time, state = np.indices((2, n_times, len(observable))).reshape(3, -1)
    # A state's reference is the code of its name, or else the one that it shares with fewest others.
    is_own = np.array(observable, object)[:, None] == np.array(coding.codes, object)
    rank = np.where(is_own, 0, allowed.sum(axis=0))
    reference = np.where(allowed, rank, np.inf).argmin(axis=1)
    delta = Parameter(
        name="delta",
        given=given["delta"],
        time=time,
        at_occasion=True,
        # A later capture comes at least one step after the first release.
        lag=1 - first,
        variables={"state": Column.of_labels(observable, state), "first": Column(first, np.arange(2.0), factor=True)},
        across=("event", Column.of_labels(coding.codes, np.arange(len(coding.codes)))),
        reference=reference[state],
        allowed=allowed,
        start=0.25,
    )
    pi = Parameter(
        name="pi",
        given=given["pi"],
        time=np.arange(n_times),
        at_occasion=True,
        across=("state", Column.of_labels(observable, np.arange(len(observable)))),
        reference=np.zeros(n_times, np.int64),
    )
    return [*multistate_parameters(coding.of_states(stats), coding.states, given), delta, pi]
