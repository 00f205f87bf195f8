# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws error-rate curves, into a user's axes or into a file sized for one column of a paper."""

import io
import itertools
import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from otfsmfic.sim.columns import Row
from otfsmfic.sim.counts import CONFIDENCE
from otfsmfic.sim.curves import Curve, PlotOptions, axis_column, curves_in, default_columns, legend_texts
from otfsmfic.sim.error_free import mark_error_free

Style = dict[str, Any]

_TITLES = {
    "snr_db": "$E_s/N_0$ (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "speed_kmh": "Speed (km/h)",
    "iterations": "Iterations",
    "ber": "BER",
    "fer": "FER",
}
_BOUND = "Matched-filter bound"
_CURVE_LINE, _BOUND_LINE = "_curve", "_bound"  # labels that a legend hides, by which a later call finds these lines
# Colour-blind readers can distinguish Okabe and Ito's colours. The markers distinguish the curves in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#777777")
_MARKERS = "os^DvPX<>h*p"
_DASHES = ("-", "--", "-.", ":", (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 3)), (0, (1, 3)))
_FILLS = ("none", "full", "left", "right", "bottom", "top")  # they show the case where there is no line
_LINE = {"markersize": 4, "markeredgewidth": 0.8, "linewidth": 1}
_FILE_STYLE = {"font.size": 8, "pdf.fonttype": 42, "svg.hashsalt": "otfs", "text.usetex": False}
_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


def draw(axes: Axes | None, experiments: Mapping[str, list[Row]], options: PlotOptions) -> Axes:
    """Adds curves to ``axes``, or to a new pyplot figure. ``experiments`` maps a text in the legend to its rows."""
    x, y = _columns(axes, [row for rows in experiments.values() for row in rows], options)
    curves = curves_in(experiments, x, y)
    bounds = _bounds(curves, x) if options.bound and y == "ber" else []
    texts = legend_texts(curves, [_BOUND] if bounds else [], options.labels)
    if axes is None:  # only now, so that bad options leave no empty figure
        from matplotlib import pyplot  # files are drawn without it, so that they need no display

        axes = pyplot.figure(layout="constrained").add_subplot()
    if not (earlier := _lines(axes, _CURVE_LINE)):
        _prepare(axes, x, y)
    names = dict(zip(dict.fromkeys(curve.name for curve in curves), _unused_looks(earlier), strict=False))
    cases = _case_styles(curves, first=len({(line.get_ls(), line.get_fillstyle()) for line in earlier}))
    for curve in curves:
        _draw_curve(axes, curve.rows, x, y, names[curve.name] | cases[curve.case], options.intervals)
    for case, points in bounds:
        axes.plot(*zip(*points, strict=True), label=_BOUND_LINE, **_bound_style(cases[case]))

    for name, style in names.items():
        own = [curve.case for curve in curves if curve.name == name]
        _add_entry(axes, texts[name], style | cases[own[0]])
    if bounds:
        _add_entry(axes, texts[_BOUND], _bound_style(cases[bounds[0][0]]))
    for case in filter(None, cases):
        _add_entry(axes, texts[case], _LINE | cases[case] | {"color": "0.25", "marker": "o"})
    _fit_rates(axes)
    _legend(axes)
    return axes


def render(experiments: Mapping[str, list[Row]], kind: str, options: PlotOptions | None = None) -> bytes:
    """The bytes of a ``.png``, ``.pdf`` or ``.svg`` file, with the legend below the plot."""
    with matplotlib.rc_context(_FILE_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(3.5, 2.9))
        axes = draw(figure.add_subplot(), experiments, options or PlotOptions())
        for line in axes.lines:  # a long entry would make the figure wider than a column
            line.set_label("\n".join(textwrap.fill(part, 52) for part in line.get_label().split("\n")))
        longest = max(map(len, axes.get_legend_handles_labels()[1]), default=0)
        below = {"loc": "upper center", "bbox_to_anchor": (0.46, -0.02), "bbox_transform": figure.transFigure}
        _legend(axes, ncol=2 if longest <= 26 else 1, frameon=False, columnspacing=1, fontsize=7, **below)
        image = io.BytesIO()
        figure.savefig(image, format=kind[1:], dpi=300, bbox_inches="tight", metadata=_NO_DATE[kind])
    return image.getvalue()


def _lines(axes: Axes, label: str) -> list[Any]:
    return [line for line in axes.lines if line.get_label() == label]


def _columns(axes: Axes | None, rows: list[Row], options: PlotOptions) -> tuple[str, str]:
    """The columns on x and y. Axes that already have curves keep theirs."""
    if not rows:
        raise ValueError("there are no points to plot")
    if axes is not None and not isinstance(axes, Axes):
        raise ValueError(f"axes must be one Matplotlib Axes, not {type(axes).__name__}")
    asked = [name and axis_column(name, axis) for name, axis in ((options.x, "x"), (options.y, "y"))]
    if axes is None or not _lines(axes, _CURVE_LINE):
        x, y = default_columns(rows)
        return asked[0] or x, asked[1] or y
    x, y = axes.xaxis.get_gid(), axes.yaxis.get_gid()
    for shown, column in zip((x, y), asked, strict=True):
        if column and column != shown:
            raise ValueError(f"these axes already show {shown}, so they cannot also show {column}")
    return x, y


