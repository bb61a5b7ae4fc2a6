"""How many shrews? The simulated population has 250, and they come back to the traps more readily once caught."""

from pathlib import Path

import bayescmr as cmr

shrews = cmr.read(Path(__file__).parent / "data" / "shrews.inp")
fits = cmr.fit_all(cmr.candidate_set("closed", shrews, likelihood="full"), progress=False)
table = cmr.compare(fits)
print(cmr.Table(table[["n_parameters", "aicc", "delta", "weight"]], "The models of Otis et al."))

# Ignoring behaviour gives too few animals, with an interval that looks precise.
naive, best = fits["M0"].profile("N"), fits["Mb"].profile("N")
print(cmr.Table(naive, "M0"), cmr.Table(best, "Mb"), sep="\n\n")

posterior = fits["Mb"].model.sample(seed=1)
print(posterior)
