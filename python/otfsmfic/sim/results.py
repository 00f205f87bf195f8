"""Measured points, and their files."""

import csv
import io
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otfsmfic._files import replace_file
from otfsmfic._toml import decode_text
from otfsmfic._version import __version__
from otfsmfic.air.coding.header import CODE_RATES
from otfsmfic.sim.batches import Batch, frame_bits
from otfsmfic.sim.counts import Counts
from otfsmfic.sim.experiment import Experiment
from otfsmfic.waveform.constellation import Constellation

RESULTS_FORMAT = "gr-otfsmfic-ber"
RESULTS_VERSION = 1
_MAX_BYTES = 1 << 26
PLOTS = (".png", ".pdf", ".svg")
COLUMNS = (
    *("detector", "snr_db", "ebn0_db", "speed_kmh", "iterations", "frames", "bits", "errors"),
    *("ber", "ber_low", "ber_high", "bound_ber", "frame_errors", "fer", "mean_iterations", "bits_per_second"),
)


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".csv", ".json", *PLOTS):
        raise ValueError(f"{path}: results are saved as .csv, .json, .png, .pdf or .svg")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"{path} is a folder, or its folder does not exist")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or ask to overwrite it")


def _measures(counts: Counts, bits: int, burst: float) -> dict[str, Any]:
    low, high = counts.interval(bits, burst)
    return {
        "frames": counts.frames,
        "bits": counts.frames * bits,
        "errors": counts.errors,
        "ber": counts.errors / (counts.frames * bits),
        "ber_low": low,
        "ber_high": high,
        "bound_ber": None if math.isnan(counts.bound) else counts.bound / counts.frames,
        "frame_errors": counts.frame_errors,
        "fer": counts.frame_errors / counts.frames,
        "mean_iterations": counts.iterations / counts.frames,
        "bits_per_second": counts.frames * bits / counts.seconds if counts.seconds else None,
    }


@dataclass(frozen=True)
class Results:
    """``rows`` has a dictionary for each point, with the CSV's columns as keys. docs/ber-lab.md lists them."""

    settings: dict[str, Any]
    rows: list[dict[str, Any]]
    software: str = __version__

    @staticmethod
    def _from_counts(experiment: Experiment, totals: Batch) -> "Results":
        bits, profile, rows = frame_bits(experiment), experiment.profile, []
        rate = CODE_RATES[profile.code_rate] if profile else 1
        bit_db = 10 * math.log10(Constellation(experiment.constellation).bits_per_symbol * rate)
        for index, name in enumerate(experiment._names):
            for place, speed in enumerate(experiment.speed):
                for step, limit in enumerate(experiment.iterations):
                    burst = bits / 2  # until a lower SNR shows how many errors a failed frame has
                    for level, snr in enumerate(experiment.snr):
                        counts = totals[place, level, index][step]
                        point = dict(zip(COLUMNS, (name, snr, snr - bit_db, speed, limit), strict=False))
                        rows.append(point | _measures(counts, bits, burst))
                        burst = counts.errors / counts.frame_errors if counts.errors else burst
        return Results(experiment._settings(), rows)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Results":
        """From a JSON file that ``save`` wrote."""
        with open(path, "rb") as file:
            raw = file.read(_MAX_BYTES)
        try:
            document = json.loads(decode_text(raw))
            if document["format"] != RESULTS_FORMAT:
                raise KeyError("format")
            if document["version"] != RESULTS_VERSION:
                raise ValueError(f"it has version {document['version']!r}, and this release reads {RESULTS_VERSION}")
            rows = [{column: _checked(column, row[column]) for column in COLUMNS} for row in document["rows"]]
            return Results(dict(document["settings"]), rows, str(document["software"]))
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            cause = f"{error} is missing or wrong" if isinstance(error, KeyError) else error
            raise ValueError(f"{os.fspath(path)} cannot be read as JSON results: {cause}") from None

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """As CSV or JSON, or as a plot (PNG, PDF or SVG), by the name's ending."""
        path = Path(path)
        check_destination(path, overwrite)
        kind = path.suffix.lower()
        if kind in PLOTS:
            from otfsmfic.sim.plot import render  # Matplotlib is slow to import

            replace_file(path, render(self.rows, kind))
        else:
            replace_file(path, (self._csv() if kind == ".csv" else self._json()).encode())

    def _json(self) -> str:
        head = {"format": RESULTS_FORMAT, "version": RESULTS_VERSION, "software": self.software}
        lines = ",\n".join(json.dumps(row) for row in self.rows)
        return f'{json.dumps(head | {"settings": self.settings})[:-1]}, "rows": [\n{lines}\n]}}\n'

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            name = row["detector"]  # a spreadsheet would run one that looks like a formula
            writer.writerow(row | {"detector": f"'{name}" if name[:1] in "=+-@\t\r" else name})
        return text.getvalue()

    def __str__(self) -> str:
        head = ("detector", "km/h", "max it", "Es/N0", "Eb/N0", "frames", "errors", "BER", "95% interval")
        table = [(*head, "bound", "FER", "mean it", "Mbit/s"), *map(_cells, self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in table)


def _checked(column: str, value: Any) -> Any:
    if value is None and column in ("bound_ber", "bits_per_second"):
        return value
    if isinstance(value, str) if column == "detector" else isinstance(value, int | float) and abs(value) < 1e100:
        return value
    raise KeyError(column)


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    bound, speed = row["bound_ber"], row["bits_per_second"]
    return (
        row["detector"],
        *(f"{row[key]:g}" for key in ("speed_kmh", "iterations", "snr_db")),
        f"{row['ebn0_db']:.2f}",
        *(str(row[key]) for key in ("frames", "errors")),
        f"{row['ber']:.2e}" if row["errors"] else f"<{row['ber_high']:.1e}",
        f"{row['ber_low']:.1e} to {row['ber_high']:.1e}" if row["errors"] else "-",
        "-" if bound is None else f"{bound:.1e}",
        f"{row['fer']:.3g}",
        f"{row['mean_iterations']:.1f}",
        "-" if speed is None else f"{speed / 1e6:.3g}",
    )
