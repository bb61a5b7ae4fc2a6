"""Seeded random studies: a family crossed with groups, ages, covariates, losses, dots, intervals and links.

A study knows its true parameters as plain functions, and can be written down in several ways that mean the same.
"""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product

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
# "adult" is a class of Age, and "curve" a parabola in mass. size changes with time; food is by time and sex, and cover
# by time and state.
FACTORS = ["time", "cohort", "age", "since_capture", "sex", "adult"]
CLOCKS = ["Time", "Age", "since_marking"]
DRAWN = ["mass", "rain", *CLOCKS, "size", "food", "curve"]
NUMBERS = [*DRAWN, "cover"]


@dataclass(frozen=True)
class Coding:
    """How a study is written down. ``unit`` multiplies every length of time.

    With ``complete``, an animal has a size even where no likelihood needs it.
    """

    shuffled: bool = False
    expanded: bool = False
    relabelled: bool = False
    unit: float = 1.0
    rescaled: bool = False
    recoded: bool = False
    complete: bool = False


PLAIN = Coding()
OWN_DATA = {cmr.KnownFate: cmr.FateHistories, cmr.NestSurvival: cmr.NestHistories, cmr.Barker: cmr.BarkerHistories}
ONE_CLASS = ((1, lambda: None),)
BY_MARKING = ("cohort", "age", "since_capture", "adult", "Age", "since_marking")
INDIVIDUAL = ("mass", "size", "curve")


@cache
def _arbitrary(*key):
    """A number from -1 to 1 that depends on ``key`` in no particular way."""
    return random.Random(repr([part if isinstance(part, str) else f"{part:.6f}" for part in key])).uniform(-1, 1)


@cache
def _by_time(name, time, level):
    return round(2 * _arbitrary(name, time, level), 2)


@dataclass
class Parameter:
    """A sum of terms on the scale of ``link``, between ``low`` and ``high``. A term is a number, or crossed factors.

    With ``across``, the probabilities of its ``levels`` add up to 1; those may be given by state. ``fixed`` is an
    entry of that keyword.
    With ``offset``, the time covariate wind is added to the linear predictor. ``random`` is a random term, and
    ``effect`` gives what that adds.
    """

    name: str
    terms: list[tuple[str, ...]]
    link: str
    low: float = 0.2
    high: float = 0.8
    across: str | None = None
    levels: str | dict = ""
    fixed: dict | None = None
    offset: bool = False
    random: str = ""
    effect: Callable | None = None

    @property
    def is_saturated(self):
        return len(self.terms) < 2 and not any(term[0] in NUMBERS for term in self.terms) and not self.offset

    def _score(self, at):
        def number(name):
            if name == "curve":
                return at["mass"] ** 2 / 2 - at["mass"] / 4 - 1
            return at[name] / 3 - 0.5 if name in CLOCKS else at[name]

        parts = [
            _arbitrary(self.name, *term) * number(term[0]) / 2
            if term[0] in NUMBERS
            else _arbitrary(self.name, *(at[name] for name in term))
            for term in self.terms
        ]
        return np.mean(parts) if parts else _arbitrary(self.name)

    def _is_fixed(self, at):
        where = {key: level for key, level in (self.fixed or {}).items() if key != "value"}
        return bool(where) and all(at.get(key) == level for key, level in where.items())

    def __call__(self, **at):
        shift = (at.get("wind", 0) if self.offset else 0) + (self.effect(at) if self.effect else 0)
        if "Age" in at:
            at["adult"] = float(at["Age"] > 1 - 1e-6)
        if self._is_fixed(at):
            return self.fixed["value"]
        if self.across is None:
            apply, invert = LINKS[self.link.replace("mlogit", "log")]
            low, high = apply(self.low), apply(self.high)
            return invert(low + (high - low) * (1 + self._score(at)) / 2 + shift)
        levels = self.levels[at["state"]] if isinstance(self.levels, dict) else self.levels
        cells = [at | {self.across: level} for level in levels]
        free = [cell for cell in cells if not self._is_fixed(cell)]
        reference = at["state"] if self.across == "to_state" else levels[0]
        odds = {
            cell[self.across]: 1 if cell[self.across] == reference else np.exp(self._score(cell) + shift)
            for cell in free
        }
        return (
            (1 - sum(self(**cell) for cell in cells if self._is_fixed(cell)))
            * odds[at[self.across]]
            / sum(odds.values())
        )

    def formula(self, coding):
        return self._fixed_formula(coding) + f" + {self.random}" * bool(self.random)

    def _fixed_formula(self, coding):
        if not coding.recoded:
            spelt = {"adult": f"cut(Age, c(0, {coding.unit!r}))", "curve": "mass + I(mass^2)"}
            terms = [":".join(spelt.get(name, name) for name in term) for term in self.terms]
            return "~" + (" + ".join(terms) or "1") + " + offset(wind)" * self.offset
        spelt = {"time": "factor(Time)", "mass": "I(2 - mass)", "size": "scale(size)", "adult": "I(Age >= 1)"}
        spelt["curve"] = "poly(mass, 2)" if self.name == "phi" else "bs(mass, df=2, degree=2)"
        terms = [" * ".join(spelt.get(name, name) for name in term[::-1]) for term in self.terms[::-1]]
        terms = ["0"] * any(term[0] not in NUMBERS for term in self.terms) + terms
        return "~" + (" + ".join(terms) or "1") + " + offset(wind - 3)" * self.offset


