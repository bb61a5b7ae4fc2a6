"""Petrels whose breeding is often unknown. In the simulation, survival is 0.85 for breeders and otherwise 0.75."""

from pathlib import Path

import bayescmr as cmr

petrels = cmr.read(Path(__file__).parent / "data" / "petrels.inp")
fits = cmr.fit_all(cmr.candidate_set("multievent", petrels), progress=False)
print(cmr.Table(cmr.compare(fits)[["n_parameters", "aicc", "delta", "weight"]], "Uncertain breeding"))

fit = fits["phi(s) p(s) delta(s)"]
print(fit)

states = fit.state_probabilities()
history = next(history for history in petrels.histories if history.startswith("Bu0"))
print(states[states["history"] == history].pivot_table("probability", "time", "state", observed=True).round(2))
