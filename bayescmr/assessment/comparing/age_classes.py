"""The ages of an average over models, in the classes that its models tell apart."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...data.language.transforms import Classes
from ...design.covariates.variables import SINCE_MARKING
from ...design.formula.classes import classes_of, in_classes
from ...design.strata import BY_RELEASE
from ...families.bound import BoundModel

# The variables that count the time since an animal's birth, marking or last capture.
AGES = "age", "Age", SINCE_MARKING, BY_RELEASE


def with_age_classes(
    columns: Mapping[str, Column], values: Ints, ages: Sequence[str], models: Sequence[BoundModel]
) -> tuple[dict[str, Column], Ints]:
    """Join the neighbouring levels of these ``ages`` that no model tells apart.

    ``values`` is ``(model, row)``, and is equal for the rows in which a model has the same value. Returns the columns
    at the rows that are left, and the numbers of those rows.

    ``pool_rows`` numbers the distinct combinations of some arrays. It returns each row's number, and the first row that
    has each number.
    """
    shown = dict(columns)
    n_rows = values.shape[1]

    def n_distinct(*keys: Ints) -> int:
        _, examples = pool_rows(keys, n_rows)
        return len(examples)

    # Rows have the same ``value`` if they are equal in every model, and the same ``others`` if all their other labels
    # agree.
    value, _ = pool_rows(list(values), n_rows)
    for name in ages:
        if (shown[name].codes == ABSENT).any():
            continue
        others, _ = pool_rows([column.codes for key, column in shown.items() if key != name], n_rows)
        for classes in _candidates(name, shown[name].values, others, value, models):
            joined = in_classes(shown[name], classes)
            keeps_values_apart = n_distinct(others, joined.codes) == n_distinct(others, joined.codes, value)
            if keeps_values_apart and (joined.codes != ABSENT).all():
                shown[name] = joined
                break
    _, rows = pool_rows([column.codes for column in shown.values()], n_rows)
    return {name: column[rows] for name, column in shown.items()}, rows


def _candidates(name: str, age: Floats, others: Ints, value: Ints, models: Sequence[BoundModel]) -> Iterator[Classes]:
    """The ways to try of putting the variable ``name`` into classes.

    First come those of any model's own ``cut``, with its labels, and then the fewest classes that can serve. The
    arrays have an entry for each row: its ``age``, a number for its ``others`` labels, and one for its ``value``.
    """
    for bound in models:
        formulas = {parameter.name: parameter.formula for parameter in bound.design.parameters}
        for predictor in bound.design.predictors:
            # ``classes_of`` has the classes of each variable that the formula reads only through one ``cut``.
            if (formula := formulas.get(predictor.name)) and (own := classes_of(formula, predictor.matrix).get(name)):
                yield own
    starts = _starts_of_classes(age, others, value)
    if 1 < len(starts) < len(np.unique(age)):
        yield Classes.learnt(age, np.ones(len(age)), starts)


def _starts_of_classes(age: Floats, others: Ints, value: Ints) -> list[float]:
    """The fewest ages at which classes must start, so that no class joins rows of different value.

    Each row has an ``age``, a number for all its ``others`` labels, and a number for its ``value``. Only rows that
    agree in ``others`` could be joined.
    """
    order = np.lexsort((age, others))
    is_step = (np.diff(others[order]) == 0) & (np.diff(value[order]) != 0)
    steps = set(zip(age[order][1:][is_step].tolist(), age[order][:-1][is_step].tolist(), strict=True))
    starts = [float(age.min())]
    for older, younger in sorted(steps):
        if starts[-1] <= younger:
            starts.append(older)
    return starts
