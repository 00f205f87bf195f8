# SPDX-License-Identifier: GPL-3.0-or-later
"""The embedded pilot's two blocks."""

import math
from typing import Any

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic._channel_tags import channel_value, read_channel
from gnuradio.otfsmfic._frames import FrameBlock, Label
from gnuradio.otfsmfic._mapper import Mapper
from gnuradio.otfsmfic._messages import Port
from gnuradio.otfsmfic._setups import pilot_settings
from otfsmfic.channel.taps import channel_gain

_LEAST_SNR_DB = -3.0
_DOUBTFUL_FRAMES = 8  # in a row, so that a fade is no alarm


def _checked(pilot: object) -> otfs.EmbeddedPilot:
    if not isinstance(pilot, otfs.EmbeddedPilot):
        raise ValueError(f"pilot must be an otfsmfic.EmbeddedPilot, not {pilot!r}")
    return pilot


class pilot_inserter(Mapper):
    """``pilot.data_symbols`` symbols to a frame of ``M*N``, for a modulator that takes symbols.

    With a ``constellation``, the input is one bit a byte. The detector then gives out only the data.
    """

    def __init__(self, pilot: otfs.EmbeddedPilot, constellation: Any = None) -> None:
        super().__init__(_checked(pilot).data_symbols, pilot.grid.size, constellation, pilot_settings(pilot))
        self._pilot = pilot

    def _frames_from(self, symbols: np.ndarray) -> np.ndarray:
        return self._pilot.embed(symbols)


class pilot_estimator(FrameBlock):
    """Goes between the demodulator and the detector, and tags each frame with its estimated channel and noise.

    A channel tag that a frame already has serves only to put the estimate's error in the ``report``.
    """

    def __init__(self, pilot: otfs.EmbeddedPilot) -> None:
        super().__init__(np.complex64, _checked(pilot).grid.received_size, [np.complex64])
        self._pilot, self._report, self._doubtful = pilot, Port(self, "report"), 0
        self._expect(**pilot_settings(pilot))

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        estimates = [self._pilot.estimate(frame) for frame in frames]
        tags = []
        for label, estimate in zip(labels, estimates, strict=True):
            tags.append(label._replace(channel=channel_value(estimate.paths, estimate.noise_var, False)).all_tags())
            self._review(label, estimate)
        self._emit_frames(0, [estimate.y for estimate in estimates], tags)

    def _review(self, label: Label, estimate: otfs.ChannelEstimate) -> None:
        snr_db = _decibels(channel_gain(estimate.taps) / estimate.noise_var)
        self._doubtful = self._doubtful + 1 if snr_db < _LEAST_SNR_DB else 0
        text = "it finds no pilot above the noise. Check the SNR, the pilot's settings, and that frames start in place"
        self.notices.problem("pilot", text if self._doubtful >= _DOUBTFUL_FRAMES else None)
        if self._report.connected:
            figures = {"first_delay": estimate.delay + int(estimate.paths.delays[0])}
            self._report.publish(figures | {"channel_nmse_db": self._error_db(label, estimate), "snr_db": snr_db})

    def _error_db(self, label: Label, estimate: otfs.ChannelEstimate) -> float | None:
        try:
            return _decibels(estimate.nmse(read_channel(label.channel, estimate.grid).taps(estimate.grid)))
        except ValueError:  # the frame came with no true channel
            return None


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
