# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs ``tx``."""

import argparse
import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import otfsmfic as otfs
from otfsmfic._units import sample_rate_text
from otfsmfic.air.audio import AUDIO_RATE, with_carrier_moved
from otfsmfic.air.resample import converted, rate_ratio, resampled, shifted
from otfsmfic.air.transmitter import lead_in
from otfsmfic.cli.monitor import Figures, monitoring
from otfsmfic.cli.radio_options import checked_offset, device_from, has_radio, has_sound_card, warn_unused
from otfsmfic.cli.tx.datagram_input import DatagramInput
from otfsmfic.cli.tx.inputs import FileInput, Input, PatternInput
from otfsmfic.cli.tx.options import check_options, fill_in_defaults
from otfsmfic.cli.tx.ptt import push_to_talk
from otfsmfic.datagrams.udp import is_udp
from otfsmfic.files.names import read_name
from otfsmfic.files.recordings import format_of, takes_audio, write_recording

# Players drop the ends of a file while they start and stop, and read a pipe in blocks: aplay's last 0.125 s.
_AUDIO_SILENCE_SECONDS = 0.25
_MOST_OUTPUT_SAMPLES = 1 << 22  # in a chunk. A frame of seconds at a radio's rate has more.

_Chunks = Iterator[np.ndarray]


def _open_input(options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> Input:
    if options.file is None:
        return PatternInput(options, transmitter)
    return (DatagramInput if is_udp(options.file) else FileInput)(options, transmitter, stack)


class _Stream:
    """The input's chunks, with the lead-in before the first frame and after each pause. It counts them.

    A pause that follows frames is at least as long as ``silence``.
    """

    def __init__(
        self, source: Input, profile: otfs.Profile, lead_in: np.ndarray, silence: np.ndarray, sample_rate: float
    ) -> None:
        self._input, self._profile, self._lead_in, self._sample_rate = source, profile, lead_in, sample_rate
        self._silence, self._frames, self._samples = silence, 0, 0

    def chunks(self) -> Iterator[np.ndarray]:
        after_pause, needs_silence = True, False
        for chunk in self._input.chunks:
            if has_frames := bool(chunk.any()):
                self._frames += chunk.size // self._profile.frame_samples
            samples = np.concatenate([self._lead_in, chunk]) if has_frames and after_pause else chunk
            if chunk.size:
                if needs_silence and not has_frames:
                    samples = max(samples, self._silence, key=len)
                needs_silence = has_frames
            self._samples, after_pause = self._samples + samples.size, not has_frames
            yield samples

    def figures(self) -> Figures:
        return {
            "frames": self._frames,
            "stream_seconds": self._samples / self._profile.sample_rate,
        } | self._input.figures()

    def status(self, figures: Figures) -> str:
        stream = (
            f"{figures['frames']} frames, {figures['stream_seconds']:.2f} s at {sample_rate_text(self._sample_rate)}"
        )
        return ", ".join([stream, *self._input.status(figures)])


def _is_audio(options: argparse.Namespace, profile: otfs.Profile) -> bool:
    """Whether the output takes real audio, and not complex baseband."""
    if options.device:
        return has_sound_card(options)
    return takes_audio(options.output, options.format, bool(profile.audio_carrier_hz))


def _converter(profile: otfs.Profile, rate: float, offset: float, is_audio: bool) -> Callable[[_Chunks], _Chunks]:
    """Checks the settings, and returns the conversion from the profile's samples to the output's."""
    if is_audio:
        to_audio = otfs.ToAudio(with_carrier_moved(profile, offset), rate)
        return lambda chunks: converted(chunks, to_audio)
    ratio, cycles = rate_ratio(profile, rate), checked_offset(offset, profile, rate)

    def pieces(chunks: _Chunks) -> _Chunks:
        for chunk in chunks:
            yield from np.array_split(chunk, max(math.ceil(chunk.size * ratio / _MOST_OUTPUT_SAMPLES), 1))

    return lambda chunks: shifted(resampled(pieces(chunks), ratio), cycles)


def _write(
    options: argparse.Namespace, chunks: Iterable[np.ndarray], profile: otfs.Profile, rate: float, is_audio: bool
) -> None:
    kind, named = format_of(options.output, options.format, reading=False), read_name(Path(options.output).name)
    if kind != "sigmf":
        warn_unused(options, "on a recording, unless it is SigMF", "frequency")
    if kind not in ("wav", "sigmf") and named.sample_rate not in (None, rate):
        message = (
            f"the name gives a sample rate of {named.sample_rate:g}, which rx will use, but the true rate is {rate:g}"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    centre = None if options.frequency is None else options.frequency - (options.offset or 0)
    description = f"OTFS, air format {profile.air_format}, {profile}"
    if is_audio:
        silence = np.zeros(round(_AUDIO_SILENCE_SECONDS * rate), np.float32)
        chunks = itertools.chain([silence], chunks, [silence])
    write_recording(options.output, chunks, rate, options.format, centre, description, options.stdout.buffer, is_audio)


def run(options: argparse.Namespace) -> int:
    check_options(options)
    fill_in_defaults(options)
    transmitter = otfs.Transmitter(options.profile, papr_db=options.papr)
    profile, lead_in_samples = transmitter.profile, lead_in(transmitter.profile, options.lead_in, transmitter.papr_db)
    is_audio = _is_audio(options, profile)
    usual_rate = AUDIO_RATE if is_audio else profile.sample_rate
    sample_rate = usual_rate if options.sample_rate is None else options.sample_rate
    device = options.device and device_from(options, profile, sample_rate)
    offset = device.stream_offset if has_radio(options) else options.offset or 0
    convert = _converter(profile, sample_rate, offset, is_audio)
    silence = np.zeros(round(_AUDIO_SILENCE_SECONDS * profile.sample_rate) * (is_audio and not device), np.complex64)
    with ExitStack() as stack:
        stream = _Stream(_open_input(options, transmitter, stack), profile, lead_in_samples, silence, sample_rate)
        stack.enter_context(monitoring(options, stream.figures, stream.status))
        chunks = convert(stream.chunks())
        if device and is_audio:
            from gnuradio.otfsmfic.devices.playback import play_audio

            with push_to_talk(options.ptt) as key:
                play_audio(device, chunks, key)
        elif device:
            from gnuradio.otfsmfic.devices.streams import play

            if not has_radio(options):
                warn_unused(options, "without a radio", "frequency")
            play(device, chunks)
        else:
            _write(options, chunks, profile, sample_rate, is_audio)
    if not options.quiet:
        print(f"sent {stream.status(stream.figures())}", file=sys.stderr)
    return 0
