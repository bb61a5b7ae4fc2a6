"""The methods of an analysis as an author would write them, from what was run."""

import re
from collections.abc import Callable, Iterable, Mapping

from ..core.atomic import FilePath
from ..core.immutable import Immutable
from ..core.labels import label_text, printable
from ..results.description import PER_UNIT, Description, Form
from ..results.findings import Findings
from ..results.fit import FitResult
from ..results.posterior import PosteriorResult
from ..results.result import Check, Result
from ..results.sampling import chains_text, iterations_name
from ..results.sensitivity import THRESHOLD
from .formula_words import has_effects, in_words
from .latex import latex_paragraph
from .markup import html_page, html_text, markdown_text
from .references import bibtex, cited, key_of
from .rich_text import capitalised, joined, unstyled
from .table import save_by_suffix
from .terminal import paragraph, terminal_width
from .words import AICC, C_HAT, R_HAT, Words, lowered, model_names, symbol

_MOST_FORMS, _MOST_NAMED = 5, 3
_LINKS = {"mlogit": "multinomial logit", "cloglog": "complementary log-log", "loglog": "log-log", "sin": "sine"}
_PACKAGES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "pymc": "PyMC", "arviz": "ArviZ"}
_TESTS = {
    "histories": "contingency tests on the capture histories (Pradel et al. 2005)",
    "closure": "tests of closure (Otis et al. 1978, Stanley and Burnham 1999)",
    "cells": "Pearson's test of the observed against the expected counts{}, with sparse cells pooled",
}


class Methods(Immutable):
    """What ``methods`` returns: print it, or ``save`` it.

    Attributes:
        text: the paragraphs.
        references: the works that they cite.
        bibtex: the same, as the text of a .bib file.
    """

    def __init__(self, findings: Findings, labels: Mapping[str, str] | None) -> None:
        self._paragraphs, self._works = methods_of(findings, Words.checked(findings.best.context, labels))
        self.text = "\n\n".join(map(unstyled, self._paragraphs))
        self.references = list(self._works.values())
        self.bibtex = "\n".join(bibtex(*item) for item in self._works.items())

    def __repr__(self) -> str:
        blocks = [*self.text.split("\n\n"), *self.references]
        return "\n\n".join(paragraph(text, min(terminal_width(), 100)) for text in blocks)

    def _repr_html_(self) -> str:
        return "\n".join(f"<p>{html_text(text)}</p>" for text in (*self._paragraphs, *self.references))

    def save(self, path: FilePath) -> None:
        """Write a .docx, .md, .html or .txt file; or .tex with natbib's citations, and .bib for those."""
        blocks, keys = [*self._paragraphs, *self.references], {each: key_of(each) for each in self._works}
        writers: dict[str, Callable[[], str | bytes]] = {
            ".docx": self._word,
            ".md": lambda: "\n\n".join(map(markdown_text, blocks)) + "\n",
            ".html": lambda: html_page("Methods", self._repr_html_()),
            ".txt": lambda: "\n\n".join(map(unstyled, blocks)) + "\n",
            ".tex": lambda: "\n".join(latex_paragraph(text, keys) for text in self._paragraphs),
            ".bib": lambda: self.bibtex,
        }
        save_by_suffix(path, writers)

    def _word(self) -> bytes:
        from .word import WordDocument

        document = WordDocument("Methods")
        for text in (*self._paragraphs, *self.references):
            document.paragraph(text, "Bibliography" if text in self.references else "Normal")
        return document.to_bytes()


def methods_of(findings: Findings, words: Words) -> tuple[list[str], dict[str, str]]:
    """The paragraphs as rich text, and the works that they cite."""
    writer = _Writer(findings, words)
    paragraphs = [" ".join(filter(None, part)) for part in (writer.models(), writer.estimation(), writer.assessment())]
    own = {key: work for result in findings.results.values() for key, work in result.description.references.items()}
    return paragraphs, cited(" ".join(paragraphs), own)


