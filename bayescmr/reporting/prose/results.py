"""The findings in sentences, for the head of a report and the results of a manuscript. All of it is rich text.

*Rich text* is a string with marks for italics and cross-references. ``words`` puts names into the reader's words. A
result's tables come in *parts*: "estimates", "means" over random effects, "derived" parameters, the user's "own" PyMC
variables, and "coefficients". ``quoted`` has the ``value`` and ``limits`` of each row of such a table as text.

``findings`` has the ``results`` of an analysis by name. Its ``table`` is ``None`` unless they are a set of different
models. Its ``sensitivities`` have a table for each posterior, with each estimate's sensitivity in the column "prior".

A ``real`` is one parameter with its rows. ``words.subject`` names it in a sentence, as "the capture probability", and
``words.place`` names a row, as "for males in 1983". ``models_named`` gives words such as "models A and B".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...core.labels import printable
from ...results.drawn.means import MeanOverEffects, means_over_effects
from ...results.overview import (
    averaged_over_fewer,
    chances_above_zero,
    covariate_means,
    individual_covariates,
    weights_at_zero,
    with_context,
)
from ...results.records import Status, Term, has_status, quantity
from ...results.reported import Reported
from ...results.result import Check
from ...results.sensitivity import THRESHOLD
from ...results.sets.findings import Findings
from ...results.sets.verdicts import failed_predictive_checks, finding_on_fit, is_bayesian, verdict_of
from ..quoting import MOST_LISTED, Part, frames_of, is_repeat, quotation, quoted_terms, shown_rows
from ..rich_text import capitalised, citing, italic, joined, sentence
from ..tables.digits import decimals, limits, number, share_of_draws, value_columns
from ..terms import parts_in_words
from ..words import C_HAT, Words, symbol
from .means import at_means, over_what
from .models import models_named, scale_of

_EVERY = {" per year": "annual", " per month": "monthly", " per week": "weekly", " per day": "daily"}
# The meanings of these parameters are plural nouns.
_PLURAL = "B", "B_total", "B_gross", "B_gross_total"


@dataclass
class Quoter:
    """Writes the numbers and cross-references of one paragraph, which says each thing once.

    Only its first interval is named as such, and a table or figure is cited by the first sentence that needs it.
    """

    words: Words
    has_named_interval: bool = False
    cited: set[str] = field(default_factory=set)

    def value(self, row: "pd.Series[Any]", more: str = "") -> str:
        """A row of ``quotable`` as a value with its interval. ``more`` follows that within the brackets."""
        if not row["limits"]:
            return str(row["value"])
        kind = "" if self.has_named_interval else f"{self.words.percent} {self.words.interval} "
        self.has_named_interval = True
        return f"{row['value']} ({kind}{row['limits']}{more})"

    def citing(self, text: str, references: Sequence[str]) -> str:
        """The text, followed by those of the ``references`` that the paragraph has not yet cited."""
        new = [each for each in references if each not in self.cited]
        self.cited.update(new)
        return citing(text, new)


def on_estimates(
    result: Reported, words: Words, shown: Mapping[tuple[Part, str], Sequence[str]], lead: str = ""
) -> str:
    """The paragraph on a result's estimates, with a sentence for each parameter and for the slopes.

    ``shown`` has the parameters whose tables the reader has, by part and name, with the references to those tables and
    to any figures. ``lead`` starts the first sentence, as "Under the best model" does.
    """
    words = Words(result.context, words.labels)
    frames, quoter = frames_of(result), Quoter(words)
    # The number never caught, f0, gets no sentence, since the abundance that is derived from it has one.
    missed = {real.name for real in result.rows.reals if real.is_count}
    sentences, of_median, means = [], [], means_over_effects(result)
    for part, frame in frames.items():
        if part == "coefficients":
            continue
        # ``shown_rows`` are those that the report prints, so that the text has the same digits as the table.
        quoted = quotable(with_context(result, shown_rows(frame, result)))
        for name, rows in frame.groupby("parameter", sort=False):
            name = str(name)
            # A repeat is a recapture probability whose values are only those of the capture probability.
            if (part, name) not in shown or name in missed or is_repeat(name, frame, result):
                continue
            if part == "own":
                text = _on_own_variable(rows, quoted, quoter) if len(frame) <= MOST_LISTED else ""
            else:
                text = _on_parameter(rows, quoted, result, quoter, means[name] if part == "means" else None)
            if text:
                sentences.append(quoter.citing(text, shown[part, name]))
                if any(note.is_of_median_animal for note in rows["note"]):
                    of_median.append(words.subject(name))
        # This follows the values that it is about, and comes before any that are means over the animals.
        if of_median:
            whom = f"the median {words.individual}, and not as a mean over the {words.individual}s"
            sentences.append(_given_for(of_median, whom))
            of_median.clear()
    # A parameter that depends on individual covariates was quoted at their means, and a sentence says so.
    reals = [real for real in result.rows.reals if ("estimates", real.name) in shown]
    if names := [real.name for real in reals if individual_covariates(result, real)]:
        held = [_with_unit(words.subject(name), words.per_unit(name)) for name in names]
        one = "an animal" if words.individual == "animal" else f"a {words.individual}"
        sentences.append(_given_for(held, f"{one} of mean {joined(map(words.noun, covariate_means(result)))}"))
    sentences += on_zeros(result, [real.name for real in reals], words)
    if "coefficients" in frames:
        sentences += _on_slopes(frames["coefficients"], result, shown, quoter)
    sentences = sentences or ["no parameter was estimated"]
    if rest := [each for own in shown.values() for each in own if each not in quoter.cited]:
        sentences.append(f"further estimates are in {joined(dict.fromkeys(rest))}")
    sentences[0] = f"{lead}, {sentences[0]}" if lead else sentences[0]
    return " ".join(map(sentence, sentences))


def on_zeros(result: Reported, names: Sequence[str], words: Words) -> list[str]:
    """Sentences on those of these parameters that an average counts as 0 in some models, or takes from fewer models."""
    subjects: dict[str, list[str]] = {}
    # This is the total weight of the models that lack the parameter. A result that is no average has none.
    for name, weight in weights_at_zero(result).items():
        if name in names:
            subjects.setdefault(f"{weight:.1%}", []).append(words.subject(name))
    sentences = [
        f"The average counts {joined(own)} as 0 in models without {'it' if len(own) == 1 else 'them'}, which have "
        f"{weight} of the weight."
        for weight, own in subjects.items()
    ]
    if fewer := [words.subject(name) for name in averaged_over_fewer(result) if name in names]:
        sentences.append(f"For {joined(fewer)}, the average leaves out the models in which the value has no effect.")
    return sentences


def _with_unit(subject: str, unit: str) -> str:
    """A parameter with its ``unit`` of time: "survival" and " per day" give "daily survival"."""
    article, noun = ("the ", subject[4:]) if subject.startswith("the ") else ("", subject)
    return f"{article}{_EVERY[unit]} {noun}" if unit in _EVERY else subject + unit


def _given_for(subjects: list[str], whom: str) -> str:
    return f"{joined(subjects)} {'is' if len(subjects) == 1 else 'are'} given for {whom}"


def quotable(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's ``value`` and ``limits`` as text, to the digits that the table gives it."""
    # ``centre`` names the column of estimates or posterior means, and ``decimals`` gives the places for each row.
    (centre, _), texts = value_columns(table) or ("", ""), []
    for row, places in zip(table.to_dict("records"), decimals(table), strict=True):
        texts.append((number(row[centre], places), limits(row["lower"], row["upper"], places).replace(", ", " to ")))
    return pd.DataFrame(texts, table.index, ["value", "limits"], object)


