"""A seeded generator of field sheets: a known study, written down in one of the many ways that people do."""

import datetime
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import bayescmr as cmr

TAG_NAMES = ["tag", "ID", "Ring", "ring_no", "Tag Number", "PIT", "individual", "animal_id", "Tag_Num", "PIT tag ID"]
TAG_NAMES += ["frog_id", "BandNumber", "pit_tag_ref", "Animal.ID"]
DATE_NAMES = ["date", "Date", "capture_date", "Date caught", "visit_date", "SampleDate", "visited", "Datum", "fecha"]
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d", "%Y-%m-%d 08:30:00", "%B %d, %Y"]
PLACEHOLDERS = ["0", "unmarked", "UNMARKED", "no tag", "", "NA", "untagged", "none", "9999999", "?", "sin marca", "X"]
PLACEHOLDERS += ["unmarked adult", "unbanded male", "no tag (juv)", "unread tag"]
DEATHS, CENSORINGS = ["Predation", "Harvest", "Roadkill", "starved"], ["Collar failed", "End of study", "dropped"]


@dataclass
class FieldSheet:
    """A ``table`` and the animals in it. ``keywords`` are those that no reader could do without."""

    layout: str
    table: pd.DataFrame
    truth: Counter
    keywords: dict = field(default_factory=dict)
    ambiguous: bool = False
    headed: bool = True
    others: dict = field(default_factory=dict)


@dataclass
class Animals:
    """``seen`` is 0 or a state from 1, ``(animal, occasion)``. ``found`` is the interval of a recovery, or 0."""

    seen: np.ndarray
    found: np.ndarray
    years: list

    def strings(self, letters="0123"):
        return ["".join(letters[state] for state in row) for row in self.seen]

    def truth(self, letters="0123"):
        return Counter(zip(self.strings(letters), self.found.tolist(), strict=True))


def pick(rng, options):
    return options[rng.integers(len(options))]


def animals(rng, states=1, recoveries=False, occasions=None):
    n, k = int(rng.integers(30, 90)), occasions or int(rng.integers(4, 9))
    phi, p = rng.uniform(0.55, 0.9), rng.uniform(0.4, 0.8)
    first = np.append(np.arange(k), rng.integers(0, k - 1, n - k))
    last = first + rng.geometric(1 - phi, n) - 1
    times = np.arange(k)
    caught = (times == first[:, None]) | (
        (times > first[:, None]) & (times <= last[:, None]) & (rng.random((n, k)) < p)
    )
    found = np.where((last < k - 1) & (rng.random(n) < 0.4) & recoveries, last + 1, 0)
    start, order = int(rng.integers(1985, 2012)), rng.permutation(n)
    return Animals((caught * rng.integers(1, states + 1, (n, k)))[order], found[order], [*range(start, start + k)])


def tags(rng, n):
    numbers = np.sort(rng.choice(np.arange(1, 3 * n), n, replace=False))
    form = pick(rng, ["A{:03}", "{}", "982000{:09}", "1147-{:05}", "RB {}", "4{:04}", "from 0"])
    return [str(k) for k in range(n)] if form == "from 0" else [form.format(k) for k in numbers]


def distracted(rng, table, animal, born):
    """The table with columns that play no part: some the same for each animal, and some that change."""
    rows, n = len(table), animal.max() + 1
    extras = {
        "sex": rng.choice(["F", "M"], n)[animal],
        "site": rng.choice(["North pond", "South pond", "Quarry"], n)[animal],
        "mass": rng.normal(30, 4, rows).round(1),
        "wing length": rng.integers(60, 90, rows),
        "notes": rng.choice(["", "", "", "limps, left leg", "let go near the net"], rows),
        "observer": rng.choice(["Doe, Jo", "AB", "Li Wei"], rows),
        "tag type": rng.choice(["metal", "plastic"], n)[animal],
        "birth_date": np.array([f"{born - k % 3}-04-{10 + k % 19}" for k in range(n)])[animal],
        "hatch year": (born - np.arange(n) % 3)[animal],
        "status": rng.choice(["breeder", "floater"], n)[animal],
    }
    for name in rng.choice(list(extras), rng.integers(0, 5), replace=False).tolist():
        if name not in table:
            table.insert(pick(rng, [0, table.shape[1]]), name, extras[name])
    return table


