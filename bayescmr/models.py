"""The three families, as users write them.

All take these keywords:

- ``intervals``: the time from each occasion (or session) to the next. Survival over an interval is phi ** length.
- ``time_covariates``: by name, a list with a value per interval or per occasion, or a dict or Series by time.
- ``links``: by parameter, ``"logit"``, ``"probit"``, ``"cloglog"``, ``"loglog"``, ``"log"``, ``"sin"`` or
  ``"identity"``.
- ``priors``: ``"flat"``, or by parameter a prior, or priors by the name of a coefficient or row.
- ``fixed``: entries such as ``{"parameter": "p", "value": 0, "time": [7, 17]}``.

A number in place of a formula fixes the whole parameter.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .core.errors import DataError, ModelError
from .data.base import CaptureData
from .data.statistics import Statistics
from .data.timing import split_intervals
from .data.validation import checked_secondary
from .design.links import LOG, LOGLOG
from .design.parameters import Options, with_state_letters
from .design.time_covariates import plain_time_covariates
from .design.timing import intervals_from_labels
from .design.variables import as_modelled
from .families.bound import BoundModel
from .families.cjs import cjs
from .families.multistate import multistate
from .families.robust import robust_design, varying_emigration
from .inference.end_constraint import least_constrained
from .model import Model

_Formula: TypeAlias = str | float
_Priors: TypeAlias = Literal["flat"] | Mapping[str, Any] | None
_SHARED = ("intervals", "time_covariates", "links", "fixed")


class _FormulaModel(Model):
    def _bind(self, given: Mapping[str, Any], family: Callable[..., BoundModel]) -> None:
        """``given`` is the constructor's own arguments."""
        data = given["data"]
        arguments = {name: value for name, value in given.items() if name not in ("self", "data")}
        own = {name: value for name, value in arguments.items() if name not in (*_SHARED, "priors", "secondary")}
        if not isinstance(data, CaptureData):
            raise DataError(
                f"The data must come from read(), CaptureHistories or MArray, but are a {type(data).__name__}. For a "
                "DataFrame use CaptureHistories.from_frame, and for a file use read(path)."
            )
        arguments["fixed"] = with_state_letters(arguments["fixed"], data.reading.get("states", {}))
        stats = self._statistics(data, arguments)
        if not self._version_1:
            arguments["time_covariates"] = plain_time_covariates(arguments["time_covariates"], stats.times)
        options = replace(_options(arguments), version_1=self._version_1)
        bound = family(as_modelled(stats, options, own.values()), options, **own)
        Model.__init__(self, data, replace(bound, remarks=bound.remarks + _on_the_unit(bound)), arguments)
        if options.intervals is None and stats.intervals is None and not self._version_1:
            self._doubts += filter(None, intervals_from_labels(stats)[1:])

    def _statistics(self, data: CaptureData, arguments: dict[str, Any]) -> Statistics:
        if data.secondary:
            raise ModelError(
                f"These data are a robust design, with sessions of {list(data.secondary)} occasions. Use RobustDesign, "
                "or data.merge_sessions() for one occasion per session."
            )
        return data._statistics()


def _on_the_unit(bound: BoundModel) -> list[str]:
    return [
        f"The formula for {each.name} acts on the {each.link.name} of survival per unit of time, as in MARK, so in "
        "another unit it is a slightly different model. With the loglog link it is not."
        for each in bound.design.predictors
        if each.length != 1
        and each.link not in (LOG, LOGLOG)
        and (each.matrix.random or not each.matrix.free_rows().all())
    ]


def _options(arguments: Mapping[str, Any]) -> Options:
    given = {name: arguments[name] for name in _SHARED if arguments[name] is not None}
    if isinstance(given.get("fixed"), Mapping):
        given["fixed"] = [given["fixed"]]
    for name, example in ("time_covariates", "{'flood': [0, 1, 1, 0]}"), ("links", "{'phi': 'sin'}"):
        if not hasattr(given.get(name, {}), "items"):
            raise ModelError(f"{name}={given[name]!r}: give them by name, such as {example}.")
    if not isinstance(given.get("fixed", ()), list | tuple):
        raise ModelError(f"fixed={given['fixed']!r}: give a list like [{{'parameter': 'p', 'value': 0, 'time': 7}}].")
    return Options(**given)


