"""Seeded random studies: a family crossed with groups, covariates, losses, dots, intervals, fixed values and links.

A study knows its true parameters as plain functions, and can be written down in several ways that mean the same.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

import bayescmr as cmr

LINKS = {
    "logit": (special.logit, special.expit),
    "probit": (special.ndtri, special.ndtr),
    "cloglog": (lambda p: np.log(-np.log(1 - p)), lambda x: 1 - np.exp(-np.exp(x))),
    "loglog": (lambda p: -np.log(-np.log(p)), lambda x: np.exp(-np.exp(-x))),
    "log": (np.log, np.exp),
    "identity": (lambda p: p, lambda x: x),
    "sin": (lambda p: np.arcsin(2 * p - 1), lambda x: (1 + np.sin(x)) / 2),
}
FACTORS, NUMBERS = ["time", "cohort", "age", "since_capture", "sex"], ["mass", "rain", "Time", "Age"]


@dataclass(frozen=True)
class Coding:
    """How a study is written down. ``unit`` multiplies every length of time."""

    shuffled: bool = False
    expanded: bool = False
    relabelled: bool = False
    unit: float = 1.0
    rescaled: bool = False
    recoded: bool = False


PLAIN = Coding()


def _arbitrary(*key):
    """A number from -1 to 1 that depends on ``key`` in no particular way."""
    return random.Random(repr([part if isinstance(part, str) else f"{part:.6f}" for part in key])).uniform(-1, 1)


@dataclass
class Parameter:
    """A sum of terms on the scale of ``link``, between ``low`` and ``high``. A term is a number, or crossed factors.

    With ``across``, the probabilities of its ``levels`` add up to 1. ``fixed`` is an entry of that keyword.
    """

    name: str
    terms: list[tuple[str, ...]]
    link: str
    low: float = 0.2
    high: float = 0.8
    across: str | None = None
    levels: str = ""
    fixed: dict | None = None

    @property
    def is_saturated(self):
        return len(self.terms) < 2 and not any(term[0] in NUMBERS for term in self.terms)

    def _score(self, at):
        parts = [
            _arbitrary(self.name, *term) * (at[term[0]] / 3 - 0.5 if term[0] in ("Time", "Age") else at[term[0]]) / 2
            if term[0] in NUMBERS
            else _arbitrary(self.name, *(at[name] for name in term))
            for term in self.terms
        ]
        return np.mean(parts) if parts else _arbitrary(self.name)

    def _is_fixed(self, at):
        where = {key: level for key, level in (self.fixed or {}).items() if key != "value"}
        return bool(where) and all(at.get(key) == level for key, level in where.items())

    def __call__(self, **at):
        if self._is_fixed(at):
            return self.fixed["value"]
        if self.across is None:
            apply, invert = LINKS[self.link]
            low, high = apply(self.low), apply(self.high)
            return invert(low + (high - low) * (1 + self._score(at)) / 2)
        cells = [at | {self.across: level} for level in self.levels]
        free = [cell for cell in cells if not self._is_fixed(cell)]
        reference = at["state"] if self.across == "to_state" else self.levels[0]
        odds = {cell[self.across]: 1 if cell[self.across] == reference else np.exp(self._score(cell)) for cell in free}
        return (
            (1 - sum(self(**cell) for cell in cells if self._is_fixed(cell)))
            * odds[at[self.across]]
            / sum(odds.values())
        )

    def formula(self, recoded):
        if not recoded:
            return "~" + (" + ".join(":".join(term) for term in self.terms) or "1")
        spelt = {"time": "factor(Time)", "mass": "I(2 - mass)"}
        terms = [" * ".join(spelt.get(name, name) for name in term[::-1]) for term in self.terms[::-1]]
        return "~" + (" + ".join(["0"] * any(term[0] not in NUMBERS for term in self.terms) + terms) or "1")


@dataclass
class Study:
    """``rows`` has ``history``, ``count``, ``recovery``, ``sex`` and ``mass``. Times count from 1 in the parameters.

    ``chance(history, recovery, lost, truth, covariates)`` is the family's brute-force probability.
    """

    rng: np.random.Generator
    kind: type
    rows: pd.DataFrame
    lengths: list[float]
    n_times: int
    chance: Callable = None
    layout: dict = field(default_factory=dict)
    keywords: dict = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)

    def __post_init__(self):
        self.rain = self.rng.uniform(-2, 2, self.n_times).round(2).tolist()
        self.elapsed = np.append(0, np.cumsum(self.lengths))[: self.n_times]

    def add(self, name, factors=(), fixable_times=(), **keywords):
        """Give a parameter random terms, a link, and perhaps a fixed value."""
        rng, across = self.rng, keywords.get("across")
        crossed = [str(v) for v in rng.choice([*FACTORS, *factors], rng.integers(3), replace=False)]
        more = [(str(v),) for v in rng.choice([*NUMBERS, *NUMBERS, *FACTORS], rng.choice([0, 0, 1, 2]), replace=False)]
        first = tuple(dict.fromkeys(["state", *crossed[:1], across] if across else crossed))
        terms = list(dict.fromkeys([first] * bool(first) + [term for term in more if term[0] not in first]))
        self.parameters[name] = parameter = Parameter(name, terms, "logit", **keywords)
        if across:
            parameter.link = "logit" if parameter.is_saturated and rng.random() < 0.3 else "mlogit"
        elif parameter.high > 1:
            parameter.link = "log"
        elif rng.random() < 0.5:
            parameter.link = str(rng.choice(list(LINKS)[: None if parameter.is_saturated else -1]))
        if len(fixable_times) and rng.random() < 0.3:
            parameter.fixed = {"time": int(rng.choice(fixable_times)), "value": (parameter.low + parameter.high) / 2}
        return parameter

    @property
    def is_free_of_the_unit(self):
        """A formula on most links is another model in another unit of time."""
        return self.parameters["phi"].is_saturated or self.parameters["phi"].link in ("log", "loglog")

    def with_rows_of(self, data):
        """The same study with other animals, which are written plainly."""
        rows = {"history": data.histories, "count": data.counts, "recovery": data.recoveries}
        study = replace(
            self, rows=pd.DataFrame(rows | {name: data.covariates[name].tolist() for name in ("sex", "mass")})
        )
        study.rain = self.rain
        return study

    def model(self, coding=PLAIN, **more):
        rows, labels = self.rows, self._labels(coding)
        if coding.expanded:
            rows = pd.concat([rows.assign(count=share * rows["count"], tag=share) for share in (0.25, 0.75)])
        if coding.shuffled:
            rows = rows.sample(frac=1, random_state=1)
        covariates = rows.drop(columns=["history", "count", "recovery"])
        if coding.relabelled:
            covariates["sex"] = covariates["sex"].map({"F": "hen", "M": "cock"})
        rain = self.rain
        if coding.rescaled:
            covariates["mass"], rain = 5000 + 1000 * covariates["mass"], [(value - 7) / 100 for value in rain]
        dead = {"recoveries": rows["recovery"].tolist()} if "sites" in self.layout else {}
        named = {"sessions" if "secondary" in self.layout else "times": labels}
        data = cmr.CaptureHistories(
            rows["history"].tolist(), rows["count"].to_numpy(), covariates=covariates, **self.layout, **dead, **named
        )
        fixed = [
            {"parameter": name, **entry, "value": self._in_unit(name, entry["value"], coding)}
            | ({"time": labels[entry["time"] - 1]} if "time" in entry else {})
            for name, parameter in self.parameters.items()
            if (entry := parameter.fixed)
        ]
        by_label = pd.Series(rain, labels)
        return self.kind(
            data,
            **{name: parameter.formula(coding.recoded) for name, parameter in self.parameters.items()},
            intervals=[coding.unit * length for length in self.lengths],
            time_covariates={
                "rain": by_label[::-1] if coding.shuffled else by_label.to_dict() if coding.relabelled else rain
            },
            links={name: parameter.link for name, parameter in self.parameters.items()},
            fixed=fixed,
            **self.keywords | more,
        )

    def _labels(self, coding):
        return list(range(1, self.n_times + 1)) if not coding.relabelled else list(range(2001, 2001 + self.n_times))

    @staticmethod
    def _in_unit(name, value, coding):
        return value ** (1 / coding.unit) if name == "phi" else value

    def values(self, model, coding=PLAIN):
        """The truth, for each row of each design table of a model that is written with ``coding``."""
        first = self._labels(coding)[0]
        plainly = {
            "time": lambda label: label - first + 1,
            "cohort": lambda label: label - first + 1,
            "Time": lambda value: (value - first) / coding.unit,
            "age": lambda value: value / coding.unit,
            "Age": lambda value: value / coding.unit,
            "sex": lambda label: {"hen": "F", "cock": "M"}.get(label, label),
            "mass": lambda value: (value - 5000) / 1000 if coding.rescaled else value,
            "rain": lambda value: 100 * value + 7 if coding.rescaled else value,
        }

        def truth(name, row):
            if pd.notna(row["fixed"]):
                return row["fixed"]
            at = {key: plainly.get(key, lambda same: same)(value) for key, value in row.items() if pd.notna(value)}
            if "Time" in at:
                at["time"] = 1 + np.abs(self.elapsed - at["Time"]).argmin()
            return self._in_unit(name, self.parameters[name](**at), coding)

        return {name: [truth(name, row) for row in model.design(name).to_dict("records")] for name in model.formulas}

    def chances(self, rows=None):
        """The probability of each row's history, by enumeration."""

        def in_context(parameter):
            return lambda time, age, **at: parameter(
                **at, time=time, age=age, Age=age, Time=self.elapsed[time - 1], rain=self.rain[time - 1]
            )

        truth = {name: in_context(parameter) for name, parameter in self.parameters.items()}
        return np.array(
            [
                self.chance(row.history, row.recovery, row.count < 0, truth, {"sex": row.sex, "mass": row.mass})
                for row in (self.rows if rows is None else self.rows.iloc[rows]).itertuples()
            ]
        )


def random_rows(rng, codes, n_occasions, size=12):
    """Animals of both sexes are seen throughout. The others may have dots, and may be lost on capture."""
    cells = rng.choice(["0", *codes], (size, n_occasions), p=[0.5, *[0.5 / len(codes)] * len(codes)])
    cells[0], cells[1], cells[1, 0] = codes[0], codes[-1], codes[0]
    others = np.arange(size) > 1
    if rng.random() < 0.4:
        cells[(rng.random(cells.shape) < 0.12) & others[:, None]] = "."
    lost = others & (rng.random(size) < rng.choice([0, 0.3]))
    rows = {
        "history": ["".join(row) for row in cells],
        "count": rng.uniform(50, 400, size) * np.where(lost, -1, 1),
        "recovery": [None] * size,
        "sex": ["F", "M", *rng.choice(["F", "M"], size - 2)],
        "mass": rng.uniform(-2, 2, size).round(2),
    }
    return pd.DataFrame(rows)[np.isin(cells, list(codes)).any(axis=1)].reset_index(drop=True)


def random_lengths(rng, size):
    return rng.choice([[1, 1, 1], [1, 1, 2], [0.5, 0.5, 1.5], [0.3, 2, 2]][rng.integers(4)], size).tolist()
