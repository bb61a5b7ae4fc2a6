"""The options that describe a model and how it is fitted, and the models that they make.

``modelling`` and ``reading`` have the options of the model and of the data that were given, by name. A *family* is the
class of a kind of model, such as CJS. Its ``declared()`` has its keywords by name, each with its ``help``, its ``kind``
of value, and any other keyword that it ``needs``. The functions that take only ``text`` read one option's value, for
which ``values.literal`` first tries JSON, and gives ``None`` for text that starts with no bracket. ``values.label``
turns text into a number if it spells one, and ``values.named(reader)`` reads ``NAME=VALUE`` pairs into a dict.
"""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import click

from ..api.model import Model, model_class, specification_of
from ..api.sets import open_set
from ..core.errors import BayescmrWarning, ModelError, warn
from ..data.base import CaptureData, describe, statistics_of
from ..families.family import FormulaFamily
from ..families.registry import family_named, formula_families
from . import values
from .options import Keywords, bundle, count, flag, option, switch

_DEFAULT = next(iter(formula_families()))
# This keyword of a model is also one of reading, and the two share an option: a number is the model's.
_PERIOD = "period"
_PRIOR = re.compile(r"[,;\s]*(\w+)(?:\[(.+?)\])?\s*=\s*(\w+\((?:[^()]|\([^()]*\))*\))")


def _priors(text: str) -> Any:
    """The priors by parameter and term, from text such as ``phi[mass]=Normal(0,1)``. The term "*" is all of them."""
    if text.strip() == "flat":
        return "flat"
    if (given := values.literal(text)) is not None:
        return given
    parts, rest = [], text.strip()
    while found := _PRIOR.match(rest):
        parts.append({found[1]: {found[2] or "*": found[3]}})
        rest = rest[found.end() :]
    if rest or not parts:
        raise ValueError("write flat, or a prior such as 'phi=Beta(8,2)' or 'phi[mass]=Normal(0,1)'")
    return values.merged(parts)


def priors_option() -> Any:
    return option("--priors", "PARAMETER=PRIOR", _priors, "'phi=Beta(8,2)', 'phi[mass]=Normal(0,1)' or flat.", True)


def _fixed(text: str) -> list[Any]:
    """The entries of ``fixed``, from text such as ``p=0,time=7,17``: the parameter and value, then where it holds."""
    if (given := values.literal(text)) is not None:
        return given if isinstance(given, list) else [given]
    (parameter, value), *where = values.named(values.labels)(text).items()
    if len(value) > 1:
        raise ValueError("give one value, and then say where it holds, as in p=0,time=7,17")
    return [{"parameter": parameter, "value": values.number(value[0]), **dict(where)}]


def _time_covariates(text: str) -> Any:
    """The path of a file as it is, or else the lists in text such as ``rain=1.2,0.4``."""
    if os.path.isfile(os.path.expanduser(text)) or not re.search(r"[={\[]", text):
        return text
    return values.named(values.measurements)(text)


def _effort(text: str) -> Any:
    """The path of a file as it is, or else the numbers in text such as ``3,5,0,2`` or ``[3, 5, 0, 2]``."""
    if os.path.isfile(os.path.expanduser(text)):
        return text
    if (given := values.literal(text)) is not None:
        return given
    if not re.fullmatch(r"[\d.\s+-]*(,[\d.\s+-]*)+", text):
        return text
    return [values.number(part) for part in text.split(",")]


def _tables_and_lists(ctx: click.Context, param: click.Parameter, parts: Sequence[Any]) -> Any:
    """Every ``--time-covariates`` as one value: the paths of the files, and then all named lists in one mapping."""
    paths, named = [part for part in parts if isinstance(part, str)], [part for part in parts if isinstance(part, dict)]
    try:
        lists = [values.merged(named)] if named else []
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None
    if paths:
        return [*paths, *lists]
    return lists[0] if lists else None


def table_paths(modelling: Keywords) -> list[str]:
    """The files that the model's options name."""
    given = modelling.get("time_covariates")
    parts = [*(given if isinstance(given, list) else []), modelling.get("effort")]
    return [part for part in parts if isinstance(part, str)]


def _pairs(text: str) -> dict[Any, str]:
    """The mapping that is written as ``a:x,b:y``."""
    items = [item.rpartition(":") for item in values.names(text)]
    pairs = {values.label(key): value.strip() for key, colon, value in items if colon}
    if len(pairs) < len(items):
        raise ValueError("give each item once, as LABEL:VALUE")
    return pairs


