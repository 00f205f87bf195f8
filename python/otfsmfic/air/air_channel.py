# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated channel for the modem's samples."""

import copy
import dataclasses
from typing import Any

from otfsmfic.air.profile import Profile
from otfsmfic.air.transmitter import rms_level
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.models import ChannelModel, for_oversampling
from otfsmfic.channel.stream import AnyModel, Channel, CheckedModel
from otfsmfic.waveform.grid import Grid


def sample_grid(profile: Profile, length: int) -> Grid:
    """The grid on which a channel takes ``length`` samples at the profile's rate as one frame."""
    step = profile.samples_per_symbol
    return Grid(profile.M * step, profile.N, length - profile.grid.size * step)


def noise_scale(profile: Profile, papr_db: float | str | None = None) -> float:
    """The variance of the noise in a sample at an SNR of 0 dB, for a transmitter with this ``papr_db``."""
    return rms_level(profile, papr_db) ** 2 * profile.samples_per_symbol


class AirChannel(Channel):
    """Takes the transmitter's frames, at its sample rate and its level. A delay given in samples is at that rate."""

    def __init__(self, profile: Profile, model: AnyModel, snr_db: float, **options: Any) -> None:
        self._spacing_hz, self._noise_scale = profile.symbol_rate / profile.M, noise_scale(profile)
        self._profile, self._oversampling = profile, profile.samples_per_symbol
        super().__init__(sample_grid(profile, profile.frame_samples), model, snr_db, **options)

    def expect_papr(self, papr_db: float | str | None) -> None:
        """Refers the SNR to the mean power of a transmitter with this ``papr_db``, in place of the default."""
        self._noise_scale = noise_scale(self._profile, papr_db)
        self.snr_db = self._snr_db

    def _at_own_rate(self, model: CheckedModel) -> CheckedModel:
        if isinstance(model, ChannelModel) and model.spacing_hz != self._spacing_hz:
            model = dataclasses.replace(model, spacing_hz=self._spacing_hz)
        if isinstance(model, MeasuredChannel):
            model = copy.copy(model)
            model.spacing_hz = self._spacing_hz
        return for_oversampling(model, self.grid) if isinstance(model, ChannelModel) else model
