"""The calibration of models with gaps in covariates: coverage, ranks of the truth, and the tests of fit.

Each study's truth is drawn from the priors that its model states, and its animals are simulated here, apart from the
package. An animal's covariate is learnt on each capture with a chance of one half, so the gaps go with the captures.
"""

import argparse
import warnings

import numpy as np
from scipy.special import expit
from scipy.stats import chisquare

import bayescmr as cmr

N_ANIMALS, N_TIMES = 500, 10
# The mean and SD of each normal prior.
INTERCEPT, SLOPE, LOGIT_P, MEAN, LOG_SD = (0.7, 0.3), (0.6, 0.3), (0.3, 0.3), (0.0, 0.5), (0.0, 0.2)
SHARES = [8, 8]


def normal(prior):
    return f"Normal(mu={prior[0]}, sigma={prior[1]})"


def study(kind, rng):
    """A model of one simulated study, and the true values of its coefficients."""
    intercept, slope, logit_p, mean, log_sd = (rng.normal(*x) for x in (INTERCEPT, SLOPE, LOGIT_P, MEAN, LOG_SD))
    share = rng.dirichlet(SHARES)[1]
    if kind == "group":
        x = 1.0 * (rng.random((N_ANIMALS, 1)) < share)
    else:
        x = rng.normal(mean, np.exp(log_sd), (N_ANIMALS, 1) if kind == "number" else N_TIMES - 1)
    first, time = rng.integers(N_TIMES - 1, size=(N_ANIMALS, 1)), np.arange(N_TIMES)
    survives = (rng.random((N_ANIMALS, N_TIMES - 1)) < expit(intercept + slope * x)) | (time[:-1] < first)
    is_alive = np.cumprod(np.pad(survives, [(0, 0), (1, 0)], constant_values=True), axis=1) > 0
    seen = (time == first) | ((time > first) & is_alive & (rng.random(is_alive.shape) < expit(logit_p)))
    histories = ["".join(map(str, row)) for row in 1 * seen]
    is_gap = rng.random(N_ANIMALS) < 0.5 ** seen.sum(axis=1)

    priors = {"phi": {"Intercept": normal(INTERCEPT), "*": normal(SLOPE)}, "p": {"Intercept": normal(LOGIT_P)}}
    if kind == "group":
        data = cmr.CaptureHistories(histories, covariates={"x": np.where(is_gap, None, np.where(x[:, 0], "M", "F"))})
        priors["share_x"] = f"Dirichlet(alpha={SHARES})"
        truth = [intercept, slope, logit_p, np.log(share / (1 - share))]
        return cmr.CJS(data, phi="~x", missing="x", priors=priors), truth
    priors |= {"mean_x": normal(MEAN), "sd_x": {"Intercept": normal(LOG_SD)}}
    if kind == "number":
        data, keywords = cmr.CaptureHistories(histories, covariates={"x": np.where(is_gap, np.nan, x[:, 0])}), {}
    else:
        data, keywords = (
            cmr.CaptureHistories(histories),
            {"time_covariates": {"x": np.where(time[:-1] % 4 == 2, np.nan, x)}},
        )
    return cmr.CJS(data, phi="~x", missing="x", priors=priors, **keywords), [intercept, slope, logit_p, mean, log_sd]


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def measure(kind, n_studies):
    rng = np.random.default_rng(1)
    by_fit, by_posterior, ranks, rejections = [], [], [], []
    for seed in range(n_studies):
        model, truth = study(kind, rng)
        fit, posterior = model.fit(starts=1), model.sample(250, chains=2, cores=1, seed=seed, progress=False, budget=0)
        by_fit.append(covers(fit.coefficients, truth))
        by_posterior.append(covers(posterior.coefficients, truth))
        names = posterior.coefficients[["parameter", "term"]].to_numpy()
        ranks.append([float((posterior.array(*name) < true).mean()) for name, true in zip(names, truth, strict=True)])
        rejections.append(fit.gof().p_value < 0.05)
    uniformity = [chisquare(np.histogram(own, 10, (0, 1))[0]).pvalue for own in np.transpose(ranks)]
    print(kind, [" ".join(name) for name in names])
    print("  coverage by fit      ", np.mean(by_fit, axis=0).round(3))
    print("  coverage by posterior", np.mean(by_posterior, axis=0).round(3))
    print("  p of uniform ranks   ", np.round(uniformity, 3))
    print("  misfit at the 5% level", np.mean(rejections), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    for each in "group", "number", "time":
        measure(each, parser.parse_args().studies)
