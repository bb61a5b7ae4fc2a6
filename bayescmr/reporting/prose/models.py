"""The methods' paragraph on the data and the models.

``findings`` has the ``results`` of an analysis by name. Its ``table`` compares the models of a set, and is ``None`` if
there is only one model. A result's ``description`` has what is to be said of its model, with each parameter's formula
taken apart in ``forms``. ``words`` puts names into the reader's words.
"""

import re
from collections.abc import Callable, Iterable
from itertools import combinations

from ...core.labels import LINK_TITLES, label_text, printable
from ...results.description import Description, Fixed, Form
from ...results.fit import FitResult
from ...results.overview import scales_by_link
from ...results.records import quantity
from ...results.reported import Reported
from ...results.result import Result
from ...results.sets.findings import Findings
from ..notation import model_names
from ..rich_text import capitalised, joined, with_minus_signs
from ..terms import as_text
from ..words import Words, lowered, symbol
from .formulas import has_effects, in_words
from .structures import on_structures

# A sentence lists at most so many forms of one parameter, names of models, and lengths of intervals.
_MOST_FORMS, _MOST_NAMED, _MOST_LENGTHS = 6, 3, 8


def on_models(findings: Findings, words: Words) -> list[str]:
    """The sentences of the paragraph: the data, the family, each parameter's formula, the links and the constraints."""
    described = [result.description for result in findings.results.values()]
    # A description's ``sentence`` is the phrase that names its family, and ``data_sentence`` that which names the data.
    # Its ``statements`` are any further sentences that the family has for the methods.
    families = joined(dict.fromkeys(each.sentence for each in described))
    sentences = [f"We analysed {described[0].data_sentence} with {families}."]
    if findings.table is not None:
        sentences.append(f"We fitted {len(described)} candidate models.")
    sentences += for_each(findings, words, lambda result: (_statement(x, words) for x in result.description.statements))
    sentences += _on_forms(described if findings.table is not None else described[:1], words)
    sentences += for_each(findings, words, lambda result: on_structures(result.description, words))
    sentences += for_each(findings, words, lambda result: _on_given(result.description, words))
    sentences += for_each(findings, words, lambda result: _on_scalings(result.description, words))
    sentences += _on_links(findings, words)
    return sentences + for_each(findings, words, lambda result: _on_constraints(result.description, words))


def _statement(text: str, words: Words) -> str:
    """A sentence, with the variables and states that it has in backticks put in the reader's words."""

    def worded(match: re.Match[str]) -> str:
        is_state, name = match.groups()
        return words.level(name, "state") if is_state else words.noun(name)

    return re.sub("`(state=)?([^`]*)`", worded, printable(text))


def for_each(findings: Findings, words: Words, sentences_of: Callable[[Result], Iterable[str]]) -> list[str]:
    """The sentences that ``sentences_of`` gives for any of the results, each only once.

    In a set, a sentence that does not hold for all the models starts with those for which it does.
    """
    owners: dict[str, list[str]] = {}
    for name, result in findings.results.items():
        for text in sentences_of(result):
            owners.setdefault(text, []).append(name)
    sentences = []
    for text, names in owners.items():
        if len(names) == len(findings.results) or findings.table is None:
            sentences.append(text)
        else:
            sentences.append(f"In {models_named(findings, names, words)}, {lowered(text)}")
    return sentences


def models_named(findings: Findings, names: list[str], words: Words) -> str:
    """Some models of a set as a sentence names them: "model A", "models A and B", or "5 of the models"."""
    if len(names) > _MOST_NAMED:
        return f"{len(names)} of the models"
    # These are each model's formulas. From them ``model_names`` makes two lists: the names to show, and the notations.
    structures = {} if findings.table is None else findings.table.attrs["structure"]
    noun = "models" if len(names) > 1 else "model"
    return f"{noun} {joined(map(in_sentence, *model_names(names, structures, words)))}"


def in_sentence(name: str, notation: str) -> str:
    """A model's name within a sentence. It is put in quotation marks if it is the user's own.

    Such a name is known by its having a separate ``notation``, such as φ(t) p(·).
    """
    return f"“{name}”" if notation else name


