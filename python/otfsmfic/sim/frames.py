# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames at one sample per symbol, for any waveform, with or without a code and a pilot."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from otfsmfic.air.coding.feedback import decode_with_feedback
from otfsmfic.air.coding.frame_code import FrameCode
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.noise import complex_noise, noise_variance
from otfsmfic.channel.paths import single_taps
from otfsmfic.channel.taps import apply_taps
from otfsmfic.sim.bound import awgn_ber, row_gains, tap_energies
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.experiment import Experiment
from otfsmfic.sim.link import Link
from otfsmfic.sim.receivers import Decisions, LabReceiver, Received, make_receiver
from otfsmfic.sim.signals import Signal
from otfsmfic.waveform.constellation import bits_of
from otfsmfic.waveform.grid import Grid, symbol_places
from otfsmfic.waveform.transform import on_received_grid, to_delay_doppler, to_time
from otfsmfic.waveform.waveforms import Otfs

_WITH_A_BOUND = ("otfs", "otsm")  # bound.py needs a symbol to be spread evenly over its delay row


class Streams(NamedTuple):
    """A batch's generators. The first antenna's values do not depend on the number of antennas."""

    labels: np.random.Generator
    paths: np.random.Generator
    further_paths: np.random.Generator  # those of the other antennas
    noise: list[np.random.Generator]  # one for each antenna

    @staticmethod
    def of(experiment: Experiment, batch: int) -> "Streams":
        seeds = ([experiment.seed, batch, stream] for stream in range(3 + experiment.antennas))
        labels, paths, noise, further_paths, *further_noise = map(np.random.default_rng, seeds)
        return Streams(labels, paths, further_paths, [noise, *further_noise])


class _Frame:
    """One frame's bits, channel and noise, which all waveforms and points share. Lists are over the antennas."""

    def __init__(self, link: Link, number: int, labels: np.ndarray, streams: Streams) -> None:
        self._link, self._number = link, number
        self._symbols, self._bits = link.alphabet.native[0].take(labels), bits_of(link.alphabet, labels)
        self._paths = link.at_antennas(link.paths(link.grid, streams.paths, number), link.grid, streams.further_paths)
        self._noise = [complex_noise(rng, link.grid.received_size) for rng in streams.noise]
        self._taps: dict[Grid, list[np.ndarray]] = {}
        self._sent: dict[Signal, tuple[Any, ...]] = {}
        self._received: dict[tuple[Signal, float], Received] = {}

    def taps(self, grid: Grid) -> list[np.ndarray]:
        link = self._link
        if grid not in self._taps:
            # The fit to measured responses is valid for one frame length, and a frame with more guards is longer.
            is_longer = grid != link.grid and isinstance(link.model, MeasuredChannel)
            antennas = (link.paths(grid, 0, self._number),) if is_longer else self._paths
            self._taps[grid] = [single_taps(paths, grid, link.cyclic_phase) for paths in antennas]
        return self._taps[grid]

    def _noise_for(self, signal: Signal) -> Iterator[np.ndarray]:
        """White noise whose values fall on the same symbols in every waveform. It is in the delay-Doppler domain."""
        grid, antennas = signal.grid, self._noise
        if (missing := grid.received_size - antennas[0].size) > 0:  # for the zero padding that only this waveform has
            more = np.random.default_rng([self._link.experiment.seed, self._number, grid.received_size])
            antennas = [np.concatenate([noise, complex_noise(more, missing)]) for noise in antennas]
        for noise in antennas:
            if isinstance(signal.waveform, Otfs):
                yield noise
            else:
                samples, places = to_time(noise[: grid.received_size], grid), symbol_places(grid)
                samples[places] = signal.waveform.modulate(noise[places])
                yield to_delay_doppler(samples, grid)

    def received(self, signal: Signal, noise_var: float) -> tuple[np.ndarray, Received]:
        """The information bits, and what the receivers get."""
        if signal not in self._sent:
            grid, waveform, (bits, symbols) = signal.grid, signal.waveform, signal.make(self._symbols, self._bits)
            taps = [waveform.cyclic_taps(each) for each in self.taps(grid)]
            samples = on_received_grid(waveform.modulate(symbols), grid)
            clean = [to_delay_doppler(apply_taps(each, samples, grid), grid) for each in taps]
            self._sent[signal] = bits, taps, clean, list(self._noise_for(signal))
        bits, taps, clean, noise = self._sent[signal]
        if (signal, noise_var) not in self._received:
            level = np.float32(math.sqrt(noise_var))
            y = [own + added * level for own, added in zip(clean, noise, strict=True)]
            self._received[signal, noise_var] = Received(signal, y, taps, noise_var)
        return bits, self._received[signal, noise_var]


