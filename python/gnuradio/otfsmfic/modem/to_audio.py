# SPDX-License-Identifier: GPL-3.0-or-later
"""From the transmitter to a sound card."""

import time
from typing import Any

import numpy as np
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.audio_converter import ConverterBlock, ConverterHierarchy
from gnuradio.otfsmfic.runtime.messages import symbol
from gnuradio.otfsmfic.runtime.setups import START_OF_BURST
from otfsmfic.air.audio import AUDIO_RATE

_LIVE_BUFFER_BYTES = 1 << 14  # the output buffer is always full, so it is all delay
_GAP_STEP_SECONDS = 0.02
# Silence is made this far ahead of real time, and a little faster. So a sound card of any clock sets the pace, and any
# other sink is not flooded.
_GAP_LEAD_SECONDS, _GAP_SPEED = 0.5, 1.01
_DRAIN_SECONDS = 1.0  # the Audio Sink discards its buffer when it stops, and that holds 0.32 s by default


class _Plain(ConverterBlock):
    _label = "To Audio"

    def __init__(self, converter: otfs.ToAudio) -> None:
        super().__init__(converter, np.complex64, np.float32)

    def _convert(self, items: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
        return self._converter.convert(items), items.size


class _Live(_Plain):
    """Makes the silence between bursts itself, in short steps, so that the next burst need not wait."""

    def __init__(self, converter: otfs.ToAudio) -> None:
        super().__init__(converter)
        self._audio_rate = converter.audio_rate
        self._step = np.zeros(max(round(_GAP_STEP_SECONDS * converter.profile.sample_rate), 1), np.complex64)
        self._in_burst, self._end_time = False, 0.0
        self.set_blkd_input_timer_value(round(500 * _GAP_STEP_SECONDS))

    def _buffer_items(self, item: np.dtype) -> int:
        return _LIVE_BUFFER_BYTES // item.itemsize

    def _gap_is_due(self) -> bool:
        return self._end_time < time.monotonic() + _GAP_LEAD_SECONDS

    def _needs_input(self) -> bool:
        return self._in_burst or not self._gap_is_due()

    def _convert(self, items: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
        silent = int(np.argmax(items != 0)) if items.any() else items.size
        if silent > self._step.size or not items.size:
            audio, used = self._converter.convert(self._step), silent
        else:
            audio, used = super()._convert(items[: 2 * self._step.size], offset)
        marks = (
            (tag.offset, key != START_OF_BURST)
            for key in (START_OF_BURST, "tx_eob")
            for tag in self.get_tags_in_range(0, offset, offset + used, symbol(key))
        )
        self._in_burst = not max(marks, default=(0, not self._in_burst))[1]
        self._end_time = max(self._end_time, time.monotonic()) + audio.size / self._audio_rate / _GAP_SPEED
        return audio, used

    def _finish(self) -> np.ndarray:
        return np.pad(super()._finish(), (0, round(_DRAIN_SECONDS * self._audio_rate)))


class to_audio(ConverterHierarchy):
    """Puts the transmitter's samples on the profile's audio carrier, as ``otfsmfic.ToAudio`` does.

    Inputs:

    * 0: samples, ``complex64``, at ``profile.sample_rate``.

    Outputs:

    * 0: audio, ``float32`` from -1 to 1, at ``audio_rate``.

    Tags:

    * ``tx_sob`` and ``tx_eob`` are read: no silence is inserted between them. No tag is required, and none is passed
      on, because a sound card has no bursts and no timed transmission.

    Args:
        profile: An ``otfsmfic.Profile`` with an audio carrier, the name of a built-in one, or the path of a file.
        audio_rate: Audio samples a second. It must be above twice the signal's highest frequency.
        live: Leave it set for an audio sink. The block then sends silence while it has no input, shortens silence in
            its input, and ends the stream with 1 s of silence. Clear it to convert exactly, such as for a WAV file.

    Attributes:
        profile (otfsmfic.Profile): The loaded profile.
    """

    def __init__(self, profile: Any = "sound-1", audio_rate: float = AUDIO_RATE, *, live: bool = True) -> None:
        converter = otfs.ToAudio(profile, audio_rate)
        block = (_Live if live else _Plain)(converter)
        super().__init__("otfs_to_audio", block, gr.sizeof_gr_complex, gr.sizeof_float)
        self.profile = converter.profile
