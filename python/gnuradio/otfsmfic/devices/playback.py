# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays ``tx``'s audio on a sound card, and knows when the card is playing it.

The audio sink stops in an underrun, takes only whole periods, and discards its buffer at the end. So it gets silence
whenever there is no audio. Its buffer is then always full, and the samples that it has taken are the card's clock.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gnuradio.otfsmfic.devices.radios import open_device
from gnuradio.otfsmfic.devices.settings import Device
from gnuradio.otfsmfic.devices.sound_cards import buffer_samples
from gnuradio.otfsmfic.devices.streams import CARD_STOP_SECONDS, running
from gnuradio.otfsmfic.runtime.block import Block
from gnuradio.otfsmfic.runtime.workarounds import whole_pages

_STEP_SECONDS = 0.02
_AHEAD_SECONDS = 2.0  # of audio, in which the next chunk is made
# Silence before each burst. Datagrams' frames come just in time by the computer's clock, and may be this much late.
_START_SECONDS = 0.1
_CARD_DELAY_SECONDS = 0.1  # allowed for a sound server and a USB card, after the sink's buffer
_STALL_SECONDS = 4.0


class _AudioSource(Block):
    """Outputs ``chunks``, or else silence. ``audio_end`` is the stream offset at which the audio so far ends."""

    def __init__(self) -> None:
        super().__init__([], [np.float32])
        self.chunks: deque[np.ndarray] = deque()
        self.audio_produced = self.audio_end = 0

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        output = output_items[0]
        if not self.chunks:
            output[:] = 0
            return len(output)
        chunk = self.chunks.popleft()
        count = min(chunk.size, len(output))
        np.clip(chunk[:count], -0.9999, 0.9999, output[:count])  # the sink wraps around at full scale
        if count < chunk.size:
            self.chunks.appendleft(chunk[count:])
        self.audio_end = self.nitems_written(0) + count
        self.audio_produced += count
        return count


class _Player(threading.Thread):
    """Passes the audio on, and keys around it. It is a thread, because ``tx`` may be waiting for its input."""

    def __init__(self, device: Device, sink: Any, key: Callable[[bool], None]) -> None:
        super().__init__(daemon=True)
        self._device, self._sink, self._key = device, sink, key
        self._delay = buffer_samples(sink) + round(_CARD_DELAY_SECONDS * device.sample_rate)
        self._waiting: deque[np.ndarray] = deque()
        self._added = 0  # samples
        self._error: BaseException | None = None
        self.source, self.stopping = _AudioSource(), threading.Event()
        self.source.set_min_output_buffer(0, whole_pages(max(3 * sink.output_multiple(), 2048), 4))
        self.source.set_max_output_buffer(0, self.source.min_output_buffer(0))

    def add(self, chunk: np.ndarray) -> None:
        starts_burst = not self.seconds_ahead()
        silence = np.zeros(round(starts_burst * _START_SECONDS * self._device.sample_rate), np.float32)
        self._added += silence.size + chunk.size
        self._waiting.append(np.concatenate([silence, chunk]))

    def seconds_ahead(self) -> float:
        return (self._added - self.source.audio_produced) / self._device.sample_rate

    def is_playing(self) -> bool:
        if self.seconds_ahead():
            return True
        return bool(self._added and self._sink.nitems_read(0) < self.source.audio_end + self._delay)

    def wait(self, done: Callable[[], bool]) -> None:
        while not self._error and not done():
            time.sleep(_STEP_SECONDS)
        if self._error:
            raise self._error

    def run(self) -> None:
        taken, taken_at = 0, time.monotonic()
        try:
            while not self.stopping.wait(_STEP_SECONDS):
                if taken != (taken := self._sink.nitems_read(0)):
                    taken_at = time.monotonic()
                elif time.monotonic() > taken_at + _STALL_SECONDS:
                    self._key(False)
                    raise OSError(f"{self._device.name} has stopped taking samples, so some were not sent")
                if taken:
                    count = len(self._waiting)  # a later chunk has to wait for the next keying
                    self._key(self.is_playing())
                    self.source.chunks.extend(self._waiting.popleft() for _ in range(count))
            self._key(False)
        except Exception as error:
            self._error = error
            self.source.chunks = deque()


def play_audio(device: Device, chunks: Iterable[np.ndarray], key: Callable[[bool], None]) -> None:
    """Plays real samples, and returns when the card has played the last one. Chunks of silence are left out.

    ``key`` is called many times a second: with True from before each burst until after it, and otherwise with False.
    """
    sink = open_device(device, transmit=True)
    player = _Player(device, sink, key)
    with running(player.source, sink, stop_seconds=CARD_STOP_SECONDS):
        player.start()
        try:
            for chunk in chunks:
                if chunk.any():
                    player.add(chunk)
                player.wait(lambda: player.seconds_ahead() < _AHEAD_SECONDS)
            player.wait(lambda: not player.is_playing())
        finally:
            player.stopping.set()
            player.join()
        player.wait(lambda: True)  # the release may have failed
