# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts rows into the curves of a plot, and names them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from otfsmfic._checks import choose
from otfsmfic.sim.columns import LABEL, RATES, SNRS, Row, column_named, with_waveform
from otfsmfic.sim.legend_names import legend_name

_X_COLUMNS = (*SNRS, "speed_kmh", "iterations")
_QUANTITIES = {"snr_db": "Es/N0", "ebn0_db": "Eb/N0", "speed_kmh": "speed", "ber": "BER", "fer": "FER"}
_CASES = {"snr_db": "{:g} dB", "ebn0_db": "Eb/N0 = {:g} dB", "speed_kmh": "{:g} km/h", "iterations": "{:g} iterations"}


@dataclass(frozen=True)
class PlotOptions:
    """The arguments of ``Results.plot``."""

    x: str | None = None
    y: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    bound: bool = True
    intervals: bool = True


@dataclass(frozen=True)
class Curve:
    name: str  # the waveform and the detector, or the label of an outside curve
    case: str  # what else sets it apart, such as "300 km/h"
    rows: list[Row]  # in the order of x


def axis_column(name: str, axis: str) -> str:
    """The column for the axis ``x`` or ``y``, from any spelling that a CSV heading may have."""
    return choose(column_named(str(name)) or name, _X_COLUMNS if axis == "x" else RATES, f"{axis} axis")


def default_columns(rows: list[Row]) -> tuple[str, str]:
    """Of the columns that all curves have: the setting with the most values, and BER rather than FER."""
    shared = [column for column in _X_COLUMNS if all(column in row for row in rows)]
    if not shared or shared[0] not in SNRS:
        es, eb = (next(_name(row) for row in rows if column not in row) for column in reversed(SNRS))
        raise ValueError(f"{es!r} has only Es/N0 and {eb!r} has only Eb/N0. Add the other column to one of them")
    swept = [shared[0], *(column for column in shared if column not in SNRS)]
    names = {_name(row) for row in rows}
    y = next((rate for rate in RATES if {_name(row) for row in rows if rate in row} == names), "ber")
    return max(swept, key=lambda column: len({row[column] for row in rows})), y


def _identity(row: Row) -> tuple[str, ...]:
    return (row[LABEL],) if LABEL in row else (with_waveform(row)["waveform"], row["detector"])


def _name(row: Row) -> str:
    return row[LABEL] if LABEL in row else legend_name(*_identity(row))


def _names(rows: list[Row]) -> dict[tuple[str, ...], str]:
    """Curves that would share a name keep their full ones, such as two classes from different files."""
    short = {_identity(row): _name(row) for row in rows}
    taken = list(short.values())
    return {identity: name if taken.count(name) == 1 else ", ".join(identity) for identity, name in short.items()}


def curves_in(experiments: Mapping[str, list[Row]], x: str, y: str) -> list[Curve]:
    """``experiments`` maps each experiment's text in the legend to its rows."""
    rows = [row for own in experiments.values() for row in own]
    snr = "snr_db" if all("snr_db" in row for row in rows) else "ebn0_db"
    settings = [key for key in ("speed_kmh", "iterations") if key != x]
    settings = settings if x in SNRS else [snr, *settings]
    varied = [key for key in settings if len({row[key] for row in rows if key in row}) > 1]
    names, groups = _names(rows), dict[tuple[tuple[str, ...], str], list[Row]]()
    for experiment, own in experiments.items():
        for row in own:
            parts = [experiment, *(_CASES[key].format(row[key]) for key in varied if key in row)]
            groups.setdefault((_identity(row), ", ".join(filter(None, parts))), []).append(row)
    curves = []
    for (identity, case), own in groups.items():
        for column, has_it in ((x, all), (y, any)):
            if not has_it(column in row for row in own):
                quantity = _QUANTITIES.get(column, column)
                raise ValueError(
                    f"{names[identity]!r} has no {quantity}. Add a column {column}, or choose another axis"
                )
        curves.append(Curve(names[identity], case, sorted((row for row in own if y in row), key=lambda row: row[x])))
    return curves


def legend_texts(curves: list[Curve], others: Iterable[str], labels: Mapping[str, str]) -> dict[str, str]:
    """Maps each entry of the legend to its final text. A key of ``labels`` is an entry, or one curve's detector."""
    entries = [*(curve.name for curve in curves), *(curve.case for curve in curves if curve.case), *others]
    texts = {entry: entry for entry in entries}
    for key, text in labels.items():
        meant = [key] if key in texts else [curve.name for curve in curves if curve.rows[0].get("detector") == key]
        if len(set(meant)) != 1:
            choices = ", ".join(map(repr, dict.fromkeys(meant or entries)))
            raise ValueError(f"{key!r} names {'several curves' if meant else 'nothing'} in the legend. Use: {choices}")
        texts[meant[0]] = str(text)
    return texts
