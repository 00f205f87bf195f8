"""The letter's link: modulator, channel, demodulator and detector."""

import dataclasses
import threading
from typing import Any

import numpy as np
import pmt

import otfsmfic as otfs
from gnuradio.otfsmfic._buffered import FrameBlock, Tag
from gnuradio.otfsmfic._messages import (
    CHANNEL,
    FIRST_BIT,
    Port,
    channel_value,
    map_fields,
    read_channel,
    symbol,
)
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.waveform.grid import checked_grid


class modulator(FrameBlock):
    """``M*N`` symbols to ``cp + M*N`` samples. With a ``constellation``, the input is one bit a byte."""

    def __init__(self, grid: otfs.Grid, constellation: Any = None) -> None:
        alphabet = None if constellation is None else otfs.Constellation(constellation)
        length = checked_grid(grid).size * (alphabet.bits_per_symbol if alphabet else 1)
        super().__init__(np.uint8 if alphabet else np.complex64, length, [np.complex64])
        self._grid, self._alphabet = grid, alphabet

    def _process(self, frame: np.ndarray, index: int, tags: list[Tag]) -> None:
        self._emit(0, otfs.modulate(self._alphabet.map(frame) if self._alphabet else frame, self._grid), tags)


class demodulator(FrameBlock):
    """``cp + M*N`` samples to the received grid of ``M*N`` values."""

    def __init__(self, grid: otfs.Grid) -> None:
        super().__init__(np.complex64, checked_grid(grid).frame_length, [np.complex64])
        self._grid = grid

    def _process(self, frame: np.ndarray, index: int, tags: list[Tag]) -> None:
        self._emit(0, otfs.demodulate(frame, self._grid), tags)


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

    def _process(self, frame: np.ndarray, index: int, tags: list[Tag]) -> None:
        with self._lock:
            received = self._channel.apply(frame)
            truth = channel_value(self._channel.paths, self._channel.noise_var, self._channel.cyclic_phase)
        self._emit(0, received, [*_without_channel(tags), (0, symbol(CHANNEL), truth)])


class detector(FrameBlock):
    """The received grid to bits, one a byte, and optionally the equalised symbols and the bits' LLRs.

    Each frame needs a channel tag on its first item. ``frames`` counts those detected.
    """

    def __init__(
        self,
        name: Any,
        grid: otfs.Grid,
        constellation: Any = "16qam",
        iterations: int = 20,
        *,
        direction: str = "forward",
    ) -> None:
        super().__init__(np.complex64, checked_grid(grid).size, [np.uint8, np.complex64, np.float32], 2)
        self._detector = otfs.Detector(name, grid, constellation, iterations, direction=direction)
        self._name, self._direction = name, direction
        self._report = Port(self, "report")
        self.frames = 0

    def _rebuild(self, name: Any, iterations: int) -> None:
        old = self._detector
        self._detector = otfs.Detector(name, old.grid, old.constellation, iterations, direction=self._direction)
        self._name = name

    def set_detector(self, name: Any) -> None:
        self._rebuild(name, self._detector.iterations)

    def set_iterations(self, iterations: int) -> None:
        self._rebuild(self._name, iterations)

    def _process(self, frame: np.ndarray, index: int, tags: list[Tag]) -> None:
        current = self._detector  # a setter may swap it meanwhile
        truths = [value for _, key, value in tags if pmt.eq(key, symbol(CHANNEL))]
        if not truths:
            raise ValueError(f"it has no {CHANNEL} tag. The OTFS Channel block adds one, and so does channel_tag()")
        taps, noise_var = read_channel(truths[-1], current.grid)
        result = current.detect(frame, taps, noise_var)
        self.frames += 1
        tags = _without_channel(tags)
        self._emit(0, result.bits, [*tags, (0, symbol(FIRST_BIT), pmt.from_long(index * result.bits.size))])
        self._emit(1, result.estimates, tags)
        self._emit(2, result.llr, tags)
        if self._report.connected:
            figures = {"frame": index, "iterations": result.iterations, "converged": result.converged}
            heat = map_fields(delay_doppler_map(taps, current.grid))
            self._report.publish(figures | {"theta": result.theta, "dropped": self.dropped} | heat)


def _without_channel(tags: list[Tag]) -> list[Tag]:
    return [tag for tag in tags if not pmt.eq(tag[1], symbol(CHANNEL))]
