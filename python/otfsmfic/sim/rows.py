# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns an experiment's counts into the rows of its results."""

import itertools
import math
from typing import Any

from otfsmfic.air.coding.header import CODE_RATES
from otfsmfic.sim.columns import NMSE, ROUNDS
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.experiment import Experiment, settings_of
from otfsmfic.sim.link import Link
from otfsmfic.sim.results import Results


def _measures(counts: Counts, bits: int, burst: float) -> dict[str, Any]:
    low, high = counts.interval(bits, burst)
    return {
        "frames": counts.frames,
        "bits": counts.frames * bits,
        "errors": counts.errors,
        "ber": counts.errors / (counts.frames * bits),
        "ber_low": low,
        "ber_high": high,
        "bound_ber": None if math.isnan(counts.bound) else counts.bound / counts.frames,
        "frame_errors": counts.frame_errors,
        "fer": counts.frame_errors / counts.frames,
        "mean_iterations": counts.iterations / counts.frames,
        "bits_per_second": counts.frames * bits / counts.seconds if counts.seconds else None,
    }


def _information_bits(link: Link, index: int) -> tuple[int, float]:
    """In a frame of this curve, and in each of its data symbols."""
    if profile := link.experiment.profile:
        return 8 * profile.frame_bytes, link.alphabet.bits_per_symbol * float(CODE_RATES[profile.code_rate])
    signal = link.signals[index]
    return signal.bits, signal.bits / signal.data_symbols


def results_of(experiment: Experiment, totals: Batch) -> Results:
    links, rows = [Link(experiment, speed) for speed in experiment.speed], []  # OFDM's pilots depend on the speed
    cases = itertools.product(*map(enumerate, (links[0].names, experiment.speed, experiment.iterations)))
    for (index, (waveform, detector)), (place, speed), (step, limit) in cases:
        bits, per_symbol = _information_bits(links[place], index)
        burst = bits / 2  # assumed errors in a failed frame, until a point at a lower SNR gives a measured value
        for level, snr in enumerate(experiment.snr):
            counts = totals[place, level, index][step]
            row = {"detector": detector, "snr_db": snr, "ebn0_db": snr - 10 * math.log10(per_symbol)}
            row |= {"speed_kmh": speed, "iterations": limit, **_measures(counts, bits, burst)}
            if experiment.pilot:
                row[NMSE] = 10 * math.log10(counts.nmse / counts.frames) if counts.nmse > 0 else None
            row["waveform"] = waveform
            if links[place].signals[index].code:
                row[ROUNDS] = counts.feedback_rounds / counts.frames
            rows.append(row)
            burst = counts.errors / counts.frame_errors if counts.errors else burst
    return Results(settings_of(experiment), rows)