class _Writer:
    """Each public method gives the sentences of a paragraph."""

    def __init__(self, findings: Findings, words: Words) -> None:
        self._findings, self._words, self._is_set = findings, words, findings.table is not None
        self._results = findings.results
        self._posteriors = [each for each in self._results.values() if isinstance(each, PosteriorResult)]

    def models(self) -> list[str]:
        described = [result.description for result in self._results.values()]
        families = joined(dict.fromkeys(each.sentence for each in described))
        sentences = [f"We analysed {described[0].data_sentence} with {families}."]
        sentences += [f"We fitted {len(described)} candidate models."] * self._is_set
        for name in dict.fromkeys(name for each in described for name in each.forms):
            sentences.append(self._forms(name, [each.forms[name] for each in described if name in each.forms]))
        sentences.append(_links([item for each in described for item in each.forms.items()]))
        return sentences + self._for_each(lambda result: self._statements(result.description))

    def estimation(self) -> list[str]:
        sentences = self._for_each(_maximisation) + self._sampling() + self._for_each(_integration)
        sentences += self._priors()
        if self._findings.sensitivity is not None:
            sentences.append(
                "We checked the influence of the priors by power-scaling (Kallioinen et al. 2024), and took a "
                f"sensitivity of {THRESHOLD:g} or more to show it."
            )
        return sentences

    def assessment(self) -> list[str]:
        findings, verdict, c_hat = self._findings, self._findings.verdict, self._findings.applied_c_hat
        whose = " of the model with most parameters that could be tested" * self._is_set
        whose += " at the maximum likelihood estimates" * bool(self._posteriors)
        tests = [text.format(whose) for name, text in _TESTS.items() if name in verdict.tests]
        sentences = [f"We assessed goodness of fit with {joined(tests)}."] * bool(tests)
        if any(isinstance(check, Check) and check.method == "predictive" for check in findings.checks.values()):
            sentences.append(
                f"We{' also' * bool(tests)} made a posterior predictive check with the Freeman-Tukey discrepancy "
                "(Brooks et al. 2000), which is conservative and was not used as a significance test."
            )
        if c_hat != 1:
            source = f"the {'contingency tests' if verdict.source == 'histories' else 'test of the counts'}"
            origin = f", estimated from {source}" * (abs(c_hat - verdict.c_hat) < 0.006)
            which = " of the maximum likelihood estimates" * bool(self._posteriors)
            sentences.append(
                f"To allow for overdispersion, we multiplied the variances{which} by {C_HAT} = {c_hat:.4g}{origin}."
            )
        else:
            sentences.append("We made no adjustment for overdispersion.")
        versions = {_PACKAGES.get(k, k): x for result in self._results.values() for k, x in result.software.items()}
        own, *others = (f"{name} {version}" for name, version in versions.items())
        return [*sentences, *self._selection(), f"All analyses used {own}, with {joined(others)}."]

    def _forms(self, name: str, forms: list[Form]) -> str:
        ways = list(dict.fromkeys(in_words(form, self._words) for form in sorted(forms, key=_size)))
        subject = self._words.parameter(name)
        if len(forms) < len(self._results):
            subject = f"Where it was in the model, {lowered(subject)}"
        if len(ways) > _MOST_FORMS:
            return f"{subject} took {len(ways)} forms; in the simplest it {ways[0]}, and in the most general it {ways[-1]}."
        return f"{subject} {'either ' * (len(ways) == 2)}{_alternatives(ways)}{' in every model' * (len(ways) == 1 < len(forms) == len(self._results) and self._is_set)}."

    def _statements(self, described: Description) -> list[str]:
        sentences = [printable(text) for text in described.statements]
        for rule in described.fixed:
            levels = {name: joined(map(self._words.level, values)) for name, values in rule.where.items()}
            sentences.append(
                f"We fixed {symbol(rule.parameter)} at {rule.value:g} {self._words.place(levels)}".strip() + "."
            )
        if tied := joined(map(symbol, described.tied)):
            sentences.append(
                f"For the parameters to be estimable, {tied} in the last interval had the effect of the one before."
            )
        if lengths := [f"{length:.4g}" for length in described.lengths]:
            shown = lengths[0] if len(set(lengths)) == 1 else joined(lengths)
            shown = shown if len(lengths) <= 8 else f"from {min(described.lengths):.4g} to {max(described.lengths):.4g}"
            unit = "year" if self._words.clock == "year" else "unit of time"
            rates = "rates are" if len(PER_UNIT & described.forms.keys()) > 1 else "survival is"
            sentences.append(
                f"The intervals between occasions had lengths {'of ' * (shown[0] != 'f')}{shown}, and {rates} given per {unit}."
            )
        return sentences

    def _for_each(self, sentences_of: Callable[[Result], Iterable[str]]) -> list[str]:
        """Each distinct sentence once, with the models to which it applies unless it applies to all."""
        owners: dict[str, list[str]] = {}
        for name, result in self._results.items():
            for text in sentences_of(result):
                owners.setdefault(text, []).append(name)
        return [
            text
            if len(names) == len(self._results) or not self._is_set
            else f"In {self._named(names)}, {lowered(text)}"
            for text, names in owners.items()
        ]

    def _named(self, names: list[str]) -> str:
        if len(names) > _MOST_NAMED:
            return f"{len(names)} of the models"
        table = self._findings.table
        return f"model{'s' * (len(names) > 1)} {joined(model_names(names, {} if table is None else table.attrs['structure'])[0])}"

    def _sampling(self) -> list[str]:
        if not (records := [posterior.sampling for posterior in self._posteriors]):
            return []
        sentences, own = [], [record for record in records if not record.is_imported]
        if own:
            sizes = dict.fromkeys(f"{chains_text(x).split(' (')[0]}" for x in own)
            sentences.append(
                f"We sampled {'each' if len(own) > 1 else 'the'} posterior with the No-U-Turn Sampler (Hoffman and Gelman "
                f"2014), in {joined(sizes, 'or')} after {_spread(x.tune for x in own)} tuning steps (target acceptance "
                f"{_spread(x.target_accept for x in own)}"
                + f", thinning by {_spread(x.thin for x in own)}" * any(x.thin > 1 for x in own)
                + f", seed {own[0].seed}" * (len({x.seed for x in own}) == 1)
                + ")."
            )
        sentences += [f"The posterior was drawn in PyMC, in {chains_text(x)}." for x in records if x.is_imported][:1]
        if any(record.runs > 1 for record in records):
            sentences.append("Earlier runs that had not converged served only to tune the sampler.")
        if any(record.outside for record in records):
            sentences.append("Iterations that put a probability outside [0, 1] were rejected.")
        worst, least = zip(*(posterior.worst_mixing for posterior in self._posteriors), strict=True)
        diverged = sum(record.divergences for record in records)
        sentences.append(
            f"The largest {R_HAT} (Vehtari et al. 2021) was {max(worst):.3f}, the smallest bulk effective sample size was "
            f"{min(least):,.0f}, and {f'{diverged:,}' if diverged else 'none'} of the {iterations_name(*records)} diverged."
        )
        if any(record.stopped == "modes" for record in records):
            sentences.append("There were separate modes, between which the chains seldom or never moved.")
        return [*sentences, "We report posterior means with equal-tailed 95% credible intervals (CrI)."]

    def _priors(self) -> list[str]:
        """In a set, defaults that follow the formula are given for the best model alone."""
        if not (with_priors := {name: result for name, result in self._results.items() if result.priors}):
            return []
        (first, best), *others = with_priors.items()
        differing = [(name, result) for name, result in others if result.priors != best.priors]
        lead = f"In {self._named([first])}, the" if differing and self._is_set else "The"
        sentences = [f"{lead} priors were {_listed_priors(best.priors, self._words)}."]
        stated = {name: result for name, result in differing if result.specification.family.priors}
        for name, result in stated.items():
            if result.specification.family.priors != best.specification.family.priors:
                sentences.append(f"In {self._named([name])}, they were {_listed_priors(result.priors, self._words)}.")
        if len(sentences) <= len(differing):
            sentences.append(
                "The other models had "
                + "the same stated priors, if any, and otherwise " * bool(stated)
                + "the default priors, which are close to uniform for each probability whatever the model."
            )
        return sentences

    def _selection(self) -> list[str]:
        findings, table = self._findings, self._findings.table
        if table is None:
            return []
        criterion, sentences = f"{'Q' * ('qaicc' in table)}{AICC}", []
        if "elpd_loo" in table:
            sentences.append(
                "We compared the posteriors by Pareto-smoothed leave-one-out cross-validation (Vehtari et al. 2017), "
                f"leaving out one {findings.best.description.unit} at a time."
            )
        if "aicc" in table:
            size = getattr(findings.best.bound, "effective_sample_size", 0)
            sentences.append(
                f"We {'also compared their maximum likelihood fits' if sentences else 'ranked the models'} by {criterion} "
                f"(Burnham and Anderson 2002), with an effective sample size of {label_text(round(size, 2))}."
            )
        if not isinstance(findings.average, str):
            sentences.append(
                "Averaged estimates come from the mixture of the posteriors with stacking weights (Yao et al. 2018)."
                if findings.average.has_draws
                else "We averaged the estimates over the models by their Akaike weights, with unconditional standard "
                "errors (Burnham and Anderson 2004)."
            )
        return sentences


