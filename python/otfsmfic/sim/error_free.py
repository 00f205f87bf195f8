# SPDX-License-Identifier: GPL-3.0-or-later
"""The strip below a logarithmic axis that holds the points with no errors.

Zero has no place on that axis. At any height on it, a row of such points would look like an error floor.
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_TITLE = "No\nerrors"
_ROW, _MARGIN, _MAX_SHARE = 0.03, 0.06, 0.4  # as shares of the whole height


class _Above:
    """Places the axes above the strip, so that the two fill the box that the axes had alone."""

    def __init__(self, axes: Axes) -> None:
        self.share = 0.0
        self._earlier = axes.get_axes_locator()
        if hasattr(axes, "get_subplotspec"):  # tight_layout asks the locator for it
            self.get_subplotspec = axes.get_subplotspec

    def __call__(self, axes: Axes, renderer: Any) -> Bbox:
        box = self._earlier(axes, renderer) if self._earlier else axes.get_position(original=True)
        return Bbox.from_extents(box.x0, box.y0 + self.share * box.height, box.x1, box.y1)


def _strip_of(axes: Axes) -> Axes:
    for child in axes.child_axes:
        if child.get_label() == _TITLE:
            return child
    if not isinstance(axes.get_axes_locator(), _Above):
        axes.set_axes_locator(_Above(axes))
    strip = axes.inset_axes((0, 0, 1, 1), sharex=axes, label=_TITLE, facecolor="0.93", zorder=1)
    strip.tick_params(bottom=False, labelbottom=False, left=False)
    strip.grid(axis="x", linewidth=0.4)
    return strip


def mark_error_free(axes: Axes, xs: list[float], style: dict[str, Any]) -> None:
    """Adds one curve's points to the strip, in a row of their own and with no line."""
    strip = _strip_of(axes)
    strip.plot(xs, [-len(strip.lines)] * len(xs), **style | {"linestyle": "none"})
    rows = len(strip.lines)
    axes.get_axes_locator().share = share = min(_MARGIN + rows * _ROW, _MAX_SHARE)
    height = share / (1 - share)
    box = Bbox.from_bounds(0, -height, 1, height)
    strip.set_axes_locator(lambda *_: box.transformed(axes.transAxes - axes.figure.transSubfigure))
    strip.set_ylim(-rows - 0.1, 1.1)
    strip.set_yticks([(1 - rows) / 2], [_TITLE])
    axes.spines["bottom"].set_position(("axes", -height))  # the ticks and the label follow it
