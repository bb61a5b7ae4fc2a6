"""What a family of models declares. The command, candidate sets, printouts and saved files all work from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any, ClassVar, Literal, Self, TypeAlias, dataclass_transform

from pandas import DataFrame

from ..core.arguments import check_choice, check_count
from ..core.arrays import Floats
from ..core.errors import ModelError
from ..core.facts import Facts
from ..core.limits import check_limit
from ..data.base import CaptureData, kind_of, statistics_of
from ..data.completions import FIRST_NODES, Nodes
from ..data.sheets.times.seasons import Seasons
from ..data.statistics import Outset, Statistics
from ..design.covariates.effort import plain_calendar
from ..design.covariates.modelled_data import as_modelled
from ..design.covariates.time_tables import plain_time_covariates
from ..design.finite_classes import in_other_form, weights
from ..design.missing.animals import with_completions
from ..design.missing.keyword import plain_missing
from ..design.parameters import ModelOptions, Parameter, with_state_letters
from ..design.reals import Design, make_design
from .bound import BoundModel
from .parts.surveys import check_captures
from .quantities import (
    CLASS_PROPORTION,
    NEVER_CAUGHT,
    Quantity,
)

# A formula, or a number that fixes the whole parameter.
FormulaLike: TypeAlias = str | float
PriorsLike: TypeAlias = Literal["flat"] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Keyword:
    """How a keyword is shown, and how the command reads it.

    A real parameter is some ``quantity``. ``needs`` is another keyword, and the values of it without which this one has
    no effect.
    """

    help: str
    kind: Literal["formula", "word", "words", "switch", "count", "lists"]
    quantity: Quantity | None = None
    needs: tuple[str, tuple[str, ...]] | None = None


def parameter(default: FormulaLike | None, quantity: Quantity, help: str, **more: Any) -> Any:
    """The field of a real parameter."""
    return field(default=default, metadata={Keyword: Keyword(help, "formula", quantity, **more)})


def option(default: Any, kind: Literal["word", "words", "switch", "count", "lists"], help: str) -> Any:
    """The field of any other keyword that the command offers."""
    return field(default=default, metadata={Keyword: Keyword(help, kind)})


def likelihood_option() -> Any:
    return option("conditional", "word", "conditional on capture (the default), or full, in which f0 is a parameter.")


def f0_parameter(**more: Any) -> Any:
    return parameter(None, NEVER_CAUGHT, "The number never caught. By default each group has its own.", **more)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Fields:
    """A base that makes each subclass a frozen dataclass whose fields are keywords."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)


