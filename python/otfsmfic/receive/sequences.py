# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells frames that were lost from senders that take turns or start again."""

from dataclasses import dataclass

from otfsmfic.air.coding.header import SEQUENCE_MODULUS

_MOST_SENDERS = 64
_MOST_UNHEARD = 1000  # frames that a gap in the stream, such as a radio's overflow, is taken to hide


@dataclass(eq=False)
class _Run:
    expected: int
    start: int  # of its last frame, in the stream
    doubted: int = 0  # frames counted as lost when it seemed to jump ahead, which it has not if it goes on from here


class Sequences:
    """Frames do not name their sender, so each one continues the run of numbers that it fits best.

    ``lost`` counts the numbers skipped within runs. It falls when a jump turns out to have been another sender.
    """

    def __init__(self, frame_samples: int) -> None:
        self._frame_samples = frame_samples
        self._runs: list[_Run] = []  # the latest first
        self.lost = self.started = 0

    def _skipped(self, run: _Run, sequence: int, start: int) -> int | None:
        skipped = (sequence - run.expected) % SEQUENCE_MODULUS
        could_fit = max(start - run.start, 0) / self._frame_samples + _MOST_UNHEARD
        return skipped if not skipped or (sequence and skipped < min(could_fit, SEQUENCE_MODULUS // 2)) else None

    def add(self, sequence: int, start: int) -> None:
        runs, after = self._runs, _Run((sequence + 1) % SEQUENCE_MODULUS, start)
        if runs and runs[0].expected == sequence:
            runs[0] = after
            return
        fits = [(skipped, run) for run in runs if (skipped := self._skipped(run, sequence, start)) is not None]
        if not fits:
            self.started += 1
        else:
            skipped, run = min(fits, key=lambda fit: (fit[0], fit[1].doubted > 0))
            runs.remove(run)
            self.lost += skipped - run.doubted
            self.started += run.doubted > 0
            if skipped:
                runs.insert(0, _Run(run.expected, run.start, skipped))
        runs.insert(0, after)
        if len(runs) > _MOST_SENDERS:
            runs.remove(next((run for run in reversed(runs) if run.doubted), runs[-1]))