def history_column(rng):
    study = animals(rng, states=pick(rng, [1, 1, 2, 3]))
    letters = "01" if study.seen.max() == 1 else pick(rng, ["0123", "0ABC"])
    table = pd.DataFrame({pick(rng, ["ch", "CH", "history", "Capture history", "enc_hist"]): study.strings(letters)})
    sheet = FieldSheet("history column", table, study.truth(letters))
    kind = pick(rng, ["plain", "tagged", "tagged", "counts", "no header", "damaged", "false counts"])
    if kind == "counts":
        sheet.table = table.value_counts(sort=False).rename(pick(rng, ["freq", "count", "N"])).reset_index()
    elif kind == "false counts":
        rows = np.arange(1, len(table) + 1)
        name, numbers = pick(rng, [("N", rows), ("freq", 150_000 + 20 * rows), ("Frequency", 148.01 + rows / 50)])
        table[name], sheet.ambiguous = numbers.round(2), True
    elif kind == "no header":
        sheet.headed = False
    elif kind == "damaged":
        sheet.table = pd.concat([pick(rng, ["-{}", "{}?", "*{}"]).format(table.iat[1, 0]) + table[:1] * 0, table])
        sheet.headed, sheet.ambiguous = False, True
    else:
        if kind == "tagged":
            table.insert(0, pick(rng, TAG_NAMES), tags(rng, len(table)))
        distracted(rng, table, np.arange(len(table)), study.years[0])
    return sheet


def occasion_names(rng, years):
    k = len(years)
    return pick(
        rng,
        [
            [str(year) for year in years],
            [f"y{year}" for year in years],
            [f"X{year}" for year in years],
            [f"{year}-06-{rng.integers(10, 28)}" for year in years],
            [f"{year}/{(year + 1) % 100:02}" for year in years],
            *([f"{stem}{t}" for t in range(1, k + 1)] for stem in ("t", "occ", "Visit ", "V", "c", "")),
            ["Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct"][:k],
            [str((9 + t) % 12 + 1) for t in range(k)],
        ],
    )


def column_per_occasion(rng):
    kind = pick(rng, ["plain"] * 4 + ["states", "blanks", "words", "NA first", "NA", "coded", "twice", "never caught"])
    if kind == "plain" and rng.random() < 0.2:
        kind = "signs"
    study = animals(rng, states=2 if kind == "states" else 1, recoveries=kind == "coded" and rng.random() < 0.5)
    spelling = {"blanks": ["", "1"], "words": pick(rng, [["N", "Y"], ["FALSE", "TRUE"], ["no", "yes"]])}
    spelling["signs"] = pick(rng, [[".", "1"], ["O", "X"]])
    cells = np.array(spelling.get(kind, ["0", "1", "2"]), object)[study.seen]
    before = np.cumsum(study.seen, axis=1) == 0
    if kind == "NA first":
        cells[before] = "NA"
    elif kind == "NA":
        cells[(study.seen == 0) & (rng.random(cells.shape) < 0.5)] = "NA"
    elif kind == "coded":
        cells[study.seen == 0] = "3" if study.found.any() else pick(rng, ["2", "3", "9"])
        cells[np.flatnonzero(study.found), study.found[study.found > 0]] = "2"
        cells[before] = pick(rng, ["NA", "0", cells[before][0]])
    names = np.array(tags(rng, len(cells)))
    if kind == "twice":
        # The last capture of some animals was written on a row of its own.
        split = np.flatnonzero((study.seen > 0).sum(axis=1) > 1)[: rng.integers(1, 8)]
        last = cells.shape[1] - 1 - (study.seen[split, ::-1] > 0).argmax(axis=1)
        cells[split, last] = "0"
        cells = np.vstack([cells, np.where(np.arange(cells.shape[1]) == last[:, None], "1", "0")])
        animal = np.append(np.arange(len(names)), split)
    else:
        animal = np.arange(len(names))
    if kind == "never caught":
        cells, animal = np.vstack([cells, np.full((5, cells.shape[1]), "0")]), np.arange(len(names) + 5)
        names = np.append(names, [f"Z{k}" for k in range(5)])
    table = pd.DataFrame(cells, columns=occasion_names(rng, study.years))
    if kind == "twice" or rng.random() < 0.7:
        table.insert(0, pick(rng, TAG_NAMES), names[animal])
    if kind in ("plain", "twice") and rng.random() < 0.3:
        table["year"] = np.array(study.years)[(study.seen > 0).argmax(axis=1)][animal]
    distracted(rng, table, animal, study.years[0])
    ambiguous = kind in ("NA", "signs", "coded", "twice", "never caught")
    return FieldSheet(f"column per occasion, {kind}", table, study.truth(), ambiguous=ambiguous)


