"""``gr-otfsmfic tx``."""

import argparse
import itertools
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

import numpy as np

import otfsmfic as otfs
from otfsmfic._checks import integer
from otfsmfic.air.coding.header import AIR_FORMAT_VERSION
from otfsmfic.cli.progress import StatusLine
from otfsmfic.cli.radio_options import add_radio_arguments, device_from, refuse_overlap
from otfsmfic.files.recordings import write_recording
from otfsmfic.files.resample import rate_ratio, resampled
from otfsmfic.files.transfer import file_packets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("file", nargs="?", help="the file to send, or - for standard input")
    what.add_argument("--test-pattern", type=int, metavar="FRAMES", help="send the pattern for BER instead (0: no end)")
    parser.add_argument("-o", "--output", metavar="RECORDING", help="where the samples go, or - for standard output")
    parser.add_argument("--repeat", type=int, default=1, metavar="TIMES", help="send the file again, to fill gaps")
    add_radio_arguments(parser)


def _frames(options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> Iterator[np.ndarray]:
    if options.file is None:
        count = integer(options.test_pattern, "--test-pattern", 0, 10**12)
        if not count and options.output not in (None, "-"):
            raise ValueError("a pattern with no end would fill the disk: give a count of frames")
        return (transmitter.test_pattern() for _ in (range(count) if count else itertools.count()))
    stream = sys.stdin.buffer if options.file == "-" else stack.enter_context(open(options.file, "rb"))  # noqa: SIM115
    repeat = integer(options.repeat, "--repeat", 1, 10**9)
    return map(transmitter.transmit, file_packets(stream, transmitter.profile, repeat))


def run(options: argparse.Namespace) -> int:
    if (options.output is None) == (options.device is None):
        raise ValueError("say where the samples go, with either -o or --device")
    if options.output == "-" and sys.stdout.isatty():
        raise ValueError("samples do not belong on a terminal: redirect them, or name a file")
    refuse_overlap(options.output, options.file)
    transmitter = otfs.Transmitter(options.profile)
    profile, sent = transmitter.profile, 0
    sample_rate = profile.sample_rate if options.sample_rate is None else options.sample_rate
    ratio = rate_ratio(profile, sample_rate)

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
        chunks = resampled(counted(_frames(options, transmitter, stack)), ratio)
        if options.device:
            from gnuradio.otfsmfic._devices import play

            play(device_from(options, sample_rate), chunks)
        else:
            description = f"OTFS, air format {AIR_FORMAT_VERSION}, {profile}"
            write_recording(options.output, chunks, sample_rate, options.format, options.frequency, description)
    if not options.quiet:
        print(f"sent {summary()}", file=sys.stderr)
    return 0
