# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured points, and their files."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otfsmfic._files import replace_file
from otfsmfic._toml import decode_text
from otfsmfic._version import __version__
from otfsmfic.sim.columns import checked_row, with_waveform
from otfsmfic.sim.curves import PlotOptions
from otfsmfic.sim.printed import printed_table
from otfsmfic.sim.tables import read_table, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESULTS_FORMAT = "gr-otfsmfic-ber"
RESULTS_VERSION = 1
_MAX_BYTES = 1 << 26
PLOTS = (".png", ".pdf", ".svg")


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".csv", ".json", *PLOTS):
        raise ValueError(f"{path}: results are saved as .csv, .json, .png, .pdf or .svg")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"{path} is a folder, or its folder does not exist")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or ask to overwrite it")


@dataclass(frozen=True)
class Results:
    """The points that ``ber`` measured. ``print`` shows them as a table.

    Each row is a dictionary with these keys, which are also the columns of a CSV file:

    - ``waveform``, ``detector``, ``snr_db`` (Es/N0), ``speed_kmh`` and ``iterations`` (the limit) identify the point.
    - ``ebn0_db`` is the SNR per information bit.
    - ``frames``, ``bits``, ``errors`` and ``frame_errors`` are counts, and ``ber`` and ``fer`` are the error rates.
    - ``ber_low`` and ``ber_high`` are the 95% confidence interval of the BER.
    - ``bound_ber`` is the matched-filter bound, or None.
    - ``mean_iterations`` is per frame, and ``bits_per_second`` is one worker's detection rate, or None.
    - ``channel_nmse_db`` is the normalised error of the channel estimate. It is present only with a pilot.
    - ``mean_feedback_rounds`` is the decoder feedback per frame. It is present only with a code.

    The rows of an outside curve have a ``label``, and only those numbers that its CSV file gives.

    Attributes:
        settings: The experiment's settings, as JSON values.
        rows: A list with one dictionary for each point.
        software: The version of gr-otfsmfic that measured them.
    """

    settings: dict[str, Any]
    rows: list[dict[str, Any]]
    software: str = __version__

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Results":
        """Reads a file that ``save`` wrote, or outside curves from a CSV file with a label, an SNR and a BER.

        From CSV, ``settings`` and ``software`` are empty.
        """
        with open(path, "rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        kind = "CSV" if Path(path).suffix.lower() in (".csv", ".tsv", ".txt") else "JSON"
        try:
            if len(raw) > _MAX_BYTES:
                raise ValueError(f"it is larger than {_MAX_BYTES >> 20} MiB")
            if kind == "CSV":
                return Results({}, read_table(_spreadsheet_text(raw, path), Path(path).stem), "")
            document = json.loads(decode_text(raw))
            if document["format"] != RESULTS_FORMAT:
                raise KeyError("format")
            if document["version"] != RESULTS_VERSION:
                raise ValueError(f"it has version {document['version']!r}, and this release reads {RESULTS_VERSION}")
            return Results(
                dict(document["settings"]), list(map(checked_row, document["rows"])), str(document["software"])
            )
        except (KeyError, AttributeError, TypeError, ValueError, RecursionError) as error:
            cause = f"{error} is missing or wrong" if isinstance(error, KeyError) else error
            raise ValueError(f"{os.fspath(path)} cannot be read as {kind} results: {cause}") from None

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Writes the results as a table or as a plot.

        Args:
            path: The file. Its extension selects the format, and is ``.csv``, ``.json``, ``.png``, ``.pdf`` or
                ``.svg``.
            overwrite: Whether an existing file may be replaced.
        """
        path = Path(path)
        check_destination(path, overwrite)
        kind = path.suffix.lower()
        if kind in PLOTS:
            from otfsmfic.sim.plot import render  # Matplotlib is slow to import

            replace_file(path, render({"": self.rows}, kind))
        elif kind == ".csv":
            replace_file(path, write_table(list(map(with_waveform, self.rows))).encode())
        else:
            replace_file(path, self._json().encode())

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        x: str | None = None,
        y: str | None = None,
        labels: Mapping[str, str] | None = None,
        bound: bool = True,
        intervals: bool = True,
    ) -> "Axes":
        """Draws the curves with Matplotlib, and returns the axes. Points with no errors go in a strip below them.

        Args:
            axes: The axes to draw into. They keep their curves, and their ``x`` and ``y``. The default is a new
                pyplot figure.
            x: ``"snr_db"`` (Es/N0), ``"ebn0_db"``, ``"speed_kmh"`` or ``"iterations"``. The default is the setting
                with the most values.
            y: ``"ber"`` or ``"fer"``. The default is the BER, if the curves have one.
            labels: New texts for the legend, such as ``{"OTFS, EP-MFIC": "Proposed"}``. A key is an entry's usual
                text, or a detector's name. The new text is shown as it is, and an empty one removes the entry.
            bound: Whether to draw the matched-filter bound of the BER.
            intervals: Whether to draw the 95% confidence intervals.
        """
        from otfsmfic.sim.plot import draw  # Matplotlib is slow to import

        if not isinstance(labels, Mapping | None):
            raise ValueError(f"labels must be a dictionary from an entry's usual text to its new one, not {labels!r}")
        return draw(axes, {"": self.rows}, PlotOptions(x, y, labels or {}, bound, intervals))

    def _json(self) -> str:
        head = {"format": RESULTS_FORMAT, "version": RESULTS_VERSION, "software": self.software}
        lines = ",\n".join(json.dumps(row) for row in self.rows)
        return f'{json.dumps(head | {"settings": self.settings})[:-1]}, "rows": [\n{lines}\n]}}\n'

    def __str__(self) -> str:
        return printed_table(self.rows)


def _spreadsheet_text(raw: bytes, path: str | os.PathLike[str]) -> str:
    """Excel saves plain CSV in the system's code page. Its digits are ASCII, so a wrong one can spoil only names."""
    try:
        return decode_text(raw)
    except ValueError:
        if b"\0" in raw:
            raise
    message = f"{os.fspath(path)} is not UTF-8, and is read as Windows-1252. If a name looks wrong, save it as UTF-8"
    warnings.warn(message, RuntimeWarning, stacklevel=3)
    return decode_text(raw.decode("cp1252", "replace").encode())
