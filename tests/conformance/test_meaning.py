"""A number says what it is of: in fits, posteriors and averages of every family."""

import re
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from conformance.field import NUMBERS, FieldStudy

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
CITATION = re.compile(r"Tables?\s[\d–]+(?: and \d+)?")
OUR_WORDS = [
    "recapture_effort",
    "admixture",
    "boundary",
    "confounded",
    "animal_id",
    "for",
    "median",
    "total",
    "sd_time",
    "term",
    "free",
    "history",
    "count",
]


@pytest.fixture
def field(study, seed):
    return FieldStudy.of(study, seed)


def by_label(table, ignored=()):
    """The numbers of each row, under its parameter and design variables."""
    keys = [name for name in table.columns[: table.columns.get_loc("lower") - 2] if name not in ignored]
    return (
        table.set_index(table[keys].astype(object).map(str).agg(" ".join, axis=1).to_numpy()) if len(table) else table
    )


def assert_same_numbers(one, other, columns):
    np.testing.assert_allclose(one[columns].to_numpy(float), other[columns].to_numpy(float), rtol=1e-6, atol=1e-7)


def over_all_animals(derived):
    """The rows that do not depend on how the animals are grouped."""
    by_group = (
        {"p_star", "N", "N_super", "B", "B_gross", "N_gross"}
        if derived["parameter"].str.endswith("_total").any()
        else set()
    )
    return derived[~derived["parameter"].isin(by_group)]


def has_other_path(posterior, other):
    """Whether two samplers parted, which the rounding of a sum in another order can make them do.

    The posteriors must then still have one mode and one curvature, and give the same table of the same draws.
    """
    if np.allclose(posterior.estimates["sd"], other.estimates["sd"], rtol=1e-9, atol=0):
        return False
    assert_same_numbers(posterior.model.map().estimates, other.model.map().estimates, NUMBERS[cmr.Fit])
    again = other.model.from_idata(posterior.idata)
    assert_same_numbers(posterior.estimates, again.estimates, NUMBERS[cmr.Posterior])
    return True


@pytest.mark.whole_job
def test_a_column_that_no_formula_uses_changes_nothing_or_is_doubted(field, seed):
    rng, size = np.random.default_rng(seed), len(field.data.counts)
    noted = field.data.assign(trap=rng.choice(list("abcdefgh"), size).tolist(), wing=rng.normal(size=size))
    try:
        plain, others = field.results("~sex"), replace(field, data=noted).results("~sex")
    except cmr.ModelError as error:
        assert "dots" in str(error)
        return
    fit = plain["fit"]
    heeds_groups = "f0" in fit.model.formulas or ("recruitment" in fit.model.formulas and field.data.n_lost)
    if not heeds_groups:
        if has_other_path(plain["posterior"], others["posterior"]):
            plain = {name: result for name, result in plain.items() if name in ("fit", "average")}
        for name, result in plain.items():
            columns = NUMBERS[type(result)]
            assert_same_numbers(result.estimates, others[name].estimates, columns)
            # The draws of a number of animals are made for each group, so only their distribution is the same.
            if name in ("fit", "average") or "N" not in set(result.derived["parameter"]):
                assert_same_numbers(over_all_animals(result.derived), over_all_animals(others[name].derived), columns)
    elif not any("drop(" in doubt and "'trap'" in doubt for doubt in others["fit"].doubts):
        own, other = (each.derived if "f0" in fit.model.formulas else each.estimates for each in (fit, others["fit"]))
        first = next((name for name in own["parameter"] if name.endswith("_total")), None)
        own, other = (x[x["parameter"] == first] if first else x for x in (own, other))
        distance = np.abs(own["estimate"].to_numpy() - other["estimate"].to_numpy())
        assert not (distance > np.maximum(0.3 * other["se"].to_numpy(), 1 if first else 0.002)).any()


@pytest.mark.whole_job
def test_a_covariate_of_any_name_gives_the_same_numbers_and_the_same_words(field, seed):
    group, covariate = np.random.default_rng(seed).choice(OUR_WORDS, 2, replace=False).tolist()
    rain = np.random.default_rng(seed).normal(size=len(field.data.secondary or field.data.times)).round(2).tolist()

    def told(group, covariate):
        renamed = replace(field, data=field.data.rename(sex=group))
        results = renamed.results(f"~{group} + {covariate}", time_covariates={covariate: rain})
        labels = {group: "Kind", covariate: "Weather"}
        return {name: (result, result.methods(labels=labels).text) for name, result in results.items()}

    others = told(group, covariate)
    for name, (result, methods) in told("kind", "weather").items():
        other, other_methods = others[name]
        assert (methods, len(result.doubts)) == (other_methods, len(other.doubts))
        for table in "estimates", "derived":
            assert_same_numbers(getattr(result, table), getattr(other, table), NUMBERS[type(result)])


