"""A model and its data, in words."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..core.facts import Facts
from ..core.labels import label_text, listed
from ..data.base import describe
from ..design.reals import Design
from ..design.timing import interval_lengths
from ..inference.specification import Specification

_POISSON = "f0 is the expected number never caught. The derived numbers of animals are the realised ones."


@dataclass(frozen=True, kw_only=True)
class Description:
    """``sentence`` names the family for the methods paragraph, and may cite the ``references``."""

    title: str
    sentence: str
    references: Mapping[str, str]
    meanings: Mapping[str, str]
    data_title: str
    data_facts: Facts
    data_sentence: str
    unit: str
    model_facts: Facts
    remarks: list[str]

    @classmethod
    def of(cls, specification: Specification, has_draws: bool) -> "Description":
        family, data, bound = specification.family, specification.data, specification.bound
        sessions = f" in {len(bound.stats.secondary)} sessions" if bound.stats.secondary else ""
        source = "the capture histories" if bound.stats.kind == "histories" else "summary counts"
        span = f"{data.n_occasions} occasions{sessions}"
        if data.has_known_fates:
            source, span = "the fates", f"{data.n_occasions - 1} interval{'s' * (data.n_occasions > 2)}"
        return cls(
            title=family.title,
            sentence=family.sentence(bound.stats),
            references=family.references,
            meanings=family.meanings(),
            data_title=data.title,
            data_facts=[("Title", data.title)] * bool(data.title) + [("Data", describe(data))],
            data_sentence=f"{source} of {round(data.n_animals, 2):,} marked animals over {span}",
            unit="animal" if bound.stats.kind == "histories" else "release",
            model_facts=_model_facts(specification),
            remarks=[*bound.remarks, *bound.design.remarks, *[_POISSON] * (has_draws and specification.is_poisson)],
        )


def _covariate_facts(design: Design) -> Facts:
    """What a reader needs, beside the formulas, to tell what a coefficient means."""
    if (variables := design.variables) is None:
        return []
    facts = []
    if variables.initial_age and variables.used & {"age", "Age"}:
        facts.append(("Initial age", variables.initial_age.text))
    for name, each in variables.changing.items():
        sources = [f"{x} ({time})" for time, x in zip(variables.stats.times, each.sources, strict=True) if x]
        facts.append(
            ("Varying", f"{name} is {listed(sources if len(sources) <= 4 else [*sources[:2], '...', sources[-1]])}")
        )
    for predictor in design.predictors:
        facts += [("Transform", f"{text} in {predictor.name}: {x}") for text, x in predictor.matrix.learnt.items()]
    return facts


def _model_facts(specification: Specification) -> Facts:
    stats, design, formulas = specification.bound.stats, specification.bound.design, specification.formulas
    facts = [("Sessions", listed(stats.secondary) + " occasions")] if stats.secondary else []
    facts += specification.family.facts()
    links = {predictor.name: predictor.link.name for predictor in design.predictors}
    for name, given in formulas.items():
        text = given if isinstance(given, str) else f"fixed at {label_text(given)}"
        facts.append((name, text + (f"  ({links[name]} link)" if name in links else "")))
    facts += [(name, "given in the PyMC model") for name in specification.given or ()]
    for rule in design.rules:
        if rule.where:
            places = "; ".join(f"{name} {listed(levels)}" for name, levels in rule.where.items())
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g} at {places}"))
        elif isinstance(formulas.get(rule.parameter), str):
            facts.append(("Fixed", f"{rule.parameter} = {rule.value:g}"))
    facts += _covariate_facts(design)
    lengths = interval_lengths(stats)
    if (lengths != 1).any() and "phi" in specification.bound.pims:
        facts.append(("Lengths", f"{listed(f'{length:.4g}' for length in lengths)}; phi is per unit of time"))
    return facts
