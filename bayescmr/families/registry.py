"""Every family, by its name."""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from ..core.errors import ModelError, choices
from .barker.family import BarkerFamily
from .cjs import CJSFamily
from .closed.family import ClosedFamily
from .decks.family import MssrvrcvFamily, RdsurvivFamily
from .family import Family, FormulaFamily
from .jobs.family import MarkFamily
from .jolly_seber.family import JollySeberFamily
from .known_fate.family import KnownFateFamily
from .multievent.family import MultieventFamily
from .multistate.family import MultistateFamily
from .multistate_robust.family import MultistateRobustFamily
from .nest.family import NestSurvivalFamily
from .pradel.family import PradelFamily
from .quantities import Quantity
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
        NestSurvivalFamily,
        BarkerFamily,
        RdsurvivFamily,
        MssrvrcvFamily,
        MarkFamily,
    )
}


def register(family: _Family) -> _Family:
    """A class decorator that adds a family."""
    if FAMILIES.get(family.name, family) is not family:
        raise ModelError(f"There is a family called {family.name!r} already. Give this one another name.")
    known = quantities_in(None)
    for name, own in family.quantities().items():
        # A table that does not know its family still has symbols and notes, which go by the parameters' names.
        if name in known and known[name].called(own.meaning) != own:
            raise ModelError(
                f"{family.model_name} declares {name} as {own}, but another family has it as {known[name]}. Give it "
                "the same symbol, time scale and role, or another name."
            )
    FAMILIES[family.name] = family
    return family


def quantities_in(family: str | None) -> Mapping[str, Quantity]:
    """The parameters of a family. Without a family, those of all, each with the shortest meaning that any gives it."""
    return _quantities_of((FAMILIES[family],) if family in FAMILIES else tuple(FAMILIES.values()))


@cache
def _quantities_of(families: tuple[type[Family], ...]) -> Mapping[str, Quantity]:
    every = (item for each in families for item in each.quantities().items())
    return dict(sorted(every, key=lambda item: -len(item[1].meaning)))


def quantity(name: str) -> Quantity:
    """The parameter of this name in any family. Any other name has no symbol, and belongs to no interval."""
    return quantities_in(None).get(name) or Quantity(name)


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
