# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as a table for the terminal."""

from collections.abc import Callable

from otfsmfic.sim.columns import LABEL, NMSE, ROUNDS, TEXTS, Row, columns_of, implied_waveform, with_waveform


def _ber(row: Row) -> str:
    return f"<{row['ber_high']:.1e}" if not row["ber"] and "ber_high" in row else f"{row['ber']:.2e}"


def _interval(row: Row) -> str:
    return f"{row['ber_low']:.1e} to {row['ber_high']:.1e}" if row.get("ber") and "ber_high" in row else "-"


_SHOWN: dict[str, tuple[str, str | Callable[[Row], str]]] = {  # a column's heading, and its format
    LABEL: ("label", ""),
    "waveform": ("waveform", ""),
    "detector": ("detector", ""),
    "speed_kmh": ("km/h", "g"),
    "iterations": ("max it", "g"),
    "snr_db": ("Es/N0", "g"),
    "ebn0_db": ("Eb/N0", ".2f"),
    "frames": ("frames", ""),
    "errors": ("errors", ""),
    "ber": ("BER", _ber),
    "ber_low": ("95% interval", _interval),
    "bound_ber": ("bound", ".1e"),
    "fer": ("FER", ".3g"),
    "mean_iterations": ("mean it", ".1f"),
    ROUNDS: ("mean rounds", ".1f"),
    "bits_per_second": ("Mbit/s", lambda row: f"{row['bits_per_second'] / 1e6:.3g}"),
    NMSE: ("NMSE dB", ".1f"),
}


def _cells(rows: list[Row], column: str) -> list[str]:
    heading, form = _SHOWN[column]
    cells = [heading]
    for row in rows:
        cells.append("-" if row.get(column) is None else form(row) if callable(form) else format(row[column], form))
    pad, width = str.ljust if column in TEXTS else str.rjust, max(map(len, cells))
    return [pad(cell, width) for cell in cells]


def printed_table(rows: list[Row]) -> str:
    """The waveform is shown only if the detectors' names do not imply it."""
    rows = list(map(with_waveform, rows))
    present = set(columns_of(rows))
    if all(row["waveform"] == implied_waveform(row["detector"]) for row in rows if LABEL not in row):
        present.discard("waveform")
    return "\n".join(map("  ".join, zip(*(_cells(rows, key) for key in _SHOWN if key in present), strict=True)))
