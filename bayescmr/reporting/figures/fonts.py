"""Fonts for the letters that matplotlib's own lacks, such as those of Japanese or Thai."""

from collections.abc import Collection
from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


class Fallback(NamedTuple):
    """The font ``families`` to try in turn, and the characters that are ``lacking`` in all of them."""

    families: list[str]
    lacking: list[str]
    is_truetype: bool


def lacking_in_usual_font(text: str) -> set[str]:
    """The characters that the first font of the current style cannot draw."""
    if text.isascii():
        return set()
    return _lacking(_font(font_manager.FontProperties()), {each for each in text if each.isprintable()})


def fallback_for(characters: Collection[str]) -> Fallback:
    """The installed fonts that have these characters.

    They are chosen one by one, each time the font with most of the characters that are still lacking. That keeps a word
    in one font.
    """
    # The font of last resort has a box for every character.
    entries = [entry for entry in font_manager.fontManager.ttflist if "lastresort" not in _squeezed(entry.name)]
    # matplotlib logs a complaint when it is asked for a weight that a family lacks.
    weights = {entry.name: entry.weight for entry in entries if entry.style == "normal"}
    weights |= {entry.name: "normal" for entry in entries if entry.weight in (400, "normal")}
    # For each family: the characters that it lacks, and whether it has TrueType outlines.
    lacks, is_truetype = {}, {}
    for name in sorted(weights):
        try:
            font = _font(font_manager.FontProperties(family=[name], weight=weights[name]))
        except (OSError, RuntimeError, ValueError):  # It has been removed or damaged since matplotlib listed it.
            continue
        lacks[name], is_truetype[name] = _lacking(font, characters), _is_truetype(font)
    families, lacking = [], set(characters)
    while lacking:
        # Among those that lack the fewest, prefer TrueType, and then a font without serifs.
        best = min(lacks, key=lambda name: (len(lacking & lacks[name]), not is_truetype[name], "Serif" in name))
        if lacking <= lacks[best]:
            break
        families.append(best)
        lacking &= lacks[best]
    return Fallback(families, sorted(lacking), all(is_truetype[name] for name in families))


def _font(properties: font_manager.FontProperties) -> FT2Font:
    return font_manager.get_font(font_manager.findfont(properties))


def _lacking(font: FT2Font, characters: Collection[str]) -> set[str]:
    return {character for character in characters if not font.get_char_index(ord(character))}


def _is_truetype(font: FT2Font) -> bool:
    """Whether a font has TrueType outlines. One with PostScript outlines has version 0.5 of the table ``maxp``."""
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"][0] == 1


def _squeezed(name: str) -> str:
    return name.replace(" ", "").lower()