@pytest.mark.whole_job
def test_a_function_that_is_one_row_is_that_row(field, seed):
    for name, result in field.results("~sex * time" if seed % 20 else "~sex").items():
        table = pd.concat([part for part in (result.estimates, result.derived) if len(part)], ignore_index=True)
        names = table["parameter"].unique().tolist()
        copies = result.derive(lambda v, names=names: {each: v(each) for each in names})
        assert copies["note"].tolist() == table["note"].tolist(), name
        centre, spread = NUMBERS[type(result)]
        np.testing.assert_allclose(copies[centre], table[centre], rtol=1e-6, atol=1e-7, err_msg=name)
        np.testing.assert_allclose(copies[spread], table[spread], rtol=1e-4, atol=1e-7, err_msg=name)
        assert_same_numbers(copies, table, ["lower", "upper"])


@pytest.mark.whole_job
def test_a_profile_holds_its_estimate(field, seed):
    has_classes = seed % 20 == 10 and field.kind in (cmr.CJS, cmr.Closed, cmr.RobustDesign, cmr.JollySeber)
    keywords = {"p": "~mixture", "classes": 2} if has_classes else {}
    fit = field.kind(field.data, **{field.varied: "~sex"} | field.keywords | keywords).fit()
    for name in [field.varied, *fit.derived["parameter"].unique()]:
        try:
            table = fit.profile(name, progress=False)
        except cmr.ModelError as error:
            assert "no profile" in str(error)
            continue
        table = table[~table["note"].str.startswith("confounded")]
        slack = 1e-6 * (1 + table["estimate"].abs())
        assert not ((table["lower"] > table["estimate"] + slack) | (table["upper"] < table["estimate"] - slack)).any()


@pytest.mark.costly
def test_simulation_responds_to_every_parameter(study):
    """Each parameter in turn is moved, by any of its coefficients, and some expected count must move with it."""
    study.rows = study.uncut().rows[:6]
    for parameter in study.parameters.values():
        parameter.terms, parameter.fixed, parameter.offset = (
            [x for x in parameter.terms if parameter.across],
            None,
            False,
        )
        parameter.link = "mlogit" if parameter.across or parameter.name == "entry" else parameter.link
    model = study.model()
    values = study.values(model)

    def expected(values):
        data = model.simulate(values, expected=True)
        labels = zip(data.histories, map(str, data.recoveries), data.covariates["mass"], strict=True)
        return pd.Series(data.counts).groupby(list(map(str, labels))).sum()

    usual, likelihood = expected(values), model.log_likelihood(values)
    for name in model.formulas:
        moved = values | {name: _moved(np.array(values[name]), model.design(name), study.parameters[name])}
        assert np.isfinite(likelihood)
        # What the likelihood does not see, such as a move after the last release, no simulation can.
        if model.log_likelihood(moved) != pytest.approx(likelihood, rel=1e-12):
            assert usual.sub(expected(moved), fill_value=0).abs().max() > 1e-6, name


def _moved(values, design, parameter):
    """A tenth lower; or for probabilities that add up to 1, a little nearer to equal."""
    is_free = design["fixed"].isna().to_numpy()
    if not parameter.across:
        return np.where(is_free, 0.9 * values, values).tolist()
    keys = design.drop(columns=[parameter.across, "fixed", "note"]).astype(str).assign(all="").agg(" ".join, axis=1)
    roots = pd.Series(np.where(is_free, np.sqrt(values), 0))
    return np.where(is_free, roots / roots.groupby(keys).transform("sum"), values).tolist()


def _blanked(history, places):
    return "".join("0" if k in places and code != "." else code for k, code in enumerate(history))


