# SPDX-License-Identifier: GPL-3.0-or-later
"""An experiment's grid, channel model and signals at one speed, with the defaults filled in."""

import warnings
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from otfsmfic.channel.antennas import antenna_paths, check_model
from otfsmfic.channel.delay_profiles import TDL
from otfsmfic.channel.embedded_pilot import EmbeddedPilot
from otfsmfic.channel.measured import MeasuredChannel, names_responses, replayed, snapshot
from otfsmfic.channel.models import ChannelModel, for_oversampling
from otfsmfic.channel.paths import Paths
from otfsmfic.channel.taps import check_size
from otfsmfic.channel.watterson import watterson_of
from otfsmfic.detect.ofdm.pilots import ScatteredPilots
from otfsmfic.detect.registry import DAMPED
from otfsmfic.sim.experiment import DEFAULTS, Experiment, pairs_of
from otfsmfic.sim.pairs import OFDM_WITH_PILOTS, Pair
from otfsmfic.sim.signals import Signal, make_waveform
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid, slot_length

_FEEDBACK_ROUNDS = 8  # OFDM with pilots is then within 0.2 dB of what 40 rounds give


class Link:
    """Unless they are set, the prefix and the pilot's guard are the shortest that cover the channel's delay.

    ``pairs``, their ``names`` and ``signals`` are in the order of the curves. ``grid`` and ``pilot`` are those of OTFS.
    """

    def __init__(self, experiment: Experiment, speed: float = 0) -> None:
        self.experiment, self.pairs = experiment, pairs_of(experiment)
        self.names = [pair.names for pair in self.pairs]
        given: Any = experiment  # its optional fields have values by now
        self.alphabet = Constellation(given.constellation)
        self.model: ChannelModel | MeasuredChannel
        if names_responses(given.channel):
            self.model = MeasuredChannel(
                given.channel, given.snapshot_hz, given.tap_ns, given.spacing_hz, axes=given.axes
            )
        else:
            radio = given.carrier_hz, given.spacing_hz, given.delay_spread_ns, given.paths
            keywords = {key: getattr(given, key) for key in ("delays_ns", "powers_db", "doppler_spectrum")}
            self.model = ChannelModel(given.channel, speed, *radio, **keywords)
        check_model(self.model, given.antennas)
        self.grid = Grid(given.M, given.N, 0)
        example = (
            self.model.draw(self.grid, 0)
            if isinstance(self.model, ChannelModel)
            else snapshot(self.model, self.grid, 0)
        )
        # The span includes the tails of the fractional-delay filters.
        self.longest_delay, self.span = example.delays.max(), len(example.pulses) - 1
        self._cp = self.span if given.cp is None else given.cp
        self._max_delay = self.span if given.max_delay is None else given.max_delay
        # Only these use it, and for measured responses it takes a fit in every batch.
        needs_doppler = any(name == "afdm" or detector in OFDM_WITH_PILOTS for name, detector in self.names)
        self._max_doppler = self._largest_doppler() if needs_doppler else 0.0
        if given.prefix != "frame":
            self.grid = replace(self.grid, cp=self._cp, prefix=given.prefix)
        check_size(self.span + 1, self.grid)
        # The names ofdm and ofdm-lmmse count the symbols at which OTFS has data, so they need its pilot too.
        has_pilot = given.pilot and any(detector not in OFDM_WITH_PILOTS for _, detector in self.names)
        self.pilot = EmbeddedPilot(self.grid, self._max_delay, given.pilot_db) if has_pilot else None
        self.cyclic_phase = given.cyclic_phase and not given.pilot  # a phase jump would disturb the channel estimate
        self.feedback_rounds = _FEEDBACK_ROUNDS if given.feedback_rounds is None else given.feedback_rounds
        self._signals: dict[tuple[str, bool], Signal] = {}
        self.signals = [self._signal(pair) for pair in self.pairs]

    def _largest_doppler(self) -> float:
        """In bins. Of measured responses, it is that of the first frame, without the weakest 1% of the power."""
        if isinstance(self.model, ChannelModel):
            return (self.model.name != "awgn") * self.model.max_doppler_hz * self.grid.N / self.model.spacing_hz
        paths = self.paths(self.grid, 0, 0)
        order = np.argsort(abs(paths.dopplers))
        power = np.cumsum(abs(paths.gains[order]) ** 2)
        return float(abs(paths.dopplers[order[np.searchsorted(power, 0.99 * power[-1])]]))

    def _signal(self, pair: Pair) -> Signal:
        """The detectors of one waveform share it."""
        name, detector = pair.names
        if (key := (name, detector in OFDM_WITH_PILOTS)) not in self._signals:
            waveform = make_waveform(pair.waveform, self.grid, self._cp, self._max_doppler)
            grid = waveform.grid
            if grid.prefix != "frame" and grid.cp < self.span:
                raise ValueError(f"cp = {grid.cp} does not cover the channel's delay of {self.span} samples")
            pilot: Any = self.pilot
            if detector in OFDM_WITH_PILOTS:
                pilot = ScatteredPilots(grid, self._max_delay, self._max_doppler * slot_length(grid) / grid.size)
            indices, is_sent = pilot.data_indices if pilot else None, name == "otfs" or detector in OFDM_WITH_PILOTS
            code_rate = None if self.experiment.profile else self.experiment.code_rate
            self._signals[key] = Signal(waveform, self.alphabet, pilot if is_sent else None, indices, code_rate)
        return self._signals[key]

    def paths(self, grid: Grid, rng: np.random.Generator | int, frame: int, step: int = 1) -> Paths:
        """A frame's channel, on a ``grid`` with ``step`` samples per symbol."""
        if isinstance(self.model, MeasuredChannel):
            period = grid.frame_length if self.experiment.profile else self.grid.frame_length
            return replayed(self.model, grid, frame, period, step)
        paths = (for_oversampling(self.model, grid) if step > 1 else self.model).draw(grid, rng)
        if step > 1 and self.model.name == "letter":  # this model's delays are in symbols
            return Paths(paths.gains, paths.delays * step, paths.dopplers)
        return paths

    def at_antennas(self, first: Paths, grid: Grid, rng: np.random.Generator) -> tuple[Paths, ...]:
        """Each antenna's channel, where ``first`` is from ``paths`` on the same ``grid``."""
        return antenna_paths(first, self.model, grid, rng, self.experiment.antennas, self.experiment.correlation)


