"""Full likelihoods: the parameter ``f0``, and the populations whose animals it counts.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.labels import listed
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ...likelihood.arrays import Populations
from ...likelihood.expression_graph import ONE, ZERO


def never_caught(given: Any, stats: Statistics, sessions: int = 0) -> Parameter:
    """The parameter f0, the number never caught. By default each group, in each of the ``sessions``, has its own."""
    refuse_gaps_among_the_unmarked(stats)
    names = [str(name) for name, column in stats.cohort_groups.items() if column.nunique() > 1]
    names = [name if name.isidentifier() else f"`{name}`" for name in names]
    if sessions:
        names.append("session")
    seen = float(stats.counts.sum())
    time = np.arange(sessions or 1)
    return Parameter(
        name="f0",
        given="~" + (":".join(names) or "1") if given is None else given,
        time=time,
        at_occasion=True,
        positive=True,
        seen=seen,
        start=seen / 3 / (stats.group.max() + 1) / len(time),
    )


@dataclass(frozen=True, eq=False)
class Census:
    """The populations whose sizes are parameters of a full likelihood. Arrays are ``(population,)``.

    Each has the ``columns`` that name it, its ``group``, the ``time`` from which it is counted, and the number of
    animals ``seen``. ``caught`` and ``missed`` are the positions of the chances of being caught at all (P*) and never
    (P0), and ``f0`` those of the number never caught.

    ``constant`` is what MARK adds to the binomial form. A population whose f0 is fixed ``is_known``.
    """

    columns: dict[str, Column]
    group: Ints
    time: Ints
    seen: Floats
    caught: Ints
    missed: Ints
    f0: Ints
    constant: Floats
    is_known: Bools

    @classmethod
    def of(
        cls,
        design: Design,
        columns: dict[str, Column],
        places: tuple[Ints, Ints],
        seen: Floats,
        positions: Sequence[Ints],
        constant: Any = 0.0,
    ) -> "Census":
        """Build the census. ``places`` are the groups and the times, and ``positions`` are those of P*, P0 and f0."""
        caught, missed, f0 = positions
        [real] = (each for each in design.reals if each.name == "f0")
        is_known = np.isin(f0, real.positions[real.fixed])
        if ((missed == ZERO) & ~is_known).any():
            raise ModelError("With p fixed at 1 no animal can be missed, so f0 has nothing to estimate. Give f0=0.")
        return cls(columns, *places, seen, caught, missed, f0, np.broadcast_to(constant, len(seen)), is_known)

    def arrays(self, form: str) -> Populations:
        """The kernel's arrays for one ``form`` of the likelihood of the numbers caught.

        That is ``"binomial"``, ``"poisson"``, or ``"catch"``: the Poisson with the expected catch in the place of f0.
        """
        # A population of known size keeps the binomial form.
        is_poisson = (form != "binomial") & ~self.is_known
        caught, missed = np.where(is_poisson & (form == "catch"), ONE, [self.caught, self.missed])
        return Populations(caught, missed, self.f0, self.seen, self.constant, 1 * is_poisson)

    @property
    def saturated(self) -> float:
        """The most that the binomial form can add, which it does if no animal was missed."""
        return float((gammaln(self.seen + 1) + self.constant).sum())


def group_columns(stats: Statistics, unit: Ints) -> dict[str, Column]:
    """A column for each grouping variable, with its levels for these units."""
    return {str(name): Column.of_series(values)[unit] for name, values in stats.cohort_groups.items()}


def refuse_gaps_among_the_unmarked(stats: Statistics) -> None:
    """Raise ``ModelError`` if animals have gaps, for a model that counts those never seen or has recruits."""
    if stats.completions:
        names = listed(stats.completions.choice)
        raise ModelError(
            f"missing: this model also describes the animals that were never caught, whose {names} need not be "
            "distributed as that of the marked ones. Use CJS, or the conditional likelihood of Closed or RobustDesign. "
            "The gaps of a time covariate can be modelled here."
        )


def refuse_individual_covariates(design: Design, remedy: str) -> None:
    """Raise ``ModelError`` if a full likelihood uses an individual covariate, or has ``(1 | animal)`` in f0."""
    # ``used`` has the names that the formulas read. A group counts as individual too, but is allowed.
    variables = design.variables
    assert variables is not None
    for name in sorted(variables.used):
        if variables.is_individual(name) and name not in variables.stats.groups:
            raise ModelError(
                f"{name!r} is an individual covariate, but this likelihood counts the animals that were never seen, "
                f"whose {name} is not known. {remedy} Or cut it into groups, with data.assign."
            )
    if any(each.name == "f0" for each in design.by_animal):
        raise ModelError("f0 is a number of animals, and no animal has one of its own. Leave (1 | animal) out of it.")
