"""The results' paragraph on which models of a set were best.

``findings.table`` has a row for each model, best first. It has a ``stacking_weight`` if the models are posteriors, and
is otherwise ranked by AICc. Its ``attrs`` have each model's formulas as "structure", and as "rivals" the models that
the best is not clearly better than. A model's *notation* is a short name such as φ(t) p(·).

``model_names`` gives two lists: what to call each model, and its notation, which is empty if it is that same name.
``in_sentence`` puts a name in quotation marks if it has a separate notation.
"""

import numpy as np
import pandas as pd

from ...results.sets.findings import Findings
from ..notation import model_names
from ..quoting import MOST_LISTED
from ..rich_text import joined
from ..tables.digits import number
from ..words import AICC, Words
from .models import in_sentence


def name_of(findings: Findings, name: str, words: Words) -> str:
    """A model of a set, with its notation if that says more."""
    assert findings.table is not None
    [shown], [written] = model_names([name], findings.table.attrs["structure"], words)
    return f"{written} (model {in_sentence(shown, written)})" if written else shown


def on_selection(findings: Findings, words: Words, see: str = "") -> str:
    """The paragraph on the best model and its rivals. ``see`` is the text that refers to the table of models."""
    table = findings.table
    assert table is not None
    best, others = table.iloc[0], table.iloc[1:]
    first = name_of(findings, str(best.name), words)
    if "stacking_weight" in table:
        among = " of those with any stacking weight" if (others["elpd_diff"] > 0).any() else ""
        how = "by WAIC" if table.attrs["criterion"] == "waic" else "in cross-validation"
        lead = f"Of the {len(table)} models, {first} predicted best{among} {how}"
        lead += f", with a stacking weight of {best['stacking_weight']:.3f}{see}."
    else:
        lead = f"The best-supported of the {len(table)} models was {first}, with"
        lead += f" an Akaike weight of {best['weight']:.3f}{see}."
    shown, written = model_names(list(others.index), table.attrs["structure"], words)
    # Each other model as a sentence names it, with its distance from the best.
    gaps = {}
    for (name, row), own, notation in zip(others.iterrows(), shown, written, strict=True):
        called = f"model {in_sentence(own, notation)}" if notation else own
        gaps[name] = f"{called} ({_gap(row)})"
    if rivals := table.attrs["rivals"]:
        listed = (
            joined((gaps[name] for name in rivals), "or") if len(rivals) <= MOST_LISTED else f"{len(rivals)} others"
        )
        return f"{lead} It was not clearly better than {listed}."
    if "stacking_weight" not in table and not np.isfinite(others["delta"].iloc[0]):
        return lead
    whom = "the next," if len(others) > 1 else "the other,"
    return f"{lead} It was clearly better than {whom} {gaps[others.index[0]]}."


def _gap(row: pd.Series) -> str:
    """How far a model is from the best, as ΔAICc or Δelpd. A cross-validation of one block has no standard error."""
    if "stacking_weight" not in row:
        return f"Δ{'Q' if 'qaicc' in row else ''}{AICC} = {row['delta']:.2f}"
    error = f", SE {row['se_diff']:.2f}" if np.isfinite(row["se_diff"]) else ""
    return f"Δelpd = {number(row['elpd_diff'], 2)}{error}"
