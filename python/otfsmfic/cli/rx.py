"""``gr-otfsmfic rx``."""

import argparse
import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np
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
from otfsmfic.cli.rx_output import FileOutput, check_writable
from otfsmfic.cli.rx_report import Report
from otfsmfic.detect.detector import detector_name
from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import format_of, sigmf_path
from otfsmfic.files.resample import rate_ratio, resampled, shifted
from otfsmfic.receive.pipeline import Pipeline

NOT_WHOLE = 1
_REFINEMENTS, _ITERATIONS = 2, 20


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
    parser.add_argument("--iterations", type=int, help=f"the most that the detector may take ({_ITERATIONS})")
    parser.add_argument("--threads", type=int, help="that decode frames (default: one for each core)")
    parser.add_argument(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="shed retries, and then frames, rather than fall behind the air (default: only with --device)",
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up after this long with no good frame")
    parser.add_argument("--centre", "--center", type=hertz, metavar="HZ", help="of the recording, if it does not say")
    add_radio_arguments(parser)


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


def run(options: argparse.Namespace) -> int:
    _check(options)
    profile, live = otfs.Profile.load(options.profile), bool(options.device) if options.live is None else options.live
    iterations = _ITERATIONS if options.iterations is None else options.iterations
    receiver = Pipeline(profile, options.detector, iterations, _REFINEMENTS, options.threads, live)
    patience = math.inf if options.timeout is None else real(options.timeout, "--timeout", low=0)
    marks = []
    with ExitStack() as stack, StatusLine(options.quiet) as status, threadpoolctl.threadpool_limits(1):
        heard_at = time.monotonic()

        def out_of_patience() -> bool:
            return time.monotonic() - heard_at > patience

        output = FileOutput(options.output, options.stdout.buffer, stack)
        recording, rate, offset = open_input(options, profile, out_of_patience, stack)
        report, file = Report(profile, receiver.counters, output.assembler, rate, offset), output.assembler
        ratio = rate_ratio(profile, rate)
        heard_at = time.monotonic() if options.device else heard_at  # a radio takes seconds to open

        def while_wanted() -> Iterator[np.ndarray]:
            for chunk in recording.chunks:
                report.add_samples(chunk)
                yield chunk
                if (options.device and file.whole) or out_of_patience():
                    return

        def take(frames: Iterator[otfs.FrameReport]) -> None:
            nonlocal heard_at
            for frame in frames:
                report.add_frame(frame)
                heard_at = time.monotonic() if frame.crc_ok else heard_at
                if frame.packet is not None:
                    file.add(frame.packet)
                if options.annotate and frame.sequence is not None:
                    marks.append(_mark(frame, profile, ratio))

        try:
            for samples in resampled(shifted(while_wanted(), -offset / rate), 1 / ratio):
                take(receiver.receive(samples, more=recording.ready()))
                status.update(report.status)
        except KeyboardInterrupt:
            options.annotate = False  # half the marks must not replace a whole set
        except ValueError as error:  # a damaged recording: report what came before
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        report.gave_up_after = patience if out_of_patience() else None
        take(receiver.finish())
        output.finish()
    if options.annotate:
        sigmf_files.annotate(sigmf_path(options.recording), marks)
    return _conclude(options, report, bool(receiver.counters.pattern_frames) if options.test_pattern else file.whole)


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