def _on_forms(described: list[Description], words: Words) -> list[str]:
    """Sentences on how each parameter was modelled. Parameters that were modelled alike share a sentence."""
    # The parameters' names are grouped by their predicate, and by whether some of the models lack them.
    subjects: dict[tuple[str, bool], list[str]] = {}
    for name in dict.fromkeys(name for each in described for name in each.forms):
        forms = sorted((each.forms[name] for each in described if name in each.forms), key=_size)
        # ``in_words`` gives a formula as a predicate, such as "varied with sex".
        predicate = _alternatives(list(dict.fromkeys(in_words(form, words) for form in forms)))
        subject = words.subject(name)
        if symbol(name) != name:
            subject += f" ({symbol(name)})"
        subjects.setdefault((predicate, len(forms) < len(described)), []).append(subject)
    sentences = []
    for (predicate, is_optional), names in subjects.items():
        if len(names) > 1:
            predicate = "were" + predicate.removeprefix("was") if predicate.startswith("was ") else f"each {predicate}"
        pronoun = "it" if len(names) == 1 else "them"
        lead = f"In the models that had {pronoun}, " if is_optional else ""
        sentences.append(capitalised(f"{lead}{joined(names)} {predicate}."))
    return sentences


def _on_given(described: Description, words: Words) -> list[str]:
    """The sentence on the parameters that the user gave in a PyMC model of their own, if there are any."""
    subjects = joined(f"{words.subject(name)} ({symbol(name)})" for name in described.given)
    return [capitalised(f"{subjects} followed our own model, written in PyMC.")] if subjects else []


def _on_scalings(described: Description, words: Words) -> list[str]:
    """Sentences that give the unit of each standardised covariate.

    Each of the ``scalings`` is one ``scale(expression)`` in a formula. It ``is_usual`` if it takes the mean and the SD.
    """
    users: dict[str, list[str]] = {}
    for each in described.scalings:
        centre, spread = (with_minus_signs(f"{round(x, 12):z,.6g}") for x in (each.centre, each.spread))
        if each.is_usual:
            centre, spread = f"its mean ({centre})", f"its SD ({spread})"
        # ``as_text`` writes the expression out, with the reader's noun for each variable.
        text = f"{as_text(each.expression, words.noun)} by subtracting {centre} and dividing by {spread}"
        users.setdefault(text, []).append(symbol(each.parameter))
    return [f"For {joined(symbols)}, we standardised {text}." for text, symbols in users.items()]


def _size(form: Form) -> tuple[int, int]:
    """A key that sorts formulas from the simplest to the most general. A random term or a smooth counts double."""
    return len(form.terms) + 2 * len([*form.random, *form.smooths]), sum(map(len, form.terms))


def _alternatives(ways: list[str]) -> str:
    """The forms that a parameter took as one predicate, such as "was constant, or varied with sex or with year"."""
    if len(ways) > _MOST_FORMS:
        return f"took {len(ways)} forms, of which the simplest {ways[0]} and the most general {ways[-1]}"
    varied = [way.removeprefix("varied ") for way in ways if way.startswith("varied ")]
    parts = [way for way in ways if not way.startswith("varied ")]
    if len(varied) > 1 and any(", " in way for way in varied):
        another = "the other" if len(ways) == 2 else "another"
        return f"took {len(ways)} forms: in one it " + f"; in {another} it ".join(ways)
    if varied:
        parts.append(f"varied {joined(varied, 'or')}")
    return joined(parts, "or")


def _on_links(findings: Findings, words: Words) -> list[str]:
    """The sentences on the link of each parameter that has effects. Where models differ in one, they are named."""
    # By parameter and then by link, these are the names of the models that have it.
    owners: dict[str, dict[str, list[str]]] = {}
    for model, result in findings.results.items():
        for name, form in result.description.forms.items():
            if form.link and has_effects(form):
                owners.setdefault(symbol(name), {}).setdefault(LINK_TITLES.get(form.link, form.link), []).append(model)
    sentences = []
    users: dict[str, list[str]] = {}
    for name, links in owners.items():
        if len(links) == 1:
            users.setdefault(next(iter(links)), []).append(name)
        else:
            scales = [f"on the {link} scale in {models_named(findings, own, words)}" for link, own in links.items()]
            sentences.append(f"Effects on {name} were modelled {joined(scales)}.")
    subject = "Other effects" if sentences else "Effects"
    if len(users) == 1:
        sentences.append(f"{subject} were modelled on the {next(iter(users))} scale.")
    elif users:
        scales = [f"on the {link} scale for {joined(names)}" for link, names in users.items()]
        sentences.append(f"{subject} were modelled {joined(scales)}.")
    return sentences