def _size(form: Form) -> tuple[int, int]:
    return len(form.terms) + len(form.random), sum(map(len, form.terms))


def _alternatives(ways: list[str]) -> str:
    return (
        joined(ways, "or")
        if len(ways) < 3 or not any("," in way for way in ways)
        else "; ".join(ways[:-1]) + f"; or {ways[-1]}"
    )


def _spread(values: Iterable[float]) -> str:
    low, *_, high = 2 * sorted(values)
    return f"{low:,g}" + f" to {high:,g}" * (high > low)


def _links(forms: list[tuple[str, Form]]) -> str:
    users: dict[str, dict[str, None]] = {}
    for name, form in forms:
        if form.link and has_effects(form):
            users.setdefault(_LINKS.get(form.link, form.link), {})[symbol(name)] = None
    scales = [f"on the {link} scale" + f" for {joined(names)}" * (len(users) > 1) for link, names in users.items()]
    return f"Effects were modelled {joined(scales)}." * bool(scales)


def _listed_priors(priors: Mapping[str, str], words: Words) -> str:
    owners: dict[str, list[str]] = {}
    for name, text in priors.items():
        owners.setdefault(_prior_words(text, words), []).append(symbol(name))
    if len(owners) == 1 and " on " not in (text := next(iter(owners))):
        return f"{text} for {joined(owners[text])}"
    return "as follows: " + "; ".join(f"for {joined(names)}, {text}" for text, names in owners.items())


