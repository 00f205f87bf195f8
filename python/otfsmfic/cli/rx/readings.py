# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which ``rx`` tries to read its samples: for each profile, as I and Q or as real audio."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.audio import MAX_AUDIO_RATE
from otfsmfic.cli.rx.candidates import searched_at
from otfsmfic.cli.rx.source import Source


class Reading(NamedTuple):
    profile: otfs.Profile
    source: Source  # as this reading understands it
    is_unlikely: bool = False  # an audio profile in I and Q of an unknown rate, which are usually a radio's

    @property
    def is_audio(self) -> bool:
        return self.source.recording.is_real

    def samples(self, chunk: np.ndarray) -> np.ndarray:
        """A chunk of the source, in this reading."""
        if not self.is_audio or chunk.dtype.kind != "c":
            return chunk
        return chunk.view(np.float32) if self.source.recording.antennas == 1 else np.stack([chunk.real, chunk.imag])


def readings(source: Source, profiles: Sequence[otfs.Profile]) -> list[Reading]:
    """The likeliest first. Where the format may hold I and Q or audio, both are tried."""
    recording, rate = source.recording, source.sample_rate
    for_audio = [each for each in profiles if each.audio_carrier_hz]
    if recording.is_real:
        if not for_audio:
            raise ValueError(
                "these samples are real audio, but the profile has no audio_carrier_hz and needs I and Q, as in a WAV "
                "file of 2 channels. Leave out --profile to try the audio profiles"
            )
        return [Reading(each, source) for each in for_audio]
    is_mixed, channels = len(for_audio) < len(profiles), recording.audio_channels
    result = []
    has_audio_rate = not is_mixed if rate is None else rate <= MAX_AUDIO_RATE
    if channels and has_audio_rate and source.antennas in (None, channels):
        as_audio = replace(recording, antennas=channels, is_real=True)
        result += [Reading(each, source._replace(recording=as_audio, offset=source.audio_offset)) for each in for_audio]
    if source.antennas in (None, recording.antennas):
        searched = searched_at(rate, profiles)
        result += [Reading(each, source, each in for_audio and is_mixed and rate is None) for each in searched]
    if not result:
        raise ValueError(
            f"--antennas is {source.antennas}, but the recording holds 1: at this rate or for this profile, "
            "its two channels are I and Q"
        )
    return result
