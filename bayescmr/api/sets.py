"""Candidate sets: models of the same data from a TOML file, and fitting them all."""

import inspect
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.arguments import checked_seed
from ..core.atomic import FilePath
from ..core.errors import ConvergenceWarning, DataError, ModelError, SamplingWarning, about, choices, warn, withholding
from ..core.limits import LIMITS
from ..core.tasks import run_tasks
from ..data.base import CaptureData
from ..design.covariates.effort import EFFORT
from ..design.covariates.time_tables import is_path
from ..design.formula.formulas import parse_formula
from ..families.family import FormulaFamily
from ..families.registry import family_named
from ..formats.set_file import SetFile, read_set_file
from ..formats.text import read_text
from ..results.posterior import PosteriorResult
from .fit import Fit
from .model import Model, model_class
from .posterior import Posterior
from .rescue import go_on_after, posteriors_in, warn_of_sampling, with_posteriors
from .result import record_of

_GROUP, _TABLES = "{group}", "time_covariates"
_MOST_MODELS = LIMITS["models in a set"]


def candidate_set(name_or_path: FilePath, data: CaptureData, /, **keywords: Any) -> dict[str, Model]:
    """The models of a ready set, or of your own TOML file, by name. None is fitted yet.

    The ready sets are ``"cjs"``, ``"rdsurviv"``, ``"multistate"``, ``"multistate-recovery"``, ``"closed"``,
    ``"jolly-seber"``, ``"pradel"``, ``"known-fate"``, ``"nest"`` and ``"barker"``.

    ``keywords``, such as ``secondary`` or ``intervals``, go to every model. They take the place of the file's
    defaults, and of its grid's alternatives for that keyword.
    """
    if not isinstance(data, CaptureData):
        raise DataError("Give the set and then the data, as in candidate_set('cjs', read(path)).")
    listed, declared = open_set(name_or_path)
    family = model_class(declared)
    with about(listed.source.name):
        _check_keywords([*listed.defaults, *listed.grid, *keywords], family, "data")
    group = _group_term(data)
    models = {}
    if isinstance(table := keywords.get(_TABLES), pd.DataFrame):
        keywords[_TABLES] = [table]
    for name, own in _members(listed, keywords):
        formulas = {key: value for key, value in own.items() if isinstance(value, str) and _GROUP in value}
        if formulas and not group:
            continue
        with about(listed.place(name)):
            _check_keywords(own, family, "data")
            if name in models:
                raise ModelError("the grid has a model of this name too. Rename it.")
            models[name] = family(data, **own | {key: text.replace(_GROUP, group) for key, text in formulas.items()})
    if not models:
        raise ModelError(f"{listed.source.name}: every model uses {_GROUP}, but the data have no groups. Declare some.")
    return models


def _group_term(data: CaptureData) -> str:
    """What ``{group}`` stands for in a set's formulas: all the data's groups crossed, or "" if they have none."""
    names = [name for name, levels in data.groups.items() if len(levels) > 1]
    if not names:
        return ""
    if len(names) == 1 and names[0].isidentifier():
        return names[0]
    # Backticks let a formula use any name, and the brackets keep the term whole beside other operators.
    return "(" + ":".join(f"`{name}`" for name in names) + ")"


