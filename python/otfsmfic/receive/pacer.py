# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets the deadlines that keep a live receiver from falling behind the stream."""

import math
from collections.abc import Callable
from time import monotonic

from otfsmfic.receive.reports import Counters

# How far the receiver may fall behind the stream before it sheds decoder feedback, and then whole frames. The seconds
# are tuned. The frames are derived: all work on a frame comes after its last sample, so a receiver that keeps up is
# still up to one frame behind. The second frame leaves room for a round of feedback that ends late.
RETRY_LAG_SECONDS, FRAME_LAG_SECONDS = 0.05, 0.25
_RETRY_LAG_FRAMES, _FRAME_LAG_FRAMES = 1, 2
# The share of the samples' duration that is reserved for the caller's work, such as resampling. Both are tuned. The
# least covers a sample clock that runs fast, and drains a backlog that the pacer has not seen.
_LEAST_RESERVE, _MOST_RESERVE = 0.01, 0.1
_SLACK_PER_LAG, _SLACK_UNIT, _MOST_SLACK = 1.6, 1 << 16, 1 << 23


def _allowed_lags(frame_seconds: float) -> tuple[float, float]:
    """In seconds: for a round of feedback, and for a frame to start."""
    return (
        max(RETRY_LAG_SECONDS, _RETRY_LAG_FRAMES * frame_seconds),
        max(FRAME_LAG_SECONDS, _FRAME_LAG_FRAMES * frame_seconds),
    )


def slack_samples(sample_rate: float, frame_seconds: float = 0.0) -> int:
    """The buffer that a live receiver needs at its input, so that it sheds before its source overflows."""
    seconds = _SLACK_PER_LAG * max(_allowed_lags(frame_seconds))
    return min(math.ceil(seconds * sample_rate / _SLACK_UNIT) * _SLACK_UNIT, _MOST_SLACK)


class Pacer:
    """Keeps the lag. From one rest to the next, with samples of the duration D, it changes by

        time spent working + min(time at rest + 0.01 D, 0.1 D) - D

    During a rest the caller may work or wait for samples, and the pacer cannot tell which. So it counts the rest as
    work, but only up to the reserve. A caller that keeps pace with the stream then has no lag up to a load of 99%, and
    a gap in the stream adds none. The whole reserve is charged with the samples, and the unused part is returned later.

    The lag is raised to 0 before each piece of input, so an idle period gives no extra time later.
    """

    def __init__(self, sample_rate: float, frame_seconds: float) -> None:
        self._sample_rate, self._allowed = sample_rate, _allowed_lags(frame_seconds)
        self._lag = self._returnable = 0.0
        self._since, self._is_resting, self._warned = monotonic(), True, False

    def _add_time(self) -> None:
        before, self._since = self._since, monotonic()
        if self._is_resting:
            self._lag -= max(self._returnable - (self._since - before), 0)
            self._returnable = 0.0
        else:
            self._lag += self._since - before

    def take(self, samples: int) -> tuple[float, float]:
        """The deadlines of the frames in these samples, in seconds from now: for a round of feedback, and to start."""
        self._add_time()
        self._is_resting, duration = False, samples / self._sample_rate
        self._lag = max(self._lag, 0) - (1 - _MOST_RESERVE) * duration
        self._returnable += (_MOST_RESERVE - _LEAST_RESERVE) * duration
        retry, start = self._allowed
        return retry - self._lag, start - self._lag

    def rest(self) -> None:
        """Notes that all input has been processed, and that the receiver now waits for more."""
        self._add_time()
        self._is_resting = True

    def clear_lag(self) -> None:
        self._lag = 0.0

    def warn_once(self, counters: Counters, warn: Callable[[str], object]) -> None:
        if not self._warned and (counters.retries_shed or counters.frames_shed):
            self._warned = True
            warn(
                "The OTFS receiver is short of time, so it is shedding decoder feedback, and whole frames if it must. "
                "The counters retries_shed and frames_shed say how many."
            )
