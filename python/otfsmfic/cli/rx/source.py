# SPDX-License-Identifier: GPL-3.0-or-later
"""Where ``rx`` gets its samples, at what rate, and how far off centre the signal is in them."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import otfsmfic as otfs
from otfsmfic.air.audio import AUDIO_RATE, checked_audio_rate, with_carrier_moved
from otfsmfic.air.profile import band_hz
from otfsmfic.air.resample import rate_ratio
from otfsmfic.cli.radio_options import checked_offset, device_from, has_radio, has_sound_card, warn_unused
from otfsmfic.cli.rx.candidates import accepted, searched_at
from otfsmfic.files.antennas import combined
from otfsmfic.files.recordings import ANTENNAS_OPTION, Recording, read_recording

_SIMILAR_BAND = 0.8  # of a wider band, which the margin of the narrower one's analogue filter still passes


class Source(NamedTuple):
    recording: Recording
    sample_rate: float | None  # None stands for the profile's own, or the usual rate of audio
    offset: float  # of the signal from the stream's centre, in Hz
    frequency: float | None = None  # the carrier for which a radio was tuned. None if it is not a radio.
    audio_offset: float = 0.0  # takes the place of ``offset`` if I and Q are read as audio
    antennas: int | None = None  # how many the user asked for

    @property
    def is_assumed_interleaved(self) -> bool:
        """Whether only the user says that the samples hold several antennas."""
        return ANTENNAS_OPTION in self.recording.origins


def _offset(options: argparse.Namespace, centres: tuple[float, ...]) -> float:
    centres = centres if options.centre is None else (options.centre,)
    if options.offset is not None:
        warn_unused(options, "with --offset", "frequency", "centre")
    elif options.frequency is None:
        warn_unused(options, "without --frequency", "centre")
    elif not centres:
        warn_unused(options, "since the centre of the samples is not known: give --centre, or --offset", "frequency")
    elif len(centres) > 1:
        raise ValueError(f"the recording was tuned to {len(centres)} frequencies: give --centre, to say which to use")
    else:
        return options.frequency - centres[0]
    return options.offset or 0.0


def _open_device(options: argparse.Namespace, profiles: Sequence[otfs.Profile], stack: ExitStack) -> Source:
    from gnuradio.otfsmfic.devices.streams import receiving

    is_radio = has_radio(options)
    if is_radio:
        warn_unused(options, "with a radio", "centre")
    socket_offset = 0.0 if is_radio else _offset(options, ())

    def device_for(rate: float, profile: otfs.Profile) -> Any:
        rate_ratio(profile, rate)
        device = replace(device_from(options, profile, rate), antennas=options.antennas or 1)
        checked_offset(device.stream_offset if is_radio else socket_offset, profile, rate)
        return device

    def device_at(rate: float) -> Any:
        devices = list(accepted(searched_at(rate, profiles), partial(device_for, rate)))
        devices = [device for device in devices if device.band <= (options.bandwidth or math.inf)] or devices
        least = _SIMILAR_BAND * max(device.band for device in devices)
        return min((device for device in devices if device.band > least), key=lambda device: device.band)

    def opened(device: Any) -> Source:
        recording = stack.enter_context(receiving(device))
        if is_radio:
            return Source(recording, device.sample_rate, device.stream_offset, options.frequency)
        return Source(recording, options.sample_rate, socket_offset)

    rates = [profile.sample_rate for profile in profiles] if options.sample_rate is None else [options.sample_rate]
    return next(accepted(list(accepted(dict.fromkeys(rates), device_at)), opened))


def _open_sound_card(options: argparse.Namespace, profiles: Sequence[otfs.Profile], stack: ExitStack) -> Source:
    from gnuradio.otfsmfic.devices.streams import receiving

    rate, offset = AUDIO_RATE if options.sample_rate is None else options.sample_rate, options.offset or 0.0

    def device_for(profile: otfs.Profile) -> Any:
        checked_audio_rate(with_carrier_moved(profile, offset), rate)
        return replace(device_from(options, profile, rate), antennas=options.antennas or 1)

    devices = accepted([each for each in profiles if each.audio_carrier_hz] or profiles, device_for)
    return Source(stack.enter_context(receiving(max(devices, key=lambda each: each.frame_seconds))), rate, offset)


def _open_recordings(options: argparse.Namespace, has_timed_out: Callable[[], bool], stack: ExitStack) -> Recording:
    given = [key for key, value in (("rate", options.sample_rate), ("centre", options.centre)) if value is not None]
    interleaved = (options.antennas or 1) if len(options.recordings) == 1 else 1
    recordings = {
        name: stack.enter_context(
            read_recording(name, options.format, has_timed_out, given, options.frequency, interleaved)
        )
        for name in options.recordings
    }
    counts = [None, sum(each.antennas for each in recordings.values())]
    counts += [each.audio_channels for each in recordings.values() if len(recordings) == 1]
    if options.antennas not in counts:
        held = " and ".join(f"{name} holds {each.antennas}" for name, each in recordings.items())
        raise ValueError(f"--antennas is {options.antennas}, but {held}")
    return combined(recordings, has_timed_out)


def open_source(
    options: argparse.Namespace, profiles: Sequence[otfs.Profile], has_timed_out: Callable[[], bool], stack: ExitStack
) -> Source:
    """A device is set up for all of ``profiles`` that fit in it. It runs at the first of their rates that it can."""
    if options.device:
        return (_open_sound_card if has_sound_card(options) else _open_device)(options, profiles, stack)
    recording = _open_recordings(options, has_timed_out, stack)
    rate = recording.sample_rate if options.sample_rate is None else options.sample_rate
    for origin, taken in () if options.quiet else recording.origins.items():
        print(f"From {origin}: {', '.join(taken.values())}.", file=sys.stderr)
    if recording.is_real:
        warn_unused(options, "on audio", "frequency", "centre")
        offset = options.offset or 0.0
    elif len(recording.centres) == 1 and options.frequency is not None and options.offset is None:
        searched = searched_at(rate, profiles)
        margin = max((rate or profile.sample_rate) - band_hz(profile) for profile in searched) / 2
        offset = recording.offset_of(options.frequency, margin)
    else:
        offset = _offset(options, recording.centres)
    return Source(recording, rate, offset, audio_offset=options.offset or 0.0, antennas=options.antennas)
