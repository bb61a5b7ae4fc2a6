"""How many frogs at each time, and is the population growing? The simulated superpopulation is 900."""

from pathlib import Path

import bayescmr as cmr

frogs = cmr.read(Path(__file__).parent / "data" / "frogs.inp")
posterior = cmr.JollySeber(frogs, phi="~1", p="~1", entry="~time").sample(seed=1)
print(posterior)
posterior.plot("N").figure.savefig("frogs.png")

trend = cmr.Pradel(frogs, growth="~1").fit()
print(trend)
