"""The robust design as an RDSURVIV deck states it: an entry for each of S(1), S(2), ..."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Ints
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.strata import make_strata
from ...formats.surviv.rdsurviv import standard_labels
from ...likelihood.expression_graph import ZERO
from ..bound import BoundModel, Listed
from ..robust.chain import ALIASES, robust_model
from .parameters import DeckParameters


def robust_deck(
    stats: Statistics,
    labels: Sequence[str],
    entries: Sequence[int],
    fixed: Sequence[float],
    bounds: Sequence[Sequence[float]],
    separate_rows: bool,
) -> BoundModel:
    assert stats.secondary is not None
    n, given = len(stats.secondary), np.array(entries)
    parameters = DeckParameters(make_strata(stats, ()), separate_rows, [given], fixed, bounds)
    kinds = np.array([label.partition("(")[0] for label in standard_labels(stats.secondary)])
    p, c, phi, leave, stay_away, theta = (np.flatnonzero(kinds == k) for k in ("p", "c", "PHI", "GAM'", "GAM", "THETA"))
    session = np.repeat(np.arange(n), stats.secondary)
    occasion = np.concatenate([np.arange(size) for size in stats.secondary])
    later, positions = occasion > 0, parameters.positions(given)
    power = parameters.follows(given[c])
    positions[c[power]] = parameters.design.graph.power(
        positions[p[later][power]], positions[theta[session[later][power]]]
    )

    def report(name: str, numbers: Ints, **codes: Ints) -> None:
        levels = {"occasion": range(1, occasion.max() + 2), "session": stats.times, "time": stats.times}
        columns = {key: Column.of_labels(levels[key], code) for key, code in codes.items()}
        positions[numbers] = parameters.report(name, positions[numbers], columns, lambda row: labels[numbers[row]])

    markovian, behaviour = (
        (positions[stay_away] != positions[leave[1:]]).any(),
        (positions[c] != positions[p[later]]).any(),
    )
    emigration = bool((positions[leave] != ZERO).any())
    report("phi", phi, time=np.arange(n - 1))
    report("leave", leave, time=np.arange(n - 1))
    if markovian:
        report("stay_away", stay_away, time=np.arange(1, n - 1))
    else:
        positions[stay_away] = positions[leave[1:]]
    report("p", p, session=session, occasion=occasion)
    if behaviour:
        report("c", c, session=session[later], occasion=occasion[later])
    else:
        positions[c] = positions[p[later]]
    if power.any() or (given[theta] > 0).any():
        report("theta", theta, session=np.arange(n))
    parameters.finish()

    first, again = np.full((2, 1, n, max(stats.secondary)), ZERO, np.int32)
    first[0, session, occasion], again[0, session[later], occasion[later]] = positions[p], positions[c]
    leaving = positions[leave][None] if emigration or separate_rows else None
    staying = np.append(ZERO, positions[stay_away])[None]
    bound = robust_model(stats, parameters.design, positions[phi][None], leaving, staying, first, again)
    remarks = {
        ALIASES["leave"]: emigration,
        ALIASES["stay_away"]: markovian,
        "Emigration is random: GAM equals GAM'.": emigration and not markovian,
        "c equals p.": len(c) > 0 and not behaviour,
        "c = p ** THETA where the deck sets it to -1.": power.any(),
    }
    listed = [
        Listed(number, entry + (entry < 0), label, int(position))
        for number, (entry, label, position) in enumerate(zip(entries, labels, positions, strict=True), 1)
    ]
    return replace(bound, remarks=[remark for remark, applies in remarks.items() if applies], listed=listed, starts=3)