def _on_own_variable(rows: pd.DataFrame, quoted: pd.DataFrame, quoter: Quoter) -> str:
    """The value of a variable of the user's PyMC model, if it has just one. Only the user knows what it means."""
    if len(rows) > 1:
        return ""
    name = rows["parameter"].iloc[0]
    subject = quoter.words.labels.get(name) or f"the variable “{printable(name)}”"
    return f"{subject} was {quoter.value(quoted.loc[rows.index[0]])}"


def _on_parameter(
    rows: pd.DataFrame, quoted: pd.DataFrame, result: Reported, quoter: Quoter, mean: MeanOverEffects | None
) -> str:
    """The sentence on a parameter's rows, which may be those of its ``mean`` over random effects."""
    name, words = rows["parameter"].iloc[0], quoter.words
    # ``kind`` says how the rows are quoted: one value for "all", "each" in turn, or two as the ends of a "fall" or a
    # range. ``places`` has the variables of the quoted rows, and ``n_known`` counts the rows that have an estimate.
    kind, places, n_known, omits_staying, summands = quotation(rows, result, merges_alike=mean is None)
    subject, unit = words.subject(name), words.per_unit(name)
    # Only the moves of a matrix are quoted. ``of_parameter`` is the user's own label for it, if there is one.
    if omits_staying:
        is_ours = name == "psi" and not words.of_parameter(name)
        subject = "the probability of moving" if is_ours else f"{subject} (for moves alone)"
    # ``summands`` are variables over which the values add up, and ``scopes`` are phrases on the span that they are of.
    each = [_for_each(variable, name, words) for variable in summands]
    subject = " ".join([_with_unit(subject, unit), *each, *result.description.scopes.get(name, ())])
    if mean:
        subject += f" {over_what(mean, words)}"
        subject += f"{at_means(mean.held, words)}," if mean.held else ""
    was = "were" if name in _PLURAL and not words.of_parameter(name) else "was"
    # ``ENDLESS`` marks a number of animals whose estimate has no upper bound.
    has_gaps = has_status(rows["note"], Status.CONFOUNDED, Status.ENDLESS).any()
    if not n_known:
        return f"{subject} could not be estimated" if has_gaps else ""
    if has_gaps and n_known > 1:
        subject = f"{subject.removesuffix(',')}, where estimable,"
    elif each and _has_fixed_summand(rows):
        subject = f"{subject.removesuffix(',')}, where not fixed,"
    if kind == "all":
        about = "" if len(quoted.reindex(rows.index).drop_duplicates()) == 1 else "close to "
        text = f"{subject} {was} {about}{quoter.value(quoted.loc[places.index[0]])}"
        return text if each else f"{text} throughout"
    # Rows that read alike are quoted once.
    distinct: dict[tuple[str, ...], tuple[Any, str]] = {}
    for row, levels in places.astype(object).iterrows():
        place = words.place(levels.dropna().to_dict(), name)
        distinct.setdefault((*quoted.loc[[row]].iloc[0], place), (row, place))
    texts = [f"{quoter.value(quoted.loc[row])} {place}".strip() for row, place in distinct.values()]
    if kind == "each" or len(texts) == 1:
        return f"{subject} {was} {joined(texts)}"
    return f"{subject} {'fell' if kind == 'fall' else 'ranged'} from {' to '.join(texts)}"


