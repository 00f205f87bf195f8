# SPDX-License-Identifier: GPL-3.0-or-later
"""Warns of valid settings that would give a plausible but wrong curve: a mistaken unit, or too much Doppler."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from otfsmfic.channel.delay_profiles import TDL
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.models import ChannelModel
from otfsmfic.channel.watterson import watterson_of
from otfsmfic.detect.ofdm.pilots import ScatteredPilots
from otfsmfic.sim.link import Link
from otfsmfic.waveform.grid import slot_length

# These are tuned values. They let wideband indoor, HF and underwater settings pass.
_FLAT_SAMPLES = 0.01  # a channel whose longest delay is below this is flat
_LEAST_SPREAD_NS = 3.0
_LEAST_LAST_DELAY_NS = 10.0
_USUAL_CARRIER_RATIO = 100  # a carrier is usually at least this many times the bandwidth
_UHF_HZ = 300e6
_FASTEST_TERMINAL_KMH = 5000
# Measured with EVA and ETU at 25 dB: up to these maximum Doppler shifts, in cycles a slot, the pilot's NMSE stays near
# -25 dB or below. At 0.25 the BER of 16QAM has a floor near 1e-2. The modem's profiles start to lose frames from 0.2.
_DOPPLER_LIMIT = 0.2
_DOPPLER_LIMIT_WITH_FEW_SLOTS = 0.15
_ENOUGH_SLOTS = 16


def warn_of_implausible(link: Link) -> None:
    """Gives one warning for each cause. It covers all the speeds of the link's experiment, so call it once."""
    if link.experiment.channel == "awgn":
        return
    # A Watterson channel has its units in its name, and has no carrier or speed.
    of_units = () if watterson_of(link.experiment.channel) else (_delays, _carrier, _spacing, _powers, _satellite_speed)
    for check in (*of_units, _doppler, _ofdm_doppler):
        for message in check(link):
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def _sample_rate(link: Link) -> float:
    return link.grid.M * link.model.spacing_hz


def _is_flat(link: Link) -> bool:
    """Whether the channel has echoes, but all of them are too early to matter."""
    return 0 < link.longest_delay < _FLAT_SAMPLES


def _shifts_hz(link: Link) -> dict[float, float]:
    """The maximum Doppler shift at each speed. A measured channel has no speed."""
    if not isinstance(model := link.model, ChannelModel):
        return {}
    return {speed: replace(model, speed_kmh=speed).max_doppler_hz for speed in link.experiment.speed}


def _delays(link: Link) -> Iterator[str]:
    model = link.model
    if not _is_flat(link):
        return
    if isinstance(model, MeasuredChannel):
        key, value = "tap_ns", model.tap_ns or 0
        is_tiny = link.longest_delay / _sample_rate(link) * 1e9 < _LEAST_LAST_DELAY_NS
    elif model.name in TDL:
        key, value = "delay_spread_ns", model.delay_spread_ns
        is_tiny = value < _LEAST_SPREAD_NS
    else:
        key, value = "the longest of delays_ns", max(model.delays_ns or [math.inf])
        is_tiny = value < _LEAST_LAST_DELAY_NS
    if is_tiny:
        # The guess is the largest unit in which the channel is no longer than a slot.
        fitting = (unit for unit, ns in (("s", 1e9), ("ms", 1e6)) if link.longest_delay * ns <= link.grid.M)
        yield (
            f"{key} is {value:g} ns, so the channel lasts {link.longest_delay:.2g} samples and is flat. "
            f"Did you mean {value:g}{next(fitting, 'us')}?"
        )


def _carrier(link: Link) -> Iterator[str]:
    """The threshold is derived: below half the bandwidth, the band would reach past 0 Hz."""
    if isinstance(link.model, ChannelModel) and (carrier := link.model.carrier_hz) < _sample_rate(link) / 2:
        prefixes = (("k", 1e3), ("M", 1e6))
        fitting = (name for name, hz in prefixes if carrier * hz >= _USUAL_CARRIER_RATIO * _sample_rate(link))
        yield (
            f"carrier_hz is {carrier:g} Hz, which is less than half the bandwidth of {_sample_rate(link):g} Hz, so "
            f"the channel hardly moves. Did you mean {carrier:g}{next(fitting, 'G')}Hz?"
        )


def _spacing(link: Link) -> Iterator[str]:
    """A spacing of a few Hz is usual at HF and under water, so it is suspect only with a UHF or higher carrier."""
    spacing, shift = link.model.spacing_hz, max(_shifts_hz(link).values(), default=0)
    if link.experiment.profile or spacing >= 1e3 or link.experiment.carrier_hz < _UHF_HZ:
        return
    if shift > spacing / 2 or _is_flat(link):
        effect = f"the Doppler shift reaches {shift:.4g} Hz" if shift > spacing / 2 else "the channel is flat"
        yield f"spacing_hz is {spacing:g} Hz, and {effect}. Did you mean {spacing:g}kHz?"