def _prior_words(text: str, words: Words) -> str:
    text = re.sub(r"\b(?:alpha|beta|mu|lower|upper|eta)=|(?<=HalfNormal\()sigma=", "", printable(text))
    text = re.sub(r"\b(sd|cor)\([^()]*\)", lambda found: f"the {lowered(words.term(found[0]))}", text)
    text = text.replace("sigma=", "SD ").replace("HalfNormal", "half-normal").replace("on its ", "on the ")
    return joined(words.typeset(part) for part in text.replace("Normal on", "normal on").split("; "))


def _maximisation(fit: Result) -> list[str]:
    if not isinstance(fit, FitResult):
        return []
    how = "as the mode of the posterior" if fit.uses_priors else "by maximum likelihood"
    limits = "on the link scale" if fit.interval_scale == "link" else "as the estimate ± 1.96 SE"
    sentences = [
        f"We estimated the parameters {how}, took standard errors from the {fit.information} information, and formed "
        f"95% confidence intervals (CI) {limits}."
    ]
    if any(real.is_count for real in fit.derived_rows.reals):
        sentences.append("Intervals for numbers of animals were log-normal for the number that were missed.")
    if any(
        table["note"].str.startswith("boundary: ").any() for table in (fit.estimates_of((), True), fit.brief_derived)
    ):
        sentences.append("Estimates on a boundary were given profile likelihood intervals.")
    return sentences + ["The optimiser did not converge."] * (not fit.converged)


def _integration(result: Result) -> list[str]:
    sentences = []
    if result.bound.design.by_animal:
        sentences.append(
            f"Each animal's own normal effect was integrated out by Gauss-Hermite quadrature on {result.bound.n_nodes} "
            "nodes (Gimenez and Choquet 2010), and estimates are those of the median animal."
        )
    if isinstance(result, FitResult) and result.coordinates.has_shared_effects:
        sentences.append(
            "The random effects were integrated out by Laplace's method (Skaug and Fournier 2006), estimates are at "
            "their conditional modes, and the intervals of coefficients allow for the estimation of the variances "
            "(Kenward and Roger 1997)."
        )
    if isinstance(result, FitResult) and result.coordinates.random:
        sentences.append("The standard deviations of random effects were given profile likelihood intervals.")
    return [capitalised(text) for text in sentences]