def _count(counts: Counts, sent: np.ndarray, decided: Decisions) -> None:
    counts.add_frame(int(np.count_nonzero(decided.bits != sent)), decided.iterations)
    counts.nmse += decided.nmse


def _count_uncoded(receiver: LabReceiver, sent: np.ndarray, received: Received, points: list[Counts]) -> None:
    detect, start = receiver.start(received), time.perf_counter()
    results = detect(None)
    points[-1].seconds += time.perf_counter() - start
    for counts, decided in zip(points, results, strict=True):
        _count(counts, sent, decided)


def _count_coded(
    receiver: LabReceiver, code: FrameCode, rounds: int, sent: np.ndarray, received: Received, counts: Counts
) -> None:
    detect, start, passes = receiver.start(received), time.perf_counter(), []

    def llr_given(prior: np.ndarray | None) -> np.ndarray:
        passes.extend(detect(prior))
        return passes[-1].llr

    decoding, used = decode_with_feedback(code, llr_given, rounds * receiver.takes_feedback)
    counts.seconds += time.perf_counter() - start
    counts.feedback_rounds += used
    _count(counts, sent, passes[-1]._replace(bits=decoding.bits, iterations=sum(each.iterations for each in passes)))


def _add_bounds(link: Link, energies: list[np.ndarray], batch: Batch) -> None:
    rows = np.unique(link.pilot.data_indices % link.grid.M) if link.pilot else slice(link.grid.M)
    gains = row_gains(np.array(energies), link.grid)[:, rows]
    for (_, snr, index), points in batch.items():
        bound = math.nan
        if link.names[index][0] in _WITH_A_BOUND and not link.experiment.code_rate:
            bound = float(awgn_ber(link.alphabet, gains / noise_variance(link.experiment.snr[snr])).mean(axis=1).sum())
        for counts in points:
            counts.bound = bound


def run_frames(link: Link, numbers: range, streams: Streams, batch: Batch) -> None:
    """Adds the counts of these frames to ``batch``."""
    experiment, grid, energies = link.experiment, link.grid, []
    # With a code, the feedback depends on the limit on iterations, so each limit needs its own run.
    limits = [(limit,) for limit in experiment.iterations] if experiment.code_rate else [experiment.iterations]
    receivers = {
        index: [make_receiver(link, index, each) for each in limits] for index in {curve[2] for curve in batch}
    }
    all_labels = streams.labels.integers(0, link.alphabet.points.size, (len(numbers), grid.size), np.uint16)
    for number, labels in zip(numbers, all_labels, strict=True):
        frame = _Frame(link, number, labels, streams)
        energies.append(np.sum([tap_energies(taps, grid) for taps in frame.taps(grid)], axis=0))
        for (_, snr, index), points in batch.items():
            signal = link.signals[index]
            sent, received = frame.received(signal, noise_variance(experiment.snr[snr]))
            if signal.code is None:
                _count_uncoded(receivers[index][0], sent, received, points)
            else:
                for receiver, counts in zip(receivers[index], points, strict=True):
                    _count_coded(receiver, signal.code, link.feedback_rounds, sent, received, counts)
    _add_bounds(link, energies, batch)
