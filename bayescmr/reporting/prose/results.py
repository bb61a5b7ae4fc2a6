"""The findings in sentences, for the head of a report and the results of a manuscript. All of it is rich text."""

from typing import Any

import pandas as pd

from ...results.description import CUMULATIVE
from ...results.findings import Findings
from ...results.overview import covariate_means, in_context, individual_covariates, without_means
from ...results.reported import Reported
from ...results.result import Check
from ...results.sensitivity import THRESHOLD
from ...results.series import is_confounded
from ..journal import decimals, limits, number, shared_levels
from ..notation import model_names
from ..rich_text import capitalised, italic, joined, sentence
from ..terms import term_in_words
from ..words import AICC, C_HAT, Words, lowered, symbol
from .models import models_named

_NEAR, _MOST_LISTED = 2.0, 4
# Estimates within this share of a standard error of each other are one to a reader.
_ALIKE = 0.25
_EVERY = {" per year": "annual", " per month": "monthly", " per week": "weekly", " per day": "daily"}
_NUMBERS = [
    "parameter",
    "term",
    "label",
    "estimate",
    "se",
    "mean",
    "sd",
    "lower",
    "upper",
    "r_hat",
    "ess_bulk",
    "overlap",
]


def name_of(findings: Findings, name: str, words: Words) -> str:
    """A model of a set, with its notation if that says more."""
    assert findings.table is not None
    [shown], [written] = model_names([name], findings.table.attrs["structure"], words)
    return f"{written} (model {shown})" if written else shown


def on_selection(findings: Findings, words: Words, see: str = "") -> str:
    """``see`` leads to the table."""
    table = findings.table
    assert table is not None
    best, others = table.iloc[0], table.iloc[1:]
    pairs = zip(*model_names(list(others.index), table.attrs["structure"], words), strict=True)
    names = [f"model {name}" if written else name for name, written in pairs]
    first = name_of(findings, str(best.name), words)
    if all(result.has_draws for result in findings.results.values()):
        gap, error = others["elpd_diff"].iloc[0], others["se_diff"].iloc[0]
        rival = f"{names[0]} (Δelpd = {number(gap, 1)}, SE {error:.1f})"
        lead = f"Of the {len(table)} models, {first} predicted best in cross-validation{see}"
        lead += f", but not clearly better than {rival}" if -gap < 2 * error else f", ahead of {rival}"
        return f"{lead}. Their stacking weights were {joined(f'{x:.2f}' for x in table['stacking_weight'][:2])}."
    lead = f"The best-supported of the {len(table)} models was {first}, with"
    criterion = f"Δ{'Q' * ('qaicc' in table)}{AICC}"
    lead += f" an Akaike weight of {best['weight']:.2f}{see}."
    rivals = [f"{name} ({criterion} = {delta:.2f})" for name, delta in zip(names, others["delta"], strict=True)]
    if not (count := int((others["delta"] <= _NEAR).sum())):
        return f"{lead} The next was {rivals[0]}." if others["delta"].iloc[0] < float("inf") else lead
    shown = joined(rivals[:count]) if count <= _MOST_LISTED else f"{count} others"
    return f"{lead} It was not clearly better than {shown}."


def on_estimates(result: Reported, words: Words, lead: str = "", see: str = "") -> str:
    """A sentence for each parameter, and for the slopes. ``lead`` starts the first, and ``see`` ends it."""
    words = Words(result.context, words.labels)
    tables = without_means(result), result.derived if result.derived_rows.reals else pd.DataFrame({"parameter": []})
    # The number that were missed gives way to the abundance.
    missed = {real.name for real in result.rows.reals if real.is_count}
    rows = [own for table in tables for name, own in table.groupby("parameter", sort=False) if name not in missed]
    means = covariate_means(result)
    # Where p stands for c in every model of an average, its values are given once.
    values = {own["parameter"].iloc[0]: set(own["lower"].dropna().round(9)) for own in rows}
    rows = [own for own in rows if own["parameter"].iloc[0] != "c" or not set() < values["c"] <= values.get("p", set())]
    sentences = [text for own in rows if (text := _on_parameter(own, words))]
    sentences = sentences or ["no parameter could be estimated"]
    sentences[0] = f"{lead}, " * bool(lead) + sentences[0] + see
    if held := [words.subject(real.name) for real in result.rows.reals if individual_covariates(result, real)]:
        verb = "is" if len(held) == 1 else "are"
        sentences.append(f"{joined(held)} {verb} given for an animal of mean {joined(map(words.noun, means))}")
    sentences += _on_slopes(in_context(result, result.telling_coefficients), words)
    first, kind, rest = " ".join(map(sentence, sentences)).partition(f"95% {words.interval} ")
    return first + kind + rest.replace(kind, "")


def _quoted(table: pd.DataFrame, words: Words) -> list[str]:
    """Each row as a value with its interval."""
    centre = "estimate" if "estimate" in table else "mean"
    return [
        number(row[centre], places) + f" (95% {words.interval} {shown})" * bool(shown)
        for row, places in zip(table.to_dict("records"), decimals(table), strict=True)
        for shown in [limits(row["lower"], row["upper"], places).replace(", ", " to ")]
    ]


