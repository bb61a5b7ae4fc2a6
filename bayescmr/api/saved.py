"""Loading a saved result."""

from dataclasses import replace

from ..core.atomic import FilePath
from ..core.isolation import isolated
from ..core.progress import announced
from ..results.average import AverageResult
from ..results.fit import FitResult
from ..results.posterior import PosteriorResult
from ..storage.files import load_result
from .average import Average
from .fit import Fit
from .model import Model, model_of
from .posterior import Posterior


@isolated
@announced("Loading")
def load(path: FilePath) -> Fit[Model] | Posterior[Model] | Average:
    """The result that ``save`` wrote, with its model and data. It must reproduce the numbers that were saved."""
    record = load_result(path)
    if isinstance(record, AverageResult):
        return Average(record)
    if isinstance(record, FitResult):
        return Fit(model_of(record.specification), record)
    assert isinstance(record, PosteriorResult)
    # ``given`` names the parameters that were set in the user's own PyMC model. The model gets its formulas back.
    model = replace(record.specification, given=None) if record.specification.given else record.specification
    return Posterior(model_of(model), record)
