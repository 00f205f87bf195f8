# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulates one batch of frames. For a given experiment, the frames depend only on the batch's number."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otfsmfic.air.air_channel import noise_scale, sample_grid
from otfsmfic.air.transmitter import Transmitter
from otfsmfic.channel.noise import complex_noise, noise_variance
from otfsmfic.channel.stream import Channel
from otfsmfic.detect.registry import QUICK
from otfsmfic.receive.decoder import REFINEMENTS
from otfsmfic.receive.receiver import Receiver
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.experiment import Curve, Experiment, pairs_of
from otfsmfic.sim.frames import Streams, run_frames
from otfsmfic.sim.link import Link
from otfsmfic.sim.pairs import OFDM_WITH_PILOTS
from otfsmfic.sim.receivers import make_receiver

_QUICK_NAMES = {*QUICK, "ofdm", "one-tap", *OFDM_WITH_PILOTS}
_BATCH_SYMBOLS = 1 << 16
_GAP_SYMBOLS = 64
_PULSE_TAILS = 5


def batch_frames(experiment: Experiment) -> int:
    """The frames in a batch: enough to outweigh the cost of passing it to a worker.

    The size decides which frames are drawn, so it must not depend on the machine. It does depend on whether a slow
    detector is listed.
    """
    frames = _BATCH_SYMBOLS // (experiment.M * experiment.N)  # type: ignore[operator]
    is_quick = all(pair.names[1] in _QUICK_NAMES for pair in pairs_of(experiment))
    return min(max(frames if is_quick else frames // 32, 1), 256)


def check(link: Link) -> None:
    """Raises at once any error that the first batch would raise in a worker."""
    for index, signal in enumerate(link.signals):
        link.paths(signal.grid, 0, 0)
        make_receiver(link, index, link.experiment.iterations)
    profile, needed = link.experiment.profile, math.floor(link.longest_delay) + _PULSE_TAILS
    if profile and needed > profile.max_delay:
        message = f"this channel needs a profile whose max_delay is at least {needed}, and frames will be lost"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def run_batch(experiment: Experiment, number: int, curves: Sequence[Curve]) -> Batch:
    size = batch_frames(experiment)
    frames = range(number * size, min((number + 1) * size, experiment.frames))
    batch = {curve: [Counts() for _ in experiment.iterations] for curve in curves}
    for speed in sorted({curve[0] for curve in curves}):
        # Every speed starts the same streams, and so has the same bits, gains, angles and noise.
        streams = Streams.of(experiment, number)
        part = {curve: counts for curve, counts in batch.items() if curve[0] == speed}
        (_run_modem if experiment.profile else run_frames)(
            Link(experiment, experiment.speed[speed]), frames, streams, part
        )
    return batch


def _run_modem(link: Link, frames: range, streams: Streams, batch: Batch) -> None:
    """Sends each frame as a burst on its own channel. A missed frame counts as having half its bits wrong."""
    experiment = link.experiment
    profile, step = experiment.profile, experiment.profile.samples_per_symbol
    length = profile.frame_samples + _GAP_SYMBOLS * step
    fine = sample_grid(profile, length)
    transmitter, bursts = Transmitter(profile), []
    for frame in frames:
        antennas = link.at_antennas(link.paths(fine, streams.paths, frame, step), fine, streams.further_paths)
        samples = np.pad(transmitter.test_pattern(), (0, _GAP_SYMBOLS * step))
        noise = np.array([complex_noise(rng, length, noise_scale(profile)) for rng in streams.noise])
        bursts.append((np.array([Channel(fine, paths, math.inf, seed=0).apply(samples) for paths in antennas]), noise))

    rounds = REFINEMENTS if experiment.feedback_rounds is None else experiment.feedback_rounds
    for (_, snr, index), points in batch.items():
        level = np.float32(math.sqrt(noise_variance(experiment.snr[snr])))
        for limit, counts in zip(experiment.iterations, points, strict=True):
            detector, counts.bound = link.pairs[index].detector, math.nan
            receiver = Receiver(profile, detector, limit, rounds, threads=1, antennas=experiment.antennas)
            for signal, noise in bursts:
                before, start = replace(receiver.counters), time.perf_counter()
                reports = receiver.receive(signal + noise * level)
                counts.seconds += time.perf_counter() - start
                measured = receiver.counters.coded_bits > before.coded_bits
                errors = receiver.counters.coded_errors - before.coded_errors if measured else 4 * profile.frame_bytes
                good = any(report.crc_ok for report in reports)
                counts.add_frame(errors, sum(report.iterations for report in reports), failed=not good)