@dataclass
class Study:
    """``rows`` has ``history``, ``count``, ``recovery``, ``sex``, ``mass`` and ``size1`` on. Times count from 1.

    ``chance(study, history, recovery, lost, truth, covariates)`` is the family's brute-force probability. If that is
    conditional on being caught, it leaves out the division by ``caught``, which takes the same arguments.
    ``populations()`` lists the animals seen, P*, f0 and MARK's constant of each population in a full likelihood.
    No formula has the ``excluded`` variables. Expected counts are made from the last ones in so many ``rounds``.
    """

    rng: np.random.Generator
    kind: type
    rows: pd.DataFrame
    lengths: list[float]
    n_times: int
    chance: Callable = None
    caught: Callable = None
    populations: Callable = None
    excluded: tuple = ()
    rounds: int = 1
    layout: dict = field(default_factory=dict)
    keywords: dict = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)

    def __post_init__(self):
        self.rain = self.rng.uniform(-2, 2, self.n_times).round(2).tolist()
        self.wind = self.rng.uniform(-0.02, 0.02, self.n_times).round(4).tolist()
        self.initial_ages = {"F": 0, "M": float(self.rng.choice([0, 1, 0.5]))}
        self.sizes = [f"size{time}" for time in range(1, self.n_times + 1)]
        if self.sizes[0] not in self.rows:
            self.rows[self.sizes] = self.rng.uniform(-2, 2, (len(self.rows), self.n_times)).round(2)
        self.elapsed = np.append(0, np.cumsum(self.lengths))[: self.n_times]

    def add(self, name, factors=(), fixable_times=(), **keywords):
        """Give a parameter random terms, a link, and perhaps a fixed value."""
        rng, across = self.rng, keywords.get("across")
        crossed = [str(v) for v in rng.choice([*FACTORS, *factors], rng.integers(3), replace=False)]
        numbers = [*DRAWN, *["cover"] * ("state" in factors)]
        more = [(str(v),) for v in rng.choice([*numbers, *numbers, *FACTORS], rng.choice([0, 1, 1, 2]), replace=False)]
        crossed, more = [v for v in crossed if v not in self.excluded], [t for t in more if t[0] not in self.excluded]
        first = tuple(dict.fromkeys(["state", *crossed[:1], across] if across else crossed))
        terms = list(dict.fromkeys([first] * bool(first) + [term for term in more if term[0] not in first]))
        self.parameters[name] = parameter = Parameter(name, terms, "logit", offset=rng.random() < 0.2, **keywords)
        if across:
            parameter.link = "logit" if parameter.is_saturated and rng.random() < 0.3 else "mlogit"
        elif parameter.high > 1:
            parameter.link = "log"
        elif rng.random() < 0.5:
            parameter.link = str(rng.choice(list(LINKS)[: None if parameter.is_saturated else -1]))
        if len(fixable_times) and rng.random() < 0.3:
            parameter.fixed = {"time": int(rng.choice(fixable_times)), "value": (parameter.low + parameter.high) / 2}
        return parameter

    def with_rare_terms(self):
        """Terms that a few random studies of a family may all lack, added to its first two parameters."""
        for parameter, names in zip(
            self.parameters.values(), (["size", "since_marking"], ["size", "food"]), strict=False
        ):
            added = [(name,) for name in names if name not in self.excluded]
            parameter.terms = list(dict.fromkeys([*parameter.terms, *added]))
            parameter.link = "logit" if parameter.link == "sin" else parameter.link
        return self

    @property
    def is_free_of_the_unit(self):
        """A formula on most links is another model in another unit of time."""
        if "phi" not in self.parameters or self.parameters.keys() & {"recruitment", "growth", "seniority"}:
            return "phi" not in self.parameters
        phi = self.parameters["phi"]
        return phi.is_saturated or phi.link == "loglog" or (phi.link == "log" and not phi.offset)

    def with_rows_of(self, data):
        """The same study with other animals, which are written plainly."""
        rows = {"history": data.histories, "count": data.counts, "recovery": data.recoveries}
        study = replace(
            self,
            rows=pd.DataFrame(rows | {name: data.covariates[name].tolist() for name in ("sex", "mass", *self.sizes)}),
        )
        study.rain, study.wind, study.initial_ages = self.rain, self.wind, self.initial_ages
        return study

    def expected(self):
        """The same study with the expected count of every history."""
        study = self
        for _ in range(self.rounds):
            model = study.model()
            study = study.with_rows_of(model.simulate(study.values(model), expected=True))
        return study

    def disturbed(self, seed):
        self.rows["count"] *= np.random.default_rng(seed).uniform(0.9, 1.1, len(self.rows))
        return self

    def model(self, coding=PLAIN, **more):
        rows, labels = self.rows, self._labels(coding)
        if coding.expanded:
            rows = pd.concat([rows.assign(count=share * rows["count"], tag=share) for share in (0.25, 0.75)])
        if coding.shuffled:
            rows = rows.sample(frac=1, random_state=1)
        covariates = rows.drop(columns=["history", "count", "recovery"])
        covariates[self.sizes] = covariates[self.sizes].where(self._is_followed(rows) | coding.complete)
        sexes = {"F": "hen", "M": "cock"} if coding.relabelled else {"F": "F", "M": "M"}
        initial_age = {"sex": {sexes[sex]: coding.unit * age for sex, age in self.initial_ages.items()}}
        if coding.expanded:
            covariates["marked_at"], initial_age = covariates["sex"].map(initial_age["sex"]), "marked_at"
        covariates["sex"] = covariates["sex"].map(sexes)
        rain = self.rain
        if coding.rescaled:
            covariates["mass"], rain = 5000 + 1000 * covariates["mass"], [(value - 7) / 100 for value in rain]
            covariates[self.sizes] = 50 + 10 * covariates[self.sizes]
        dead = {"recoveries": rows["recovery"].tolist()} if "sites" in self.layout else {}
        named = {"sessions" if "secondary" in self.layout else "times": labels}
        data = OWN_DATA.get(self.kind, cmr.CaptureHistories)(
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
            intervals=[coding.unit * length for length in self.lengths],
            time_covariates={
                "rain": by_label[::-1] if coding.shuffled else by_label.to_dict() if coding.relabelled else rain,
                "wind": self.wind,
                "food": self._table("food", "sex", sexes, coding),
                "cover": self._table("cover", "state", {state: state for state in "ABCU"}, coding),
            },
            varying_covariates={
                "size": dict(zip(labels, self.sizes, strict=True)) if coding.relabelled else self.sizes
            },
            initial_age=initial_age,
            links={name: parameter.link for name, parameter in self.parameters.items()},
            fixed=fixed,
            **self.keywords | {name: parameter.formula(coding) for name, parameter in self.parameters.items()} | more,
        )

    def _is_followed(self, rows):
        """``(row, time)``: from marking until a loss or a recovery. At other times an animal has no size."""
        session = np.repeat(np.arange(self.n_times), self.layout.get("secondary", 1))
        followed = np.zeros((len(rows), self.n_times), bool)
        if self.caught:
            return ~followed
        if self.kind is cmr.KnownFate:
            watched = np.array([[code == "1" for code in history[::2] + "0"] for history in rows["history"]])
            return (watched.cumsum(axis=1) > 0) & (watched[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        if self.kind is cmr.NestSurvival:
            visited = np.array([[code in "12" for code in history] for history in rows["history"]])
            return (visited.cumsum(axis=1) > 0) & (visited[:, ::-1].cumsum(axis=1)[:, ::-1] > visited)
        for row, (history, count, recovery) in enumerate(rows[["history", "count", "recovery"]].to_numpy()):
            seen = session[[code not in "0." for code in history[:: 2 if self.kind is cmr.Barker else 1]]]
            followed[row, seen[0] : seen[-1] + 1 if count < 0 else recovery[0] if recovery else None] = True
        return followed

    def _table(self, name, key, levels, coding):
        table = pd.DataFrame(
            {key: written, name: _by_time(name, time, level), "time": label}
            for level, written in levels.items()
            for time, label in enumerate(self._labels(coding), 1)
        )
        return table.sample(frac=1, random_state=2) if coding.shuffled else table

    def _labels(self, coding):
        return list(range(1, self.n_times + 1)) if not coding.relabelled else list(range(2001, 2001 + self.n_times))

    @staticmethod
    def _in_unit(name, value, coding):
        return {"phi": value ** (1 / coding.unit), "q": value / coding.unit}.get(name, value)

    def values(self, model, coding=PLAIN):
        """The truth, for each row of each design table of a model that is written with ``coding``."""
        first = self._labels(coding)[0]
        plainly = {
            "time": lambda label: label - first + 1,
            "cohort": lambda label: label - first + 1,
            "Time": lambda value: (value - first) / coding.unit,
            "age": lambda value: value / coding.unit,
            "Age": lambda value: (
                (float(re.match(r"[\d.]+", value)[0]) if isinstance(value, str) else value) / coding.unit
            ),
            "since_marking": lambda value: value / coding.unit,
            "size": lambda value: (value - 50) / 10 if coding.rescaled else value,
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

        tables = {name: model.design(name) for name in model.formulas}
        values = {name: [truth(name, row) for row in table.to_dict("records")] for name, table in tables.items()}
        if "entry" in values:  # The study's function gives the odds against being there at first.
            odds = pd.Series(values["entry"])
            values["entry"] = (
                odds / (1 + odds.groupby(tables["entry"].get("sex", 0 * odds)).transform("sum"))
            ).tolist()
        return values

    def truth(self):
        """Each parameter as the function that ``oracle`` calls."""

        def in_context(parameter):
            def value(time, age, **at):
                at |= {"Time": self.elapsed[time - 1], "rain": self.rain[time - 1], "wind": self.wind[time - 1]}
                at |= {"food": _by_time("food", time, at["sex"]), "cover": _by_time("cover", time, at.get("state", ""))}
                return parameter(**at, time=time, age=age, Age=age)

            return value

        return {name: in_context(parameter) for name, parameter in self.parameters.items()}

    def covariates(self, row):
        sizes = tuple(getattr(row, name) for name in self.sizes)
        return {"sex": row.sex, "mass": row.mass, "initial_age": self.initial_ages[row.sex], "sizes": sizes}

    def _over_classes(self, function, rows, classes):
        """``classes`` has the weight of each, and what sets it up."""
        total = 0
        for weight, choose in classes:
            choose()
            # The enumeration asks for one value on many paths. A value holds for one class only.
            truth = {name: cache(parameter) for name, parameter in self.truth().items()}
            total = total + weight * np.array(
                [
                    function(self, row.history, row.recovery, row.count < 0, truth, self.covariates(row))
                    for row in rows.itertuples()
                ]
            )
        return total

    def chances(self, rows=None, classes=ONE_CLASS):
        """The probability of each row's history, by enumeration."""
        rows = self.rows if rows is None else self.rows.iloc[rows]
        chances = self._over_classes(self.chance, rows, classes)
        return chances / self._over_classes(self.caught, rows, classes) if self.caught else chances

    def census(self, classes=ONE_CLASS):
        """A row for each population: the animals seen, P*, f0, and the constant."""
        parts = [
            (choose(), weight * np.array(self.populations(self)))[1] for weight, choose in classes if self.populations
        ]
        return np.reshape(sum(parts) if parts else [], (-1, 4))

    def log_likelihood(self, classes=ONE_CLASS):
        seen, caught, f0, constant = self.census(classes).T
        counted = (
            special.gammaln(seen + f0 + 1) - special.gammaln(f0 + 1) + seen * np.log(caught) + f0 * np.log1p(-caught)
        )
        return self.rows["count"].abs() @ np.log(self.chances(classes=classes)) + (counted + constant).sum()

    def uncut(self):
        """The same animals, none of them lost or censored, and each with a mass of its own."""
        self.rows = self.rows.assign(count=self.rows["count"].abs()).drop_duplicates("mass", ignore_index=True)
        if self.kind is cmr.KnownFate:
            self.rows["history"] = [
                ("00" * (h.index("1") // 2) + "10" * len(h))[: len(h)] for h in self.rows["history"]
            ]
        if self.kind is cmr.NestSurvival:
            self.rows["history"] = [h[:-1].replace("2", "1").replace(".", "0") + "1" for h in self.rows["history"]]
        return self

    def expected_sizes(self, simulated, classes=ONE_CLASS):
        """By mass, the animals that a simulation should have."""
        sizes = self.rows.set_index("mass")["count"]
        if self.populations and not self.caught:
            return self._sizes_by_session(simulated, classes)
        if self.caught and self.populations:
            seen, caught, f0, _ = self.census(classes).T
            sizes = sizes * self.rows["sex"].map(dict(zip("FM", (seen + f0) * caught / seen, strict=True))).to_numpy()
        return sizes

    def _sizes_by_session(self, simulated, classes):
        """A session catches the share P* of its population, and marks those that it did not have from earlier ones."""
        seen, caught, f0, _ = self.census(classes).T
        edges, sizes = np.cumsum([0, *self.layout["secondary"]]), self.rows.set_index("mass")["count"] * 0.0
        session, simulated_session = (
            np.searchsorted(edges, x.rows["history"].str.find("1"), "right") - 1 for x in (self, simulated)
        )
        for (sex, time), catch in zip(product("FM", range(self.n_times)), (seen + f0) * caught, strict=True):
            is_caught = simulated.rows["history"].str[edges[time] : edges[time + 1]].str.contains("1")
            again = simulated.rows["count"][
                is_caught & (simulated.rows["sex"] == sex) & (simulated_session < time)
            ].sum()
            new = self.rows[(self.rows["sex"] == sex) & (session == time)].set_index("mass")["count"]
            sizes[new.index] = max(catch - again, 0) * new / new.sum()
        return sizes


def random_rows(rng, codes, n_occasions, size=12, dots=True):
    """Animals of both sexes are seen throughout. The others may have dots, and may be lost on capture."""
    cells = rng.choice(["0", *codes], (size, n_occasions), p=[0.5, *[0.5 / len(codes)] * len(codes)])
    cells[0], cells[1], cells[1, 0] = codes[0], codes[-1], codes[0]
    others = np.arange(size) > 1
    if dots and rng.random() < 0.4:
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