def _for_each(variable: str, parameter: str, words: Words) -> str:
    """The words that say that a value is that of each level of a variable, and not their total."""
    # ``ours`` is empty for a user's covariate. A parameter ``is_of_interval`` if, like survival, it spans two
    # occasions.
    if words.ours(variable) == "to_state":
        return f"to each other {words.noun('state')}"
    if variable not in ("time", "session"):
        return f"for each {words.noun(variable)}"
    if quantity(parameter).is_of_interval:
        return "in each interval"
    return "in each session" if words.step == "session" else "on each occasion"


def _has_fixed_summand(rows: pd.DataFrame) -> bool:
    """Whether any of a parameter's rows is fixed, other than one for staying in a state."""
    if {"state", "to_state"} <= set(rows):
        rows = rows[rows["state"] != rows["to_state"]]
    return bool(has_status(rows["note"], Status.FIXED).any())


def _on_slopes(
    coefficients: pd.DataFrame, result: Reported, shown: Mapping[tuple[Part, str], Sequence[str]], quoter: Quoter
) -> list[str]:
    """A sentence on each parameter's slopes and SDs. Those of a posterior come with the probability of their sign."""
    words, chances = quoter.words, chances_above_zero(result)
    sentences, quoted = [], quotable(with_context(result, shown_rows(coefficients, result)))
    # ``quoted_terms`` keeps the rows worth quoting: slopes, SDs and contrasts of two levels, if they are few.
    for key, own in quoted_terms(coefficients, result).groupby("parameter", sort=False):
        if ("coefficients", name := str(key)) not in shown:
            continue
        parts = []
        for row, term in zip(own.index, own["term"], strict=True):
            sign = _on_sign(chances[name, term]) if (name, term) in chances else ""
            parts.append(f"{_term(result.terms[name, term], words)} was {quoter.value(quoted.loc[row], sign)}")
        lead = f"For {words.subject(name)} on the {scale_of([name], result)} scale"
        sentences.append(f"{quoter.citing(lead, shown['coefficients', name])}, {joined(parts)}")
    return sentences