class CJS(_FormulaModel):
    """The Cormack-Jolly-Seber model: apparent survival ``phi`` and capture probability ``p``."""

    _family = "Cormack-Jolly-Seber"

    def __init__(
        self,
        data: CaptureData,
        *,
        phi: _Formula = "~1",
        p: _Formula = "~1",
        intervals: Sequence[float] | None = None,
        time_covariates: Mapping[str, Any] | None = None,
        links: Mapping[str, str] | None = None,
        priors: _Priors = None,
        fixed: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self._bind(locals(), cjs)


class RobustDesign(_FormulaModel):
    """The robust design with temporary emigration (Kendall, Nichols and Hines 1997).

    Args:
        secondary: the number of occasions in each session, unless the data know it.
        phi: survival between sessions.
        p: first capture within a session.
        c: recapture within a session: ``None`` for c = p, a formula, or ``"power"`` for c = p ** theta.
        emigration: ``"none"``, ``"random"`` or ``"markovian"``.
        leave: present, then away at the next session. Under random emigration, being away whatever came before.
        stay_away: away, and still away at the next session.
        end_constraint: emigration that varies by time is the same in the last two intervals, if that makes estimable
            what would otherwise be confounded; or ``"always"``, as in RDSURVIV.
    """

    _family = "Robust design"
    _starts = 3

    def __init__(
        self,
        data: CaptureData,
        *,
        secondary: Sequence[int] | None = None,
        phi: _Formula = "~1",
        p: _Formula = "~session",
        c: _Formula | None = None,
        emigration: Literal["none", "random", "markovian"] = "random",
        leave: _Formula = "~1",
        stay_away: _Formula = "~1",
        theta: _Formula = "~session",
        end_constraint: bool | Literal["always"] = True,
        intervals: Sequence[float] | None = None,
        time_covariates: Mapping[str, Any] | None = None,
        links: Mapping[str, str] | None = None,
        priors: _Priors = None,
        fixed: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self._bind(locals(), self._constrained)

    def _constrained(self, stats: Statistics, options: Options, *, end_constraint: Any, **own: Any) -> BoundModel:
        always = isinstance(end_constraint, str) and end_constraint == "always"
        if not (always or isinstance(end_constraint, bool | np.bool_)):
            raise ModelError(f"end_constraint={end_constraint!r}: give True or False, or 'always'.")
        varying = varying_emigration(stats, own["emigration"], own["leave"], own["stay_away"]) if end_constraint else []

        def build(names: Collection[str]) -> BoundModel:
            return robust_design(stats, options, **own, end_constraint=names)

        return build(varying) if always or self._version_1 else least_constrained(build, varying[::-1])

    def _statistics(self, data: CaptureData, arguments: dict[str, Any]) -> Statistics:
        secondary = data.secondary if arguments["secondary"] is None else arguments["secondary"]
        secondary, arguments["intervals"] = split_intervals(
            data.n_occasions, secondary, arguments["intervals"], ModelError
        )
        # The sessions that zeros gave must outlive them, when the model is saved or fitted to simulated data.
        arguments["secondary"] = secondary if data.secondary is None else arguments["secondary"]
        return data._statistics(checked_secondary(secondary, data.n_occasions, ModelError))


class Multistate(_FormulaModel):
    """The multistate model with dead recoveries (Kendall, Conn and Hines 2006), and its special cases.

    Args:
        phi: survival, by the state at the start of the interval.
        p: capture, by the state at the occasion. ``p=0`` gives a recovery-only model.
        psi: movement between states, given survival.
        f: Brownie recovery, the chance of dying and being reported. ``"~site"`` is the default for recoveries.
        lam: Seber recovery, the chance that a death is reported.
        tau: the site at which an animal in each state is exposed to recovery.
        unobservable: labels for states in which animals cannot be caught.
    """

    _family = "Multistate"
    _starts = 10

    def __init__(
        self,
        data: CaptureData,
        *,
        phi: _Formula = "~state",
        p: _Formula = "~state",
        psi: _Formula = "~state:to_state",
        f: _Formula | None = None,
        lam: _Formula | None = None,
        tau: _Formula = "~state:site",
        unobservable: Sequence[str] = (),
        intervals: Sequence[float] | None = None,
        time_covariates: Mapping[str, Any] | None = None,
        links: Mapping[str, str] | None = None,
        priors: _Priors = None,
        fixed: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self._bind(locals(), multistate)
