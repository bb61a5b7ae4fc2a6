"""Simulate the example data, one study per family. The files in data/ came from this script."""

import numpy as np
import pandas as pd

import bayescmr as cmr

rng = np.random.default_rng(1)


def marked_animals(per_occasion, n_occasions, typical_mass, **labels):
    """Histories that hold only each animal's marking, with its sex and mass."""
    first = np.arange(n_occasions - 1).repeat(per_occasion)
    histories = [("0" * occasion + "1").ljust(n_occasions, "0") for occasion in first]
    sex = pd.Categorical(rng.choice(["Male", "Female"], len(first)), ["Male", "Female"])
    mass = rng.normal(typical_mass, typical_mass / 6, len(first)).round()
    return cmr.CaptureHistories(histories, covariates={"sex": sex, "mass": mass}, **labels)


# With groups and covariates, simulate from a model: its values are coefficients on the logit scale.
model = cmr.CJS(marked_animals(60, 7, typical_mass=30), phi="~sex + mass")
intercept = -2 + 1e-9  # At a chance of exactly 1/2, what NumPy draws for a seed would hang on rounding.
voles = model.simulate({"phi": {"Intercept": intercept, "sex[Female]": 0.5, "mass": 0.08}, "p": 0.6}, seed=1)
cmr.write(voles, "voles.inp")

mice = cmr.simulate([120, 50, 50, 50, 50], secondary=[3] * 5, phi=0.8, p=0.4, leave=0.2, stay_away=0.5, seed=2)
cmr.write(mice, "mice.inp")

ducks = cmr.simulate(
    [[200, 150]] * 6,
    phi=[0.75, 0.6],
    p=[0.5, 0.35],
    psi=[[0.8, 0.2], [0.3, 0.7]],
    f=[0.08, 0.12],
    tau=[[0.8, 0.2], [0.3, 0.7]],
    seed=1,
)
cmr.write(ducks, "ducks.inp")

model = cmr.CJS(marked_animals(35, 12, typical_mass=120, times=range(2011, 2023)), phi="~time")
by_year = 1 / (1 + np.exp(-rng.normal(0.8, 0.6, 11)))
cmr.write(model.simulate({"phi": by_year, "p": 0.6}, seed=1), "terns.csv", format="captures")

# Lay the captures out as a field sheet would have them.
sheet = pd.read_csv("terns.csv").drop(columns="state").rename(columns={"tag": "ring", "time": "year"})
sheet["ring"] = "T" + (sheet["ring"] + 1000).astype(str)
sheet.sort_values(["year", "ring"]).to_csv("terns.csv", index=False)

cmr.write(cmr.simulate(population=250, occasions=6, p=0.25, c=0.45, seed=1), "shrews.inp")
cmr.write(cmr.simulate(population=900, phi=0.75, p=0.45, entry=[0.12] * 6, seed=1), "frogs.inp")

# Hares are collared over the first 8 of 26 weeks. Collars fail at random.
entry, habitat = rng.integers(8, size=160), rng.choice(["forest", "field"], 160)
death, failure = (entry + rng.geometric(rate, 160) for rate in (np.where(habitat == "field", 0.05, 0.02), 0.01))
end = np.minimum(failure, 26)
hares = {"habitat": habitat, "entry": entry, "exit": np.minimum(death, end)}
pd.DataFrame(hares | {"fate": np.where(death <= end, "dead", "censored")}).to_csv("hares.csv", index=False)

# Any data with the right marking serve as the frame of a simulation.
frame = cmr.simulate([[100, 100]] * 8, phi=0.5, p=0.5, psi=[[0.5, 0.5]] * 2, seed=1)
frame = cmr.CaptureHistories([history.replace("A", "N") for history in frame.histories], frame.counts, states="NB")
model = cmr.Multievent(frame, events={"N": ["N"], "B": ["B"], "u": ["N", "B"]})
values = {"phi": [0.75, 0.85], "p": [0.45, 0.7], "psi": [0.7, 0.3, 0.2, 0.8], "pi": [0.6, 0.4]}
cmr.write(model.simulate(values | {"delta": [0.4, 0, 0.6, 0, 0.8, 0.2]}, seed=1), "petrels.inp")