def fit_all(
    models: Mapping[str, Model],
    *,
    sample: bool = False,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **keywords: Any,
) -> dict[str, Any]:
    """Each model's ``Fit``, or with ``sample`` its ``Posterior``, by name and ready for ``compare``.

    ``seed`` and ``keywords`` go to every ``fit`` or ``sample``, so each result is the one that the model gives alone,
    on any ``executor``. After Ctrl-C, or if the executor breaks, the finished ones are returned with a warning.
    If one model's error ends the sampling, the others that had finished are in that error's ``posteriors``.
    """
    if not isinstance(models, Mapping) or not models or not all(isinstance(each, Model) for each in models.values()):
        raise ModelError("Give models by name, such as {'constant': CJS(data), 'time': CJS(data, phi='~time')}.")
    _check_keywords(keywords, Model.sample if sample else Model.fit, "self")
    if sample:
        keywords |= {"seed": checked_seed(seed), "progress": False}
    elif seed is not None:
        keywords["seed"] = seed
    task = partial(_solve, "sample" if sample else "fit", keywords)
    names = list(models)
    done: dict[int, Fit | Posterior] = {}
    try:
        # ``finished`` has the ``results`` by position, and as ``stop`` any exception that ended the run early. If an
        # error is raised instead, ``done`` still has what had finished.
        finished = run_tasks(task, list(models.items()), executor, progress, "Models", done)
    except BaseException as error:
        if sample:
            with_posteriors(
                error, {names[position]: done[position] for position in sorted(done)} | posteriors_in(error)
            )
        raise
    results = {names[position]: result for position, result in finished.results.items()}
    if finished.stop:
        missing = [repr(name) for name in names if name not in results]
        finished.warn(
            f"The set {finished.cause}, and has {len(results):,} of {len(names):,} models. Weights and averages would "
            f"leave out {', '.join(missing[:5])}{f' and {len(missing) - 5:,} more' if missing[5:] else ''}."
        )
    for name, result in results.items():
        if isinstance(record := record_of(result), PosteriorResult):
            try:
                warn_of_sampling(record, f"{name}: ")
            except BaseException as error:
                # This warns of the error and goes on, or else raises it again with the finished draws attached.
                go_on_after(error, record, results, f"{name}: ")
        elif isinstance(result, Fit) and not result.converged:
            warn(f"{name}: {result.doubts[0]}", ConvergenceWarning)
    return results


def open_set(name_or_path: FilePath) -> tuple[SetFile, type[FormulaFamily]]:
    """The file's content, and the family of its models."""
    path = find_set(name_or_path)
    listed = _with_paths(read_set_file(read_text(path)), Path(path).expanduser().parent)
    with about(listed.source.name):
        return listed, family_named(listed.family)


def find_set(name_or_path: FilePath) -> FilePath:
    """The file of a set. A ready set's bare name always means that set, whatever files the current folder holds."""
    package = Path(__file__).parents[1]
    # An installed package has the sets inside it, and a copy of the source has them beside it.
    folder = package / "ready_sets" if (package / "ready_sets").is_dir() else package.parent / "models"
    ready = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if isinstance(name_or_path, str) and name_or_path.lower() in ready:
        return ready[name_or_path.lower()]
    if isinstance(name_or_path, str | os.PathLike) and os.path.exists(os.path.expanduser(name_or_path)):
        return name_or_path
    raise ModelError(f"{name_or_path}: there is no such file, and no such ready set. {choices(name_or_path, ready)}")


def _with_paths(listed: SetFile, folder: Path) -> SetFile:
    """The set, with the paths of its files of time covariates and of effort taken from its own ``folder``."""

    def found(given: Any) -> Any:
        if isinstance(given, dict):
            return {name: found(values) if is_path(values) else values for name, values in given.items()}
        if isinstance(given, list):
            return [found(part) for part in given]
        return folder / os.path.expanduser(given) if is_path(given) else given

    def of_keyword(key: str, value: Any) -> Any:
        return found(value) if key == _TABLES or (key == EFFORT and is_path(value)) else value

    def within(keywords: dict[str, Any]) -> dict[str, Any]:
        return {key: of_keyword(key, value) for key, value in keywords.items()}

    grid = {key: {label: of_keyword(key, x) for label, x in own.items()} for key, own in listed.grid.items()}
    models = {name: within(own) for name, own in listed.models.items()}
    return replace(listed, defaults=within(listed.defaults), grid=grid, models=models)


