# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for the SNR at which a link loses 1% of its frames in EVA, and its statistical uncertainty."""

from _common import np
from _eva import NOISE_HZ, faded

import itertools
import math
import time
from typing import Any, NamedTuple

TARGET, HIGHEST_DB = 0.01, 40


class Run(NamedTuple):
    snr_db: float
    lost: list[int]  # the frames' numbers
    pace: float  # in times real time, if all frames were received


class Trial:
    """A link's frames after the channel. Every SNR has the same fading and the same noise, scaled.

    Several antennas fade independently, and add a leading axis. The first is the same for any number of them.
    """

    def __init__(self, link: Any, doppler_hz: float, antennas: int = 1) -> None:
        self.link, self.frames = link, len(link.sent)
        received = [faded(link.sent, link.sample_rate, doppler_hz, seed=1 + 10 * each) for each in range(antennas)]
        self._received = np.stack(received) if antennas > 1 else received[0]
        shape = (*self._received.shape[:-1], 2 * link.sent.shape[1])
        self._noise = np.random.default_rng(2).standard_normal(shape, np.float32).view(np.complex64)
        self._power = float(np.mean(abs(link.sent[:200]) ** 2))

    def _noise_var(self, snr_db: float) -> float:
        return self._power * self.link.sample_rate / NOISE_HZ * 10 ** (-snr_db / 10)

    def noisy(self, snr_db: float, numbers: Any = slice(None)) -> np.ndarray:
        size = np.float32((self._noise_var(snr_db) / 2) ** 0.5)
        return self._received[..., numbers, :] + self._noise[..., numbers, :] * size

    def run(self, snr_db: float, numbers: Any, most: int | None = None) -> Run:
        """Receives these frames, or stops when ``most`` are lost."""
        samples, noise_var = self.noisy(snr_db, numbers), self._noise_var(snr_db)
        start = time.perf_counter()
        lost = list(itertools.islice(self.link.lost(samples, numbers, noise_var), most))
        return Run(
            snr_db, lost, len(numbers) * samples.shape[-1] / self.link.sample_rate / (time.perf_counter() - start)
        )


def search(trial: Trial, lowest_db: int) -> list[Run]:
    """Runs at rising SNRs on both sides of the target, or none if a tenth of the frames never comes near it.

    If a link's frames are independent, one that decodes is taken to decode at higher SNRs too.
    """
    every, step = np.arange(trial.frames), 1 if trial.link.is_stream else 0.5
    scouts = every[: max(trial.frames // 10, 30)]
    most = int(3 * TARGET * scouts.size) + 1
    snrs_db = (*range(lowest_db, lowest_db + 9), *range(lowest_db + 9, HIGHEST_DB, 3), HIGHEST_DB)
    start_db = next((each for each in snrs_db if len(trial.run(each, scouts, most).lost) < most), None)
    if start_db is None:
        return []
    runs, allowed = [trial.run(start_db, every)], TARGET * trial.frames
    while len(runs[0].lost) <= 1.5 * allowed:
        runs.insert(0, trial.run(runs[0].snr_db - step, every))
    while len(runs[-1].lost) > allowed / 2 and runs[-1].snr_db < HIGHEST_DB:
        snr_db = min(runs[-1].snr_db + step * (1 if len(runs) < 8 else 4), HIGHEST_DB)
        runs.append(trial.run(snr_db, every if trial.link.is_stream else np.array(runs[-1].lost)))
    return runs


def threshold(runs: list[Run], counts: np.ndarray) -> float:
    """The SNR where the losses first fall to the target, or infinity. Frame i counts ``counts[i]`` times."""
    excess = [math.log(max(counts[run.lost].sum(), 0.5) / (TARGET * counts.sum())) for run in runs]
    first = next((index for index, each in enumerate(excess) if each <= 0), None)
    if not first:
        return math.inf if first is None else runs[0].snr_db
    return float(np.interp(0, excess[first - 1 : first + 1][::-1], [runs[first].snr_db, runs[first - 1].snr_db]))


def resampled(runs: list[Run], frames: int) -> np.ndarray:
    """The thresholds of a bootstrap over the frames. All links get the same samples, so differences are paired."""
    samples = np.random.default_rng(4).multinomial(frames, np.full(frames, 1 / frames), 400)
    return np.minimum([threshold(runs, counts) for counts in samples], runs[-1].snr_db)