marked = [("000" * session + pond).ljust(15, "0") for session in range(5) for pond in "AB"]
frame = cmr.CaptureHistories(marked, [120, 80] + [45, 30] * 4, secondary=[3] * 5)
model = cmr.MultistateRobustDesign(frame, p="~state")
cmr.write(model.simulate({"phi": [0.8, 0.6], "p": [0.3, 0.45], "psi": [0.85, 0.15, 0.3, 0.7]}, seed=1), "newts.inp")

# The dippers' published m-arrays, as a row per capture. Which bird made which recapture is drawn at random.
marked = {"Male": [12, 20, 25, 22, 22, 23, 17], "Female": [10, 29, 27, 23, 19, 23, 22]}
next_caught = {
    "Male": [[6, 1], [11], [17, 1], [22, 0, 1], [25], [28], []],
    "Female": [[5, 1], [13, 1], [17, 1], [23, 1, 1], [26], [24], []],
}
rng, rings, rows = np.random.default_rng(1), iter(range(1001, 2000)), []
for sex in marked:
    caught = [[next(rings) for _ in range(number)] for number in marked[sex]]
    for occasion, counts in enumerate(next_caught[sex]):
        rows += [(f"D{ring}", 1981 + occasion, sex) for ring in caught[occasion]]
        gaps = np.arange(1, len(counts) + 1).repeat(counts)
        for ring, gap in zip(rng.permutation(caught[occasion]), gaps, strict=False):
            caught[occasion + gap].append(ring)
pd.DataFrame(rows, columns=["Ring", "Year", "Sex"]).sort_values(["Year", "Ring"]).to_csv("dippers.csv", index=False)

# Plover nests hatch at 28 days. Each is found at some age, and is then visited every 3 to 5 days, and on its due date.
rng, rows = np.random.default_rng(2), []
for nest in range(1, 121):
    habitat, age = rng.choice(["beach", "dune"]), int(rng.integers(12))
    found = pd.Timestamp("2024-04-20") + pd.Timedelta(days=int(rng.integers(50)))
    daily = 1 / (1 + np.exp(-(2.4 + 0.04 * np.arange(age, 28) + 0.7 * (habitat == "dune"))))
    is_alive = np.append(True, np.cumprod(rng.random(len(daily)) < daily))
    visits = np.cumsum([0, *rng.integers(3, 6, 9)])
    for day in [*visits[visits < len(daily)], len(daily)]:
        status = "failed" if not is_alive[day] else "hatched" if day == len(daily) else "active"
        rows.append((f"N{nest}", (found + pd.Timedelta(days=int(day))).date(), status, habitat, age))
        if status == "failed":
            break
pd.DataFrame(rows, columns=["nest", "date", "status", "habitat", "age_found"]).to_csv("plovers.csv", index=False)

# Gulls are ringed at a colony each June. Their rings are read, and their bodies found, anywhere through the year.
marked = [("00" * year + "10").ljust(12, "0") for year in range(6)]
model = cmr.Barker(cmr.BarkerHistories(marked, [70] * 6))
values = {"phi": 0.8, "p": 0.6, "lam": 0.2, "resight": 0.35, "resight_dead": 0.15, "leave": 0.15, "stay_away": 0.9}
gulls = model.simulate(values, seed=1)
tables = {"gulls": [], "gulls_seen": [], "gulls_dead": []}
for ring, history in enumerate(np.repeat(gulls.histories, gulls.counts.astype(int)), 1001):
    for year, caught, reported in zip(range(2018, 2024), history[::2], history[1::2], strict=True):
        june = pd.Timestamp(f"{year}-06-01")
        if caught == "1":
            tables["gulls"].append((f"G{ring}", (june + pd.Timedelta(days=int(rng.integers(10)))).date()))
        if reported != "0":
            day = june + pd.Timedelta(days=int(rng.integers(20, 350)))
            tables["gulls_seen" if reported == "2" else "gulls_dead"].append((f"G{ring}", day.date()))
for name, rows in tables.items():
    pd.DataFrame(rows, columns=["ring", "date"]).sort_values(["date", "ring"]).to_csv(f"{name}.csv", index=False)
