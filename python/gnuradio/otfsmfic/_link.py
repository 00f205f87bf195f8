"""The letter's link: modulator, channel and demodulator."""

import dataclasses
import threading
from typing import Any

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic._channel_tags import channel_value
from gnuradio.otfsmfic._frames import FrameBlock, Label
from otfsmfic.channel.stream import apply_frames
from otfsmfic.waveform.grid import checked_grid


class modulator(FrameBlock):
    """``M*N`` symbols to ``cp + M*N`` samples. With a ``constellation``, the input is one bit a byte."""

    def __init__(self, grid: otfs.Grid, constellation: Any = None) -> None:
        alphabet = None if constellation is None else otfs.Constellation(constellation)
        length = checked_grid(grid).size * (alphabet.bits_per_symbol if alphabet else 1)
        super().__init__(np.uint8 if alphabet else np.complex64, length, [np.complex64])
        self._grid, self._alphabet = grid, alphabet

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        samples = otfs.modulate(self._alphabet.map(frames) if self._alphabet else frames, self._grid)
        self._emit_frames(0, samples, [label.all_tags() for label in labels])


class demodulator(FrameBlock):
    """``cp + M*N`` samples to the received grid of ``M*N`` values."""

    def __init__(self, grid: otfs.Grid) -> None:
        super().__init__(np.complex64, checked_grid(grid).frame_length, [np.complex64])
        self._grid = grid

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        self._emit_frames(0, otfs.demodulate(frames, self._grid), [label.all_tags() for label in labels])


class channel(FrameBlock):
    """``otfsmfic.Channel`` on a stream of frames. It tags each frame with the truth."""

    def __init__(
        self,
        grid: otfs.Grid,
        model: otfs.ChannelModel | otfs.Paths | str = "letter",
        snr_db: float = 20.0,
        *,
        seed: int | None = None,
        hold: int = 1,
        cyclic_phase: bool = False,
    ) -> None:
        super().__init__(np.complex64, checked_grid(grid).frame_length, [np.complex64])
        self._channel = otfs.Channel(grid, model, snr_db, seed=seed, hold=hold, cyclic_phase=cyclic_phase)
        self._lock = threading.RLock()

    def set_snr_db(self, snr_db: float) -> None:
        with self._lock:
            self._channel.snr_db = snr_db

    def set_model(self, model: otfs.ChannelModel | otfs.Paths | str) -> None:
        with self._lock:
            self._channel.model = model

    def set_speed_kmh(self, speed_kmh: float) -> None:
        with self._lock:
            if not isinstance(self._channel.model, otfs.ChannelModel):
                raise ValueError("explicit paths have their own Dopplers, and no speed")
            self.set_model(dataclasses.replace(self._channel.model, speed_kmh=speed_kmh))

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        with self._lock:
            received, truths = apply_frames(self._channel, frames)
            values = [channel_value(paths, self._channel.noise_var, self._channel.cyclic_phase) for paths in truths]
        tags = [Label(label.number, value, label.tags).all_tags() for label, value in zip(labels, values, strict=True)]
        self._emit_frames(0, received, tags)
