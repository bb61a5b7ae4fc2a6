"""A model and its data, in words."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.facts import Facts
from ..core.labels import Label, label_text, listed
from ..data.base import counted_in, describe, size_of, subject_of
from ..data.cells.time_labels import ROUNDED
from ..data.language.penalised import PenalisedSpline
from ..data.language.transforms import Scale
from ..data.statistics import Statistics
from ..design.covariates.initial_ages import InitialAge
from ..design.covariates.timing import interval_lengths
from ..design.formula.formulas import Factor, Formula, RandomTerm
from ..design.parameters import Fixed, Parameter
from ..design.reals import Design
from ..families.bound import BoundModel
from ..families.family import PriorsLike
from ..inference.specification import Specification
from . import missing_words

__all__ = ["Description", "Fixed", "Form", "Scaling", "clock_word", "structure"]

_DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7, "day": 1}
# A run of calendar months differs from as many mean months by less than this number of days.
_SLACK_OF_MONTHS = 2.5
_OPERATORS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", "&": "and", "&&": "and", "|": "or", "||": "or"}
_AT_FIRST = {"animal": "at marking", "nest": "at finding"}
_POISSON = "f0 is the expected number never caught. The derived numbers of animals are the realised ones."


class Form(NamedTuple):
    """A parameter's formula, or the number that fixes it, as it was ``given``; and the formula taken apart.

    ``terms`` are products of factors, without the intercept. Probabilities that add up to 1 do so ``across`` a
    variable.
    """

    given: Any
    link: str = ""
    terms: Sequence[Sequence[Factor]] = ()
    random: Sequence[RandomTerm] = ()
    offsets: Sequence[Factor] = ()
    across: str = ""
    smooths: Sequence[RandomTerm] = ()
    has_intercept: bool = True


class Scaling(NamedTuple):
    """What ``scale`` subtracts from an ``expression`` in a parameter's formula, and then divides it by.

    If it ``is_usual``, those are its mean and SD.
    """

    parameter: str
    expression: ast.expr
    centre: float
    spread: float
    is_usual: bool


@dataclass(frozen=True, kw_only=True)
class Description:
    """What printouts and reports say of a model and its data.

    ``sentence`` names the family for the methods paragraph, and may cite the ``references``. ``unit`` names the
    axis of a pointwise likelihood, and ``unit_in_words`` is what prose calls one step along it.

    ``statements`` are further sentences for it, with variables in backticks. ``lengths`` are those of the intervals,
    unless all are 1. The last interval of each of the ``tied`` parameters is constrained. ``scopes`` has, by
    parameter, any phrases that say what span all its values are of.

    The parameters with ``animal_effects`` have ``(1 | animal)``, which is integrated out on ``n_nodes``. Any other
    random effects are shared. ``spline_sizes`` are the numbers of B-splines in the smooths.

    ``stated_priors`` are as the user gave them. The ``given`` parameters have no
    form, since they came from the user's own PyMC model.
    """

    title: str
    sentence: str
    references: Mapping[str, str]
    quadrature_source: str
    data_title: str
    data_facts: Facts
    data_sentence: str
    unit: str
    unit_in_words: str
    model_facts: Facts
    remarks: list[str]
    forms: Mapping[str, Form]
    scopes: Mapping[str, Sequence[str]]
    fixed: Sequence[Fixed]
    statements: list[str]
    scalings: Sequence[Scaling]
    lengths: Sequence[float]
    tied: Sequence[str]
    animal_effects: Sequence[str]
    spline_sizes: Sequence[int]
    n_nodes: int
    has_random_effects: bool
    has_shared_effects: bool
    stated_priors: PriorsLike
    given: Sequence[str]
    effective_sample_size: float

    @classmethod
    def of(cls, specification: Specification, has_draws: bool) -> "Description":
        """The description of a model with its data.

        ``has_draws`` says that it is for a posterior, and not for a fit.
        """
        family, data, bound = specification.family, specification.data, specification.bound
        design, lengths, formulas = bound.design, interval_lengths(bound.stats), _telling_formulas(specification)
        links = {predictor.name: predictor.link.name for predictor in design.predictors}
        uneven = lengths.tolist() if (lengths != 1).any() and "phi" in bound.pims else []
        subject = subject_of(data)
        title_facts = [("Title", data.title)] if data.title else []
        remarks = [*bound.remarks, *design.remarks, *missing_words.remarks(bound, subject)]
        if has_draws and specification.is_poisson:
            remarks.append(_POISSON)
        return cls(
            title=family.title_for(bound.stats),
            sentence=family.sentence(bound.stats),
            references=family.references,
            quadrature_source=family.quadrature_source,
            data_title=data.title,
            data_facts=[*title_facts, ("Data", describe(data))],
            data_sentence=_data_sentence(specification),
            # Data of any other kind are summaries. ``counted_in`` gives the subject, or else "animal-interval".
            unit=subject if bound.stats.kind == "histories" else "release",
            unit_in_words=counted_in(data) if bound.stats.kind == "histories" else "release",
            model_facts=_model_facts(specification, links, uneven),
            remarks=remarks,
            forms={
                x.name: _form(x, formulas[x.name], links.get(x.name, ""), bound)
                for x in design.parameters
                if x.name in formulas
            },
            scopes={name: pim.scope for name, pim in bound.pims.items()},
            fixed=[rule for rule in design.rules if rule.where or isinstance(formulas.get(rule.parameter), str)],
            statements=[
                *_on_reading(data.reading, design, subject),
                *family.statements(bound),
                *_on_covariates(design, subject),
                *missing_words.statements(bound, subject, has_draws),
            ],
            scalings=_scalings(design),
            lengths=uneven,
            tied=[real.name for real in design.reals if real.has_end_constraint],
            animal_effects=[each.name for each in design.by_animal],
            spline_sizes=[
                x.size
                for each in design.predictors
                for x in each.matrix.learnt.values()
                if isinstance(x, PenalisedSpline)
            ],
            n_nodes=bound.n_nodes,
            has_random_effects=bool(specification.coordinates.random),
            has_shared_effects=specification.coordinates.has_shared_effects,
            stated_priors=family.priors,
            given=list(specification.given or ()),
            effective_sample_size=bound.effective_sample_size,
        )


def structure(specification: Specification) -> dict[str, Any]:
    """Each parameter's formula or fixed number, as plain values."""
    return {name: x if isinstance(x, str) else float(x) for name, x in _telling_formulas(specification).items()}


