"""MARK's job files, as ordinary models."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..assessment.impossible import impossible_units
from ..core.arguments import check_choice
from ..core.errors import DataError, ModelError, warn
from ..core.labels import label_text, some_listed
from ..core.limits import check_limit
from ..core.names import free_name
from ..data.base import statistics_of, with_reading
from ..data.common_data import common_data
from ..data.histories import CaptureHistories, rows_of_units, with_rows
from ..design.indexed.source import IndexedSource
from ..families.family import PriorsLike
from ..families.jobs.family import MarkFamily
from ..formats.mark.jobs.data import JobData, histories_of_job, read_chmatrix
from ..formats.mark.jobs.model import name_of
from ..formats.mark.jobs.output import printed_for
from ..formats.mark.jobs.statements import JobProcedure, is_job, procedures_of, text_of, title_in
from ..formats.text import Source, read_text
from ..inference.specification import Specification
from .model import Model, model_of, specification_of


class _JobFile(NamedTuple):
    """A file's declarations, its data, and each ``proc estimate``."""

    name: str
    declared: JobData
    data: CaptureHistories
    estimates: list[JobProcedure]


class Asked(NamedTuple):
    """The values of ``covariates`` at which a job wants each parameter, and the ``rows`` that it wants profiled.

    The reals with the ``unprofiled`` numbers have no one row. ``printed`` is what MARK's output says, if there is one.
    """

    covariates: dict[str, pd.DataFrame]
    rows: list[tuple[str, dict[str, Any]]]
    unprofiled: list[int]
    c_hat: float
    printed: Mapping[str, Any] | None


def jobs_in(folder: str, encoding: str | None) -> list[Source]:
    """The job files among the ``.inp`` files of a folder, in the order of their names."""
    paths = sorted(path for path in Path(folder).expanduser().iterdir() if path.suffix.lower() == ".inp")
    sources = [read_text(path, encoding) for path in paths if path.is_file() and path.stat().st_size]
    if jobs := [source for source in sources if is_job(source)]:
        return jobs
    raise DataError(
        f"{folder}: no .inp file in this folder is a job, with proc chmatrix and proc estimate. RMark keeps its jobs "
        "as mark001.inp and so on, unless it is told to delete them."
    )


def job_models(
    sources: Sequence[Source], priors: PriorsLike, impossible: str
) -> tuple[CaptureHistories, dict[str, Model]]:
    """The data of some jobs, and their models by name. All must have the same histories."""
    check_choice("impossible", impossible, ("refuse", "drop"))
    check_limit("models in a deck", len(sources), sources[0].name)
    jobs = [_read(source) for source in sources]
    _check_same_histories(jobs)
    # Where possible, each job's data become one shared set with the covariates of all, so that models can be averaged.
    every = common_data([job.data for job in jobs])
    models: dict[str, Model] = {}
    for job, data in zip(jobs, every, strict=True):
        for estimate in job.estimates:
            name = name_of(estimate) or Path(job.name).stem
            if name in models:
                name = free_name(f"{name} in {os.path.basename(job.name)}", models)
            with _placed(estimate):
                models[name] = _model(_family(job, estimate, name), data, job.data, impossible)
    if priors:
        models = _with_priors(models, priors)
    return next(iter(models.values())).data if len(models) == 1 else every[0], models  # type: ignore[return-value]


def asked_of(model: Model) -> Asked:
    """What the job of a model asks for beside its estimates."""
    family, design = _family_of(model), specification_of(model).bound.design
    source, stated = design.source, family.model
    assert isinstance(source, IndexedSource)
    # ``stated`` is the job's proc estimate. It lists covariate values ``at`` which it wants estimates, and the reals to
    # be ``profiled``, counted from 0. ``asked_at`` makes the former into a table for ``predict``. ``row_of`` gives a
    # real's parameter and levels, or None if the real is unused or follows covariates.
    at = dict(zip(family.covariates.values(), stated.at, strict=False))
    covariates = {real.name: source.asked_at(real, at) for real in design.reals if at}
    rows = {real: source.row_of(real) for real in stated.profiled}
    return Asked(
        covariates={name: own for name, own in covariates.items() if not own.empty},
        rows=[row for row in rows.values() if row],
        unprofiled=[real + 1 for real, row in rows.items() if not row],
        c_hat=stated.profile_c_hat,
        printed=family.printed,
    )


def _check_same_histories(jobs: Sequence[_JobFile]) -> None:
    """Refuse jobs on different data, and say which belong together. One working folder often holds several studies."""
    sets: dict[str, list[str]] = {}
    for job in jobs:
        sets.setdefault(statistics_of(job.data).fingerprint, []).append(job.name)
    if len(sets) > 1:
        first, second, *_ = sets.values()
        together = [f"({some_listed([os.path.basename(name) for name in names], 20)})" for names in sets.values()]
        raise DataError(
            f"{second[0]} has other histories than {first[0]}, so their models are no candidate set. Give only jobs "
            f"on the same data, or one at a time. These belong together: {some_listed(together)}."
        )