class Family(_Fields, ABC):
    """A subclass is a family, its fields are the keywords of its models, and an instance is one model without its data.

    Attributes:
        name: in the command, in candidate sets and in saved files. It never changes.
        model_name: that of the class which users hold.
        title: at the head of a printout.
        references: the works that ``sentence`` may cite, by their citations.
        classes_source, quadrature_source: the citations for finite classes and for ``(1 | animal)``, if the
            ``references`` have works on those in this very model.
        other_quantities: the parameters that are no keywords, such as the derived ones.
        information, interval_scale: the defaults of ``fit``.
        tests_as_in_surviv: every test is referred to a chi-square, with a doubt where that does not hold.
        assumptions: which tests on the histories suit it, if any.
        file_format: the ``format`` in which its files must be read, if their content cannot tell.
    """

    name: ClassVar[str]
    model_name: ClassVar[str]
    title: ClassVar[str]
    references: ClassVar[Mapping[str, str]] = {}
    classes_source: ClassVar[str] = ""
    quadrature_source: ClassVar[str] = ""
    other_quantities: ClassVar[Mapping[str, Quantity]] = {}
    information: ClassVar[str] = "observed"
    interval_scale: ClassVar[str] = "link"
    tests_as_in_surviv: ClassVar[bool] = False
    assumptions: ClassVar[Literal["open", "closed", ""]] = "open"
    file_format: ClassVar[str] = ""

    priors: PriorsLike = None

    @abstractmethod
    def bind(self, data: CaptureData, version_1: bool, separate_rows: bool, nodes: Nodes = FIRST_NODES) -> BoundModel:
        """The model for these data.

        Args:
            version_1: build it as version 1 of the saved format meant it.
            separate_rows: give each row of the tables its own place among the values, so that a caller can set it.
            nodes: the points at which any numeric covariate with gaps is integrated.
        """

    @abstractmethod
    def sentence(self, stats: Statistics) -> str:
        """The model's name and source for the methods paragraph, to follow "We analysed the data with"."""

    def title_for(self, stats: Statistics) -> str:
        """The title for these data, on which the model may be a simpler one than ``title`` says."""
        return self.title

    def statements(self, bound: BoundModel) -> list[str]:
        """Further sentences for the methods paragraph, on what the formulas do not say."""
        return []

    def meanings_for(self, stats: Statistics) -> dict[str, str]:
        """The meanings of those parameters whose declared meaning does not hold for these data."""
        return {}

    def facts(self, bound: BoundModel) -> Facts:
        """Lines for the printout, beside those on the formulas."""
        return []

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        """The same model with its keywords in the form that is saved, which also suits data simulated from it."""
        return self

    def initial_values(
        self, bound: BoundModel, maximum: Callable[[Family], tuple[BoundModel, Floats]]
    ) -> dict[int, float]:
        """Starting values for the search, by their positions in the model's vector of values.

        ``maximum`` fits another model to the same data, and returns it with its own vector of values.
        """
        return {}

    def initial_coefficients(self, bound: BoundModel) -> dict[str, dict[str, float]]:
        """Starting coefficients for the search, by parameter and name. They outrank ``initial_values``."""
        return {}

    def beside_other_program(
        self, bound: BoundModel, neg2lnl: float, n_parameters: int, log_likelihood: Callable[[Any], float]
    ) -> tuple[Facts, list[str]]:
        """Lines for a fit's printout and doubts on it, if the model came with another program's result.

        ``log_likelihood`` is the model's, as a function of values by parameter.
        """
        return [], []

    def check_values(self, bound: BoundModel, given: Mapping[str, Any], reached: Floats) -> None:
        """Raise ``ModelError`` if the vector of values that was ``reached`` lacks those that the user has ``given``."""

    def with_full_likelihood(self) -> Self:
        """The same model with its numbers of animals as parameters, if it can have them."""
        raise ModelError(f"{self.model_name} has only one likelihood.")

    def with_other_heterogeneity(self, design: Design) -> Self | None:
        """The same model with another form of heterogeneity in p, or ``None`` if it has no such counterpart."""
        return None

    def label(self, formulas: Mapping[str, Any]) -> str:
        """The model's ``repr``."""
        return f"{self.model_name}({', '.join(f'{name}={given!r}' for name, given in formulas.items())})"

    @property
    def keywords(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def declared(cls) -> dict[str, Keyword]:
        """The keywords that come from ``parameter`` and ``option``."""
        shared = {each.name for each in fields(MixtureFamily)}
        ordered = sorted(fields(cls), key=lambda each: each.name in shared)
        return {each.name: each.metadata[Keyword] for each in ordered if each.metadata}

    @classmethod
    def quantities(cls) -> dict[str, Quantity]:
        """Every real and derived parameter, by its name."""
        real = {name: each.quantity for name, each in cls.declared().items() if each.quantity}
        return real | dict(cls.other_quantities)


class FormulaFamily(Family):
    """All models with formulas also take these keywords.

    - ``intervals``: the time from each occasion (or session) to the next. Survival over an interval is phi ** length.
    - ``time_covariates``: by name, a list with a value per interval or per occasion, or a dict or Series by time. Or a
      DataFrame, or the path of a CSV file, with a column ``time`` and any columns of groups or ``state``.
    - ``effort``: the calendar of surveys: a DataFrame, or the path of a CSV file, with ``time``, any columns of groups
      or ``state``, and ``effort``. Where that is 0, or there is no row, p is 0. Formulas may use ``effort``.
    - ``varying_covariates``: individual covariates that change, as ``{"mass": {2001: "mass01", 2002: "mass02"}}``.
    - ``initial_age``: the age at marking: a number, a covariate's name, or ``{"stage": {"chick": 0, "adult": 2}}``.
    - ``links``: by parameter, ``"logit"``, ``"probit"``, ``"cloglog"``, ``"loglog"``, ``"log"``, ``"sin"`` or
      ``"identity"``.
    - ``priors``: ``"flat"``, or by parameter a prior, or priors by the name of a coefficient or row.
    - ``fixed``: entries such as ``{"parameter": "p", "value": 0, "time": [7, 17]}``.
    - ``missing``: the covariates whose gaps are modelled, as ``["mass", "rain"]``; or with the code that stands for a
      gap, as ``{"sex": "U"}``.

    A number in place of a formula fixes the whole parameter.
    """

    intervals: Sequence[float] | None = None
    time_covariates: Mapping[str, Any] | DataFrame | str | PathLike[str] | Sequence[Any] | None = None
    effort: DataFrame | str | PathLike[str] | Mapping[Any, Any] | Sequence[Any] | None = None
    varying_covariates: Mapping[str, Any] | None = None
    initial_age: float | str | Mapping[str, Mapping[Any, float]] | None = None
    links: Mapping[str, str] | None = None
    fixed: Sequence[Mapping[str, Any]] | None = None
    missing: str | Sequence[str | Mapping[str, Any]] | Mapping[str, Any] | None = None

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        """Whether the family is meant for such data. The command recommends the first that is."""
        # ``format`` is empty for ordinary captures, and ``secondary`` is set only for a robust design.
        return kind_of(data).format == cls.file_format and not data.secondary

    @staticmethod
    def has_one_state(data: CaptureData) -> bool:
        """Whether the data are live captures in one state, without sessions, recoveries or known fates."""
        return not (data.secondary or data.sites or len(data.states) > 1 or kind_of(data).format)

    def refuse_other_kinds(self, data: CaptureData) -> None:
        """Raise ``ModelError`` unless the data are of the kind that the family models, such as known fates."""
        if (kind := kind_of(data)).format == self.file_format:
            return
        if not self.file_format:
            raise ModelError(
                f"{self.model_name} is for captures, but these data are {kind.contents}. Use {kind.model}."
            )
        other = f", or use {kind.model}" if kind.model else ""
        raise ModelError(
            f"{self.model_name} is not for data that were read as {kind.contents}. Read them with "
            f"format={self.file_format!r}{other}."
        )

    @abstractmethod
    def parameters(self, stats: Statistics) -> list[Parameter]:
        """Each real parameter's elements and design variables. Raises ``ModelError`` for data that do not suit."""

    @abstractmethod
    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        """Build the hidden Markov chain from the parameters, whose positions ``design`` has."""

    def statistics(self, data: CaptureData) -> Statistics:
        self.refuse_other_kinds(data)
        if data.secondary:
            raise ModelError(
                f"These data are a robust design, with sessions of {list(data.secondary)} occasions. Use RobustDesign, "
                "or data.merge_sessions() for one occasion per session."
            )
        return statistics_of(data)

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        """Check the keywords, and return the same model with them in the form that is saved.

        A model from ``version_1`` of the saved format keeps its ``time_covariates`` as they are.
        """
        if "likelihood" in self.declared():
            check_choice("likelihood", self.keywords["likelihood"], ("conditional", "full"))
        for name, keyword in self.declared().items():
            # A keyword that needs another to have certain values must otherwise be left at its default.
            other, values = keyword.needs or (name, ())
            if values and getattr(self, other) not in values and getattr(self, name) != getattr(type(self), name):
                raise ModelError(
                    f"{name}={getattr(self, name)!r} would have no effect in this model. Leave it out, or use "
                    f"{other}={' or '.join(map(repr, values))}."
                )
        by_time = self.time_covariates
        stats = self.statistics(data)
        # ``reading`` records how the file was read: its own names for the states, and how dates fell into seasons.
        states = data.reading.get("states", {})
        seasons = Seasons.starting(data.reading["season_start"]) if "season_start" in data.reading else None
        return replace(
            self,
            fixed=with_state_letters(self.fixed, states),
            missing=plain_missing(self.missing),
            time_covariates=by_time if version_1 else plain_time_covariates(by_time, stats, states, seasons),
            effort=None if self.effort is None else self._checked_effort(stats, states, seasons or Seasons()),
        )

    def _checked_effort(self, stats: Statistics, state_names: Mapping[str, str], seasons: Seasons) -> DataFrame:
        """The calendar of surveys in the form that is saved, once it is known to allow every capture."""
        # Only a chance of capture has ``sampling`` occasions.
        captures = [each for each in self.parameters(stats) if each.sampling is not None]
        if not captures:
            raise ModelError(
                f"effort says where animals could be caught, but {self.model_name} has no chance of capture. Leave it "
                "out, or give it among the time_covariates."
            )
        calendar = plain_calendar(self.effort, stats, state_names, seasons)
        # A calendar by a group that has gaps is refused later, for a better reason than a row that it lacks.
        if set(calendar).isdisjoint(plain_missing(self.missing) or ()):
            check_captures(calendar, stats, captures[0], self.states_of_codes(stats))
        return calendar

    def states_of_codes(self, stats: Statistics) -> Mapping[str, Sequence[str]]:
        """The states that each code of the histories may come from."""
        return {state: [state] for state in stats.states}

    def bind(self, data: CaptureData, version_1: bool, separate_rows: bool, nodes: Nodes = FIRST_NODES) -> BoundModel:
        """The model for these data, with any gaps in covariates completed. ``Family.bind`` explains the arguments."""
        options = ModelOptions.of(self.keywords, version_1, separate_rows)
        # The data take the model's intervals, and its spelling of the covariates. Then a group with blanks ceases to
        # divide the cohorts, and an animal with gaps gets a copy for each way to fill them.
        stats = as_modelled(self.statistics(data), options, self.keywords.values())
        return self.model(with_completions(stats.with_blanks_pooled(), options, nodes), options)

    def model(self, stats: Statistics, options: ModelOptions) -> BoundModel:
        return self.chain(stats, make_design(self.all_parameters(stats), stats, options))

    def all_parameters(self, stats: Statistics) -> list[Parameter]:
        return self.parameters(stats)


class MixtureFamily(FormulaFamily):
    """A family whose animals can fall into finite classes."""

    classes: int = option(1, "count", "The number of hidden classes of animals, which formulas call mixture.")
    pi: FormulaLike = parameter("~1", CLASS_PROPORTION, "The weights of the classes.")

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        check_count("classes", self.classes)
        check_limit("classes", self.classes, "classes", ModelError)
        if self.classes == 1 and self.pi != MixtureFamily.pi:
            raise ModelError(f"pi={self.pi!r} would have no effect in this model. Leave it out, or give classes=2.")
        return super().normalised(data, version_1)

    def all_parameters(self, stats: Statistics) -> list[Parameter]:
        # ``weights`` gives the parameter pi in a list, which is empty if there is one class.
        return self.parameters(stats) + weights(self.pi, self.classes, self.n_times_of_classes(stats))

    def n_times_of_classes(self, stats: Statistics) -> int:
        """The number of times, from the first on, at which some animal draws its class."""
        # ``outset`` is the moment from which the model describes an animal, and so the one at which it draws its class.
        if stats.outset is Outset.STUDY:
            return 1
        if stats.outset is Outset.MARKING or stats.secondary or stats.sites:
            return len(stats.times)
        # Animals that are marked on the last occasion say something only if sessions or recoveries follow.
        return len(stats.times) - 1

    def with_other_heterogeneity(self, design: Design) -> Self | None:
        # These keywords put ``(1 | animal)`` in place of classes in p, or two classes in its place, where that applies.
        changes = in_other_form(design.parameters, design.rules, self.classes)
        return replace(self, **changes) if changes else None

    def statements(self, bound: BoundModel) -> list[str]:
        if self.classes == 1:
            return []
        source = f" ({self.classes_source})" if self.classes_source else ""
        return [f"Each animal belonged to one of {self.classes} hidden classes{source}."]

    def facts(self, bound: BoundModel) -> Facts:
        if self.classes == 1:
            return []
        return [("Classes", str(self.classes))]
