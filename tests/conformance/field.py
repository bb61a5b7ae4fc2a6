"""A small study of each family as it comes from the field, with plain models: the kind that meets boundaries."""

from dataclasses import dataclass, replace

import numpy as np

import bayescmr as cmr

NUMBERS = {cmr.Fit: ["estimate", "se"], cmr.Average: ["estimate", "se"], cmr.Posterior: ["mean", "sd"]}


@dataclass(frozen=True)
class FieldStudy:
    """``data`` has a row for each animal and the group ``sex``. ``varied`` is the parameter that gets a formula."""

    kind: type
    data: cmr.CaptureHistories
    keywords: dict
    varied: str

    @classmethod
    def of(cls, study, seed):
        study.rows["count"] = (study.rows["count"] / 25).round()
        if "f0" in study.parameters:
            study.parameters["f0"].low, study.parameters["f0"].high = 10, 30
        model = study.model()
        data = model.simulate(study.values(model), seed=seed).drop("mass", *study.sizes)
        rows = np.arange(len(data.counts)).repeat(np.abs(data.counts).astype(int))
        field = cls(study.kind, data, study.keywords, "p" if study.kind is cmr.Closed else "phi")
        return field.with_rows(rows, counts=np.sign(data.counts)[rows])

    def with_rows(self, rows, histories=None, counts=None, recovered=True):
        data = self.data
        histories = np.array(data.histories if histories is None else histories)[rows].tolist()
        counts = data.counts[rows] if counts is None else counts
        layout = {"covariates": data.covariates.iloc[rows]}
        if type(data) is cmr.CaptureHistories:
            layout |= {"states": data.states, "secondary": data.secondary}
        if type(data) is cmr.CaptureHistories and data.sites:
            layout |= {"sites": data.sites, "recoveries": [data.recoveries[k] if recovered else None for k in rows]}
        return replace(self, data=type(data)(histories, counts, **layout))

    def model(self, formula="~1", **keywords):
        return self.kind(self.data, **self.keywords, **{self.varied: formula}, **keywords)

    def results(self, formula, **keywords):
        """A fit, a posterior, and an average of each kind with the constant model."""
        models = {"varied": self.model(formula, **keywords), "constant": self.model()}
        fits = {name: model.fit(starts=3) for name, model in models.items()}
        posteriors = {name: short_posterior(model) for name, model in models.items()}
        results = {"fit": fits["varied"], "posterior": posteriors["varied"]}
        try:
            return results | {"average": cmr.model_average(fits), "stacked": cmr.model_average(posteriors)}
        except cmr.ModelError as error:
            assert "swap names" in str(error) or "No model has an AICc" in str(error)
            return results


def short_posterior(model):
    return model.sample(50, 50, 2, seed=1, cores=1, budget=0, progress=False)
