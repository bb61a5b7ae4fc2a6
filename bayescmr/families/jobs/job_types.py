"""For each of MARK's data types: its family, which PIM holds each of that family's parameters, and its chain.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x.

A PIM (parameter index matrix) says which of the job's numbered real parameters, or *reals*, holds in each cell. An
``Indexed`` is a parameter with its reals as ``(group, cohort, element, cell)``. In place of a real, ``REST`` marks a
cell that takes what the others of its set leave, and ``NOWHERE`` one that the likelihood lacks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...data.statistics import Statistics
from ...design.finite_classes import in_classes
from ...design.indexed.cell_tables import NOWHERE, REST, Indexed
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import capture, survival
from ...likelihood.expression_graph import ONE, ZERO
from ..barker.family import BarkerFamily
from ..barker.model import barker_model
from ..bound import BoundModel
from ..cjs import CJSFamily
from ..closed.family import ClosedFamily
from ..family import FormulaFamily
from ..jolly_seber.family import JollySeberFamily
from ..known_fate.family import KnownFateFamily
from ..multistate.chain import multistate_model
from ..multistate.family import MultistateFamily
from ..nest.family import NestSurvivalFamily
from ..parts.pim import PIM
from ..pradel.family import PradelFamily
from ..quantities import Quantity, TimeScale
from ..robust.family import RobustDesignFamily
from .pims import JobPims

QUANTITIES = {
    "fidelity": Quantity("Fidelity", "F", TimeScale.INTERVAL),
    "come_back": Quantity("Probability of coming back", "F′", TimeScale.INTERVAL),
}
_STARTS = 10


class JobStudy(NamedTuple):
    """What a type's parameters are made from. ``codes`` has the job's character for each state's letter."""

    family: FormulaFamily
    stats: Statistics
    pims: JobPims
    codes: Mapping[str, str]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {each.name: each for each in self.family.all_parameters(self.stats)}

    def triangle(self, parameter: Parameter, name: str) -> Indexed:
        """A parameter with an element for each column of the triangular PIM of this ``name``."""
        return Indexed(parameter, self.pims.by_cohort(name, len(parameter.time))[..., None])

    def row(self, parameter: Parameter, name: str, n_classes: int = 1) -> Indexed:
        """A parameter with an element for each cell of the square PIM of this ``name``."""
        return Indexed(parameter, self.pims.by_class(name, len(parameter.time) // n_classes, n_classes)[..., None])


@dataclass(frozen=True)
class JobType:
    """One of MARK's data types.

    Attributes:
        family: the model with formulas that has the same likelihood, given the number of classes.
        indexed: gives each of the model's parameters, with the job's number of the real in each of its cells.
        chain: builds the model, unless the family's own method can.
        unscaled: its parameters of an interval that are not raised to the interval's length here.
    """

    family: Callable[[int], FormulaFamily]
    indexed: Callable[[JobStudy], list[Indexed]]
    chain: Callable[[Statistics, Design], BoundModel] | None = None
    remarks: Sequence[str] = ()
    unscaled: str = ""


def _live(study: JobStudy) -> list[Indexed]:
    own = study.parameters
    return [study.triangle(own["phi"], "Phi"), study.triangle(own["p"], "p")]


def _multistrata(study: JobStudy) -> list[Indexed]:
    """Which of the job's reals each element of phi, p and psi is, from the PIMs of a multistate job."""
    own, pims = study.parameters, study.pims
    codes, size = [study.codes.get(state, state) for state in study.stats.states], len(study.stats.times) - 1

    def by_state(indices: Sequence[Ints]) -> Ints:
        """The PIMs of each state, ``(group, cohort, time, cell)``, with the states side by side within each time."""
        stacked = np.stack(indices, axis=3)
        return stacked.reshape(*stacked.shape[:2], -1, stacked.shape[-1])

    def moves_from(origin: str) -> Ints:
        # The move that has no PIM is found by subtraction. It is staying, unless the job has a PIM for that.
        lacking = [code for code in codes if not pims.has(f"Psi {origin} to {code}")]
        rest = origin if origin in lacking or not lacking else lacking[0]
        given = {code: pims.by_cohort(f"Psi {origin} to {code}", size) for code in codes if code != rest}
        return np.stack([given.get(code, np.full((*phi.shape[:2], size), REST)) for code in codes], axis=-1)

    phi, p = (by_state([pims.by_cohort(f"{name} {code}", size)[..., None] for code in codes]) for name in ("S", "p"))
    psi = by_state([moves_from(code) for code in codes])
    return [Indexed(own["phi"], phi), Indexed(own["p"], p), Indexed(own["psi"], psi)]


def _periods(stats: Statistics) -> tuple[Parameter, Ints]:
    """Survival in each period, the one after the last occasion too; and those periods."""
    periods = np.arange(len(stats.times))
    return replace(survival("phi", None, stats), time=periods), periods


def _both(study: JobStudy) -> list[Indexed]:
    """The parameters of Burnham's model for live recaptures and dead recoveries, which MARK calls Both."""
    phi, periods = _periods(study.stats)
    return [
        study.triangle(phi, "S"),
        study.triangle(capture("p", None, study.stats), "p"),
        study.triangle(Parameter(name="lam", given=None, time=periods, start=0.1), "r"),
        study.triangle(Parameter(name="fidelity", given=None, time=periods[:-1], start=0.7), "F"),
    ]


def _both_chain(stats: Statistics, design: Design) -> BoundModel:
    """Burnham's model, with a second state that animals never leave, and in which they can only be found dead."""
    phi, p, lam, fidelity = (design.positions[name] for name in ("phi", "p", "lam", "fidelity"))
    from_here = np.stack([fidelity, design.graph.rest(fidelity)], axis=-1)
    psi = np.stack([from_here, np.broadcast_to(np.array([ZERO, ONE], np.int32), from_here.shape)], axis=2)
    phi, lam = (np.stack([each, each], axis=-1) for each in (phi, lam))
    rate = lam[..., None]
    states = [*stats.states, "gone"]
    bound = multistate_model(
        stats, design, states, phi, psi, p[..., None], tau=np.full_like(rate, ONE), rate=rate, seber=True
    )
    return replace(bound, pims=bound.pims | {"fidelity": PIM.by_time(stats, fidelity)}, starts=_STARTS, remarks=[])


def _barker(study: JobStudy) -> list[Indexed]:
    own = study.parameters
    names = {"phi": "S", "p": "p", "lam": "r", "resight": "R", "resight_dead": "R'"}
    return [
        *(study.triangle(own[name], title) for name, title in names.items()),
        study.triangle(replace(own["leave"], name="fidelity", start=1 - own["leave"].start), "F"),
        study.triangle(replace(own["stay_away"], name="come_back"), "F'"),
    ]


def _barker_chain(stats: Statistics, design: Design) -> BoundModel:
    """Barker's model, with leave = 1 - F and stay_away = 1 - F'. MARK's F and F' are fidelity and come_back here."""
    positions, steps = design.positions, np.arange(len(stats.times) - 1)
    # Both are subtracted at once, so that a real which serves as F and as F' leaves one value over.
    rests = design.graph.rest(np.stack([positions["fidelity"], positions["come_back"]]))
    for lag, name in enumerate(("leave", "stay_away")):
        # An animal can leave from its release on, but can stay away only from one interval later.
        is_reached = steps - lag >= design.strata.start[:, None]
        positions[name] = np.where(is_reached, rests[lag], ZERO)
    bound = barker_model(stats, design)
    opposites = {"fidelity": "leave", "come_back": "stay_away"}
    pims = {name: replace(bound.pims[opposite], positions=positions[name]) for name, opposite in opposites.items()}
    return replace(bound, pims=bound.pims | pims, remarks=[], ridge={"p": 1, "fidelity": 0, "come_back": 0})


def _brownie(study: JobStudy) -> list[Indexed]:
    f = Parameter(name="f", given=None, time=np.arange(len(study.stats.times)), start=0.1)
    return [study.triangle(survival("phi", None, study.stats), "S"), study.triangle(f, "f")]


def _brownie_chain(stats: Statistics, design: Design) -> BoundModel:
    """The model of recoveries. As in MARK, its maximum may have survival plus recovery above 1."""
    phi, f = design.positions["phi"][..., None], design.positions["f"][..., None, None]
    bound = multistate_model(
        stats, design, stats.states, phi, psi=None, p=np.full_like(phi, ZERO), tau=np.full_like(f, ONE), rate=f
    )
    unrecovered = bound.chain.dead_unrecovered[:, : phi.shape[1]]
    remark = "f is the chance that an animal alive at the start of an interval is reported dead in it."
    # The positions up to ONE are the constants 0 and 1, which need no relaxing.
    return replace(bound, relaxed=np.unique(unrecovered[unrecovered > ONE]).tolist(), remarks=[remark])


def _known(study: JobStudy) -> list[Indexed]:
    return [study.row(study.parameters["phi"], "S")]


def _popan(study: JobStudy) -> list[Indexed]:
    own = study.parameters
    entry = replace(own["entry"], start=min(own["entry"].start, 1 / len(study.stats.times)))
    return [study.row(own["phi"], "Phi"), study.row(own["p"], "p"), study.row(entry, "pent"), study.row(own["f0"], "N")]


def _pradel(study: JobStudy) -> list[Indexed]:
    own = study.parameters
    return [study.row(own["phi"], "Phi"), study.row(own["p"], "p"), study.row(own["recruitment"], "f")]


def _closed_family(n_classes: int, likelihood: str) -> ClosedFamily:
    formula = "~mixture" if n_classes > 1 else "~1"
    return ClosedFamily(p=formula, c=formula, classes=n_classes, likelihood=likelihood)  # type: ignore[arg-type]


def _closed(study: JobStudy) -> list[Indexed]:
    n_classes = study.family.keywords["classes"]
    # ``in_classes`` repeats the elements of p and c for each class in turn.
    own = {each.name: each for each in in_classes(list(study.parameters.values()), [], n_classes)}
    indexed = [study.row(own[name], name, n_classes) for name in ("p", "c")]
    if "f0" in own:
        indexed.append(study.row(own["f0"], "f0" if study.pims.has("f0") or not study.pims.has("N") else "N"))
    if n_classes > 1:
        weights = np.pad(_weights(study.pims, n_classes), [(0, 0), (0, 0), (0, 1)], constant_values=REST)
        indexed.append(Indexed(replace(own["pi"], start=1 / n_classes), weights[:, :, None]))
    return indexed


def _weights(pims: JobPims, n_classes: int) -> Ints:
    """The reals of all the classes' weights but the last, which a job may write as a row or as a column."""
    # ``by_class`` takes the PIM's numbers of columns and of rows, and gives its rows end to end.
    if pims.n_rows("pi") > 1:
        return pims.by_class("pi", 1, n_classes - 1)
    return pims.by_class("pi", n_classes - 1)


def _robust(study: JobStudy) -> list[Indexed]:
    """Which of the job's reals each element of each parameter is, from the PIMs of a robust design."""
    own, pims, sizes = study.parameters, study.pims, study.stats.secondary or ()

    def by_session(name: str, sizes: Sequence[int], title: str = "") -> Indexed:
        """The parameter whose PIMs have these ``sizes`` in the sessions. ``title`` is their name, if not ``name``."""
        parts = [pims.by_class(f"{title or name} Session {number}", size) for number, size in enumerate(sizes, 1)]
        return Indexed(own[name], np.concatenate(parts, axis=2)[..., None])

    # No animal is away at its first release, so gamma' starts with the second interval.
    stay_away = np.pad(pims.by_cohort("Gamma'", len(sizes) - 2), [(0, 0), (0, 0), (1, 0)], constant_values=NOWHERE)
    indexed = [
        study.triangle(own["phi"], "S"),
        study.triangle(own["leave"], "Gamma''"),
        Indexed(own["stay_away"], stay_away[..., None]),
        by_session("p", sizes),
        by_session("c", [size - 1 for size in sizes]),
    ]
    if "f0" in own:
        indexed.append(by_session("f0", [1] * len(sizes), "N" if pims.has("N Session 1") else "f0"))
    return indexed


def _robust_type(likelihood: str) -> JobType:
    family = RobustDesignFamily(c="~1", emigration="markovian", likelihood=likelihood)  # type: ignore[arg-type]
    return JobType(lambda _: family, _robust, unscaled="each Gamma")


JOB_TYPES = {
    "Live": JobType(lambda _: CJSFamily(), _live),
    "Multistrata": JobType(lambda _: MultistateFamily(), _multistrata, unscaled="Psi"),
    "Both": JobType(
        lambda _: MultistateFamily(lam="~1"),
        _both,
        _both_chain,
        ["lam is MARK's r, the chance that a death is reported. fidelity is its F: the others leave for good."],
        unscaled="each of r and F",
    ),
    "Barker": JobType(
        lambda _: BarkerFamily(),
        _barker,
        _barker_chain,
        ["In MARK's terms phi is S, lam is r, resight is R, resight_dead is R', fidelity is F and come_back is F'."],
        unscaled="each other parameter",
    ),
    "Brownie": JobType(lambda _: MultistateFamily(p=0), _brownie, _brownie_chain),
    "Known": JobType(lambda _: KnownFateFamily(), _known),
    "Nest": JobType(lambda _: NestSurvivalFamily(), _known),
    "POPAN": JobType(
        lambda _: JollySeberFamily(),
        _popan,
        remarks=["The N that MARK prints is N_super."],
    ),
    "PradRec": JobType(lambda _: PradelFamily(), _pradel),
    "Closed": JobType(lambda _: _closed_family(1, "full"), _closed),
    "Huggins": JobType(lambda _: _closed_family(1, "conditional"), _closed),
    "FullHet": JobType(lambda n_classes: _closed_family(n_classes, "full"), _closed),
    "Robust": _robust_type("full"),
    "RDHuggins": _robust_type("conditional"),
}
