"""Survival that drifts: a random walk on its logit, so that each year borrows from its neighbours.

The data are simulated from such a walk, with steps of SD 0.3, and p 0.6.
"""

import numpy as np
import pymc as pm

import bayescmr as cmr

truth = 1 / (1 + np.exp(-0.5 - np.random.default_rng(2).normal(0, 0.3, 14).cumsum()))
model = cmr.CJS(cmr.simulate([80] * 15, phi=truth, p=0.6, seed=1), phi="~time")

with pm.Model():
    step = pm.HalfNormal("step", 0.5)
    walk = pm.GaussianRandomWalk("walk", sigma=step, init_dist=pm.Normal.dist(0, 1.5), shape=len(truth))
    model.to_pymc(phi=pm.math.invlogit(walk))
    # PyMC's default sampler is the quickest here. It takes some seconds to start.
    idata = pm.sample(target_accept=0.9, random_seed=1)

posterior = model.from_idata(idata)
print(posterior)
axes = cmr.plot({"each year alone": model.fit(), "random walk": posterior}, "phi")
axes.plot(np.arange(1, 15), truth, color="black")
axes.figure.savefig("random_walk.png")
