"""A candidate set in TOML: the family, keywords for all models, a grid of alternatives, and models listed by name."""

import re
import tomllib
from dataclasses import dataclass
from typing import Any

from ..core.errors import ModelError, choices
from .text import Source

_KEYS = ("model", "defaults", "grid", "models")
_EXAMPLE = 'Start a model with a line such as [models."by time"], and put its keywords under it: phi = "~time".'


@dataclass(frozen=True)
class SetFile:
    """The content of a file of candidate models.

    ``grid`` has each keyword's alternatives by label, and ``models`` the keywords of each listed model.
    """

    source: Source
    family: Any
    defaults: dict[str, Any]
    grid: dict[str, dict[str, Any]]
    models: dict[str, dict[str, Any]]

    def place(self, name: str) -> str:
        """The file and model, with the line where a listed model starts."""
        return f"{_place(self.source, name) if name in self.models else self.source.name}, model {name!r}"


def read_set_file(source: Source) -> SetFile:
    """The candidate set in a TOML file. Its layout is checked here, but not the keywords of its models."""
    content = _parse(source)
    for key in content:
        if key not in _KEYS:
            raise ModelError(
                f"{_place(source, key)}: {key!r} is not a part of a candidate set. {choices(key, _KEYS)} Keywords "
                "for every model go under [defaults]."
            )
    if "model" not in content:
        raise ModelError(f'{source.name}: the family is missing. Start the file with a line such as model = "cjs".')
    defaults, grid, models = (_table(source, key, content.get(key, {})) for key in ("defaults", "grid", "models"))
    if not grid and not models:
        raise ModelError(f"{source.name}: there are no models. {_EXAMPLE}")
    return SetFile(
        source,
        content["model"],
        defaults,
        {keyword: _alternatives(source, keyword, given) for keyword, given in grid.items()},
        {name: _table(source, name, keywords) for name, keywords in models.items()},
    )


def _parse(source: Source) -> dict[str, Any]:
    """The file's TOML as a dict. Raises ``ModelError`` with a remedy, and the line if known, if it is not valid."""
    try:
        return tomllib.loads(source.text)
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
        cause = found[1] if found else "a value is too large or too deeply nested"
        line = int(found[2]) if found and found[2] else source.text.rstrip().count("\n") + 1
        remedy = (
            "Give each model and keyword once."
            if re.search("twice|overwrite|Duplicate", cause)
            else 'Put formulas, and names with brackets or spaces, in straight quotes: phi = "~time", [models."M(t)"].'
        )
        raise ModelError(
            f"{source.place(line) if found else source.name}: not valid TOML ({cause}). {remedy}"
        ) from None


def _table(source: Source, key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"{_place(source, key)}: {key!r} must be a table of keywords. {_EXAMPLE}")
    return value


def _alternatives(source: Source, keyword: str, given: Any) -> dict[str, Any]:
    """A keyword's alternatives in the grid, by label. The items of a list are their own labels."""
    labelled = {str(value): value for value in given} if isinstance(given, list) else given
    if not isinstance(labelled, dict) or not labelled:
        raise ModelError(
            f'{_place(source, keyword)}: the grid needs alternatives for {keyword}, such as ["~1", "~time"]. A '
            "keyword with one value goes under [defaults]."
        )
    return labelled


def _place(source: Source, key: str) -> str:
    """The first line that starts this key or its table. tomllib keeps no positions."""
    start = re.compile(rf"""\s*(\[+\s*)?((models|grid)\s*\.\s*)?["']?{re.escape(key)}["']?\s*[=.\]]""")
    return next((source.place(number) for number, line in source.lines() if start.match(line)), source.name)