def _on_sign(chance_above_zero: float) -> str:
    """The clause on a coefficient's more probable sign, which follows its interval within the brackets."""
    sign = "positive" if chance_above_zero >= 0.5 else "negative"
    return f"; {sign} with probability {share_of_draws(max(chance_above_zero, 1 - chance_above_zero))}"


def _term(term: Term, words: Words) -> str:
    """A coefficient as the subject of a sentence, such as "the coefficient of mass", "the trend" or "the intercept"."""
    # A term has one of its ``parts`` for each factor of a product. Any ``kind`` but "coefficient" is an SD or a
    # correlation.
    text = " × ".join(parts_in_words(term, words))
    is_named = term.kind != "coefficient" or term.is_intercept or [x.factor.text for x in term.parts] == ["Time"]
    return f"the {text}" if is_named else f"the coefficient of {text}"


def on_fit(findings: Findings, words: Words) -> str:
    """The paragraph on goodness of fit: the verdict's finding, any overdispersion, and the predictive checks."""
    # The verdict has the c-hat that the tests suggest, and ``c_hat`` is the one that was applied. ``is_bayesian`` says
    # that all the results are posteriors.
    verdict, c_hat = verdict_of(findings), findings.applied_c_hat
    sentences = [words.typeset(finding_on_fit(findings))]
    if verdict.c_hat > 1 and is_bayesian(findings):
        sentences.append(
            f"The counts varied {verdict.c_hat:g} times as much as expected, so the credible intervals that follow may "
            "be too narrow."
        )
    elif verdict.c_hat > 1:
        ignored = "; the intervals that follow do not allow for it" if c_hat == 1 else ""
        sentences.append(f"The estimate of {C_HAT} was {verdict.c_hat:g}{ignored}.")
    for name, check in findings.checks.items():
        if isinstance(check, Check) and check.method == "predictive":
            whose = f" of {models_named(findings, [name], words)}" if findings.table is not None else ""
            size = "below 0.01" if check.p_value < 0.005 else f"of {check.p_value:.2f}"
            if name in failed_predictive_checks(findings):
                size += ", which points to some misfit"
            sentences.append(f"The posterior predictive check{whose} gave a Bayesian {italic('P')}-value {size}.")
    return " ".join(sentences)


def on_priors(findings: Findings, words: Words) -> str:
    """The paragraph on which estimates were sensitive to the priors. It is empty without a posterior."""
    if not (tables := findings.sensitivities):
        return ""
    # ``THRESHOLD`` is the power-scaling sensitivity from which an estimate counts as sensitive.
    if (most := max(table["prior"].max() for table in tables.values())) < THRESHOLD:
        whose = " of the averaged models" if len(tables) > 1 and findings.table is not None else ""
        return f"No estimate{whose} was sensitive to the priors (power-scaling sensitivity at most {most:.3f})."
    return " ".join(
        capitalised(
            (f"in {models_named(findings, [name], words)}, " if findings.table is not None else "in all, ") + text
        )
        for name, table in tables.items()
        if (text := _on_leaning(table, findings.results[name], words))
    )


def _on_leaning(table: pd.DataFrame, result: Reported, words: Words) -> str:
    """The sentence that names a result's estimates that are sensitive to the priors, or no text if none is."""
    if (sensitive := table[table["prior"] >= THRESHOLD].sort_values("prior", ascending=False)).empty:
        return ""
    design = sensitive.drop(columns=["parameter", "term", "label", "prior", "likelihood", "note"], errors="ignore")
    # The most sensitive are named: a coefficient by its term, and any other row by its levels, as "φ in 1983".
    names = [
        f"{_term(result.terms[row['parameter'], row['term']], words)} for {symbol(row['parameter'])}"
        if (row["parameter"], row.get("term")) in result.terms
        else f"{symbol(row['parameter'])} {words.place(design.loc[number].dropna().to_dict())}".strip()
        for number, row in sensitive.head(MOST_LISTED).iterrows()
    ]
    more = [f"{len(sensitive) - len(names)} more"] if len(sensitive) > len(names) else []
    return (
        f"{len(sensitive)} of the {len(table)} estimates {'was' if len(sensitive) == 1 else 'were'} sensitive to the "
        f"priors (power-scaling sensitivity up to {sensitive['prior'].max():.2f}): {joined(names + more)}."
    )
