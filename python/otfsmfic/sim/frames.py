# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames at one sample per symbol, for any waveform, with or without a code and a pilot."""

import math
import time

import numpy as np

from otfsmfic.air.coding.feedback import decode_with_feedback
from otfsmfic.air.coding.frame_code import FrameCode
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.noise import complex_noise, noise_variance
from otfsmfic.channel.paths import single_taps
from otfsmfic.channel.taps import apply_taps
from otfsmfic.sim.bound import awgn_ber, row_gains, tap_energies
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.link import Link
from otfsmfic.sim.receivers import Decisions, LabReceiver, Received, make_receiver
from otfsmfic.sim.signals import Signal
from otfsmfic.waveform.constellation import bits_of
from otfsmfic.waveform.grid import Grid, symbol_places
from otfsmfic.waveform.transform import on_received_grid, to_delay_doppler, to_time
from otfsmfic.waveform.waveforms import Otfs

_WITH_A_BOUND = ("otfs", "otsm")  # bound.py needs a symbol to be spread evenly over its delay row


class _Frame:
    """One frame's bits, channel and noise, which all waveforms and points share."""

    def __init__(self, link: Link, number: int, labels: np.ndarray, streams: list) -> None:
        self._link, self._number = link, number
        self._symbols, self._bits = link.alphabet.native[0].take(labels), bits_of(link.alphabet, labels)
        self._paths = link.paths(link.grid, streams[1], number)
        self._noise = complex_noise(streams[2], link.grid.received_size)
        self._taps: dict[Grid, np.ndarray] = {}
        self._sent: dict[Signal, tuple[np.ndarray, ...]] = {}
        self._received: dict[tuple[Signal, float], Received] = {}

    def taps(self, grid: Grid) -> np.ndarray:
        link = self._link
        if grid not in self._taps:
            # The fit to measured responses is valid for one frame length, and a frame with more guards is longer.
            is_longer = grid != link.grid and isinstance(link.model, MeasuredChannel)
            paths = link.paths(grid, 0, self._number) if is_longer else self._paths
            self._taps[grid] = single_taps(paths, grid, link.cyclic_phase)
        return self._taps[grid]

    def _noise_for(self, signal: Signal) -> np.ndarray:
        """White noise whose values fall on the same symbols in every waveform. It is in the delay-Doppler domain."""
        grid, noise = signal.grid, self._noise
        if noise.size < grid.received_size:  # for the zero padding that only this waveform has
            more = np.random.default_rng([self._link.experiment.seed, self._number, grid.received_size])
            noise = np.concatenate([noise, complex_noise(more, grid.received_size - noise.size)])
        if isinstance(signal.waveform, Otfs):
            return noise
        samples, places = to_time(noise[: grid.received_size], grid), symbol_places(grid)
        samples[places] = signal.waveform.modulate(noise[places])
        return to_delay_doppler(samples, grid)

    def received(self, signal: Signal, noise_var: float) -> tuple[np.ndarray, Received]:
        """The information bits, and what the receivers get."""
        if signal not in self._sent:
            grid, waveform, (bits, symbols) = signal.grid, signal.waveform, signal.make(self._symbols, self._bits)
            taps = waveform.cyclic_taps(self.taps(grid))
            clean = apply_taps(taps, on_received_grid(waveform.modulate(symbols), grid), grid)
            self._sent[signal] = bits, taps, to_delay_doppler(clean, grid), self._noise_for(signal)
        bits, taps, clean, noise = self._sent[signal]
        if (signal, noise_var) not in self._received:
            y = clean + noise * np.float32(math.sqrt(noise_var))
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


def run_frames(link: Link, numbers: range, streams: list, batch: Batch) -> None:
    """Adds the counts of these frames to ``batch``. ``streams`` are the generators of labels, paths and noise."""
    experiment, grid, energies = link.experiment, link.grid, []
    # With a code, the feedback depends on the limit on iterations, so each limit needs its own run.
    limits = [(limit,) for limit in experiment.iterations] if experiment.code_rate else [experiment.iterations]
    receivers = {
        index: [make_receiver(link, index, each) for each in limits] for index in {curve[2] for curve in batch}
    }
    all_labels = streams[0].integers(0, link.alphabet.points.size, (len(numbers), grid.size), np.uint16)
    for number, labels in zip(numbers, all_labels, strict=True):
        frame = _Frame(link, number, labels, streams)
        energies.append(tap_energies(frame.taps(grid), grid))
        for (_, snr, index), points in batch.items():
            signal = link.signals[index]
            sent, received = frame.received(signal, noise_variance(experiment.snr[snr]))
            if signal.code is None:
                _count_uncoded(receivers[index][0], sent, received, points)
            else:
                for receiver, counts in zip(receivers[index], points, strict=True):
                    _count_coded(receiver, signal.code, link.feedback_rounds, sent, received, counts)
    _add_bounds(link, energies, batch)