def _varying(text: str) -> Any:
    """The columns of a varying covariate: a pattern such as ``mass{time}``, ``TIME:COLUMN`` pairs, or a list."""
    if "{time}" in text:
        return text
    if ":" in text:
        return _pairs(text)
    return values.names(text)


def _initial_age(text: str) -> Any:
    """A number, a column's name, or ages by level from text such as ``stage=chick:0,adult:2``."""
    if "=" in text or text.lstrip().startswith("{"):
        return values.named(lambda ages: {level: values.number(age) for level, age in _pairs(ages).items()})(text)
    return values.label(text)


def _missing(text: str) -> list[Any]:
    """The covariates with gaps, from text such as ``mass,sex=U``. A name may come again with another code."""
    if (given := values.literal(text)) is not None:
        return given if isinstance(given, list) else [given]
    items = [item.partition("=") for item in values.names(text)]
    return [{name.strip(): values.label(code)} if equals else name for name, equals, code in items]


def _c_hat(text: str) -> float | str:
    """A number, or "auto" for the c-hat that the tests of fit give."""
    return "auto" if text.strip().lower() == "auto" else values.number(text)


def _named(name: str, metavar: str, reader: Any, text: str) -> click.Option:
    """A repeatable option that takes ``NAME=VALUE``. ``reader`` reads each value, and ``text`` is the help."""
    return option(name, metavar, values.named(reader), text, repeats=True)


def _family_options() -> list[click.Option]:
    """An option for each keyword of any family. Its help is that of the first family to have it."""
    families, options = formula_families(), dict[str, click.Option]()
    for family in families.values():
        for name, keyword in family.declared().items():
            if name == _PERIOD:
                continue
            owners = [other.name for other in families.values() if name in other.declared()]
            text = keyword.help if len(owners) == len(families) else f"{keyword.help} [{', '.join(owners)}]"
            options.setdefault(name, _option(name, keyword.kind, text))
    return list(options.values())


def _option(name: str, kind: str, text: str) -> click.Option:
    """The option for the keyword ``name``. ``kind`` says how its value is read, and ``text`` is its help."""
    if kind == "switch":
        return switch(f"{flag(name)}/{flag('no_' + name)}", text)
    if kind == "lists":
        return _named(flag(name), "CODE=STATE,...", values.names, text)
    if kind == "count":
        return count(flag(name), 1, text)
    if kind == "words":
        return option(flag(name), "NAME,...", values.names, text, repeats=True)
    if kind == "word":
        return option(flag(name), "KIND", str.lower, text)
    return option(flag(name), "FORMULA", values.formula, text)


model_options = bundle(
    "modelling",
    [
        option("--model", "FAMILY", str, f"{', '.join(formula_families())}. By default {_DEFAULT}."),
        *_family_options(),
        click.Option(
            ["--time-covariates"],
            type=values.Parsed("NAME=X,X,...|FILE", _time_covariates),
            multiple=True,
            callback=_tables_and_lists,
            help="A value per interval or per occasion; or a CSV file with a column time, and any groups or state.",
        ),
        option(
            "--effort",
            "FILE|X,X,...",
            _effort,
            "A CSV file with time, any groups or state, and effort; or a number per occasion. Where it is 0, p is 0.",
        ),
        _named(
            "--varying-covariates", "NAME=COLUMN,...", _varying, "A column per time, or a pattern: mass=mass{time}."
        ),
        option(
            "--initial-age", "AGE", _initial_age, "The age at marking: a number, a column or stage=chick:0,adult:2."
        ),
        option(
            "--missing", "NAME[=CODE],...", _missing, "Covariates whose gaps are modelled: mass,sex=U.", repeats=True
        ),
        _named("--links", "PARAMETER=LINK", str, "logit, probit, cloglog, loglog, log, sin or identity."),
        priors_option(),
        option("--fixed", "PARAMETER=X,...", _fixed, "A value, and where it holds: p=0,time=7,17.", repeats=True),
    ],
)

