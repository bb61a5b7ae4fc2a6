"""The findings in sentences, for the head of a report and the results of a manuscript. All of it is rich text."""

import pandas as pd

from ...results.findings import Findings
from ...results.overview import covariate_means, in_context, shown_estimates
from ...results.reported import Reported
from ...results.result import Check
from ...results.sensitivity import THRESHOLD
from ...results.series import is_confounded
from ..journal import decimals, limits, number, shared_levels
from ..rich_text import capitalised, italic, joined, sentence
from ..words import AICC, C_HAT, Words, lowered, model_names, symbol

_NEAR, _MOST_LISTED = 2.0, 4
# Estimates within this share of a standard error of each other are one to a reader.
_ALIKE = 0.25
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


def name_of(findings: Findings, name: str) -> str:
    """A model of a set, with its notation if that says more."""
    assert findings.table is not None
    [shown], [written] = model_names([name], findings.table.attrs["structure"])
    return f"{written} (model {shown})" if written else shown


def on_selection(findings: Findings, see: str = "") -> str:
    """``see`` leads to the table."""
    table = findings.table
    assert table is not None
    best, others = table.iloc[0], table.iloc[1:]
    names = model_names(list(others.index), table.attrs["structure"])[0]
    lead = f"The best-supported of the {len(table)} models was {name_of(findings, str(best.name))}, with"
    if all(result.has_draws for result in findings.results.values()):
        gap, error = number(others["elpd_diff"].iloc[0], 1), others["se_diff"].iloc[0]
        lead += f" a stacking weight of {best['stacking_weight']:.2f}{see}."
        return f"{lead} The next in predictive accuracy was {names[0]} (Δelpd = {gap}, SE {error:.1f})."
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
    tables = shown_estimates(result), result.derived if result.derived_rows.reals else pd.DataFrame({"parameter": []})
    # The number that were missed gives way to the abundance.
    missed = {real.name for real in result.rows.reals if real.is_count}
    rows = [own for table in tables for name, own in table.groupby("parameter", sort=False) if name not in missed]
    means = covariate_means(result)
    sentences = [text for own in rows if (text := _on_parameter(own.drop(columns=list(means), errors="ignore"), words))]
    sentences = sentences or ["no parameter could be estimated"]
    sentences[0] = f"{lead}, " * bool(lead) + sentences[0] + see
    sentences += [f"These are for an animal of mean {joined(map(words.noun, means))}"] * bool(means)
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
    subject = "annual " * (words.per_unit(name) == " per year") + words.subject(name).removeprefix("the ")
    subject = "the " * words.subject(name).startswith("the ") + subject + words.per_unit(name).replace(" per year", "")
    was = "were" if subject.endswith("births") else "was"
    if not known.any():
        return f"{subject} could not be estimated" * bool(is_confounded(rows["note"]).any())
    if {"state", "to_state"} <= set(rows) and (moves := known & (rows["state"] != rows["to_state"])).any():
        known = moves
    values = rows.loc[known, "estimate" if "estimate" in rows else "mean"]
    design = rows.drop(columns=[*_NUMBERS, "note"], errors="ignore")
    texts = {
        row: f"{quoted[row]} {words.place(design.loc[row].dropna().to_dict())}".strip()
        for row in ([values.idxmin(), values.idxmax()] if len(values) > _MOST_LISTED else values.index)
    }
    spread = rows.loc[known, "se" if "se" in rows else "sd"].min()
    if len(values) > 1 and known.all() and (quoted.nunique() == 1 or values.max() - values.min() < _ALIKE * spread):
        middle = quoted[values.sort_values().index[len(values) // 2]]
        return f"{subject} {was} {'close to ' * (quoted.nunique() > 1)}{middle} throughout"
    if len(values) <= _MOST_LISTED:
        return f"{subject} {was} {joined(texts.values())}"
    return f"{subject} ranged from {' to '.join(texts.values())}"


def _on_slopes(coefficients: pd.DataFrame, words: Words) -> list[str]:
    """Of the terms that are no levels of a factor with many."""
    if coefficients.empty:
        return []
    terms = coefficients[coefficients["term"] != "Intercept"]
    factors = terms["term"].str.replace(r"\[[^\]]*\]", "", regex=True)
    terms = terms[~factors.groupby([terms["parameter"], factors]).transform("size").gt(1) & terms["lower"].notna()]
    sentences = []
    for name, own in terms.groupby("parameter", sort=False) if len(terms) <= 2 * _MOST_LISTED else ():
        parts = [f"{_term(x, words)} was {quoted}" for x, quoted in zip(own["term"], _quoted(own, words), strict=True)]
        sentences.append(f"For {symbol(str(name))} on the link scale, {joined(parts)}")
    return sentences


def _term(term: str, words: Words) -> str:
    is_named = term.startswith(("sd(", "cor(")) or term in ("Time", "Intercept")
    return f"the {'coefficient of ' * (not is_named)}{lowered(words.term(term))}"


def on_fit(findings: Findings, words: Words) -> str:
    verdict, c_hat = findings.verdict, findings.applied_c_hat
    finding = verdict.finding
    if findings.table is not None:
        finding = finding.replace("The model did not fit", "The candidate models did not fit")
    sentences = [words.typeset(finding)]
    ignored = "; the intervals that follow do not allow for it" * (c_hat == 1)
    sentences += [f"The estimate of {C_HAT} was {verdict.c_hat:g}{ignored}."] * (verdict.c_hat > 1)
    for check in findings.checks.values():
        if isinstance(check, Check) and check.method == "predictive":
            sentences.append(
                f"The posterior predictive check gave a Bayesian {italic('P')}-value of {check.p_value:.2f}."
            )
    return " ".join(sentences)


def on_priors(findings: Findings, words: Words) -> str:
    """Empty without a posterior."""
    if (table := findings.sensitivity) is None:
        return ""
    leaning = table[table["prior"] >= THRESHOLD].sort_values("prior", ascending=False)
    if leaning.empty:
        return (
            f"No estimate was sensitive to the priors (power-scaling sensitivity at most {table['prior'].max():.3f})."
        )
    design = leaning.drop(columns=["parameter", "term", "label", "prior", "likelihood", "note"], errors="ignore")
    names = [
        f"{_term(row['term'], words)} for {symbol(row['parameter'])}"
        if isinstance(row.get("term"), str)
        else f"{symbol(row['parameter'])} {words.place(design.loc[number].dropna().to_dict())}".strip()
        for number, row in leaning.head(_MOST_LISTED).iterrows()
    ]
    more = [f"{len(leaning) - len(names)} more"] * (len(leaning) > len(names))
    return capitalised(
        f"of {len(table)} estimates, {len(leaning)} {'was' if len(leaning) == 1 else 'were'} sensitive to the priors "
        f"(power-scaling sensitivity up to {leaning['prior'].max():.2f}): {joined(names + more)}."
    )
