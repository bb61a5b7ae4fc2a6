"""Gross births and the gross superpopulation, which also count the animals that came and died between two occasions.

If arrivals are even over an interval whose survival is s, the share (s - 1) / ln s of them is alive at its end
(Schwarz and Arnason 1996). So B_gross = B ln s / (s - 1), and N_gross = N_super + the sum of B_gross - B.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results. A *stratum* is the animals that the model does not tell
apart.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Ints
from ...design.notes import Confounding, Status, changed
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ZERO, ExpressionGraph

GROSS = "B_gross", "N_gross"
_NO_SURVIVOR = Confounding(cause="with phi fixed at 0, any number may have come and died unseen", is_void=True)


def short_lived_arrivals(graph: ExpressionGraph, entry: Ints, survive: Ints) -> Ints:
    """The positions of the arrivals that die within their interval.

    ``entry`` has the arrivals that are alive at the interval's end, and the result is on the same scale.
    """
    # ``mean_power`` of s is (s - 1) / ln s, the share of the arrivals that is alive at the end.
    return graph.minus(graph.over(entry, graph.mean_power(survive)), entry)


def gross_rows(design: Design, stratum: Ints, whole: Real, births: Real, short_lived: Ints) -> list[Real]:
    """The rows of B_gross and N_gross, from those of the net ``births`` and of the ``whole`` superpopulation.

    ``stratum`` has that of each group, and ``short_lived`` is ``(group, interval)``, per head of the whole.
    """
    graph = design.graph
    # These are the numbers that came and died unseen, averaged over any hidden classes.
    died = design.class_mean(graph.times(whole.positions[:, None], short_lived), stratum[:, None])
    phi = design.by_class.get("phi", design.positions["phi"][None])[:, stratum]
    is_unbounded = (phi == ZERO).any(axis=0) & (short_lived != ZERO)
    # As in MARK, the interval is that of the whole number, with nothing set aside for the animals that were caught.
    whole = replace(whole, low=0.0, known_alive=whole.low, includes=whole.name)
    return [
        _with_more("B_gross", births, died.ravel(), is_unbounded.ravel(), graph),
        _with_more("N_gross", whole, graph.total(died), np.asarray(is_unbounded.any(axis=1)), graph),
    ]


def _with_more(name: str, net: Real, more: Ints, is_unbounded: Bools, graph: ExpressionGraph) -> Real:
    """The rows of a ``net`` number of animals with ``more`` added, under another name.

    A row that ``is_unbounded`` has a survival fixed at 0, and is marked as not estimable.
    """
    return replace(
        net,
        name=name,
        positions=graph.plus(net.positions, more),
        fixed=net.fixed & (more == ZERO),
        notes=changed(net.notes, is_unbounded, status=Status.CONFOUNDED, confounding=_NO_SURVIVOR),
    )
