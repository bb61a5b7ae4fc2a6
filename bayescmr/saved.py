"""Loading a saved result."""

import os
from typing import Any

from .core.atomic import FilePath
from .core.errors import DataError
from .core.isolation import isolated
from .decks import MssrvrcvModel, RdsurvivModel
from .fit import Fit
from .model import remake
from .models import CJS, Multistate, RobustDesign
from .posterior import Posterior
from .reporting.netcdf import read_contents
from .reporting.saving import differences, restored_data

# A file only ever chooses among these. The keys are part of the format.
_MODELS: dict[str, Any] = {
    "CJS": CJS,
    "RobustDesign": RobustDesign,
    "Multistate": Multistate,
    "RdsurvivModel": RdsurvivModel,
    "MssrvrcvModel": MssrvrcvModel,
}
_RESULTS: dict[str, type[Fit] | type[Posterior]] = {"Fit": Fit, "Posterior": Posterior}


@isolated
def load(path: FilePath) -> Fit | Posterior:
    """The result that ``save`` wrote, with its model and data. It must reproduce the numbers that were saved."""
    contents = read_contents(path)
    try:
        data, version_1 = restored_data(contents["data"]), contents.get("version_1", True)
        model = remake(_MODELS[contents["model"]], data, contents["arguments"], bool(version_1))
        result = _RESULTS[contents["result"]]._restore(model, contents["settings"], contents["state"])
        _require_fitting_shapes(result)
        wrong = differences(result, contents["witness"])
        result._software = dict(contents["software"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise _not_reproduced(path, f"{type(error).__name__}: {error}") from None
    if wrong:
        raise _not_reproduced(path, f"these differ: {', '.join(wrong)}")
    return result


def _require_fitting_shapes(result: Fit | Posterior) -> None:
    """The compiled kernel checks no bounds."""
    maximum = result._maximum if isinstance(result, Posterior) else result._estimation
    pairs = [(result._typical, result._kernel)]
    pairs += [] if maximum is None else [(maximum.best.free, maximum.kernel)]
    if any(free.shape != (kernel.size,) for free, kernel in pairs):
        raise ValueError("the number of parameters differs")


def _not_reproduced(path: FilePath, cause: str) -> DataError:
    return DataError(
        f"{os.fspath(path)}: this version of bayescmr does not reproduce the saved result ({cause}). Load it with the "
        "version that saved it, or fit the model again. Its table can still be read, with "
        "xarray.open_dataset(path, group='estimates')."
    )
