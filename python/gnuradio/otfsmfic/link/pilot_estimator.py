# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the channel from the embedded pilot."""

import math

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic.link.channel_tags import channel_value, read_channel
from gnuradio.otfsmfic.runtime.frames import FrameBlock, FrameMetadata
from gnuradio.otfsmfic.runtime.messages import Port
from gnuradio.otfsmfic.runtime.setups import pilot_settings
from otfsmfic._checks import antenna_count
from otfsmfic.channel.embedded_pilot import checked_pilot
from otfsmfic.channel.taps import channel_gain

_MIN_SNR_DB = -3.0
_LOW_SNR_FRAMES_TO_WARN = 8  # consecutive ones, so that a short fade causes no warning


class pilot_estimator(FrameBlock):
    """Estimates each frame's channel and noise from the embedded pilot. Put it between demodulator and detector.

    Inputs:

    * 0 and up, one for each antenna: the received grid, ``complex64``, ``pilot.grid.received_size`` values for each
      frame.

    Outputs:

    * 0 and up, one for each antenna: the received grid, shifted in time to the start of its estimated taps.

    Tags:

    * ``otfs_frame``, on the first item of each frame: the frame's number.
    * ``otfs_channel``, on the same item: the estimate. It replaces an incoming channel tag, which is used only to
      measure the estimation error.

    Messages:

    * ``report`` (output): a dictionary for each frame, with ``snr_db`` and ``first_delay`` (samples). If the frame had
      a channel tag, it also has the normalised mean square error ``channel_nmse_db``. All are those of the antenna
      with the highest SNR.

    Args:
        pilot: The ``otfsmfic.EmbeddedPilot`` that the ``pilot_inserter`` uses.
        antennas: The number of antennas, from 1 to 4. Each gets its own estimate. A frame is dropped only if no antenna
            has usable samples, and then from all outputs.
    """

    def __init__(self, pilot: otfs.EmbeddedPilot, *, antennas: int = 1) -> None:
        count = antenna_count(antennas)
        super().__init__(np.complex64, checked_pilot(pilot).grid.received_size, [np.complex64] * count, inputs=count)
        self._pilot, self._report, self._low_snr_frames = pilot, Port(self, "report"), 0
        self._declare_settings(**pilot_settings(pilot), antennas=count)
        silence = np.zeros(self._length, np.complex64)
        self._no_signal = otfs.ChannelEstimate(silence, 1.0, 0, otfs.Paths([0], [0], [0]), pilot.grid)

    def _process(self, frames: np.ndarray, metadata: list[FrameMetadata]) -> None:
        inputs = [meta.of_inputs() for meta in metadata]
        estimates = [self._estimates(frame) for frame in frames.reshape(len(frames), self._inputs, -1)]
        for metas, antennas in zip(inputs, estimates, strict=True):
            self._check_and_report(*max(zip(metas, antennas, strict=True), key=lambda pair: _snr_db(pair[1])))
        for port, own in enumerate(zip(*estimates, strict=True)):
            values = (channel_value(estimate.paths, estimate.noise_var, False) for estimate in own)
            tags = [meta._replace(channel=value).all_tags() for meta, value in zip(metadata, values, strict=True)]
            self._emit_frames(port, [estimate.y for estimate in own], tags)

    def _estimates(self, antennas: np.ndarray) -> list[otfs.ChannelEstimate]:
        """An antenna whose samples are all zero or not finite gets a channel of zero, so the outputs stay in step."""
        estimates, errors = [], []
        for y in antennas:
            try:
                estimates.append(self._pilot.estimate(y))
            except ValueError as error:
                estimates.append(self._no_signal)
                errors.append(error)
        if len(errors) == len(antennas):
            raise errors[0]
        self.notices.problem("antenna", f"an antenna is left out, because its {errors[0]}" if errors else None)
        return estimates

    def _check_and_report(self, meta: FrameMetadata, estimate: otfs.ChannelEstimate) -> None:
        snr_db = _snr_db(estimate)
        self._low_snr_frames = self._low_snr_frames + 1 if snr_db < _MIN_SNR_DB else 0
        text = "no pilot was found above the noise. Check the SNR, the pilot's settings and the frame timing"
        self.notices.problem("pilot", text if self._low_snr_frames >= _LOW_SNR_FRAMES_TO_WARN else None)
        if self._report.connected:
            fields = {"first_delay": estimate.delay + int(estimate.paths.delays[0])}
            self._report.publish(fields | {"channel_nmse_db": self._nmse_db(meta, estimate), "snr_db": snr_db})

    def _nmse_db(self, meta: FrameMetadata, estimate: otfs.ChannelEstimate) -> float | None:
        try:
            return _decibels(estimate.nmse(read_channel(meta.channel, estimate.grid).taps(estimate.grid)))
        except ValueError:  # the frame has no valid tag with the true channel
            return None


def _snr_db(estimate: otfs.ChannelEstimate) -> float:
    return _decibels(channel_gain(estimate.taps) / estimate.noise_var)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