def _telling_formulas(specification: Specification) -> dict[str, Any]:
    """The formulas, without what goes without saying.

    That is the constant number of animals of a single population, and any variable that has only one level.
    """
    single = {real.name for real in specification.bound.design.reals if real.is_count and len(real.fixed) == 1}
    formulas = {name: x for name, x in specification.formulas.items() if not (name in single and x == "~1")}
    idle = single_variables(specification.bound)
    for name, own in ((x.name, x.formula) for x in specification.bound.design.parameters if x.name in formulas):
        if own and idle & {*own.variables} and not (own.random or own.smooths or own.offsets):
            products = [":".join(factor.source for factor in term) for term in _terms(own, idle)]
            formulas[name] = "~" + (" + ".join(products) or "1")
    return formulas


def single_variables(bound: BoundModel) -> set[str]:
    """Of the state and the recovery site, those that have only one level. A covariate may have such a name too."""
    sizes = {"state": len(bound.state_labels), "site": len(bound.stats.sites)}
    # These are the names of the user's covariates, of animals and of times.
    given = [*bound.stats.covariates, *(bound.design.variables.by_time if bound.design.variables else ())]
    return {name for name, size in sizes.items() if size == 1} - {str(name).casefold() for name in given}


def _terms(formula: Formula, idle: set[str]) -> list[tuple[Factor, ...]]:
    terms = (tuple(factor for factor in term if factor.text not in idle) for term in formula.terms)
    return [term for term in dict.fromkeys(terms) if term]


def clock_word(times: Sequence[Label], has_sessions: bool = False) -> str:
    """What to call the times of a study."""
    whole = [time for time in times if isinstance(time, int)]
    if len(whole) < len(times) or not whole:
        return "time"
    if min(whole) >= 1800 and max(whole) <= 2200:
        return "year"
    return (
        "time" if min(whole) < 1 or max(whole) - min(whole) >= len(whole) else "session" if has_sessions else "occasion"
    )


def time_unit(stats: Statistics) -> str:
    """The unit of the intervals, if the times are dates and the lengths agree with one. Otherwise it is empty."""
    # Some data name their own step of time, such as a day.
    if stats.step_name:
        return stats.step_name
    are_dates = all(re.fullmatch(r"\d{4}-\d\d-\d\d", str(time)) for time in stats.times)
    if clock_word(stats.times) == "year":
        gaps = np.diff(np.array(stats.times, float)) * _DAYS["year"]
    elif all(re.fullmatch(r"\d{4}-\d\d(-\d\d)?", str(time)) for time in stats.times):
        gaps = np.diff(pd.to_datetime(list(stats.times), format="ISO8601", errors="coerce")) / np.timedelta64(1, "D")
    else:
        return ""
    lengths = interval_lengths(stats)[: len(gaps)]
    return next((unit for unit in _DAYS if _are_in_unit(lengths, unit, gaps, are_dates)), "")


