# SPDX-License-Identifier: GPL-3.0-or-later
"""From a sound card to the receiver."""

from typing import Any

import numpy as np
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.audio_converter import ConverterBlock, ConverterHierarchy
from otfsmfic._checks import antenna_count
from otfsmfic.air.audio import AUDIO_RATE
from otfsmfic.air.audio_level import CLIPPED, SILENT, LevelWatch

_CLIPPED_SECONDS = 2.0  # how long the warning stays after the input has stopped clipping


class _Watched(ConverterBlock):
    _label = "From Audio"

    def __init__(self, converter: otfs.FromAudio, antennas: int) -> None:
        super().__init__(converter, np.float32, np.complex64, antennas)
        self._watch, self._hold = LevelWatch(converter.audio_rate), _CLIPPED_SECONDS * converter.audio_rate
        self._clipped_for = 0.0  # samples

    def _convert(self, items: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
        found, count = self._watch.add(items), items.shape[-1]
        self._clipped_for = self._hold if CLIPPED in found else self._clipped_for - count
        self._watch.has_clipped = False  # so that it reports each time
        self.notices.problem("clipped", CLIPPED if self._clipped_for > 0 else None)
        if SILENT in found or not self._watch.is_silent:
            self.notices.problem("silent", SILENT if self._watch.is_silent else None)
        return self._converter.convert(items), count


class from_audio(ConverterHierarchy):
    """Takes the signal from the profile's audio carrier to the receiver's samples, as ``otfsmfic.FromAudio`` does.

    It warns while the input clips, and if the input is silent for its first 3 s. It passes no tags on.

    Inputs:

    * 0 to ``antennas - 1``: each channel's audio, ``float32`` with full scale at 1, at ``audio_rate``.

    Outputs:

    * 0 to ``antennas - 1``: samples, ``complex64``, at ``profile.sample_rate``.

    Args:
        profile: An ``otfsmfic.Profile`` with an audio carrier, the name of a built-in one, or the path of a file.
        audio_rate: Audio samples a second. It must be above twice the signal's highest frequency.
        antennas: The number of audio channels, from 1 to 4. Each is one of the receiver's antennas.

    Attributes:
        profile (otfsmfic.Profile): The loaded profile.
    """

    def __init__(self, profile: Any = "sound-1", audio_rate: float = AUDIO_RATE, *, antennas: int = 1) -> None:
        converter, antennas = otfs.FromAudio(profile, audio_rate), antenna_count(antennas)
        block = _Watched(converter, antennas)
        super().__init__("otfs_from_audio", block, gr.sizeof_float, gr.sizeof_gr_complex, antennas)
        self.profile = converter.profile
