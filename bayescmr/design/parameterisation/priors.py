"""The ``priors`` keyword: from our own objects, their text or PreliZ's objects, to priors by parameter and key."""

import ast
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from ...core.errors import ModelError, choices
from .distributions import DISTRIBUTIONS
from .prior_classes import Beta as Beta
from .prior_classes import Prior, in_own_class

# For each parameter, priors by the name of a coefficient or row. The key EVERY stands for all of them.
# Only a horseshoe has a tuple of names.
Key: TypeAlias = str | tuple[str, ...]
Stated: TypeAlias = dict[str, dict[Key, Prior]]
EVERY, BASELINE = "*", "baseline"
_ENDLESS = {"inf": math.inf, "-inf": -math.inf, "np.inf": math.inf, "-np.inf": -math.inf}
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^(\[]*[)\]])")


def stated_priors(priors: Any, parameters: Collection[str]) -> Stated:
    """The ``priors`` keyword in its full form. ``None`` and ``"flat"`` state none."""
    if priors is None or (isinstance(priors, str) and priors == "flat"):
        return {}
    if not isinstance(priors, Mapping):
        raise ModelError(f"priors={priors!r}: give 'flat', or priors by parameter such as {{'phi': Beta(8, 2)}}.")
    for name in priors:
        if name not in parameters:
            raise ModelError(f"priors: this model estimates no parameter {name!r}. {choices(name, parameters)}")
    return {
        name: _by_key(given if isinstance(given, Mapping) else {EVERY: given}, name) for name, given in priors.items()
    }


def without_foreign_objects(priors: Any, name: str = "") -> Any:
    """The ``priors`` keyword with our own objects in place of PreliZ's, so that it can be saved and pickled alone."""
    if isinstance(priors, Mapping):
        return {key: without_foreign_objects(each, name or str(key)) for key, each in priors.items()}
    return _prior(priors, name) if _library_of(priors) == "preliz" else priors


def refuse_unknown(stated: Mapping[str, Prior], valid: list[str], what: str) -> None:
    for key in stated:
        if key not in valid:
            raise ModelError(f"priors: {stated[key]!r} is given for {key!r}, which is no {what}. {choices(key, valid)}")


def _by_key(given: Mapping[Any, Any], name: str) -> dict[Key, Prior]:
    """The priors of the parameter ``name`` by key. A tuple gives each of its names the prior, unless that is a
    horseshoe, which is one prior on them all.
    """
    found: dict[Key, Prior] = {}
    for key, each in given.items():
        # A Prior("Beta", ...) becomes an instance of Beta, and likewise for the others that have a class.
        prior = in_own_class(_prior(each, name))
        names = [str(part) for part in key] if isinstance(key, tuple) else [str(key)]
        keys: list[Key] = [*names]
        if prior.name == "Horseshoe":
            # A command line and a set file have only text for a key.
            terms = names if isinstance(key, tuple) else _COMMA_OUTSIDE_BRACKETS.split(str(key))
            keys = [tuple(term.strip() for term in terms)]
        if twice := [key for key in keys if key in found]:
            raise ModelError(f"priors: {twice[0]!r} of {name} is given two priors. Keep one.")
        found |= dict.fromkeys(keys, prior)
    return found


def _library_of(given: Any) -> str:
    return type(given).__module__.partition(".")[0]


def _prior(given: Any, name: str) -> Prior:
    """The prior that is ``given`` as a ``Prior``, as text or as PreliZ's. Messages say that it is for ``name``."""
    if isinstance(given, Prior):
        return given
    try:
        found = _of_preliz(given) if _library_of(given) == "preliz" else _of_text(given)
    except ModelError as error:
        raise ModelError(f"priors: for {name}, {error}") from None
    if found:
        return found
    if _library_of(given) in ("pytensor", "pymc", "pymc_extras"):
        raise ModelError(
            f"priors: {name} is given an object of PyMC's. Write its name and keywords as text, such as "
            f"'Normal(mu=0, sigma=1)'; or build {name} in your own PyMC model, with to_pymc({name}=...)."
        )
    raise ModelError(
        f"priors: {given!r} for {name} is not a prior. Write one with its numbers, such as 'Beta(mu=0.8, sigma=0.05)' "
        f"or 'Normal(mu=0, sigma=1)'. These are offered: {', '.join(DISTRIBUTIONS)}."
    )


def _of_text(text: Any) -> Prior | None:
    """The prior that a text such as ``"Beta(8, 2)"`` states, or ``None`` if it is no such call. No code is run."""
    try:
        match ast.parse(text.strip()[:2000], mode="eval").body:
            case ast.Call(func=ast.Name(id=kind), args=arguments, keywords=keywords):
                named: dict[Any, Any] = {keyword.arg: _number(keyword.value) for keyword in keywords}
                return Prior(kind, *map(_number, arguments), **named)
    except ModelError:
        raise
    except (AttributeError, SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    return None


def _number(node: ast.expr) -> Any:
    return _ENDLESS.get(ast.unparse(node)) or ast.literal_eval(node)


def _of_preliz(given: Any) -> Prior:
    name = type(given).__name__
    if name == "Truncated" and type(given.dist).__name__ == "Normal":
        name = "TruncatedNormal"
    if name not in DISTRIBUTIONS:
        raise ModelError(f"PreliZ's {name} is not a prior that is offered. {choices(name, DISTRIBUTIONS)}")
    if not given.is_frozen:
        raise ModelError(f"PreliZ's {name} lacks some of its numbers. Give them all, or find them with preliz.maxent.")
    kind = DISTRIBUTIONS[name]
    # ``others`` has the other sets of keywords that can state it, such as a Beta's mu and sigma.
    keys = given.param_names if tuple(given.param_names) in kind.others else kind.keywords
    return Prior(name, **{key: getattr(given, key) for key in keys})