def warn_of_ignored(link: Link, given: Container[str]) -> None:
    """Warns of each setting that has no effect, if it is in ``given`` or differs from its default."""
    experiment, name = link.experiment, link.experiment.channel
    measured, channel = isinstance(link.model, MeasuredChannel), f"the channel {name!r}"
    plain = experiment.prefix == "frame" and not (experiment.pilot or experiment.profile)
    has_slot_guard = any(signal.grid.prefix != "frame" for signal in link.signals)
    is_hf = bool(watterson_of(name))
    ignored_by = {
        "paths": name != "letter" and channel,
        "delay_spread_ns": name not in TDL and channel,
        **dict.fromkeys(("speed", "carrier_hz", "doppler_spectrum"), (measured or is_hf or name == "awgn") and channel),
        "spacing_hz": (name == "awgn" or (measured and not (experiment.snapshot_hz or experiment.tap_ns))) and channel,
        **dict.fromkeys(("snapshot_hz", "tap_ns", "axes"), not measured and channel),
        "cyclic_phase": channel if name == "awgn" else not plain and "a pilot, a profile or a guard on each slot",
        "cp": not has_slot_guard and "prefix 'frame', which always covers the channel",
        "max_delay": not experiment.pilot and "a run with no pilot",
        "damping": (experiment.profile or not any(detector in DAMPED for _, detector in link.names))
        and f"all but {', '.join(DAMPED)}, and by a profile",
        "feedback_rounds": not (experiment.code_rate or experiment.profile) and "a run with no code_rate",
        "correlation": "a run with one antenna" if experiment.antennas == 1 else name == "awgn" and channel,
        "pilot_db": not link.pilot and "OFDM, whose pilots have the power of its data",
    }
    usual = DEFAULTS | {
        "speed": (0 if is_hf else DEFAULTS["speed"],),
        "spacing_hz": experiment.spacing_hz if experiment.profile else 15e3,
    }
    for key, cause in ignored_by.items():
        if cause and (key in given or getattr(experiment, key) != usual[key]):
            warnings.warn(f"{key} has no effect: it is ignored by {cause}", RuntimeWarning, stacklevel=3)
    if experiment.pilot and experiment.max_delay is not None and experiment.max_delay < link.span:
        message = f"max_delay = {experiment.max_delay} is less than the channel's delay of {link.span} samples"
        warnings.warn(f"{message}, so the estimate will miss some paths", RuntimeWarning, stacklevel=3)
