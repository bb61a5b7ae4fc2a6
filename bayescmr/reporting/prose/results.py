"""The findings in sentences, for the head of a report and the results of a manuscript. All of it is rich text."""

from collections.abc import Collection

import pandas as pd

from ...results.findings import Findings
from ...results.overview import covariate_means, in_context, individual_covariates
from ...results.records import Status, Term, has_status
from ...results.reported import Reported
from ...results.result import Check
from ...results.sensitivity import THRESHOLD
from ..journal import decimals, limits, number
from ..notation import model_names
from ..quoting import MOST_LISTED, Part, frames_of, quotation, quoted_terms, shown_rows
from ..rich_text import capitalised, italic, joined, sentence
from ..terms import parts_in_words
from ..words import AICC, C_HAT, Words, lowered, symbol
from .models import models_named

_NEAR = 2.0
_EVERY = {" per year": "annual", " per month": "monthly", " per week": "weekly", " per day": "daily"}
_PLURAL = "B", "B_total"


def name_of(findings: Findings, name: str, words: Words) -> str:
    """A model of a set, with its notation if that says more."""
    assert findings.table is not None
    [shown], [written] = model_names([name], findings.table.attrs["structure"], words)
    return f"{written} (model {shown})" if written else shown


def on_selection(findings: Findings, words: Words, see: str = "") -> str:
    """The paragraph on which models of a set were best. ``see`` is the text that refers to their table."""
    table = findings.table
    assert table is not None
    best, others = table.iloc[0], table.iloc[1:]
    pairs = zip(*model_names(list(others.index), table.attrs["structure"], words), strict=True)
    names = [f"model {name}" if written else name for name, written in pairs]
    first = name_of(findings, str(best.name), words)
    if all(result.has_draws for result in findings.results.values()):
        gap, error = others["elpd_diff"].iloc[0], others["se_diff"].iloc[0]
        rival = f"{names[0]} (Δelpd = {number(gap, 2)}, SE {error:.2f})"
        lead = f"Of the {len(table)} models, {first} predicted best in cross-validation{see}"
        lead += f", but not clearly better than {rival}" if -gap < 2 * error else f", ahead of {rival}"
        return f"{lead}. Their stacking weights were {joined(f'{x:.3f}' for x in table['stacking_weight'][:2])}."
    lead = f"The best-supported of the {len(table)} models was {first}, with"
    criterion = f"ΔQ{AICC}" if "qaicc" in table else f"Δ{AICC}"
    lead += f" an Akaike weight of {best['weight']:.3f}{see}."
    rivals = [f"{name} ({criterion} = {delta:.2f})" for name, delta in zip(names, others["delta"], strict=True)]
    if not (count := int((others["delta"] <= _NEAR).sum())):
        return f"{lead} The next was {rivals[0]}." if others["delta"].iloc[0] < float("inf") else lead
    shown = joined(rivals[:count]) if count <= MOST_LISTED else f"{count} others"
    return f"{lead} It was not clearly better than {shown}."


def on_estimates(result: Reported, words: Words, parts: Collection[Part], lead: str = "", see: str = "") -> str:
    """A sentence for each parameter, and for the slopes, from those ``parts`` of its tables that the reader has.

    ``lead`` starts the first sentence, and ``see`` ends it.
    """
    words = Words(result.context, words.labels)
    frames = {part: frame for part, frame in frames_of(result).items() if part in parts}
    # The number that were missed gives way to the abundance.
    missed = {real.name for real in result.rows.reals if real.is_count}
    sentences, of_median, lower_limits = [], [], dict[str, set[float]]()
    for frame in (frames[part] for part in ("estimates", "derived") if part in frames):
        quoted = _quoted(in_context(result, shown_rows(frame, result)), words)
        for name, rows in frame.groupby("parameter", sort=False):
            lower_limits[name] = set(rows["lower"].dropna().round(9))
            # Where p stands for c in every model of an average, its values are given once.
            is_repeat = name == "c" and set() < lower_limits["c"] <= lower_limits.get("p", set())
            if name not in missed and not is_repeat and (text := _on_parameter(rows, quoted, result, words)):
                sentences.append(text)
                if any(note.is_of_median_animal for note in rows["note"]):
                    of_median.append(words.subject(name))
        # This follows the values that it is about, and comes before any that are means over the animals.
        if of_median:
            sentences.append(_given_for(of_median, "the median animal, and not as a mean over the animals"))
            of_median.clear()
    held = [words.subject(real.name) for real in result.rows.reals if individual_covariates(result, real)]
    if held and "estimates" in frames:
        sentences.append(_given_for(held, f"an animal of mean {joined(map(words.noun, covariate_means(result)))}"))
    if "coefficients" in frames:
        sentences += _on_slopes(frames["coefficients"], result, words)
    sentences = sentences or ["no parameter was estimated"]
    sentences[0] = (f"{lead}, " if lead else "") + sentences[0] + see
    first, kind, rest = " ".join(map(sentence, sentences)).partition(f"95% {words.interval} ")
    return first + kind + rest.replace(kind, "")


