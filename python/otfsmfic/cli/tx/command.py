# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic tx``."""

import argparse
import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import otfsmfic as otfs
from otfsmfic._checks import integer, real
from otfsmfic.cli.progress import StatusLine
from otfsmfic.cli.radio_options import (
    add_radio_arguments,
    check_radio_options,
    checked_offset,
    device_from,
    has_radio,
    output_name,
    refuse_overlap,
    warn_unused,
)
from otfsmfic.files.erasure import MAX_REDUNDANCY
from otfsmfic.files.names import read_name
from otfsmfic.files.recordings import format_of, write_recording
from otfsmfic.files.resample import rate_ratio, resampled, shifted
from otfsmfic.files.transfer import PAUSE, file_packets

_PAUSE_SAMPLES = 128  # zeros that flush the end of a frame through the resamplers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("file", nargs="?", help="the file to send, or - for standard input")
    pattern = "send this many frames of the BER test pattern in place of a file (0 sends it until interrupted)"
    what.add_argument("--test-pattern", type=int, metavar="FRAMES", help=pattern)
    output = "the recording to write, or - for standard output (give this or --device)"
    parser.add_argument("-o", "--output", type=output_name, metavar="RECORDING", help=output)
    repeat = "send the file this many times, so that the receiver can fill gaps (default: 1)"
    parser.add_argument("--repeat", type=int, metavar="TIMES", help=repeat)
    redundancy = "add this many repair frames per data frame, up to 3; 0.2 repairs a frame loss of 10%% (default: 0)"
    parser.add_argument("--redundancy", type=float, metavar="RATIO", help=redundancy)
    add_radio_arguments(parser, "default")


def _frames(options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> Iterator[np.ndarray]:
    if options.file is None:
        warn_unused(options, "with --test-pattern", "repeat", "redundancy")
        count = integer(options.test_pattern, "--test-pattern", 0, 10**12)
        if not count and options.output not in (None, "-"):
            raise ValueError("an endless test pattern would fill the disk: give a number of frames")
        return (transmitter.test_pattern() for _ in (range(count) if count else itertools.count()))
    stream = sys.stdin.buffer if options.file == "-" else stack.enter_context(open(options.file, "rb"))  # noqa: SIM115
    repeat = 1 if options.repeat is None else integer(options.repeat, "--repeat", 1, 10**9)
    redundancy = real(options.redundancy or 0, "--redundancy, a ratio such as 0.2,", 0, MAX_REDUNDANCY)
    packets = file_packets(stream, transmitter.profile, repeat, redundancy)
    silence = np.zeros(_PAUSE_SAMPLES, np.complex64)
    return (silence if packet == PAUSE else transmitter.transmit(packet) for packet in packets)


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
    if (options.output is None) == (options.device is None):
        raise ValueError("say where the samples go, with either -o or --device")
    if options.output == "-" and options.stdout.isatty():
        raise ValueError("samples cannot be written to a terminal: redirect them, or name a file")
    refuse_overlap(options.output, options.file)
    check_radio_options(options)
    transmitter = otfs.Transmitter(options.profile)
    profile, sent = transmitter.profile, 0
    sample_rate = profile.sample_rate if options.sample_rate is None else options.sample_rate
    ratio, device = rate_ratio(profile, sample_rate), options.device and device_from(options, profile, sample_rate)
    cycles = checked_offset(device.stream_offset if has_radio(options) else options.offset or 0, profile, sample_rate)

    def summary() -> str:
        return (
            f"{sent // profile.frame_samples} frames, {sent / profile.sample_rate:.2f} s at {sample_rate / 1e6:g} MS/s"
        )

    def counted(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        nonlocal sent
        for chunk in chunks:
            sent += chunk.size
            status.update(summary)
            yield chunk

    with ExitStack() as stack, StatusLine(options.quiet) as status:
        chunks = shifted(resampled(counted(_frames(options, transmitter, stack)), ratio), cycles)
        if device:
            from gnuradio.otfsmfic.devices.streams import play

            if not has_radio(options):
                warn_unused(options, "without a radio", "frequency")
            play(device, chunks)
        else:
            _write(options, chunks, profile, sample_rate)
    if not options.quiet:
        print(f"sent {summary()}", file=sys.stderr)
    return 0