def _are_in_unit(lengths: Floats, unit: str, gaps: Floats, are_dates: bool) -> bool:
    """Whether intervals of these ``lengths`` in a ``unit`` agree with the ``gaps`` between the labels, in days."""
    days = lengths * _DAYS[unit]
    if not are_dates:
        # A label gives only the year or the month, and a user may know the intervals more exactly.
        return np.allclose(days, gaps, rtol=0.4) and bool(np.isclose(days.sum(), gaps.sum(), rtol=0.1))
    # February is a tenth short of a mean month. Over the study, only the calendar and rounding may make a difference.
    # ``ROUNDED`` is the share by which rounding may change a length.
    slack = max(ROUNDED * gaps.sum(), _SLACK_OF_MONTHS if unit == "month" else 0)
    return np.allclose(days, gaps, rtol=0.1) and bool(abs(days.sum() - gaps.sum()) <= slack)


def _data_sentence(specification: Specification) -> str:
    data, stats = specification.data, specification.bound.stats
    (animals, extent), years = size_of(data), _years(stats)
    # The counts are of something other than animals or nests only in a summary of known fates, which counts
    # animal-intervals. ``size_of`` gives phrases such as "294 animals" and "7 occasions".
    if counted_in(data) != subject_of(data):
        return f"the numbers at risk ({animals} in all) and the deaths over {extent}{years}"
    if data.has_known_fates:
        return f"the fates of {animals} over {extent}{years}"
    sessions = f" in {len(stats.secondary)} sessions" if stats.secondary else ""
    source = "the capture histories" if stats.kind == "histories" else "the summarised captures"
    source = source.replace("capture", "encounter") if stats.sites else source
    return f"{source} of {animals} over {data.n_occasions} occasions{sessions}{years}"


def _years(stats: Statistics) -> str:
    return f" ({stats.times[0]}\N{EN DASH}{stats.times[-1]})" if clock_word(stats.times) == "year" else ""


def _form(parameter: Parameter, given: Any, link: str, bound: BoundModel) -> Form:
    if (formula := parameter.formula) is None:
        return Form(given)
    # For probabilities that add up to 1, ``across`` starts with the name of the variable over which they do.
    across = parameter.across[0] if parameter.across else ""
    # A parameter does not vary with a term that has no coefficient.
    lost = {name for each in bound.design.predictors if each.name == parameter.name for name in each.matrix.vanished}
    terms = [term for term in _terms(formula, single_variables(bound)) if ":".join(x.text for x in term) not in lost]
    # A variable that has only one level stands for the intercept.
    has_intercept = any({factor.text for factor in term} <= single_variables(bound) for term in formula.terms)
    return Form(given, link, terms, formula.random, formula.offsets, across, formula.smooths, has_intercept)


def _on_reading(reading: Mapping[str, Any], design: Design, subject: str) -> list[str]:
    # ``reading`` records how the data were prepared. Its "filter" has how many each condition kept, and "at_marking"
    # the covariates whose first value was taken. ``used`` has the variables that the model reads.
    used = design.variables.used if design.variables else set()
    steps = [
        f"the {count} that met the condition {_condition_in_words(text)}"
        for text, count in reading.get("filter", {}).items()
    ]
    kept = [f"We kept {', and then '.join(steps)}."] if steps else []
    at_marking = [name for name in reading.get("at_marking", {}) if name.casefold() in map(str.casefold, used)]
    return [*kept, *(f"We used each {subject}'s value of `{name}` {_AT_FIRST[subject]}." for name in at_marking)]


def _condition_in_words(condition: str) -> str:
    """A filter's condition with the operators of prose. Whatever it has in quotation marks stays as it is."""

    def worded(match: re.Match[str]) -> str:
        operator = _OPERATORS.get(match[0].strip(), match[0])
        return f" {operator} " if operator in ("and", "or") else operator

    return re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[<>=!]=|\s*(?:&+|\|+)\s*", worded, condition)


def _on_covariates(design: Design, subject: str) -> list[str]:
    """Sentences for the methods on effort, age and covariates that change. ``subject`` is a noun such as "animal"."""
    if (variables := design.variables) is None:
        return []
    sentences = []
    if variables.effort:
        sentences.append(_on_effort([f"`{key}`" for key in variables.effort.keys], design))
    if variables.initial_age and variables.used & {"age", "Age"}:
        sentences.append(
            f"Age was the age {_AT_FIRST[subject]} ({_age_at_marking(variables.initial_age)}) plus the time since then."
        )
    sentences += [
        f"The covariate `{name}` was measured for each {subject} at each time." for name in variables.changing
    ]
    return sentences


def _age_at_marking(age: InitialAge) -> str:
    """The ages at marking for a sentence. Their covariate is in backticks, to be put in the user's words."""
    if age.by_level:
        ages = ", ".join(f"{label_text(own)} for {level}" for level, own in age.by_level.items())
        return f"by `{age.source}`: {ages}"
    return f"the covariate `{age.source}`" if age.source else age.text


