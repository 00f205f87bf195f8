# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the recordings of several antennas as one."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from otfsmfic._units import sample_rate_text
from otfsmfic.files.recordings import Recording

# One program may write several pipes in turn. It would block for ever if we waited for one without reading the others.
_MAX_LEAD_SAMPLES = 1 << 23
_POLL_SECONDS = 0.002


class _Reader:
    """One recording, with the samples that have been read ahead of the others."""

    def __init__(self, name: str, recording: Recording) -> None:
        self.name, self.recording = name, recording
        self.has_ended, self.waiting, self.length = False, 0, 0
        self._chunks: deque[np.ndarray] = deque()

    @property
    def is_needed(self) -> bool:
        return not self.waiting and not self.has_ended

    def read(self) -> None:
        try:
            chunk = np.atleast_2d(next(self.recording.chunks))
        except StopIteration:
            self.has_ended = True
        except ValueError as error:  # it is damaged, but the other antennas may be enough
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
            self.has_ended = True
        else:
            self._chunks.append(chunk)
            self.waiting += chunk.shape[1]
            self.length += chunk.shape[1]

    def take(self, count: int) -> np.ndarray:
        """The next ``(antennas, count)`` samples, with zeros after the end."""
        sample_type = np.float32 if self.recording.is_real else np.complex64
        samples, filled = np.zeros((self.recording.antennas, count), sample_type), 0
        while self._chunks and filled < count:
            part, rest = np.hsplit(self._chunks.popleft(), [count - filled])
            samples[:, filled : filled + part.shape[1]] = part
            filled += part.shape[1]
            if rest.size:
                self._chunks.appendleft(rest)
        self.waiting -= filled
        return samples


def _fill(readers: Sequence[_Reader], give_up: Callable[[], bool]) -> None:
    """Reads until each has samples or has ended."""
    while needed := [each for each in readers if each.is_needed]:
        with_room = (each for each in readers if not each.has_ended and each.waiting < _MAX_LEAD_SAMPLES)
        if reader := next((each for each in (*needed, *with_room) if each.recording.ready()), None):
            reader.read()
        elif give_up():
            for each in readers:
                each.has_ended = True
        else:
            time.sleep(_POLL_SECONDS)


def _chunks(readers: Sequence[_Reader], give_up: Callable[[], bool]) -> Iterator[np.ndarray]:
    _fill(readers, give_up)
    while count := min((each.waiting for each in readers if each.waiting), default=0):
        yield np.concatenate([each.take(count) for each in readers])
        _fill(readers, give_up)
    longest = max(readers, key=lambda each: each.length)
    for each in readers:
        if each.length < longest.length:
            message = (
                f"{each.name} has {each.length} samples, but {longest.name} has {longest.length}. "
                "They were taken to start together, and the shorter one was extended with zeros"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)


def _common_rate(recordings: dict[str, Recording]) -> float | None:
    rates = [(name, each.sample_rate) for name, each in recordings.items() if each.sample_rate is not None]
    for name, rate in rates:
        if abs(rate - rates[0][1]) >= 1:  # a WAV header rounds it
            raise ValueError(
                f"{rates[0][0]} has a sample rate of {sample_rate_text(rates[0][1])}, but {name} has "
                f"{sample_rate_text(rate)}. The antennas need one sample clock"
            )
    return rates[0][1] if rates else None


def _common_tuning(recordings: dict[str, Recording]) -> Recording:
    """The recording that gives the centre most exactly."""
    best_name, best = min(recordings.items(), key=lambda item: (not item[1].centres, item[1].centre_step))
    for name, other in recordings.items():
        if other.centres and abs(other.centres[0] - best.centres[0]) >= other.centre_step:
            raise ValueError(
                f"{best_name} is centred at {best.centres[0] / 1e6:.10g} MHz, but {name} at "
                f"{other.centres[0] / 1e6:.10g} MHz. The antennas need one centre: give --centre if a file is wrong"
            )
    return best


def combined(recordings: dict[str, Recording], give_up: Callable[[], bool]) -> Recording:
    """The antennas of all the named recordings, in order. It is as long as the longest of them.

    A rate or a centre that only some of them give holds for all. Idle pipes end when ``give_up`` is true.
    """
    if len(recordings) == 1:
        return next(iter(recordings.values()))
    kinds = {each.is_real: name for name, each in recordings.items()}
    if len(kinds) > 1:
        raise ValueError(f"{kinds[True]} holds real audio, but {kinds[False]} is read as I and Q")
    readers, tuning = [_Reader(*item) for item in recordings.items()], _common_tuning(recordings)
    return Recording(
        _common_rate(recordings),
        _chunks(readers, give_up),
        lambda: all(not each.is_needed or each.recording.ready() for each in readers),
        tuning.centres,
        {f"{place} of {name}": taken for name, each in recordings.items() for place, taken in each.origins.items()},
        tuning.centre_step,
        sum(each.antennas for each in recordings.values()),
        is_real=True in kinds,
    )