def _members(listed: SetFile, keywords: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and keywords of each model: every combination of the grid, and then those listed."""
    grid = {key: alternatives for key, alternatives in listed.grid.items() if key not in keywords}
    if (size := math.prod(map(len, grid.values())) + len(listed.models)) > _MOST_MODELS:
        raise ModelError(f"{listed.source.name}: {size:,} models is past the limit of {_MOST_MODELS:,}. Split the set.")
    if listed.grid and not grid:
        raise ModelError(
            f"{listed.source.name}: the set varies only {' and '.join(listed.grid)}. Leave one of them to it."
        )
    if grid:
        for labels in product(*grid.values()):
            chosen = dict(zip(grid, labels, strict=True))
            name = " ".join(f"{key}({label})" for key, label in chosen.items())
            own = _layered(listed.defaults, {key: grid[key][label] for key, label in chosen.items()}, keywords)
            yield name, own | _without_lone_ties(own)
    for name, own in listed.models.items():
        for key in own.keys() & keywords.keys():
            of_model, of_user = {key: own[key]}, {key: keywords[key]}
            # Some values add up, as those of fixed do. Any other would take the place of the model's own.
            is_replaced = _layered(of_model, of_user) == of_user
            if is_replaced and (isinstance(keywords[key], pd.DataFrame) or of_user != of_model):
                raise ModelError(
                    f"{listed.place(name)}: it has its own {key}, {own[key]!r}, and with another it would be another "
                    f"model. Leave {key} out, or edit a copy of the file."
                )
        yield name, _layered(listed.defaults, own, keywords)


def _without_lone_ties(keywords: Mapping[str, Any]) -> dict[str, str]:
    """The formulas whose ``|g|`` has no partner in this combination of a grid, each with a plain bar instead."""
    ties: dict[str, set[str]] = {}
    for key, value in keywords.items():
        # Any other text is no formula, or is refused when its model is made.
        with suppress(ModelError):
            if isinstance(value, str):
                # A random term's ``tie`` is its label, such as the g of (1 |g| time), which correlates it with others.
                ties[key] = {term.tie for term in parse_formula(value, True).random if term.tie}
    uses = Counter(label for own in ties.values() for label in own)
    lone = {key: [label for label in own if uses[label] == 1] for key, own in ties.items()}
    return {key: re.sub(rf"\|\s*({'|'.join(own)})\s*\|", "|", keywords[key]) for key, own in lone.items() if own}


def _layered(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of all layers. Later values replace earlier ones, but ``fixed`` and values by name add up."""
    whole: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        before = whole.get(key)
        if key == "fixed" and isinstance(value, Mapping):
            value = [value]
        if key == "fixed" and isinstance(before, list | tuple) and isinstance(value, list | tuple):
            value = [*before, *value]
        elif isinstance(before, Mapping) and isinstance(value, Mapping) and key not in ("initial_age", EFFORT):
            value = {**before, **value}
        elif key == _TABLES and before is not None and value is not None:
            value = [part for each in (before, value) for part in (each if isinstance(each, list) else [each])]
        whole[key] = value
    return whole


def _check_keywords(given: Any, function: Any, besides: str) -> None:
    """Refuse any ``given`` keyword that the function does not take. Its argument ``besides`` is not the user's."""
    valid = [name for name in inspect.signature(function).parameters if name != besides]
    for key in given:
        if key not in valid:
            raise ModelError(f"{function.__name__} has no keyword {key!r}. {choices(key, valid)}")


def _solve(method: str, keywords: Mapping[str, Any], item: tuple[str, Model]) -> Fit | Posterior:
    """Call ``"fit"`` or ``"sample"`` on the model of a ``(name, model)`` pair, perhaps in another process."""
    # The caller warns instead, with the model's name, wherever the work was done.
    try:
        with about(f"model {item[0]!r}"), withholding(ConvergenceWarning, SamplingWarning):
            return getattr(item[1], method)(**keywords)
    except BaseException as error:
        # An error may carry finished draws. They are attached to it again, now under the model's name.
        for posterior in posteriors_in(error).values():
            with_posteriors(error, {item[0]: posterior})
        raise