def _on_effort(keys: Sequence[str], design: Design) -> str:
    """The sentence on a calendar of surveys, which differs by these ``keys`` beside time."""
    *others, last = "`time`", *keys
    lead = f"Survey effort was recorded by {', '.join(others)} and {last}" if others else "Survey effort was recorded"
    # A row's note says that it ``is_unsampled`` if nobody looked on that occasion.
    if any(note.is_unsampled for real in design.reals for note in set(real.notes)):
        return f"{lead}, and capture probability was fixed at 0 wherever there was no survey."
    return f"{lead}, and was above 0 throughout."


def _scalings(design: Design) -> list[Scaling]:
    """The centre and spread that each ``scale(...)`` in the formulas took from the data, once for each parameter."""
    formulas = {parameter.name: parameter.formula for parameter in design.parameters}
    found = {}
    for predictor in design.predictors:
        formula = formulas.get(predictor.name)
        if formula is None:
            continue
        for call in _calls_in(formula):
            text = ast.unparse(call)
            # ``learnt`` has each transform with the constants that it took from the data, by the text of its call.
            learnt = predictor.matrix.learnt.get(text)
            if isinstance(learnt, Scale):
                is_usual = len(call.args) == 1 and not call.keywords
                found[predictor.name, text] = Scaling(
                    predictor.name, call.args[0], learnt.centre, learnt.spread, is_usual
                )
    return list(found.values())


def _calls_in(formula: Formula) -> list[ast.Call]:
    """Every call of a function in a formula's fixed terms, random terms and offsets."""
    random_terms = [term for effect in formula.random for term in effect.terms]
    factors = [factor for term in (*formula.terms, *random_terms, formula.offsets) for factor in term]
    return [node for factor in factors for node in ast.walk(factor.tree) if isinstance(node, ast.Call)]


def _covariate_facts(design: Design) -> Facts:
    """What a reader needs, beside the formulas, to tell what a coefficient means."""
    if (variables := design.variables) is None:
        return []
    facts = []
    if variables.effort:
        facts.append(("Effort", f"by {listed(['time', *variables.effort.keys])}; p is 0 where there was none"))
        # Only a detection probability has ``sampling`` occasions. ``left_out`` names the surveys that it cannot use.
        p = next(parameter for parameter in design.parameters if parameter.sampling is not None)
        if left_out := variables.effort.left_out(variables.stats, p):
            others = f", and {len(left_out) - 1:,} more" if len(left_out) > 1 else ""
            facts.append(("Surveys left out", f"{left_out[0]}{others}: the model has no such time or place"))
    if variables.initial_age and variables.used & {"age", "Age"}:
        facts.append(("Initial age", variables.initial_age.text))
    for name, each in variables.changing.items():
        # A covariate that changes over time has as its ``sources`` the data's column for each time, or None.
        sources = [f"{x} ({time})" for time, x in zip(variables.stats.times, each.sources, strict=True) if x]
        facts.append(
            ("Varying", f"{name} is {listed(sources if len(sources) <= 4 else [*sources[:2], '...', sources[-1]])}")
        )
    for predictor in design.predictors:
        facts += [("Transform", f"{text} in {predictor.name}: {x}") for text, x in predictor.matrix.learnt.items()]
    return facts


def _model_facts(specification: Specification, links: Mapping[str, str], lengths: Sequence[float]) -> Facts:
    """The printout's lines on the model.

    ``links`` are by parameter, and ``lengths`` are any of the intervals to show.
    """
    stats, design, formulas = specification.bound.stats, specification.bound.design, specification.formulas
    facts = [("Sessions", listed(stats.secondary) + " occasions")] if stats.secondary else []
    facts += specification.family.facts(specification.bound)
    for name, given in formulas.items():
        text = given if isinstance(given, str) else f"fixed at {label_text(given)}"
        facts.append((name, text + (f"  ({links[name]} link)" if name in links else "")))
    facts += [(name, "given in the PyMC model") for name in specification.given or ()]
    # The rules are the entries of ``fixed``. One without a ``where`` holds for all the parameter's rows.
    for rule in design.rules:
        if rule.where:
            places = "; ".join(f"{name} {listed(levels)}" for name, levels in rule.where.items())
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g} at {places}"))
        elif isinstance(formulas.get(rule.parameter), str):
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g}"))
    facts += _covariate_facts(design) + missing_words.facts(specification.bound, subject_of(specification.data))
    if lengths:
        facts.append(("Lengths", f"{listed(f'{length:.4g}' for length in lengths)}; phi is per unit of time"))
    return facts
