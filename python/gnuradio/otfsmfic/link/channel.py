# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated channel, for the link's frames or the modem's."""

import dataclasses
import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic.link.channel_tags import channel_value
from gnuradio.otfsmfic.runtime.frames import FrameBlock, FrameMetadata
from gnuradio.otfsmfic.runtime.messages import symbol
from gnuradio.otfsmfic.runtime.setups import START_OF_BURST, Setup, grid_settings
from otfsmfic._checks import antenna_count, mean_power
from otfsmfic.air.air_channel import AirChannel
from otfsmfic.air.profile import profile_from
from otfsmfic.channel.stream import AnyModel, apply_to_antennas, short_prefix
from otfsmfic.channel.watterson import watterson_of
from otfsmfic.waveform.grid import checked_grid

_MIN_POWER_SAMPLES = 512  # fewer samples give no reliable estimate of the power
_CHECK_INTERVAL = 64  # frames between two checks of the input power


class channel(FrameBlock):
    """Simulates a time-varying multipath channel with white Gaussian noise, as ``otfsmfic.Channel`` does.

    In the link, it expects frames of unit mean power, and tags each frame with the true channel.

    After the modem's transmitter, it takes the frame length, the sample rate and the signal level from the profile.
    It then ignores ``grid``, ``cyclic_phase`` and the model's ``spacing_hz``, and adds no tags.

    With measured responses, it logs how their array was read.

    Inputs:

    * 0: samples, ``complex64``. A frame has ``grid.frame_length`` of them, or ``profile.frame_samples`` in the modem.

    Outputs:

    * 0 and up, one for each antenna: the received samples, ``complex64``, one for each input sample.

    Tags:

    * ``otfs_frame``, on the first sample of each frame of the link: the frame's number.
    * ``otfs_channel``, on the same sample: the antenna's true paths and the noise variance. See ``channel_tag``.
    * ``tx_sob``, read from the modem's transmitter: it identifies the profile. If that profile's frame length equals
      ``grid.frame_length``, the block keeps to ``grid``. It also gives the level of a peak-limited signal.
      Without it, ``snr_db`` refers to the level of the profile's default ``papr_db``.

    Args:
        grid: The frame's ``otfsmfic.Grid``.
        model: An ``otfsmfic.ChannelModel`` or its name, an ``otfsmfic.MeasuredChannel`` or its file, or fixed
            ``otfsmfic.Paths``. ``"letter"`` is the model of the UAMP-MFIC paper. ``"hf-poor"`` and
            ``"hf-4ms-2hz"`` are examples of the Watterson channels.
        snr_db: Es/N0 in dB.
        seed: The seed of the fading and the noise. With None, each run is different.
        hold: The number of frames that use the same paths. With 0, the paths never change. In an ``hf`` model, the
            fading instead continues smoothly through that many frames, or with 0 through all.
        cyclic_phase: If true, the Doppler phase wraps round the frame, as in the UAMP-MFIC paper. This applies only to
            a grid with one prefix for each frame.
        profile: The modem's ``otfsmfic.Profile``, or its name or file. It is needed only if the samples have no
            burst tags.
        antennas: The number of receive antennas and of outputs, from 1 to 4. Each has its own noise, and the SNR
            ``snr_db``.
        correlation: The correlation of the fading at neighbouring antennas, from 0 to 1, as for ``otfsmfic.Channel``.
    """

    def __init__(
        self,
        grid: otfs.Grid = otfs.Grid(),  # noqa: B008  (frozen)
        model: AnyModel = "letter",
        snr_db: float = 20.0,
        *,
        seed: int | None = None,
        hold: int = 1,
        cyclic_phase: bool = False,
        profile: Any = None,
        antennas: int = 1,
        correlation: float = 0.0,
    ) -> None:
        super().__init__(np.complex64, checked_grid(grid).frame_length, [np.complex64] * antenna_count(antennas))
        self._lock, self._next_check = threading.RLock(), 0
        self._options: dict[str, Any] = {"seed": seed, "hold": hold, "antennas": antennas, "correlation": correlation}
        self._channel: otfs.Channel
        if profile is None:
            self._channel = otfs.Channel(grid, model, snr_db, cyclic_phase=cyclic_phase, **self._options)
            self._declare_settings(**grid_settings(grid, True))
        else:
            self._use_profile(otfs.Profile.load(profile), model, snr_db)
        self._description = ""
        self._log_description()

    def set_snr_db(self, snr_db: float) -> None:
        """Sets Es/N0 in dB, from the next frame on."""
        with self._lock:
            self._channel.snr_db = snr_db

    def set_model(self, model: AnyModel) -> None:
        """Sets the channel model and draws new paths, from the next frame on. ``model`` is as in the constructor."""
        with self._lock:
            self._channel.model = model
            self._log_description()

    def set_speed_kmh(self, speed_kmh: float) -> None:
        """Sets the model's speed in km/h and draws new paths, from the next frame on.

        Raises:
            ValueError: If the model is ``Paths``, a ``MeasuredChannel`` or an ``hf`` model, which have no speed.
        """
        with self._lock:
            if not isinstance(self._channel.model, otfs.ChannelModel):
                raise ValueError("explicit paths and measured responses have no speed: their Doppler shifts are fixed")
            if watterson_of(name := self._channel.model.name):
                raise ValueError(f"{name} has no speed: choose a model with another spread, such as hf-2ms-5hz")
            self.set_model(dataclasses.replace(self._channel.model, speed_kmh=speed_kmh))

    def _log_description(self) -> None:
        """Logs only a change, because Companion sets the model again whenever one of its variables changes."""
        model = self._channel.model
        if isinstance(model, otfs.MeasuredChannel) and model.description != self._description:
            self._description = model.description
            self.notices.log(f"the measured channel has {model.description}")

    def _use_profile(self, profile: otfs.Profile, model: AnyModel, snr_db: float) -> None:
        self._channel = AirChannel(profile, model, snr_db, **self._options)
        self._resize(profile.frame_samples)

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        if not self._filled and not isinstance(self._channel, AirChannel):
            for tag in self.gateway.get_tags_in_range(0, offset, offset + 1, symbol(START_OF_BURST)):
                with self._lock, suppress(ValueError, AttributeError):  # the tag may not be from our transmitter
                    profile = profile_from(Setup.read(tag.srcid).get("profile"))
                    # If the lengths are equal, the user has already chosen the grid and the SNR for the modem.
                    if profile.frame_samples != self._length:
                        self._use_profile(profile, self._channel.model, self._channel.snr_db)
        if not self._filled and isinstance(self._channel, AirChannel):
            for tag in self.gateway.get_tags_in_range(0, offset, offset + 1, symbol(START_OF_BURST)):
                with self._lock, suppress(ValueError):
                    self._channel.expect_papr(Setup.read(tag.srcid).get("papr_db"))
        return super()._consume_input(items, offset)

    def _process(self, frames: np.ndarray, metadata: list[FrameMetadata]) -> None:
        with self._lock:
            antennas = apply_to_antennas(self._channel, frames)
            noise_var, cyclic_phase = self._channel.noise_var, self._channel.cyclic_phase
        if isinstance(self._channel, AirChannel):
            for port, (received, _) in enumerate(antennas):
                self._emit_frames(port, received, [meta.tags for meta in metadata])
            return
        # Frames with an embedded pilot are not checked, because the pilot may raise their power.
        if metadata[0].number >= self._next_check and not metadata[0].setup.get("max_delay"):
            self._check_power(frames, metadata[0].number)
        for port, (received, true_paths) in enumerate(antennas):
            values = (channel_value(paths, noise_var, cyclic_phase) for paths in true_paths)
            tags = [meta._replace(channel=value).all_tags() for meta, value in zip(metadata, values, strict=True)]
            self._emit_frames(port, received, tags)
        self.notices.problem("prefix", short_prefix(self._channel.grid, len(true_paths[-1].pulses)))

    def _check_power(self, frames: np.ndarray, number: int) -> None:
        grid, text = self._channel.grid, None
        with suppress(ValueError):  # raised if the frames contain NaN or infinity
            power = mean_power(frames, "samples") * grid.received_size / grid.size
            if power and frames.size >= _MIN_POWER_SAMPLES:
                self._next_check, level = number + _CHECK_INTERVAL, 10 * math.log10(power)
                if abs(level) > 2.5:
                    text = (
                        f"snr_db assumes an input power of 1, but the input has {power:.3g}, so the true SNR is "
                        f"{self._channel.snr_db + level:.1f} dB. After the OTFS Transmitter, set this block's profile"
                    )
                self.notices.problem("power", text)