fitting_options = bundle(
    "fitting",
    [
        option("--information", "KIND", str, "For standard errors: observed (the default) or expected."),
        option("--interval-scale", "SCALE", str, "link (the default), or real for estimate +/- 1.96 SE."),
        option(
            "--c-hat",
            "X",
            _c_hat,
            "Overdispersion: multiplies variances, and gives QAICc. auto takes it from the tests.",
        ),
        count("--starts", 1, "Starting points, by default 3 to 48: the more, the sparser the data."),
        _named("--initial", "PARAMETER=X", values.array, "The first starting point."),
    ],
)


def chosen_family(modelling: Keywords, reading: Keywords, set_name: str | None = None) -> type[FormulaFamily]:
    """The family of the model, or of the set's models. An option that does not apply to it is refused.

    A number of days is moved from the ``reading`` to the ``modelling``.
    """
    if not isinstance(reading.get(_PERIOD, ""), str):
        modelling[_PERIOD] = reading.pop(_PERIOD)
    family = family_named(modelling.get("model", _DEFAULT))
    if set_name is not None:
        # ``open_set`` gives the content of the set's file, and the family of its models.
        asked, family = family, open_set(set_name)[1]
        if "model" in modelling and asked is not family:
            raise click.UsageError(f"The set {set_name} has {family.model_name} models. Leave out --model.")
    given = list(model_keywords(modelling))
    if "secondary" in reading:
        given.append("secondary")
    for name in given:
        if name not in _keywords(family):
            owner, *others = (other for other in formula_families().values() if name in _keywords(other))
            more = f" It applies also to {', '.join(other.name for other in others)}." if others else ""
            raise click.UsageError(
                f"{flag(name)} does not apply to the {family.name} model. It needs {_way(owner, set_name)}.{more}"
            )
    if set_name is None:
        _check_needs(family, modelling)
    return family


def _check_needs(family: type[FormulaFamily], modelling: Keywords) -> None:
    """Refuse an option that has an effect only when another option has certain values, if that one has not.

    The model cannot do this itself, since it cannot tell an option from a default that has the same value.
    """
    for name, keyword in family.declared().items():
        if name not in modelling or not keyword.needs:
            continue
        other, wanted = keyword.needs
        if wanted and modelling.get(other, getattr(family, other)) not in wanted:
            raise click.UsageError(f"{flag(name)} needs {flag(other)} {' or '.join(wanted)}.")


def check_suits(family: type[FormulaFamily], data: CaptureData, set_name: str | None = None) -> None:
    """Refuse data that the family cannot model, with a remedy for the command line in place of that for Python."""
    if family.suits(data):
        return
    if "secondary" in _keywords(family) and not data.secondary:
        if set_name is None:  # A set may have the sessions among its defaults.
            raise ModelError(
                f"The {family.title.lower()} needs the occasions in each session. Give them, as in --secondary 3,3,4."
            )
        return
    better = next(other for other in formula_families().values() if other.suits(data))
    # A second state is often a slip in one history, so the message says where the rarest one is. ``origin``, if the
    # data have one, knows the places of the histories in the file.
    origin = statistics_of(data).origin if len(data.states) > 1 else None
    raise ModelError(
        f"{family.model_name} does not suit these data ({describe(data)}). Give {_way(better, set_name)}."
        + (origin.rarest_state() if origin else "")
    )


def make_model(family: type[FormulaFamily], data: CaptureData, modelling: Keywords) -> Model:
    return model_class(family)(data, **model_keywords(modelling))


def model_keywords(modelling: Keywords) -> Keywords:
    return {keyword: value for keyword, value in modelling.items() if keyword != "model"}


def maximum_of(model: Model, fit: Callable[[], Any], is_optional: bool) -> Any:
    """The result of ``fit()``.

    If it ``is_optional`` and the model's shared random effects rule it out, there is a warning and ``None``.

    Shared effects, such as those of years, apply to many animals at once, and cannot always be integrated out.
    """
    try:
        return fit()
    except ModelError as error:
        if not (is_optional and specification_of(model).coordinates.has_shared_effects):
            raise
        warn(f"There is no maximum likelihood fit. {error}", BayescmrWarning)
        return None


def _keywords(family: type[FormulaFamily]) -> list[str]:
    """The names of all the keywords that a family takes."""
    return [each.name for each in fields(family)]


def _way(family: type[FormulaFamily], set_name: str | None) -> str:
    """How to ask for this family on the command line, for a message."""
    return f"--model {family.name}" if set_name is None else f"a set of {family.name} models"