def _family_of(model: Model) -> MarkFamily:
    family = specification_of(model).family
    assert isinstance(family, MarkFamily)
    return family


def _read(source: Source) -> _JobFile:
    procedures = procedures_of(source)
    declared = read_chmatrix(next(each for each in procedures if each.kind == "chmatrix"))
    reading = {"format": "mark job", "etype": declared.kind.name, "encoding": source.encoding}
    estimates = [each for each in procedures if each.kind == "estimate"]
    check_limit("models in a deck", len(estimates), source.name)
    return _JobFile(
        source.name, declared, with_reading(histories_of_job(declared, title_in(procedures)), reading), estimates
    )


def _family(job: _JobFile, estimate: JobProcedure, name: str) -> MarkFamily:
    """The model that one ``proc estimate`` of the job declares, under this ``name`` and not yet bound to data."""
    declared = job.declared
    return MarkFamily(
        estimate=name,
        etype=declared.kind.name,
        text=text_of(estimate),
        file=os.path.basename(job.name),
        line=estimate.head.line,
        groups=declared.groups,
        covariates=declared.covariates,
        states=declared.states,
        classes=max(declared.n_classes, 1),
        # This is MARK's own result, if its output lies beside the job, and otherwise None.
        printed=printed_for(job.name, name_of(estimate)),
    )


@contextmanager
def _placed(estimate: JobProcedure) -> Iterator[None]:
    """Lead any ``ModelError`` with the place of the model."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{estimate.head.place}: in this model, {error}") from None


def _model(family: MarkFamily, data: CaptureHistories, own: CaptureHistories, impossible: str) -> Model:
    """The model of a job on the ``data`` that it may share with others. Its ``own`` have the lines of its file."""
    specification = Specification.checked(family, data)
    # A unit is a distinct history with its covariates. These have probability 0 whatever the estimates are.
    units = impossible_units(specification)
    if not len(units):
        return model_of(specification)
    is_impossible = rows_of_units(data, units)
    n_dropped = float(np.abs(data.counts[is_impossible]).sum())
    if impossible == "drop" and not is_impossible.all():
        family = replace(family, n_dropped=n_dropped)
        return model_of(Specification.checked(family, with_rows(data, ~is_impossible)))
    if data is not own:
        return _model(family, own, own, impossible)
    # The origin leads back to the file: ``places`` has each row's line number, and ``describe`` names a history there.
    origin = specification.bound.stats.origin
    assert origin is not None
    lines = np.unique(origin.places.take(np.flatnonzero(is_impossible)).listed(int(is_impossible.sum())))
    where = "that line" if len(lines) == 1 else f"lines {some_listed(lines.tolist())}"
    raise DataError(
        f"{origin.describe(units)} is impossible under the values that the job fixes. In all, that holds for "
        f"{label_text(n_dropped)} of the animals, on {where}. MARK adds 1,416.79 to "
        "-2 ln L for each and reports success, but such data have no maximum and no posterior. Correct the histories "
        "or the fixed values, or fit the other animals with impossible='drop'."
    )


def _with_priors(models: Mapping[str, Model], priors: PriorsLike) -> dict[str, Model]:
    """The models with those of the ``priors`` that each has a place for. One that has none in any is refused."""
    found, used = {}, set[Any]()
    # The labels of all the jobs' reals, and for each key of the priors the models that have no place for it.
    real_labels, unreached = set[str](), dict[Any, list[str]]()
    for name, model in models.items():
        specification, own = specification_of(model), priors
        if isinstance(priors, Mapping) and len(models) > 1:
            stated, source = _family_of(model).model, specification.bound.design.source
            assert isinstance(source, IndexedSource)
            # Coefficients that share a label, or have none, go by names with their numbers.
            known = {*model.priors, *stated.column_labels, *source.reals.column_labels, *stated.real_labels}
            own = {key: prior for key, prior in priors.items() if key in known}
            real_labels.update(stated.real_labels)
            for key in priors:
                if key not in known:
                    unreached.setdefault(key, []).append(f"{name!r} ({_family_of(model).file})")
        used.update(own if isinstance(own, Mapping) else ())
        try:
            found[name] = model_of(Specification.checked(replace(specification.family, priors=own), specification.data))
        except ModelError as error:
            if len(models) == 1:
                raise
            raise ModelError(f"{_family_of(model).file}: {error}") from None
    if isinstance(priors, Mapping) and (unused := [key for key in priors if key not in used]):
        raise ModelError(
            f"priors: {unused[0]!r} is no parameter, coefficient or real of any of these jobs. Correct it."
        )
    # A job without a coefficient needs no prior for it, but one without a label may have that real under another.
    for key, names in unreached.items():
        if key in real_labels:
            warn(
                f"priors: no real has the label {key!r} in {some_listed(names, 20)}, so that prior is not used there. "
                "Unless you meant that, give one under each job's own label too, which model.design(name) shows, or "
                "state it by the name of the parameter."
            )
    return found
