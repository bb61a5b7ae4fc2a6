"""See-through bands and lines in EPS, which has no transparency and would paint them in full colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.patheffects import AbstractPathEffect

# The outline of a band that another may cover: the strength of its colour, and its width in points.
_LIMIT_STRENGTH, _LIMIT_WIDTH = 0.45, 0.4


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: Any) -> None:
    """Shade the interval around a curve."""
    earlier = [each for each in ax.collections if _is_pale_in_eps(each)]
    own = ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
    pale_in_eps(own, [*earlier, own] if earlier else [])


def _is_pale_in_eps(artist: Artist) -> bool:
    return any(isinstance(effect, _PaleInEps) for effect in artist.get_path_effects() or ())


def pale_in_eps(artist: Artist, bands: Sequence[Collection] = ()) -> None:
    """Have EPS show the artist as it looks on white. ``bands``, which it may cover, are then outlined."""
    artist.set_path_effects([_PaleInEps(artist, bands)])


class _PaleInEps(AbstractPathEffect):
    """A path effect that draws its artist opaque but pale in EPS.

    It belongs to the artist, and so acts also when users save a figure themselves.
    """

    def __init__(self, artist: Artist, bands: Sequence[Collection]) -> None:
        super().__init__()
        self._artist, self._bands = artist, list(bands)

    def draw_path(self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None) -> None:
        """Draw a path as usual, or in EPS with its colours mixed with white and with the outlines of the bands on top.

        matplotlib calls this with the graphics context ``gc``, the path, its transform and the colour of its fill.
        """
        # While a figure is saved, its canvas is that of the format.
        figure: Any = self._artist.figure
        if figure.canvas.get_default_filetype() != "ps":
            renderer.draw_path(gc, tpath, affine, rgbFace)
            return
        own, strength = renderer.new_gc(), self._artist.get_alpha() or 1.0
        own.copy_properties(gc)
        own.set_alpha(None)
        own.set_foreground(_on_white(gc.get_rgb(), strength))
        renderer.draw_path(own, tpath, affine, None if rgbFace is None else _on_white(rgbFace, strength))
        own.set_linewidth(_LIMIT_WIDTH)
        for each in self._bands:
            own.set_foreground(_on_white(each.get_facecolor()[0], _LIMIT_STRENGTH))
            for path in each.get_paths():
                renderer.draw_path(own, path, each.get_transform())
        own.restore()


def _on_white(colour: Any, strength: float) -> tuple[float, ...]:
    """The opaque RGBA colour that looks like this ``colour`` on white, at an opacity of ``strength``."""
    return (*(1 - strength * (1 - np.array(colour[:3]))).tolist(), 1.0)
