# SPDX-License-Identifier: GPL-3.0-or-later
"""Each antenna's share of the reception."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import otfsmfic as otfs
from otfsmfic.cli.rx.figures import Mean, figure, or_null

_ORDINALS = ("first", "second", "third", "fourth")
_WEAK_DB = 10  # below the best antenna's SNR. Such an antenna adds under 0.5 dB to the mean SNR.
_REMEMBERED_FRAMES = 64
_LEAST_REPEATS, _LEAST_REPEATED_SHARE = 5, 0.3  # tuned. If every frame comes twice, the share is 0.5.


def antenna_name(index: int) -> str:
    """Not a number, because radios and their drivers count from 0 or from 1."""
    return f"the {_ORDINALS[index]} antenna"


def _values(means: Sequence[Mean]) -> list[float | None]:
    return [or_null(mean.value) for mean in means]


def _only_antenna(frame: otfs.FrameReport) -> int | None:
    """The antenna that had the frame, if no other had it."""
    strong = [index for index, snr_db in enumerate(frame.antenna_snr_db) if snr_db > frame.snr_db - _WEAK_DB]
    return strong[0] if len(strong) == 1 else None


class _Misalignment:
    """If the antennas' samples do not start together, a frame is found once on each antenna."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate, self._frames = sample_rate, 0
        self._recent: deque[tuple[int | None, int, int]] = deque(maxlen=_REMEMBERED_FRAMES)
        self._repeats: Counter[tuple[int, int]] = Counter()  # for each early and late antenna
        self._lags: dict[tuple[int, int], int] = {}

    def add_frame(self, frame: otfs.FrameReport) -> None:
        self._frames += 1
        if (antenna := _only_antenna(frame)) is not None:
            for sequence, early, start in self._recent:
                if sequence == frame.sequence and early != antenna:
                    self._repeats[early, antenna] += 1
                    self._lags[early, antenna] = frame.start - start
            self._recent.append((frame.sequence, antenna, frame.start))

    def warnings(self) -> list[str]:
        return [
            f"{antenna_name(late).capitalize()} is {1e3 * self._lags[early, late] / self._sample_rate:.3f} ms behind "
            f"{antenna_name(early)}, so frames came twice. The antennas' samples must start together."
            for (early, late), count in self._repeats.most_common(1)
            if count >= max(_LEAST_REPEATS, _LEAST_REPEATED_SHARE * self._frames)
        ]


class AntennaReport:
    """Means over the frames whose header decoded."""

    def __init__(self, antennas: int, sample_rate: float) -> None:
        self._misalignment = _Misalignment(sample_rate)
        self._snr, self._recent_snr, self._level = ([Mean() for _ in range(antennas)] for _ in range(3))

    def add_frame(self, frame: otfs.FrameReport) -> None:
        if len(self._snr) > 1:
            self._misalignment.add_frame(frame)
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
        lines = self._misalignment.warnings()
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
