# SPDX-License-Identifier: GPL-3.0-or-later
"""Each antenna's share of the reception."""

import math
from collections.abc import Sequence
from typing import Any

import otfsmfic as otfs
from otfsmfic.cli.rx.figures import Mean, figure, or_null

_ORDINALS = ("first", "second", "third", "fourth")
_WEAK_DB = 10  # below the best antenna's SNR. Such an antenna adds under 0.5 dB to the mean SNR.


def antenna_name(index: int) -> str:
    """Not a number, because radios and their drivers count from 0 or from 1."""
    return f"the {_ORDINALS[index]} antenna"


def _values(means: Sequence[Mean]) -> list[float | None]:
    return [or_null(mean.value) for mean in means]


class AntennaReport:
    """Means over the frames whose header decoded."""

    def __init__(self, antennas: int) -> None:
        self._snr, self._recent_snr, self._level = ([Mean() for _ in range(antennas)] for _ in range(3))

    def add_frame(self, frame: otfs.FrameReport) -> None:
        for index, (snr_db, level_dbfs) in enumerate(zip(frame.antenna_snr_db, frame.antenna_level_dbfs, strict=True)):
            self._snr[index].add(snr_db)
            self._recent_snr[index].add(snr_db)
            self._level[index].add(level_dbfs)

    def statistics(self) -> dict[str, Any]:
        return {"antenna_snr_db": _values(self._snr), "antenna_level_dbfs": _values(self._level)}

    def figures(self) -> dict[str, Any]:
        """The means since the last call."""
        recent, self._recent_snr = self._recent_snr, [Mean() for _ in self._snr]
        return {"antenna_snr_db": _values(recent)}

    def status(self, recent: dict[str, Any] | None) -> str:
        """What follows the combined SNR in the status line."""
        values = (recent or self.statistics())["antenna_snr_db"]
        shown = ", ".join("-" if value is None else f"{value:.1f}" for value in values)
        return f" (antennas: {shown})" if len(values) > 1 else ""

    def warnings(self) -> list[str]:
        best_db = max((mean.value for mean in self._snr if math.isfinite(mean.value)), default=None)
        lines = []
        for index, (snr, level) in enumerate(zip(self._snr, self._level, strict=True)):
            if best_db is not None and not snr.value > best_db - _WEAK_DB:
                fault = "is silent"
                if math.isfinite(level.value):
                    lack = figure("has {:.0f} dB less SNR than the best", best_db - snr.value) or "has no signal"
                    fault = f"{lack}, at a level of {level.value:.0f} dBFS"
                lines.append(
                    f"{antenna_name(index).capitalize()} {fault}. "
                    "Check its cable and its port, and that all antennas are sampled together."
                )
        return lines