def nights_in_sessions(rng):
    sessions, nights = int(rng.integers(2, 4)), int(rng.integers(3, 5))
    study = animals(rng, occasions=sessions * nights)
    stem = pick(rng, ["", "night", "d"])
    table = pd.DataFrame(study.seen, columns=[f"{stem}{night}" for night in range(1, nights + 1)] * sessions)
    if rng.random() < 0.5:
        table.insert(0, pick(rng, TAG_NAMES), tags(rng, len(table)))
    told = rng.random() < 0.5
    keywords = {"secondary": [nights] * sessions} if told else {}
    return FieldSheet("nights in sessions", table, study.truth(), keywords, ambiguous=not told)


def dated(rng, dates):
    """Columns that give these dates."""
    kind = pick(rng, ["year", "date", "date", "date", "both", "parts"])
    years = {pick(rng, ["year", "Year", "yr", "survey_year"]): [date.year for date in dates]}
    if kind == "parts":
        months = [date.strftime("%b") for date in dates] if rng.random() < 0.3 else [date.month for date in dates]
        return {"month": months, "day": [date.day for date in dates], "year": [date.year for date in dates]}
    form = pick(rng, DATE_FORMS)
    whole = {pick(rng, DATE_NAMES): [date.strftime(form) for date in dates]}
    return {"year": years, "date": whole, "both": years | whole}[kind]