def _powers(link: Link) -> Iterator[str]:
    powers = link.experiment.powers_db or ()
    if len(set(powers)) > 1 and all(0 < power <= 1 for power in powers):
        meant = ",".join(f"{10 * math.log10(power):.3g}" for power in powers)
        yield f"powers_db is in dB, so these paths are almost equally strong. If they are linear powers, give {meant}"
    elif len(powers) > 2:
        by_delay = [power for _, power in sorted(zip(link.experiment.delays_ns, powers, strict=True))]
        if all(earlier < later for earlier, later in pairwise(by_delay)) and by_delay[0] == 0:
            meant = ",".join(f"{0 - power:g}" for power in powers)
            yield f"powers_db makes each echo stronger than the one before. If they are losses, give {meant}"


def _satellite_speed(link: Link) -> Iterator[str]:
    speed = max(link.experiment.speed)
    if isinstance(link.model, ChannelModel) and link.model.name.startswith("ntn") and speed > _FASTEST_TERMINAL_KMH:
        yield (
            f"a speed of {speed:g} km/h looks like the satellite's, but speed is the terminal's and spreads the "
            "Doppler shifts. The satellite's shift is common to all paths, and is taken as compensated"
        )


def _doppler(link: Link) -> Iterator[str]:
    model, profile = link.model, link.experiment.profile
    if not (profile or (link.pilot and any(waveform == "otfs" for waveform, _ in link.names))):
        return
    slot_rate = _sample_rate(link) / slot_length(link.grid)
    limit = slot_rate * (_DOPPLER_LIMIT if link.grid.N >= _ENOUGH_SLOTS else _DOPPLER_LIMIT_WITH_FEW_SLOTS)
    receiver = "the modem's receiver" if profile else "the embedded pilot"
    effect = "The channel estimate can then cause an error floor"
    remedy = "a profile with a smaller M or a higher symbol_rate" if profile else "a larger spacing_hz"
    if isinstance(model, MeasuredChannel):
        if (spread := _measured_spread_hz(model, link.grid.N / slot_rate)) > limit:
            yield (
                f"the responses have a Doppler spread of about {spread:.0f} Hz on each side, and {receiver} follows "
                f"{limit:.4g} Hz. {effect}. Check snapshot_hz, or use {remedy}"
            )
        return
    if watterson := watterson_of(model.name):
        if model.max_doppler_hz > limit:
            yield (
                f"{model.name} has a frequency spread of {watterson.spread_hz:g} Hz, and {receiver} follows "
                f"{watterson.spread_hz * limit / model.max_doppler_hz:.2g} Hz. {effect}. Use {remedy}"
            )
        return
    if replace(model, speed_kmh=0).draw(link.grid, 0).gains.size == 1:
        # One shift is a carrier offset. The pilot follows it until it aliases, and the modem's preamble much further.
        limit = math.inf if profile else slot_rate / 2
    if beyond := {speed: shift for speed, shift in _shifts_hz(link).items() if shift > limit}:
        speed = min(beyond)
        where = f"{speed:g} km/h" + " and above" * (len(beyond) > 1)
        yield (
            f"at {where}, the Doppler shift of up to {max(beyond.values()):.5g} Hz is more than {receiver} follows: "
            f"{limit:.4g} Hz, or {speed * limit / beyond[speed]:.4g} km/h. {effect}. Lower the speed, or use {remedy}"
        )


def _ofdm_doppler(link: Link) -> Iterator[str]:
    """``link`` is that of the highest speed. The pilots get denser with the speed, until every OFDM symbol has some."""
    remedy = "Use" if watterson_of(link.experiment.channel) else "Lower the speed, or use"
    for pilots in {signal.pilot for signal in link.signals if isinstance(signal.pilot, ScatteredPilots)}:
        if pilots.max_doppler > pilots.max_doppler_followed:
            yield (
                f"the Doppler shift reaches {pilots.max_doppler:.2g} cycles in an OFDM symbol, and OFDM's pilots "
                f"follow {pilots.max_doppler_followed:g}. {remedy} a larger spacing_hz"
            )


def _measured_spread_hz(channel: MeasuredChannel, frame_seconds: float) -> float:
    """Half the width of the band that holds 99% of the Doppler spectrum, as the median over some short segments.

    The segments are short because a receiver finds the centre of the band anew in each frame.
    """
    responses, rate = channel.responses, channel.snapshot_hz
    if rate is None:
        return 0.0
    length = min(len(responses), max(32, round(4 * frame_seconds * rate)))
    widths = []
    for start in np.unique(np.linspace(0, len(responses) - length, 9).astype(int)):
        segment = responses[start : start + length] * np.hanning(length + 2)[1:-1, None]
        spectrum = np.sum(abs(np.fft.fft(segment, axis=0)) ** 2, axis=1)
        low, high = np.searchsorted(np.cumsum(np.fft.fftshift(spectrum)), np.array([0.005, 0.995]) * spectrum.sum())
        widths.append(high - low - 2)  # the Hann window alone adds about 2 bins
    return float(np.median(widths)) / 2 * rate / length
