"""Every family, by its name."""

from typing import Any, TypeVar

from ..core.errors import ModelError, choices
from .cjs import CJSFamily
from .closed.family import ClosedFamily
from .decks.family import MssrvrcvFamily, RdsurvivFamily
from .family import Family, FormulaFamily
from .jolly_seber.family import JollySeberFamily
from .known_fate.family import KnownFateFamily
from .multievent.family import MultieventFamily
from .multistate.family import MultistateFamily
from .multistate_robust.family import MultistateRobustFamily
from .pradel.family import PradelFamily
from .robust.family import RobustDesignFamily

_Family = TypeVar("_Family", bound=type[Family])

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        CJSFamily,
        RobustDesignFamily,
        MultistateFamily,
        ClosedFamily,
        JollySeberFamily,
        PradelFamily,
        KnownFateFamily,
        MultieventFamily,
        MultistateRobustFamily,
        RdsurvivFamily,
        MssrvrcvFamily,
    )
}


def register(family: _Family) -> _Family:
    """A class decorator that adds a family."""
    if FAMILIES.setdefault(family.name, family) is not family:
        raise ModelError(f"There is a family called {family.name!r} already. Give this one another name.")
    return family


def formula_families() -> dict[str, type[FormulaFamily]]:
    """The families with formulas, which the command and candidate sets offer. The others come from decks."""
    return {name: family for name, family in FAMILIES.items() if issubclass(family, FormulaFamily)}


def family_named(name: Any) -> type[FormulaFamily]:
    """The family with this name or with a model class of this name, in any case and with any hyphens."""

    def plain(text: Any) -> str:
        return str(text).lower().replace("-", "").replace("_", "")

    for family in formula_families().values():
        if plain(name) in (plain(family.name), plain(family.model_name)):
            return family
    raise ModelError(f"model={name!r} is not a family. {choices(name, formula_families())}")
