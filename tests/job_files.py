"""Writes MARK's job files for the tests, from data and a function that gives each cell its row of the design matrix.

It shares no code with the reader.
"""

from types import SimpleNamespace

import numpy as np

import bayescmr as cmr

_PAIRS = {"Both", "Brownie", "Barker", "Known"}


def pim_shapes(etype, data, n_classes=2):
    """For each PIM: its parameter, its name, its rows (None for a triangle), its columns' times, and other facts."""
    k = len(data.secondary or data.times)
    steps, later, every = range(1, k), range(2, k + 1), range(1, k + 1)
    simple = {
        "Live": [("Phi", None, steps), ("p", None, later)],
        "Both": [("S", None, every), ("p", None, later), ("r", None, every), ("F", None, steps)],
        "Barker": [("S", None, every), ("p", None, later)]
        + [(name, None, every) for name in ("r", "R", "R'")]
        + [(name, None, steps) for name in ("F", "F'")],
        "Brownie": [("S", None, steps), ("f", None, every)],
        "Known": [("S", 1, steps)],
        "Nest": [("S", 1, steps)],
        "POPAN": [("Phi", 1, steps), ("p", 1, every), ("pent", 1, steps), ("N", 1, [1])],
        "PradRec": [("Phi", 1, steps), ("p", 1, every), ("f", 1, steps)],
        "Closed": [("p", 1, every), ("c", 1, later), ("f0", 1, [1])],
        "Huggins": [("p", 1, every), ("c", 1, later)],
        "FullHet": [("pi", 1, range(1, n_classes)), ("p", n_classes, every), ("c", n_classes, later), ("f0", 1, [1])],
    }
    if etype in simple:
        return [(name, name, rows, times, {}) for name, rows, times in simple[etype]]
    if etype == "Multistrata":
        shapes = [("S", f"S {a}:Stratum{a}", None, steps, {"state": a}) for a in data.states]
        shapes += [("p", f"p {a}:Stratum{a}", None, later, {"state": a}) for a in data.states]
        moves = [(a, b) for a in data.states for b in data.states]
        return shapes + [("Psi", f"Psi {a} to {b}", None, steps, {"state": a, "to": b}) for a, b in moves]
    shapes = [
        (name, name, None, times, {}) for name, times in (("S", steps), ("Gamma''", steps), ("Gamma'", steps[1:]))
    ]
    for name in ["p", "c", "f0"][: 3 if etype == "Robust" else 2]:
        for session, size in enumerate(data.secondary, 1):
            occasions = {"p": range(1, size + 1), "c": range(2, size + 1), "f0": [1]}[name]
            shapes.append((name, f"{name} Session {session}", 1, occasions, {"session": session}))
    return shapes


def job_text(etype, data, cell, *, link="Logit", name="a model", gui=False, n_classes=2, more=""):
    """A job in RMark's style, or with ``gui`` in that of MARK's own interface.

    ``cell`` takes a namespace with the PIM's ``name``, the ``group``, ``row``, ``time`` and any ``state``, ``to`` or
    ``session``. It returns a number to fix the real, ``None`` if there is no such PIM, or its row as a dict by column.
    The row may also name its ``link``, or under ``mlogit`` anything that tells its set from others.
    """
    groups = next(iter(data.groups.values()), ["Group 1"])
    reals, pims = {}, []
    for parameter, title, n_rows, times, facts in pim_shapes(etype, data, n_classes):
        for number, group in enumerate(groups, 1):
            rows = []
            for row in range(n_rows or len(times)):
                own = [SimpleNamespace(name=parameter, group=group, row=row + 1, time=t, **facts) for t in times]
                rows.append([_index(reals, cell(at), at, title) for at in (own if n_rows else own[row:])])
            if rows and rows[0] and rows[0][0] is not None:
                pims.append(_pim(f"group={number} {title}", rows, n_rows, gui))
    return _data(etype, data, groups, n_classes) + _model(list(reals.values()), pims, link, name, gui, more)


def _index(reals, given, at, title):
    if given is None:
        return None
    key = repr(given)
    if isinstance(given, dict) and "mlogit" in given:
        key += repr((title, at.time))
    return reals.setdefault(key, (len(reals) + 1, given, at))[0]


def _pim(title, rows, n_rows, gui):
    head = f"{title} rows={len(rows)} cols={len(rows[0])} {'Square' if n_rows else 'Triang'}"
    first = rows[0]
    if gui and all(row == first[len(first) - len(row) :] for row in rows):
        if len(set(first)) == 1:
            return f"{head} Constant={first[0]};\n"
        if (np.diff(first) == 1).all():
            return f"{head} Time={first[0]};\n"
    return f"{head} ;\n" + "".join("  " + " ".join(map(str, row)) + " ;\n" for row in rows)


