"""The printout of a result."""

from typing import TYPE_CHECKING

import numpy as np

from ..core.atomic import FilePath
from ..core.isolation import isolate_methods
from ..core.labels import printable
from .facts import data_facts, heading, model_facts, prior_facts, result_facts
from .markup import html_page, html_text, latex_text, markdown_text
from .overview import individual_covariates, shown_estimates, stacked, telling_coefficients
from .table import FILE_WIDTH, Table, save_by_suffix
from .terminal import paragraph, terminal_width

if TYPE_CHECKING:
    from ..result import Result


@isolate_methods
class Printout:
    """What ``summary()`` returns: print it, show it in a notebook, or ``save`` it."""

    def __init__(self, result: "Result") -> None:
        model = result.model
        self._heading = heading(result)
        self._model = data_facts(model.data) + model_facts(model) + prior_facts(result)
        self._remarks = list(model._bound.remarks)
        self._measures = result_facts(result)
        self._doubts = result.doubts
        frames = {_estimates_title(result): shown_estimates(result)}
        if result._derived.rows.reals:
            frames["Derived parameters"] = result._derived_table
        if len(coefficients := telling_coefficients(result)):
            frames["Coefficients, on the link scale"] = coefficients
        self._tables = [Table(frame, title) for title, frame in frames.items()]
        self._sheet = Table(stacked(result, list(frames.values())))

    def __repr__(self) -> str:
        return self._text(terminal_width())

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        facts = "".join(
            f"<tr><th {left}>{html_text(name)}</th><td {left}>{html_text(text)}</td></tr>"
            for name, text in self._model + self._measures
        )
        parts = [f"<h3>{html_text(self._heading)}</h3>", f"<table>{facts}</table>"]
        parts += [f"<p>{html_text(remark)}</p>" for remark in self._remarks]
        parts += [table._repr_html_() for table in self._tables]
        if self._doubts:
            parts.append("<h4>Doubts</h4><ul>" + "".join(f"<li>{html_text(d)}</li>" for d in self._doubts) + "</ul>")
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def save(self, path: FilePath) -> None:
        """Write the printout as .txt, .md or .html, its tables and doubts as .tex, or its tables as .csv or .xlsx."""
        pages = {
            ".txt": lambda: self._text(FILE_WIDTH) + "\n",
            ".md": self._markdown,
            ".tex": lambda: "\n".join(
                [table.to_latex() for table in self._tables] + [latex_text(doubt) + "\n" for doubt in self._doubts]
            ),
            ".html": lambda: html_page(self._heading, self._repr_html_()),
        }
        save_by_suffix(path, self._sheet._writers() | pages)

    def _text(self, width: int) -> str:
        size = max(len(name) for name, _ in self._model + self._measures) + 2
        model, measures = (
            [paragraph(text, width, printable(name).ljust(size)) for name, text in facts]
            for facts in (self._model, self._measures)
        )
        blocks = [
            [paragraph(self._heading, width), *model],
            [paragraph(line, width) for line in self._remarks],
            measures,
        ]
        blocks += [[table._text(width)] for table in self._tables]
        blocks.append(["Doubts"] * bool(self._doubts) + [paragraph(doubt, width, "- ") for doubt in self._doubts])
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _markdown(self) -> str:
        blocks = [f"## {markdown_text(self._heading)}\n"]
        blocks.append(
            "".join(f"- **{markdown_text(n)}:** {markdown_text(t)}\n" for n, t in self._model + self._measures)
        )
        blocks += [markdown_text(remark) + "\n" for remark in self._remarks]
        blocks += [table.to_markdown() for table in self._tables]
        if self._doubts:
            blocks.append("**Doubts**\n\n" + "".join(f"- {markdown_text(doubt)}\n" for doubt in self._doubts))
        return "\n".join(blocks)


def _estimates_title(result: "Result") -> str:
    stats = result.model._bound.stats
    names = dict.fromkeys(name for real in result._rows.reals for name in individual_covariates(result, real))
    means = [f"{name} ({np.average(stats.covariates[name], weights=stats.counts):.5g})" for name in names]
    return "Estimates" + (f", at the mean of {' and '.join(means)}" if means else "")
