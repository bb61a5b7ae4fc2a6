"""Survival pooled over four populations that were studied for different lengths of time.

The data are simulated, with logit survival Normal(0.8, 0.5) among the populations and p 0.5.
"""

import numpy as np
import pymc as pm

import bayescmr as cmr

rng = np.random.default_rng(3)
years = {"north": 4, "east": 6, "south": 9, "west": 12}
truth = dict(zip(years, 1 / (1 + np.exp(-rng.normal(0.8, 0.5, len(years)))), strict=True))
models = {name: cmr.CJS(cmr.simulate([60] * n, phi=truth[name], p=0.5, seed=n)) for name, n in years.items()}

with pm.Model(coords={"population": list(models)}):
    mean, sd = pm.Normal("mean", 0, 1.5), pm.HalfNormal("sd", 1)
    level = pm.Normal("level", mean, sd, dims="population", shape=len(models))  # With a shape, PyMC compiles less.
    for k, (name, model) in enumerate(models.items()):
        model.to_pymc(name=name, phi=pm.math.invlogit(level[k]))
    # PyMC's default sampler is the quickest here. It takes some seconds to start.
    idata = pm.sample(random_seed=1)

print(
    f"Among populations: mean {float(idata.posterior['mean'].mean()):.2f}, SD {float(idata.posterior['sd'].mean()):.2f}"
)
posteriors = {name: model.from_idata(idata, name=name) for name, model in models.items()}
for name, posterior in posteriors.items():
    print(cmr.Table(posterior.estimates, f"{name}: true phi {truth[name]:.3f}"), end="\n\n")