def _model(reals, pims, link, name, gui, more):
    rows = [given if isinstance(given, dict) else {} for _, given, _ in reals]
    columns = list(dict.fromkeys(key for row in rows for key in row if key not in ("link", "mlogit")))
    sets = list(dict.fromkeys(repr(row["mlogit"]) for row in rows if "mlogit" in row))
    links = [f"mlogit({sets.index(repr(r['mlogit'])) + 1})" if "mlogit" in r else r.get("link", link) for r in rows]
    is_one = set(links) == {link}
    fixed = [f"parm({index})={given} ;\n" for index, given, _ in reals if not isinstance(given, dict)]
    text = f"proc estimate link={link if is_one else 'Parm-Specific'} {'' if gui else 'NOLOOP'} varest=2ndPart ;\n"
    text += f"model={{ {name} }};\n" + (f"fixed={len(fixed)};\n" if fixed else "") + "".join(fixed + pims) + more
    matrix = [[row.get(column, 0) for column in columns] for row in rows]
    text += f"design matrix constraints={len(rows)} covariates={len(columns)}"
    if matrix == np.eye(len(rows)).tolist():
        text += " identity;\n"
    else:
        text += ";\n" + "".join(" ".join(map(str, row)) + ";\n" for row in matrix)
    if not is_one:
        text += f"links={len(links)};\n" + "".join(f"{each};\n" for each in links)
    for number, column in enumerate(columns, 1):
        text += f"blabel({number})={column.split(':')[0] if gui else column};\n"
    for index, _, at in reals:
        text += f"rlabel({index})={at.name if gui else f'{at.name} r{index} t{at.time}'};\n"
    return text + "proc stop;\n"


def _data(etype, data, groups, n_classes):
    table = data.covariates
    names = [name for name in table if name not in data.groups]
    group = table[next(iter(data.groups))].tolist() if data.groups else groups * len(table)
    n_occasions = data.n_occasions - (etype == "Known")
    lengths = list(data.intervals or [1] * (len(data.secondary or data.times) - (etype not in _PAIRS - {"Known"})))
    if data.secondary:
        lengths = [
            x for size, end in zip(data.secondary, [*lengths, None], strict=True) for x in [0] * (size - 1) + [end]
        ]
        lengths.pop()
    text = (
        f"proc title A study;\nproc chmatrix occasions= {n_occasions} groups= {len(groups)} etype= {etype} Nodes= 101"
    )
    text += f" mixtures = {n_classes}" if etype == "FullHet" else ""
    text += f" strata={len(data.states)}" if etype == "Multistrata" else ""
    text += f" icovar = {len(names)}" if names else ""
    text += f" ICMeans NoHist hist=\n {len(table)} ;\ntime interval {' '.join(f'{x:g}' for x in lengths)} ;\n"
    text += f"icovariates {' '.join(names)} ;\n" if names else ""
    text += f"strata={' '.join(data.states)};\n" if etype == "Multistrata" else ""
    text += "".join(f"glabel({number})={label};\n" for number, label in enumerate(groups, 1))
    values = [" ".join(map(repr, row)) for row in table[names].to_numpy().tolist()]
    rows = list(zip(_histories(etype, data), data.counts, group, values, strict=True))
    if etype != "Nest":
        for history, count, own, numbers in rows:
            text += f"{history} {' '.join(f'{count * (own == each):g}' for each in groups)} {numbers}".strip() + ";\n"
        return text
    for number, label in enumerate(groups, 1):
        text += f"Nest Survival Group = {number} ;\n"
        text += "".join(f"{days} {count:g} {numbers};\n" for days, count, own, numbers in rows if own == label)
    return text


def _histories(etype, data):
    for history, recovery in zip(data.histories, data.recoveries, strict=True):
        if etype == "Nest":
            last = history.rindex("2" if "2" in history else "1")
            yield f"{history.index('1') + 1} {history.rindex('1') + 1} {last + 1} {int('2' in history)}"
        elif etype in ("Both", "Brownie"):
            yield "".join(live + "01"[bool(recovery) and recovery[0] == t] for t, live in enumerate(history, 1))
        else:
            yield history


def constant(at):
    """A cell of the model in which each parameter has one value."""
    return {f"{at.name}:(Intercept)": 1}


def read_job(folder, text, name="job.inp", **keywords):
    """The one model of a job with this text."""
    (folder / name).write_text(text, "utf-8")
    [model] = cmr.read_deck(folder / name, **keywords).models.values()
    return model
