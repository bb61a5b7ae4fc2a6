"""An integrated population model: counts, capture histories and nest records share survival and productivity.

Each female survives with probability phi, and adds recruits: her fledglings, half of them female, that survive their
first year. No data set measures that first-year survival, but together they give it. All three are simulated here.
"""

import numpy as np
import pymc as pm

import bayescmr as cmr

truth = {"phi": 0.6, "productivity": 3.0, "first_year": 0.3}
rng, females = np.random.default_rng(1), [200]
for _ in range(9):
    recruits = rng.poisson(females[-1] * truth["productivity"] / 2 * truth["first_year"])
    females.append(rng.binomial(females[-1], truth["phi"]) + recruits)
counts, fledglings = rng.poisson(females), rng.poisson(truth["productivity"], 150)
adults = cmr.CJS(cmr.simulate([50] * 10, phi=truth["phi"], p=0.6, seed=1))

with pm.Model():
    phi = adults.to_pymc(name="adults")["phi"]
    productivity, first_year = pm.LogNormal("productivity", 1, 1), pm.Uniform("first_year")
    pm.Poisson("fledglings", productivity, observed=fledglings)

    # The number of females, with the normal approximation to their births and deaths.
    recruitment = productivity / 2 * first_year
    size = pm.HalfFlat("size", shape=len(counts), initval=counts.astype(float))
    spread = pm.math.sqrt(size[:-1] * (phi * (1 - phi) + recruitment))
    pm.Potential("dynamics", pm.logp(pm.Normal.dist(size[:-1] * (phi + recruitment), spread), size[1:]))
    pm.Poisson("counts", size, observed=counts)
    # PyMC's default sampler is the quickest here. It takes some seconds to start.
    idata = pm.sample(random_seed=1)

print(adults.from_idata(idata, name="adults"))
for name in "productivity", "first_year":
    draws = idata.posterior[name].to_numpy()
    print(f"{name}: {draws.mean():.3f} (SD {draws.std():.3f}), true {truth[name]}")