def _prepare(axes: Axes, x: str, y: str) -> None:
    axes.set_yscale("log")
    for axis, column in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_gid(column)  # unlike the title, users leave it alone
        axis.set_label_text(axis.get_label_text() or _TITLES[column])
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.set_axisbelow(True)
    axes.grid(which="major", linewidth=0.4)
    axes.grid(which="minor", linewidth=0.2, alpha=0.5)


def _unused_looks(earlier: list[Any]) -> Iterator[Style]:
    used = {(line.get_color(), line.get_marker()) for line in earlier}
    for colour, marker in itertools.islice(zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS)), len(used), None):
        yield _LINE | {"color": colour, "marker": marker}


def _case_styles(curves: list[Curve], first: int) -> dict[str, Style]:
    """``first`` skips the dashes that the axes already show, since only the dashes tell two bounds apart."""
    cases = sorted(dict.fromkeys(curve.case for curve in curves), key=lambda case: not case)
    return {
        case: {"linestyle": _DASHES[number % len(_DASHES)], "fillstyle": _FILLS[number % len(_FILLS)]}
        for number, case in enumerate(cases, first)
    }


def _bound_style(case: Style) -> Style:
    return {"color": "black", "linewidth": 0.7, "linestyle": case["linestyle"]}


def _bounds(curves: list[Curve], x: str) -> list[tuple[str, tuple[tuple[float, float], ...]]]:
    """The case and the points of each distinct bound. Detectors share one, from the row with the most frames."""
    groups: dict[tuple, dict[float, float]] = {}
    bounded = [(curve.case, row) for curve in curves for row in curve.rows if row.get("bound_ber")]
    for case, row in sorted(bounded, key=lambda pair: pair[1].get("frames", 0)):
        bit_db = round(row.get("snr_db", 0) - row.get("ebn0_db", 0), 3) if x == "ebn0_db" else None
        groups.setdefault((case, row.get("waveform"), bit_db), {})[row[x]] = row["bound_ber"]
    return list(dict.fromkeys((case, tuple(sorted(points.items()))) for (case, *_), points in groups.items()))


def _interval(row: Row, y: str) -> tuple[float, float] | None:
    if y == "ber":
        return (row["ber_low"], row["ber_high"]) if row.keys() >= {"ber_low", "ber_high"} else None
    if not row.keys() >= {"frames", "frame_errors"}:
        return None
    wrong, right, tail = row["frame_errors"], row["frames"] - row["frame_errors"], (1 - CONFIDENCE) / 2
    high = scipy.special.betaincinv(wrong + 1, right, 1 - tail) if right else 1.0  # Clopper and Pearson's limits
    return scipy.special.betaincinv(wrong, right + 1, tail), high


def _draw_curve(axes: Axes, rows: list[Row], x: str, y: str, style: Style, intervals: bool) -> None:
    axes.plot([row[x] for row in rows], [row[y] or math.nan for row in rows], label=_CURVE_LINE, **style)
    if intervals and (bars := [(row[x], *ends) for row in rows if row[y] and (ends := _interval(row, y))]):
        axes.vlines(*zip(*bars, strict=True), color=style["color"], linewidth=0.5, alpha=0.5)
    if error_free := [row[x] for row in rows if not row[y]]:
        mark_error_free(axes, error_free, style)


def _fit_rates(axes: Axes) -> None:
    """Fits the y axis to the curves. A bound or an interval can reach many decades lower."""
    lines = [line for line in axes.lines if line.get_label() != _BOUND_LINE and line.get_transform() is axes.transData]
    rates = [rate for line in lines for rate in line.get_ydata() if rate > 0] or [1e-4, 1]
    top = min(max(rates) * 2, 1.3)  # which leaves room for a marker at 1
    axes.set_ylim(min(min(rates) / 4, top / 20), top)


def _add_entry(axes: Axes, text: str, style: Style) -> None:
    """An empty line carries each entry, so that a user's own call of ``legend`` finds it too."""
    if not text:
        return
    # Matplotlib reads text between dollar signs as a formula, and hides a label that starts with an underscore.
    plain = " " * text.startswith("_") + text.replace("$", r"\$")
    taken = {line.get_label() for line in axes.lines}
    numbered = itertools.chain([plain], (f"{plain} ({number})" for number in itertools.count(2)))
    axes.plot([], [], label=next(label for label in numbered if label not in taken), **style)


def _legend(axes: Axes, **place: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(handlelength=3, **place).get_texts():
            text.set_usetex(False)
