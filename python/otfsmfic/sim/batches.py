"""Simulates one batch of frames. A batch's frames follow from the seed and its number alone."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otfsmfic.air.transmitter import RMS_LEVEL, Transmitter
from otfsmfic.channel.noise import complex_noise, noise_variance
from otfsmfic.channel.paths import Paths, single_taps
from otfsmfic.channel.stream import Channel
from otfsmfic.channel.taps import apply_taps, check_size
from otfsmfic.detect.detector import Detector
from otfsmfic.receive.receiver import Receiver
from otfsmfic.sim.air import sample_grid
from otfsmfic.sim.bound import awgn_ber, row_gains, tap_energies
from otfsmfic.sim.counts import Counts
from otfsmfic.sim.experiment import Curve, Experiment
from otfsmfic.waveform.constellation import Constellation, bits_of
from otfsmfic.waveform.transform import to_delay_doppler, to_time

Batch = dict[Curve, list[Counts]]  # for each count of iterations

_FAST = {"ep-mfic", "ep", "lmmse"}
_BATCH_SYMBOLS = 1 << 16
_GAP_SYMBOLS = 64
_PULSE_TAILS = 5


def batch_frames(experiment: Experiment) -> int:
    """Enough to outweigh the hand-over to a worker. It must not depend on the machine."""
    frames = _BATCH_SYMBOLS // experiment._grid.size
    return min(max(frames if set(experiment._names) <= _FAST else frames // 32, 1), 256)


def frame_bits(experiment: Experiment) -> int:
    if experiment.profile:
        return 8 * experiment.profile.frame_bytes
    return experiment._grid.size * Constellation(experiment.constellation).bits_per_symbol


def check(experiment: Experiment) -> None:
    """Raises now what the first batch would raise in a worker."""
    grid = experiment._grid
    for name in experiment.detector:
        Detector(name, grid, experiment.constellation)
    paths = experiment._model(0).draw(grid, 0)
    check_size(len(paths.pulses), grid)
    if experiment.profile and (needed := math.floor(paths.delays.max()) + _PULSE_TAILS) > experiment.profile.max_delay:
        message = f"this channel needs a profile whose max_delay is at least {needed}, and frames will be lost"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def run_batch(experiment: Experiment, number: int, curves: Sequence[Curve]) -> Batch:
    size = batch_frames(experiment)
    frames = min(size, experiment.frames - number * size)
    batch = {curve: [Counts() for _ in experiment.iterations] for curve in curves}
    for speed in sorted({curve[0] for curve in curves}):
        # Every speed starts the same streams, and so has the same bits, gains, angles and noise.
        streams = [np.random.default_rng([experiment.seed, number, stream]) for stream in range(3)]
        part = {curve: counts for curve, counts in batch.items() if curve[0] == speed}
        (_run_modem if experiment.profile else _run_link)(experiment, experiment.speed[speed], frames, streams, part)
    return batch


def _run_link(experiment: Experiment, speed: float, frames: int, streams: list, batch: Batch) -> None:
    grid, model, limits = experiment._grid, experiment._model(speed), experiment.iterations
    alphabet, (label_rng, path_rng, noise_rng) = Constellation(experiment.constellation), streams
    detectors = {
        index: Detector(experiment.detector[index], grid, alphabet, limits[-1], trace=len(limits) > 1)
        for index in {curve[2] for curve in batch}
    }
    labels = label_rng.integers(0, alphabet.points.size, (frames, grid.size), np.uint16)
    sent = to_time(alphabet.native[0].take(labels), grid)
    energies = []
    for frame in range(frames):
        taps = single_taps(model.draw(grid, path_rng), grid, experiment.cyclic_phase)
        energies.append(tap_energies(taps, grid))
        bits = bits_of(alphabet, labels[frame])
        clean = to_delay_doppler(apply_taps(taps, sent[frame], grid), grid)
        noise = complex_noise(noise_rng, grid.size)
        for (_, snr, index), points in batch.items():
            noise_var = noise_variance(experiment.snr[snr])
            y = clean + noise * np.float32(math.sqrt(noise_var))
            start = time.perf_counter()
            result = detectors[index].detect(y, taps, noise_var)
            points[-1].seconds += time.perf_counter() - start
            for limit, counts in zip(limits, points, strict=True):
                stage = result.trace[limit - 1] if limit < result.iterations else result
                counts.add_frame(int(np.count_nonzero(stage.bits != bits)), stage.iterations)
    gains = row_gains(np.array(energies), grid)
    for (_, snr, _), points in batch.items():
        bound = awgn_ber(alphabet, gains / noise_variance(experiment.snr[snr])).mean(axis=1).sum()
        for counts in points:
            counts.bound = float(bound)


def _run_modem(experiment: Experiment, speed: float, frames: int, streams: list, batch: Batch) -> None:
    """Each frame is a burst on its own channel. One that is missed counts as half its bits wrong."""
    profile, (_, path_rng, noise_rng) = experiment.profile, streams
    step, model = profile.samples_per_symbol, experiment._model(speed)
    length = profile.frame_samples + _GAP_SYMBOLS * step
    fine = sample_grid(profile, length)
    transmitter, bursts = Transmitter(profile), []
    for _ in range(frames):
        paths = model.draw(fine, path_rng)
        if model.name == "letter":  # whose delays count symbols
            paths = Paths(paths.gains, paths.delays * step, paths.dopplers)
        samples = np.pad(transmitter.test_pattern(), (0, _GAP_SYMBOLS * step))
        noise = complex_noise(noise_rng, length, RMS_LEVEL**2 * step)
        bursts.append((Channel(fine, paths, math.inf, seed=0).apply(samples), noise))

    for (_, snr, index), points in batch.items():
        level = np.float32(math.sqrt(noise_variance(experiment.snr[snr])))
        for limit, counts in zip(experiment.iterations, points, strict=True):
            receiver, counts.bound = Receiver(profile, experiment.detector[index], limit, threads=1), math.nan
            for signal, noise in bursts:
                before, start = replace(receiver.counters), time.perf_counter()
                reports = receiver.receive(signal + noise * level)
                counts.seconds += time.perf_counter() - start
                measured = receiver.counters.coded_bits > before.coded_bits
                errors = receiver.counters.coded_errors - before.coded_errors if measured else 4 * profile.frame_bytes
                good = any(report.crc_ok for report in reports)
                counts.add_frame(errors, sum(report.iterations for report in reports), failed=not good)