def scale_of(parameters: Iterable[str], result: Reported) -> str:
    """The name of the link of these parameters' coefficients, or "link" if they have several."""
    forms = result.description.forms
    links = {forms[name].link if name in forms else "" for name in parameters}
    link = links.pop() if len(links) == 1 else ""
    return LINK_TITLES.get(link, link) or "link"


def interval_scale(fits: Iterable[FitResult]) -> str:
    """The words for the scale on which the intervals of these fits were formed, such as "the link scale".

    Some links borrow the scale of another for their intervals, and the words then say so.
    """
    # ``scales_by_link`` names, for each link of a fit, the scale on which its parameters' intervals are formed.
    scales = {link: scale for fit in fits for link, scale in scales_by_link(fit).items()}
    if not (borrowed := {link: scale for link, scale in scales.items() if link != scale}):
        return "the link scale"
    lent = joined(dict.fromkeys(borrowed.values()), "or")
    if set(scales.values()) == set(borrowed.values()):
        return f"the {lent} scale"
    return f"the link scale (the {lent} for the {joined((LINK_TITLES.get(x, x) for x in borrowed), 'or')} link)"


def _overlap(one: Fixed, other: Fixed) -> bool:
    """Whether two rules fix some of the same values of a parameter, and at different numbers.

    A rule's ``where`` has the levels that it selects, by variable. It holds at all levels of any other variable.
    """
    shared = one.where.keys() & other.where.keys()
    meet = all({*map(label_text, one.where[name])} & {*map(label_text, other.where[name])} for name in shared)
    return one.parameter == other.parameter and one.value != other.value and meet


def _on_constraints(described: Description, words: Words) -> list[str]:
    """The sentences on fixed values, on last intervals that share an effect, and on the lengths of the intervals."""
    sentences = []
    for rule in described.fixed:
        levels = {name: joined(words.level(each, name) for each in own) for name, own in rule.where.items()}
        # ``place`` has its own words for recapture, but knows it only as "0" or "1".
        recapture = list(rule.where.get("recapture", []))
        if len(recapture) == 1:
            levels["recapture"] = label_text(recapture[0])
        place = words.place(levels)
        sentences.append(f"We fixed {symbol(rule.parameter)} at {rule.value:g} {place}".strip() + ".")
    if any(_overlap(*pair) for pair in combinations(described.fixed, 2)):
        sentences.append("Where these overlap, the later value held.")
    if tied := joined(map(symbol, described.tied)):
        sentences.append(f"The last two intervals shared one effect on {tied}, to keep the parameters estimable.")
    if described.lengths:
        sentences.append(_on_lengths(described, words))
    return sentences


def _on_lengths(described: Description, words: Words) -> str:
    """The sentence on how long the intervals were, and on the unit of time that the estimates are per."""
    lengths = described.lengths
    assert lengths
    if len(set(lengths)) == 1:
        shown = f"were {lengths[0]:.4g}"
    elif len(lengths) <= _MOST_LENGTHS:
        shown = "were " + joined(f"{length:.4g}" for length in lengths)
    else:
        shown = f"ranged from {min(lengths):.4g} to {max(lengths):.4g}"
    units, unit = (f"{words.unit}s", words.unit) if words.unit else ("units of time", "unit")
    # A parameter ``is_per_unit`` if it is a rate per unit of time, as survival is.
    n_rates = sum(quantity(name).is_per_unit for name in described.forms)
    rates = "rates are" if n_rates > 1 else "survival is"
    return f"The intervals {shown} {units}, and {rates} given per {unit}."