def degenerate_studies(field):
    """By what a doubt or a refusal must say of each."""
    data, every = field.data, np.arange(len(field.data.counts))
    length = len(data.histories[0])
    if field.kind is cmr.NestSurvival:
        yield "watched", ["1".ljust(length, "0")] * len(every), every
        yield "boundary", ["12".ljust(length, "0")] * len(every), every
        yield "boundary", ["1" * length] * len(every), every[:1]
        return
    if field.kind is cmr.Barker:
        first = [history.index("1") for history in data.histories]
        once = [_blanked(history, range(k + 1, length)) for history, k in zip(data.histories, first, strict=True)]
        yield "No animal was", [_blanked(history, {2}) for history in data.histories], every[np.array(first) != 2]
        yield "No animal was", once, every
        yield "No animal was", once, every[:1]
        yield "No animal was", ["10".rjust(length, "0")] * len(every), every
        return
    if data.has_known_fates:
        unwatched = [_blanked(history, {length - 2, length - 1}) for history in data.histories]
        if any(history.strip("0") for history in unwatched):
            yield "watched", unwatched, every
        yield "boundary", ["11".ljust(length, "0")] * len(every), every
        yield "boundary", ["10" * (length // 2)] * len(every), every[:1]
        return
    firsts = [re.search("[^0.]", history).start() for history in data.histories]
    for place in {length // 2, length - 1}:
        # After a catch of one or two, none is no surprise.
        before, then = (sum(history[k] not in "0." for history in data.histories) for k in (place - 1, place))
        if then and (before > 2 or place < length - 1):
            yield "No animal was", [_blanked(history, {place}) for history in data.histories], every
    once = [_blanked(history, range(first + 1, length)) for history, first in zip(data.histories, firsts, strict=True)]
    yield "recapture|No animal was|twice", once, every
    yield "recapture|No animal was|twice", once, every[:1]
    last = ["0" * (length - 1) + history[first] for history, first in zip(data.histories, firsts, strict=True)]
    yield "released|recapture|No animal was", last, every


@pytest.mark.whole_job
def test_degenerate_studies_end_in_a_doubt_or_a_refusal(field, seed, tmp_path):
    for number, (cause, histories, rows) in enumerate(degenerate_studies(field)):
        rows = [row for row in rows if histories[row].strip("0.")]
        try:
            poor = field.with_rows(rows, histories, np.ones(len(rows)), recovered=False)
            results = poor.results("~time" if seed % 20 else "~1")
        except (cmr.DataError, cmr.ModelError) as error:
            assert re.search(f"{cause}|impossible|dots", str(error))
            continue
        for name, result in results.items():
            assert re.search(cause, " ".join([*result.doubts, *result.estimates["note"]])), (name, histories[:3])
            assert str(result) and result.methods().text
        if number == seed // 10 % 3:
            results["fit"].report(tmp_path / "report.html")


def numbers_in(text):
    return set(re.findall(r"(?<![\w.])\d[\d,]*(?:\.\d+)?(?![\w%])", text.replace(", ", " ").replace("–", " ")))


def tables_and_paragraphs(path):
    """The text of each table with its caption and notes, by its number; and the paragraphs of the results."""
    tables, paragraphs, number, heading = {}, [], None, ""
    for item in docx.Document(path).iter_inner_content():
        if hasattr(item, "rows"):
            cells = (cell.paragraphs[0].runs for row in item.rows for cell in row.cells)
            tables[number] += " " + " ".join(
                "".join(run.text for run in own if not run.font.superscript) for own in cells
            )
        elif caption := re.match(r"Table\s(\d+)\.", item.text):
            number = int(caption[1])
            tables[number] = tables.get(number, "") + f" {item.text} "
        elif item.style.name == "Heading 1":
            heading = item.text
        elif heading == "Results" and number is None:
            paragraphs.append(item.text)
    return tables, paragraphs


@pytest.mark.whole_job
def test_every_number_in_the_results_stands_in_a_table_that_they_cite(field, seed, tmp_path):
    results = field.results("~sex + Time" if seed % 20 else "~sex * time")
    for name in list(results)[seed // 10 % 2 :: 2]:
        results[name].report(tmp_path / "paper.docx")
        tables, paragraphs = tables_and_paragraphs(tmp_path / "paper.docx")
        citing = [text for text in paragraphs if CITATION.search(text)]
        assert citing
        for text in citing:
            # A table is cited by the first sentence that needs it.
            cited = ""
            for sentence in re.split(r"(?<=\.) (?=[A-Z])", text):
                for found in CITATION.findall(sentence):
                    ends = list(map(int, re.findall(r"\d+", found)))
                    cited += " ".join(tables[number] for number in range(ends[0], ends[-1] + 1))
                # A table has the probability that a coefficient is positive.
                sentence = re.sub(
                    r"(?<=negative with probability )(?:> )?([\d.]+\d)", lambda x: f"{1 - float(x[1]):.2f}", sentence
                )
                quoted = numbers_in(re.sub(r"the \d+ models|(Table|Figure)s?\s[\d–]+( and \d+)?", "", sentence))
                assert quoted <= numbers_in(cited), (name, sentence)
