"""Newts in two ponds, caught three times each spring: survival, movement, and the number in each pond."""

from pathlib import Path

import bayescmr as cmr

newts = cmr.read(Path(__file__).parent / "data" / "newts.inp")
fits = cmr.fit_all(cmr.candidate_set("multistate-robust", newts), progress=False)
print(cmr.Table(cmr.compare(fits)[["n_parameters", "aicc", "delta", "weight"]], "Two ponds"))

posterior = fits["phi(s) p(s)"].model.sample(seed=1, progress=False)
print(posterior)
posterior.plot("N").figure.savefig("newts.png")
