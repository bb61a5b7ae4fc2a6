"""The options that describe a model and how it is fitted, and the models that they make."""

import re
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import ModelError
from . import values
from .options import Keywords, bundle, count, flag, option, switch

if TYPE_CHECKING:
    from ..data.base import CaptureData
    from ..model import Model

_PRIOR = re.compile(r"[,;\s]*(\w+)(?:\[(.+?)\])?\s*=\s*(\w+\((?:[^()]|\([^()]*\))*\))")


def _priors(text: str) -> Any:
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


def _fixed(text: str) -> list[Any]:
    if (given := values.literal(text)) is not None:
        return given if isinstance(given, list) else [given]
    (parameter, value), *where = values.named(values.labels)(text).items()
    if len(value) > 1:
        raise ValueError("give one value, and then say where it holds, as in p=0,time=7,17")
    return [{"parameter": parameter, "value": values.number(value[0]), **dict(where)}]


def _formula(name: str, text: str) -> click.Option:
    return option(name, "FORMULA", values.formula, text)


def _named(name: str, metavar: str, reader: Any, text: str) -> click.Option:
    return option(name, metavar, values.named(reader), text, repeats=True)


model_options = bundle(
    "modelling",
    [
        option("--model", "FAMILY", str, "cjs (the default), robust or multistate."),
        _formula("--phi", "Survival, such as '~sex + time'. A number in place of any formula fixes the parameter."),
        _formula("--p", "Capture."),
        _formula("--c", "Robust: recapture within a session, or 'power' for p ** theta. By default it is p."),
        _formula("--theta", "Robust: the exponent of --c power."),
        option("--emigration", "KIND", str.lower, "Robust: none, random (the default) or markovian."),
        _formula("--leave", "Robust: present, then away."),
        _formula("--stay-away", "Robust: away, and still away."),
        switch("--end-constraint/--no-end-constraint", "Robust: tie the last two intervals of emigration, if needed."),
        _formula("--psi", "Multistate: movement."),
        _formula("--f", "Multistate: Brownie recovery, the default for dead recoveries."),
        _formula("--lam", "Multistate: Seber recovery."),
        _formula("--tau", "Multistate: the site of recovery."),
        option("--unobservable", "STATE,...", values.names, "Multistate: states without captures.", repeats=True),
        _named("--time-covariates", "NAME=X,X,...", values.measurements, "A value per interval or per occasion."),
        _named("--links", "PARAMETER=LINK", str, "logit, probit, cloglog, log, sin or identity."),
        option("--priors", "PARAMETER=PRIOR", _priors, "'phi=Beta(8,2)', 'phi[mass]=Normal(0,1)' or flat.", True),
        option("--fixed", "PARAMETER=X,...", _fixed, "A value, and where it holds: p=0,time=7,17.", repeats=True),
    ],
)

fitting_options = bundle(
    "fitting",
    [
        option("--information", "KIND", str, "For standard errors: observed (the default) or expected."),
        option("--interval-scale", "SCALE", str, "link (the default), or real for estimate +/- 1.96 SE."),
        option("--c-hat", "X", values.number, "Overdispersion: multiplies variances, and gives QAICc."),
        count("--starts", 1, "Starting points, by default 10 if multistate, 3 with emigration, and otherwise 1."),
        _named("--initial", "PARAMETER=X", values.array, "The first starting point."),
    ],
)


def chosen_family(modelling: Keywords, reading: Keywords, set_name: str | None = None) -> Any:
    """The class of the model, or of the set's models, if every option that was given applies to it."""
    from ..sets import FAMILIES, family_named, keywords_of, open_set

    family = family_named(modelling.get("model", "cjs"))
    if set_name is not None:
        asked, family = family, open_set(set_name)[1]
        if "model" in modelling and asked is not family:
            raise click.UsageError(f"The set {set_name} has {family.__name__} models. Leave out --model.")
    name = next(short for short, other in FAMILIES.items() if other is family)
    for keyword in [*model_keywords(modelling), *{"secondary"} & set(reading)]:
        if keyword not in keywords_of(family):
            owner = next(short for short, other in FAMILIES.items() if keyword in keywords_of(other))
            raise click.UsageError(
                f"{flag(keyword)} does not apply to the {name} model. It needs {_way(owner, set_name)}."
            )
    # The model cannot tell these from its defaults when they have the same values.
    for keyword, needs, met in (
        ("stay_away", "--emigration markovian", modelling.get("emigration") == "markovian"),
        ("leave", "--emigration random or markovian", modelling.get("emigration") != "none"),
        ("theta", "--c power", modelling.get("c") == "power"),
    ):
        if keyword in modelling and not met and set_name is None:
            raise click.UsageError(f"{flag(keyword)} needs {needs}.")
    return family


def check_suits(family: Any, data: "CaptureData", set_name: str | None = None) -> None:
    """The models' own messages give the remedies for Python."""
    from ..models import CJS, RobustDesign

    if family is not RobustDesign and data.secondary:
        raise ModelError(
            f"{family.__name__} does not suit these data ({data._description}). Give {_way('robust', set_name)}."
        )
    if family is CJS and (data.sites or len(data.states) > 1):
        origin = data._statistics().origin if len(data.states) > 1 else None
        raise ModelError(
            f"CJS does not suit these data ({data._description}). Give {_way('multistate', set_name)}."
            + (origin.rarest_state() if origin else "")
        )
    if family is RobustDesign and not data.secondary and set_name is None:
        raise ModelError("The robust design needs the occasions in each session. Give them, as in --secondary 3,3,4.")


def model_keywords(modelling: Keywords) -> Keywords:
    return {keyword: value for keyword, value in modelling.items() if keyword != "model"}


def has_maximum(model: "Model") -> bool:
    return not model._coordinates.has_random_effects


def _way(family: str, set_name: str | None) -> str:
    return f"--model {family}" if set_name is None else f"a set of {family} models"
