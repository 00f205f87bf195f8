# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic rx``."""

import argparse
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path

import threadpoolctl

import otfsmfic as otfs
from otfsmfic._checks import real
from otfsmfic._files import replace_file
from otfsmfic.cli.progress import StatusLine
from otfsmfic.cli.radio_options import (
    add_radio_arguments,
    check_radio_options,
    hertz,
    output_name,
    refuse_overlap,
    warn_unused,
)
from otfsmfic.cli.rx_input import open_input
from otfsmfic.cli.rx_listener import ITERATIONS, Listener, built_in_name, make_receiver, other_listeners
from otfsmfic.cli.rx_output import FileOutput, check_writable
from otfsmfic.cli.rx_report import Report
from otfsmfic.detect.detector import detector_name
from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import format_of, sigmf_path

NOT_WHOLE = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="the samples, or - for standard input")
    parser.add_argument(
        "-o", "--output", type=output_name, metavar="FILE", help="where the file goes, or - for standard output"
    )
    parser.add_argument("--test-pattern", action="store_true", help="expect the pattern for BER, not a file")
    parser.add_argument(
        "--json", nargs="?", const="-", type=output_name, metavar="FILE", help="write statistics (default: print them)"
    )
    parser.add_argument("--annotate", action="store_true", help="mark the frames in the recording's .sigmf-meta")
    parser.add_argument("--detector", default="ep-mfic", help=f"{', '.join(otfs.DETECTORS)}, or FILE.py:Class")
    parser.add_argument("--iterations", type=int, help=f"the most that the detector may take ({ITERATIONS})")
    parser.add_argument("--threads", type=int, help="that decode frames (default: one for each core)")
    parser.add_argument(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="shed retries, and then frames, rather than fall behind the air (default: only with --device)",
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up after this long with no good frame")
    parser.add_argument("--centre", "--center", type=hertz, metavar="HZ", help="of the recording, if it does not say")
    add_radio_arguments(parser, None)


def _check(options: argparse.Namespace) -> None:
    if (options.recording is None) == (options.device is None):
        raise ValueError("say where the samples come from, with either a recording or --device")
    if options.json == options.output == "-":
        raise ValueError("the file and the statistics cannot both go to standard output: give --json FILE")
    if options.annotate:
        is_sigmf = options.recording and format_of(options.recording, options.format, reading=True) == "sigmf"
        if not is_sigmf or sigmf_files.is_archive(sigmf_path(options.recording)):
            raise ValueError("--annotate needs a SigMF recording that is not packed in an archive")
    refuse_overlap(options.recording, options.output, options.json)
    check_writable(options.json)
    check_radio_options(options)
    if detector_name(options.detector) == "lmmse":
        warn_unused(options, "on lmmse, which takes one", "iterations")


def _mark(frame: otfs.FrameReport, profile: otfs.Profile, ratio: Fraction) -> tuple[int, int, str, str]:
    label = f"OTFS {frame.sequence}" + ("" if frame.crc_ok else " bad CRC")
    comment = (
        f"{frame.modulation} {frame.code_rate}, SNR {frame.snr_db:.1f} dB, offset {frame.carrier_offset_hz:.0f} Hz"
    )
    return round(frame.start * ratio), round(profile.frame_samples * ratio), label, comment


class _Reception:
    """Takes the frames of each listener, until one reads a header and so becomes the only one."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self.heard_at = options, time.monotonic()
        self.listeners: list[Listener] = []
        self._is_named = options.profile is not None
        self.marks: list[tuple[int, int, str, str]] = []

    @property
    def report(self) -> Report:
        """Of the listener that came closest. A few bad headers may be chance."""
        return max(self.listeners, key=lambda listener: listener.receiver.counters.bad_headers // 3).report

    def take(self, frames_of: Callable[[Listener], Iterator[otfs.FrameReport]]) -> None:
        for listener in self.listeners:
            for frame in frames_of(listener) if listener in self.listeners else ():
                if frame.sequence is not None:
                    self._take(listener, frame)

    def _take(self, listener: Listener, frame: otfs.FrameReport) -> None:
        self.listeners, profile = [listener], listener.receiver.profile
        if not self._is_named:
            self._is_named = True
            listener.report.found(built_in_name(profile, frame))
        self.heard_at = time.monotonic() if frame.crc_ok else self.heard_at
        for packet in frame.packets:
            listener.report.file.add(packet)
        if self._options.annotate:
            self.marks.append(_mark(frame, profile, listener.ratio))


def run(options: argparse.Namespace) -> int:
    _check(options)
    receiver = make_receiver(options, otfs.Profile.load("default" if options.profile is None else options.profile))
    patience = math.inf if options.timeout is None else real(options.timeout, "--timeout", low=0)
    with ExitStack() as stack, StatusLine(options.quiet) as status, threadpoolctl.threadpool_limits(1):
        reception = _Reception(options)

        def out_of_patience() -> bool:
            return time.monotonic() - reception.heard_at > patience

        output = FileOutput(options.output, options.stdout.buffer, stack)
        source, file = open_input(options, receiver.profile, out_of_patience, stack), output.assembler
        reception.listeners = [Listener(receiver, source, file)]
        if options.profile is None:
            reception.listeners += other_listeners(options, source, file)
        if options.device:  # a radio takes seconds to open
            reception.heard_at = time.monotonic()
        try:
            for chunk in source.recording.chunks:
                reception.take(partial(Listener.hear, chunk=chunk, more=source.recording.ready()))
                status.update(reception.report.status)
                if (options.device and file.whole) or out_of_patience():
                    break
        except KeyboardInterrupt:
            options.annotate = False  # half the marks must not replace a whole set
        except ValueError as error:  # a damaged recording: report what came before
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        gave_up_after = patience if out_of_patience() else None
        reception.take(Listener.finish)
        output.finish()
    report = reception.report
    report.gave_up_after = gave_up_after
    if options.annotate:
        sigmf_files.annotate(sigmf_path(options.recording), reception.marks)
    return _conclude(options, report, bool(report.counters.pattern_frames) if options.test_pattern else file.whole)


def _conclude(options: argparse.Namespace, report: Report, success: bool) -> int:
    if options.json:
        text = json.dumps(report.statistics(), indent=2) + "\n"
        if options.json == "-":
            options.stdout.write(text)
        else:
            replace_file(Path(options.json), text.encode())
    if not options.quiet:
        print(report.status(), *report.notes(), sep="\n", file=sys.stderr)
    if report.file.started and options.output is None:
        print(f"The {report.file.received} bytes that came were not saved: give -o FILE.", file=sys.stderr)
    elif options.test_pattern and not report.file.started:
        warn_unused(options, "on the test pattern", "output")
    if not success:
        print(report.failure(options.test_pattern), file=sys.stderr)
    return 0 if success else NOT_WHOLE
