"""Names of states that usually mean an animal seen in an unknown state."""

from collections.abc import Sequence

from ..core.errors import warn

UNKNOWN = {"unknown", "unk", "uncertain", "undetermined", "indeterminate", "unsure", "not known", "undefined"}


def means_unknown(name: str, among_words: bool) -> bool:
    """Whether a state of this name probably stands for an animal whose state was not known.

    MARK writes ``u`` for that. A capital ``U`` may well be a place, so it counts only ``among_words``: where the file's
    states had names of their own, which the reader replaced by letters.
    """
    return name.casefold() in UNKNOWN or name == "u" or (name == "U" and among_words)


def is_unknown_code(states: Sequence[str]) -> bool:
    """Whether the ``u`` among these states means unknown. Beside one other small letter it is more likely "up"."""
    return len(states) > 2 or not all(len(state) == 1 and state.islower() for state in states)


def warn_of_unknown(place: str, name: str) -> None:
    warn(
        f"{place}: {name!r} usually means an animal seen in an unknown state, but a multistate model takes it for a "
        "state of its own, with its own survival and movement. If the state is unknown, use the Multievent "
        "model, whose events say which states it may be; if it is a real state, give it another name."
    )