def _on_parameter(rows: pd.DataFrame, words: Words) -> str:
    name, quoted = rows["parameter"].iloc[0], pd.Series(_quoted(rows, words), rows.index)
    rows = shared_levels(rows, rows["note"].tolist())[0]
    known = ~(is_confounded(rows["note"]) | rows["note"].str.startswith("fixed"))
    subject, unit = words.subject(name), words.per_unit(name)
    article, noun = ("the ", subject[4:]) if subject.startswith("the ") else ("", subject)
    subject = f"{article}{_EVERY[unit]} {noun}" if unit in _EVERY else subject + unit
    was = "were" if subject.endswith("births") else "was"
    if not known.any():
        return f"{subject} could not be estimated" * bool(is_confounded(rows["note"]).any())
    if {"state", "to_state"} <= set(rows) and (moves := known & (rows["state"] != rows["to_state"])).any():
        known = moves
    if name in CUMULATIVE and known.sum() > rows["time"].nunique():
        known &= rows["time"] == rows["time"].iloc[-1]
    values = rows.loc[known, "estimate" if "estimate" in rows else "mean"]
    design = rows.drop(columns=[*_NUMBERS, "note"], errors="ignore")
    places = _places(name, design.loc[values.index], values, words)
    chosen = [values.idxmin(), values.idxmax()] if len(set(places.values())) > _MOST_LISTED else values.index
    texts = list(dict.fromkeys(f"{quoted[row]} {places[row]}".strip() for row in chosen))
    subject += ", where estimable," * bool(is_confounded(rows["note"]).any() and len(values) > 1)
    spread = rows.loc[known, "se" if "se" in rows else "sd"].min()
    if len(values) > 1 and known.all() and (quoted.nunique() == 1 or values.max() - values.min() < _ALIKE * spread):
        middle = quoted[values.sort_values().index[len(values) // 2]]
        return f"{subject} {was} {'close to ' * (quoted.nunique() > 1)}{middle} throughout"
    if len(set(places.values())) <= _MOST_LISTED:
        return f"{subject} {was} {joined(texts)}"
    if values.is_monotonic_decreasing and list(design.dropna(axis=1, how="all")) == ["time"]:
        return f"{subject} fell from {' to '.join(texts[::-1])}"
    return f"{subject} ranged from {' to '.join(texts)}"


def _places(parameter: str, design: pd.DataFrame, values: pd.Series, words: Words) -> dict[Any, str]:
    """Each row in words, without the variables that make no difference to its value."""
    for name in list(design):
        rest = design.drop(columns=name).astype(str).apply(tuple, axis=1) if len(design.columns) > 1 else None
        if rest is not None and design[name].nunique() > 1 and rest.duplicated().any():
            design = design.drop(columns=[name] * bool(values.round(9).groupby(rest).nunique().max() == 1))
    return {row: words.place(levels.dropna().to_dict(), parameter) for row, levels in design.astype(object).iterrows()}


def _on_slopes(coefficients: pd.DataFrame, words: Words) -> list[str]:
    """Of the terms that are no levels of a factor with many."""
    if coefficients.empty:
        return []
    terms = coefficients[coefficients["term"] != "Intercept"]
    factors = terms["term"].str.replace(r"\[[^\]]*\]", "", regex=True)
    is_level = factors.groupby([terms["parameter"], factors]).transform("size").gt(1)
    # An SD or a slope for each level is a finding.
    is_level &= terms["term"].str.fullmatch(r"(?:[^\[]*\[[^\]]*\]:?)+") & ~terms["term"].str.contains(r"^[^\[]*\w:")
    terms = terms[~is_level & terms["lower"].notna()]
    sentences = []
    for name, own in terms.groupby("parameter", sort=False) if len(terms) <= 2 * _MOST_LISTED else ():
        parts = [f"{_term(x, words)} was {quoted}" for x, quoted in zip(own["term"], _quoted(own, words), strict=True)]
        sentences.append(f"For {symbol(str(name))} on the link scale, {joined(parts)}")
    return sentences


def _term(term: str, words: Words) -> str:
    is_named = term.startswith(("sd(", "cor(")) or term in ("Time", "Intercept")
    return (
        f"the {'coefficient of ' * (not is_named)}{' × '.join(map(lowered, term_in_words(term, words).split(' × ')))}"
    )


def on_fit(findings: Findings, words: Words) -> str:
    verdict, c_hat = findings.verdict, findings.applied_c_hat
    finding = verdict.finding
    if findings.table is not None:
        finding = finding.replace("The model did not fit", "The candidate models did not fit")
    sentences = [words.typeset(finding)]
    ignored = "; the intervals that follow do not allow for it" * (c_hat == 1)
    sentences += [f"The estimate of {C_HAT} was {verdict.c_hat:g}{ignored}."] * (verdict.c_hat > 1)
    for name, check in findings.checks.items():
        if isinstance(check, Check) and check.method == "predictive":
            whose = f" of {models_named(findings, [name], words)}" if findings.table is not None else ""
            size = "below 0.01" if check.p_value < 0.005 else f"of {check.p_value:.2f}"
            sentences.append(f"The posterior predictive check{whose} gave a Bayesian {italic('P')}-value {size}.")
    return " ".join(sentences)


def on_priors(findings: Findings, words: Words) -> str:
    """Empty without a posterior."""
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
        if (text := _on_leaning(table, words))
    )


def _on_leaning(table: pd.DataFrame, words: Words) -> str:
    if (leaning := table[table["prior"] >= THRESHOLD].sort_values("prior", ascending=False)).empty:
        return ""
    design = leaning.drop(columns=["parameter", "term", "label", "prior", "likelihood", "note"], errors="ignore")
    names = [
        f"{_term(row['term'], words)} for {symbol(row['parameter'])}"
        if isinstance(row.get("term"), str)
        else f"{symbol(row['parameter'])} {words.place(design.loc[number].dropna().to_dict())}".strip()
        for number, row in leaning.head(_MOST_LISTED).iterrows()
    ]
    more = [f"{len(leaning) - len(names)} more"] * (len(leaning) > len(names))
    return (
        f"{len(leaning)} of the {len(table)} estimates {'was' if len(leaning) == 1 else 'were'} sensitive to the "
        f"priors (power-scaling sensitivity up to {leaning['prior'].max():.2f}): {joined(names + more)}."
    )
