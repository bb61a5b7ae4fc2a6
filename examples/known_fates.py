"""Survival of collared hares in two habitats. In the simulation it is 0.98 a week in forest, and 0.95 in fields."""

from pathlib import Path

import bayescmr as cmr

hares = cmr.read(Path(__file__).parent / "data" / "hares.csv", format="known_fate")
fits = cmr.fit_all(cmr.candidate_set("known-fate", hares), progress=False)
print(cmr.Table(cmr.compare(fits)[["n_parameters", "aicc", "delta", "weight"]], "Weekly survival"))

fit = fits["phi(g)"]
print(fit)
fit.plot("survival").figure.savefig("hares.png")