def row_per_capture(rng):
    kind = pick(rng, ["plain"] * 3 + ["swabs", "swabs", "states", "deaths", "death words", "untagged", "seen"])
    if kind == "plain" and rng.random() < 0.5:
        kind = pick(rng, ["grid", "seen before", "two species", "tags as decimals"])
    study = animals(rng, states=2 if kind == "states" else 1, recoveries=kind in ("deaths", "death words"))
    rows = np.cumsum(study.seen, axis=1) > 0 if kind in ("seen", "grid") else study.seen > 0
    animal, time = np.nonzero(rows)
    dates = [datetime.date(study.years[t], 5, int(rng.integers(1, 29))) for t in time]
    dead = np.flatnonzero(study.found)
    dates += [datetime.date(study.years[t - 1], 10, int(rng.integers(1, 29))) for t in study.found[dead]]
    is_dead, names = np.arange(len(dates)) >= len(animal), np.array(tags(rng, len(study.seen)), object)
    columns, ambiguous = {}, False
    if kind == "swabs":
        stem = pick(rng, ["swab", "pcr_", "Sample", "rep", "ear"])
        columns = {f"{stem}{k}": (rng.random(len(dates)) < 0.7).astype(int) for k in range(1, rng.integers(3, 5))}
    elif kind == "states":
        columns["state"] = np.array(["", "A", "B"])[study.seen[animal, time]]
    elif kind == "seen":
        columns[pick(rng, ["seen", "detected", "Captured"])] = study.seen[animal, time]
    elif kind == "grid":
        columns[pick(rng, ["Freq", "obs", "y", "det", "count", "status", "alive"])] = study.seen[animal, time]
        ambiguous = True
    elif kind == "seen before":
        columns["seen"], ambiguous = np.where(np.append(False, np.diff(animal) == 0), "yes", "no"), True
    elif kind == "two species":
        names, ambiguous = names[np.arange(len(names)) // 2], True
        columns[pick(rng, ["species", "band_prefix"])] = np.array(["PARMAJ", "CYACAE"])[animal % 2]
    elif kind == "deaths":
        name, words = pick(rng, [("dead", "0 1"), ("Dead", "no yes"), ("fate", "alive dead"), ("status", "Live Dead")])
        columns[name] = np.array(words.split())[is_dead.astype(int)]
    elif kind == "death words":
        options = [("fate", "released Predation"), ("outcome", "ok dead"), ("alive", "1 0"), ("Status", "A D")]
        name, words = pick(rng, options)
        columns[name], ambiguous = np.array(words.split())[is_dead.astype(int)], True
    animal = np.append(animal, dead)
    if kind == "untagged":
        extra = int(rng.integers(8, 30))
        dates += [datetime.date(pick(rng, study.years), 5, int(rng.integers(1, 29))) for _ in range(extra)]
        placeholder = pick(rng, [text for text in PLACEHOLDERS if text not in names])
        animal, names, ambiguous = np.append(animal, [len(names)] * extra), np.append(names, placeholder), True
    table = pd.DataFrame({pick(rng, TAG_NAMES): names[animal], **dated(rng, dates), **columns})
    if kind == "tags as decimals":
        table[table.columns[0]] = [f"{1001 + k}{pick(rng, ['', '.0'])}" for k in animal]
    if rng.random() < 0.2 and "month" not in table:
        table["time"] = [f"{rng.integers(6, 20)}:{rng.integers(10, 60)}" for _ in dates]
    distracted(rng, table, animal, study.years[0])
    table = table.iloc[pick(rng, [np.arange(len(table)), np.argsort(dates), rng.permutation(len(table))])]
    if "ID" not in table and rng.random() < 0.2:
        table.insert(0, "id", np.arange(1, len(table) + 1))
    truth = study.truth("0AB" if kind == "states" else "01")
    return FieldSheet(f"row per capture, {kind}", table, truth, ambiguous=ambiguous)


def joined_tables(rng):
    study = animals(rng, recoveries=True)
    names, tag = np.array(tags(rng, len(study.seen))), pick(rng, TAG_NAMES)
    first = (study.seen > 0).argmax(axis=1)
    marked = pd.DataFrame({tag: names, pick(rng, ["year", "ringing_year"]): np.array(study.years)[first]})
    deaths = [f"{study.years[t - 1]}-10-15" if t else "" for t in study.found]
    if rng.random() < 0.5:
        marked[pick(rng, ["death_date", "Date of death", "recovery date"])] = deaths
    animal, time = np.nonzero((study.seen > 0) & (np.arange(len(study.years)) > first[:, None]))
    seen = pd.DataFrame({tag: names[animal]})
    seen[pick(rng, ["date", "sighting_date", "obs date"])] = [f"{study.years[t]}-06-20" for t in time]
    if rng.random() < 0.3:
        seen["ringing date"] = [f"{study.years[t]}-05-02" for t in first[animal]]
    others = {"resightings": seen}
    if study.found.any():
        others["recoveries"] = pd.DataFrame({tag: names, pick(rng, ["date", "death_date"]): deaths})[study.found > 0]
    return FieldSheet("joined tables", marked, study.truth(), {"season_start": "May"}, others=others)


def known_fates(rng):
    n, k = int(rng.integers(30, 80)), int(rng.integers(6, 15))
    entry = np.append(0, rng.integers(0, k // 2, n - 1))
    death, censoring = entry + rng.geometric(0.08, n), np.minimum(entry + rng.geometric(0.03, n), k)
    death[0], censoring[0], death[1] = k + 1, k, entry[1] + 1
    died, end = death <= censoring, np.minimum(death, censoring)
    pairs = [
        "00" * start + "10" * (stop - start - 1) + ("11" if dead else "10") + "00" * (k - stop)
        for start, stop, dead in zip(entry, end, died, strict=True)
    ]
    kind = pick(
        rng, ["plain", "plain", "inverse", "words", "no exit", "censor", "1 and 2", "contradicted", "two words"]
    )
    plain = [("fate", "0 1"), ("dead", "no yes"), ("status", "alive dead"), ("Fate", "Censored Died"), ("event", "0 1")]
    inverse = [("censored", "1 0"), ("survived", "1 0"), ("Alive", "TRUE FALSE"), ("survived", "Y N")]
    options = {"inverse": inverse, "censor": [("censor", "0 1"), ("censor", "1 0")], "1 and 2": [("status", "1 2")]}
    options["contradicted"] = [("status", "1 0"), ("fate", "1 0")]
    options["two words"] = [("fate", "S M"), ("fate", "no_mortality mortality"), ("status", "alive not_alive")]
    name, words = pick(rng, options.get(kind, plain))
    fates = np.array(words.split(), object)[died.astype(int)]
    if kind == "words":
        name, fates = "fate", np.where(died, rng.choice(DEATHS, n), rng.choice(CENSORINGS, n))
    form = pick(rng, [None, "%Y-%m-%d", "%d/%m/%Y"])
    days = [
        t if form is None else (datetime.date(2019, 3, 14) + datetime.timedelta(t)).strftime(form) for t in range(k + 1)
    ]
    entries, exits = np.array(days, object)[entry], np.array(days, object)[end]
    if kind == "no exit":
        exits[1:][~died[1:] & (end[1:] == k)] = ""
    first, last = pick(rng, [("entry", "exit"), ("Start", "End"), ("start_date", "end_date")])
    table = pd.DataFrame({pick(rng, TAG_NAMES): tags(rng, n), first: entries, last: exits, name: fates})
    table = distracted(rng, table, np.arange(n), 2017).drop(
        columns=["status"] if name != "status" else [], errors="ignore"
    )
    if kind == "contradicted":
        other, cells = pick(rng, [("survived", ["1", "0"]), ("cause_of_death", ["", "fox"])])
        table[other] = np.array(cells)[died.astype(int)]
    keywords = {"format": "known_fate"} if rng.random() < 0.5 else {}
    truth = Counter((history, 0) for history in pairs)
    return FieldSheet(f"known fates, {kind}", table, truth, keywords, ambiguous=kind not in ("plain", "inverse"))


def live_dead_pairs(rng):
    study = animals(rng, recoveries=True)
    dead = np.arange(1, study.seen.shape[1] + 1) == study.found[:, None]
    pairs = ["".join(map(str, row)) for row in np.stack([study.seen, dead], axis=2).reshape(len(dead), -1)]
    table = distracted(rng, pd.DataFrame({"ch": pairs}), np.arange(len(pairs)), study.years[0])
    return FieldSheet("live-dead pairs", table, study.truth(), {"ldld": True})


LAYOUTS = [history_column, joined_tables, live_dead_pairs, nights_in_sessions, known_fates, known_fates]
LAYOUTS += [column_per_occasion] * 4 + [row_per_capture] * 5 + [history_column]


def written(seed, folder):
    """A sheet, the path of its file in ``folder``, and the keywords to read it with."""
    rng = np.random.default_rng(seed)
    sheet = LAYOUTS[seed % len(LAYOUTS)](rng)
    kind = pick(rng, [",", ",", ",", ";", "\t", "quoted", "titled", "xlsx", "rds"]) if sheet.headed else ","
    path, table = folder / f"sheet.{kind if kind in ('xlsx', 'rds') else 'csv'}", sheet.table.reset_index(drop=True)
    if kind == "xlsx":
        table.to_excel(path, index=False)
    elif kind == "rds":
        _write_rds(path, table)
    else:
        separator = kind if len(kind) == 1 else ","
        options = {"sep": separator, "decimal": "," if kind == ";" else ".", "quoting": 2 if kind == "quoted" else 0}
        text = table.to_csv(index=False, header=sheet.headed, lineterminator=pick(rng, ["\n", "\r\n"]), **options)
        title = "Ringing at the north marsh\n\n" if kind == "titled" else ""
        path.write_bytes((title + text).encode(pick(rng, ["utf-8", "utf-8-sig"])))
    keywords = dict(sheet.keywords)
    for name, other in sheet.others.items():
        keywords[name] = str(folder / f"{name}.csv")
        other.to_csv(keywords[name], index=False)
    return sheet, path, keywords


def _write_rds(path, table):
    import rdata

    # R tells equal names apart as pandas does.
    names = [f"{name}.{n}" if (n := list(table)[:k].count(name)) else name for k, name in enumerate(table)]
    columns = [
        column if column.dtype.kind in "if" else column.astype(str).astype(object) for _, column in table.items()
    ]
    rdata.write_rds(path, pd.DataFrame(dict(zip(names, columns, strict=True))))


def animals_in(data):
    found = Counter()
    for history, recovery, count in zip(data.histories, data.recoveries, data.counts.tolist(), strict=True):
        found[history, recovery[0] if recovery else 0] += count
    return found


def calls_in(error):
    return [line.strip() for line in str(error).splitlines() if line.strip().startswith("cmr.")]


def outcome(seed, folder):
    """The sheet; and whether it was read "right", "warned" of or "misread", or refused and "met" by a call or not."""
    sheet, path, keywords = written(seed, folder)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        try:
            data = cmr.read(path, **keywords)
        except cmr.DataError as error:
            pasted = [animals_in(eval(call, {"cmr": cmr})) for call in calls_in(error)]
            return sheet, "met" if sheet.truth in pasted else "not met"
    if animals_in(data) == sheet.truth:
        return sheet, "right"
    # A warning that a covariate was left out says nothing of the histories.
    relevant = [each for each in told if "The column was left out" not in str(each.message)]
    return sheet, "warned" if any(each.category is cmr.DataWarning for each in relevant) else "misread"
