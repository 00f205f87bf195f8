# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs ``tx``."""

import argparse
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.resample import rate_ratio, resampled, shifted
from otfsmfic.air.transmitter import lead_in
from otfsmfic.cli.monitor import Figures, monitoring
from otfsmfic.cli.radio_options import checked_offset, device_from, has_radio, warn_unused
from otfsmfic.cli.tx.datagram_input import DatagramInput
from otfsmfic.cli.tx.inputs import FileInput, Input, PatternInput
from otfsmfic.cli.tx.options import check_options
from otfsmfic.datagrams.udp import is_udp
from otfsmfic.files.names import read_name
from otfsmfic.files.recordings import format_of, write_recording


def _open_input(options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> Input:
    if options.file is None:
        return PatternInput(options, transmitter)
    return (DatagramInput if is_udp(options.file) else FileInput)(options, transmitter, stack)


class _Stream:
    """The input's chunks, with the lead-in before the first frame and after each pause. It counts them."""

    def __init__(self, source: Input, profile: otfs.Profile, lead_in: np.ndarray, sample_rate: float) -> None:
        self._input, self._profile, self._lead_in, self._sample_rate = source, profile, lead_in, sample_rate
        self._frames = self._samples = 0

    def chunks(self) -> Iterator[np.ndarray]:
        after_pause = True
        for chunk in self._input.chunks:
            if has_frames := bool(chunk.any()):
                self._frames += chunk.size // self._profile.frame_samples
            samples = np.concatenate([self._lead_in, chunk]) if has_frames and after_pause else chunk
            self._samples, after_pause = self._samples + samples.size, not has_frames
            yield samples

    def figures(self) -> Figures:
        return {
            "frames": self._frames,
            "stream_seconds": self._samples / self._profile.sample_rate,
        } | self._input.figures()

    def status(self, figures: Figures) -> str:
        stream = f"{figures['frames']} frames, {figures['stream_seconds']:.2f} s at {self._sample_rate / 1e6:g} MS/s"
        return ", ".join([stream, *self._input.status(figures)])


def _write(options: argparse.Namespace, chunks: Iterable[np.ndarray], profile: otfs.Profile, rate: float) -> None:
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
    write_recording(options.output, chunks, rate, options.format, centre, description, options.stdout.buffer)


def run(options: argparse.Namespace) -> int:
    check_options(options)
    transmitter = otfs.Transmitter(options.profile, papr_db=options.papr)
    profile, lead_in_samples = transmitter.profile, lead_in(transmitter.profile, options.lead_in, transmitter.papr_db)
    sample_rate = profile.sample_rate if options.sample_rate is None else options.sample_rate
    ratio, device = rate_ratio(profile, sample_rate), options.device and device_from(options, profile, sample_rate)
    cycles = checked_offset(device.stream_offset if has_radio(options) else options.offset or 0, profile, sample_rate)
    with ExitStack() as stack:
        stream = _Stream(_open_input(options, transmitter, stack), profile, lead_in_samples, sample_rate)
        stack.enter_context(monitoring(options, stream.figures, stream.status))
        chunks = shifted(resampled(stream.chunks(), ratio), cycles)
        if device:
            from gnuradio.otfsmfic.devices.streams import play

            if not has_radio(options):
                warn_unused(options, "without a radio", "frequency")
            play(device, chunks)
        else:
            _write(options, chunks, profile, sample_rate)
    if not options.quiet:
        print(f"sent {stream.status(stream.figures())}", file=sys.stderr)
    return 0