def _given_for(subjects: list[str], whom: str) -> str:
    return f"{joined(subjects)} {'is' if len(subjects) == 1 else 'are'} given for {whom}"


def _quoted(table: pd.DataFrame, words: Words) -> pd.Series:
    """Each row as a value with its interval, to the digits that the table gives it."""
    centre, texts = "estimate" if "estimate" in table else "mean", []
    for row, places in zip(table.to_dict("records"), decimals(table), strict=True):
        shown = limits(row["lower"], row["upper"], places).replace(", ", " to ")
        texts.append(number(row[centre], places) + (f" (95% {words.interval} {shown})" if shown else ""))
    return pd.Series(texts, table.index, object)


def _on_parameter(rows: pd.DataFrame, quoted: pd.Series, result: Reported, words: Words) -> str:
    name = rows["parameter"].iloc[0]
    subject, unit = words.subject(name), words.per_unit(name)
    article, noun = ("the ", subject[4:]) if subject.startswith("the ") else ("", subject)
    subject = f"{article}{_EVERY[unit]} {noun}" if unit in _EVERY else subject + unit
    was = "were" if name in _PLURAL and name not in words.labels else "was"
    kind, places, n_known = quotation(rows, result)
    has_gaps = has_status(rows["note"], Status.CONFOUNDED, Status.ENDLESS).any()
    if not n_known:
        return f"{subject} could not be estimated" if has_gaps else ""
    if has_gaps and n_known > 1:
        subject += ", where estimable,"
    if kind == "all":
        about = "" if quoted.reindex(rows.index).nunique(dropna=False) == 1 else "close to "
        return f"{subject} {was} {about}{quoted[places.index[0]]} throughout"
    texts = [
        f"{quoted[row]} {words.place(levels.dropna().to_dict(), name)}".strip()
        for row, levels in places.astype(object).iterrows()
    ]
    if kind == "each":
        return f"{subject} {was} {joined(dict.fromkeys(texts))}"
    return f"{subject} {'fell' if kind == 'fall' else 'ranged'} from {' to '.join(texts)}"


def _on_slopes(coefficients: pd.DataFrame, result: Reported, words: Words) -> list[str]:
    sentences, quoted = [], _quoted(in_context(result, shown_rows(coefficients, result)), words)
    for name, own in quoted_terms(coefficients, result).groupby("parameter", sort=False):
        parts = [f"{_term(result.terms[name, term], words)} was {quoted[row]}" for row, term in own["term"].items()]
        sentences.append(f"For {symbol(str(name))} on the link scale, {joined(parts)}")
    return sentences


def _term(term: Term, words: Words) -> str:
    text = " × ".join(map(lowered, parts_in_words(term, words)))
    is_named = term.kind != "coefficient" or term.is_intercept or [x.factor.text for x in term.parts] == ["Time"]
    return f"the {text}" if is_named else f"the coefficient of {text}"


def on_fit(findings: Findings, words: Words) -> str:
    verdict, c_hat = findings.verdict, findings.applied_c_hat
    sentences = [words.typeset(findings.finding_on_fit)]
    if verdict.c_hat > 1:
        ignored = "; the intervals that follow do not allow for it" if c_hat == 1 else ""
        sentences.append(f"The estimate of {C_HAT} was {verdict.c_hat:g}{ignored}.")
    for name, check in findings.checks.items():
        if isinstance(check, Check) and check.method == "predictive":
            whose = f" of {models_named(findings, [name], words)}" if findings.table is not None else ""
            size = "below 0.01" if check.p_value < 0.005 else f"of {check.p_value:.2f}"
            sentences.append(f"The posterior predictive check{whose} gave a Bayesian {italic('P')}-value {size}.")
    return " ".join(sentences)


def on_priors(findings: Findings, words: Words) -> str:
    """The paragraph on which estimates were sensitive to the priors. It is empty without a posterior."""
    if not (tables := findings.sensitivities):
        return ""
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
    if (leaning := table[table["prior"] >= THRESHOLD].sort_values("prior", ascending=False)).empty:
        return ""
    design = leaning.drop(columns=["parameter", "term", "label", "prior", "likelihood", "note"], errors="ignore")
    names = [
        f"{_term(result.terms[row['parameter'], row['term']], words)} for {symbol(row['parameter'])}"
        if (row["parameter"], row.get("term")) in result.terms
        else f"{symbol(row['parameter'])} {words.place(design.loc[number].dropna().to_dict())}".strip()
        for number, row in leaning.head(MOST_LISTED).iterrows()
    ]
    more = [f"{len(leaning) - len(names)} more"] if len(leaning) > len(names) else []
    return (
        f"{len(leaning)} of the {len(table)} estimates {'was' if len(leaning) == 1 else 'were'} sensitive to the "
        f"priors (power-scaling sensitivity up to {leaning['prior'].max():.2f}): {joined(names + more)}."
    )
