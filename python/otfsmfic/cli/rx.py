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
from otfsmfic.cli.radio_options import add_radio_arguments, device_from, refuse_overlap
from otfsmfic.cli.rx_output import FileOutput, check_writable
from otfsmfic.cli.rx_report import Report
from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import Recording, format_of, read_recording, sigmf_path
from otfsmfic.files.resample import rate_ratio, resampled
from otfsmfic.receive.pipeline import Pipeline

NOT_WHOLE = 1
_REFINEMENTS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="the samples, or - for standard input")
    parser.add_argument("-o", "--output", metavar="FILE", help="where the file goes, or - for standard output")
    parser.add_argument("--test-pattern", action="store_true", help="expect the pattern for BER, not a file")
    parser.add_argument("--json", nargs="?", const="-", metavar="FILE", help="write statistics (default: print them)")
    parser.add_argument("--annotate", action="store_true", help="mark the frames in the recording's .sigmf-meta")
    parser.add_argument("--detector", default="ep-mfic", help=f"{', '.join(otfs.DETECTORS)}, or FILE.py:Class")
    parser.add_argument("--iterations", type=int, default=20, help="the most that the detector may take")
    parser.add_argument("--threads", type=int, help="that decode frames (default: one for each core)")
    parser.add_argument(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="shed retries, and then frames, rather than fall behind the air (default: only with --device)",
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="give up after this long with no good frame")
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


def _open(options: argparse.Namespace, profile: otfs.Profile, stack: ExitStack) -> tuple[Recording, Fraction]:
    """The samples, and their rate over the profile's."""
    rate = options.sample_rate
    if options.device:
        from gnuradio.otfsmfic._devices import listening

        rate = profile.sample_rate if rate is None else rate
        ratio = rate_ratio(profile, rate)
        return stack.enter_context(listening(device_from(options, rate))), ratio
    recording = stack.enter_context(read_recording(options.recording, options.format))
    rate = next(value for value in (rate, recording.sample_rate, profile.sample_rate) if value is not None)
    return recording, rate_ratio(profile, rate)


def _mark(frame: otfs.FrameReport, profile: otfs.Profile, ratio: Fraction) -> tuple[int, int, str, str]:
    label = f"OTFS {frame.sequence}" + ("" if frame.crc_ok else " bad CRC")
    comment = (
        f"{frame.modulation} {frame.code_rate}, SNR {frame.snr_db:.1f} dB, offset {frame.carrier_offset_hz:.0f} Hz"
    )
    return round(frame.start * ratio), round(profile.frame_samples * ratio), label, comment


def run(options: argparse.Namespace) -> int:
    _check(options)
    profile, live = otfs.Profile.load(options.profile), bool(options.device) if options.live is None else options.live
    receiver = Pipeline(profile, options.detector, options.iterations, _REFINEMENTS, options.threads, live)
    patience = math.inf if options.timeout is None else real(options.timeout, "--timeout", low=0)
    marks = []
    with ExitStack() as stack, StatusLine(options.quiet) as status, threadpoolctl.threadpool_limits(1):
        output = FileOutput(options.output, stack)
        report, file = Report(profile, receiver.counters, output.assembler), output.assembler
        recording, ratio = _open(options, profile, stack)
        heard_at = time.monotonic()

        def while_wanted() -> Iterator[np.ndarray]:
            for chunk in recording.chunks:
                yield chunk
                if (options.device and file.whole) or time.monotonic() - heard_at > patience:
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
            for samples in resampled(while_wanted(), 1 / ratio):
                report.add_samples(samples)
                take(receiver.receive(samples, more=recording.ready()))
                status.update(report.status)
        except KeyboardInterrupt:
            options.annotate = False  # half the marks must not replace a whole set
        except ValueError as error:  # a damaged recording: report what came before
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        take(receiver.receive())
        output.finish()
    if options.annotate:
        sigmf_files.annotate(sigmf_path(options.recording), marks)
    return _conclude(options, report, bool(receiver.counters.pattern_frames) if options.test_pattern else file.whole)


def _conclude(options: argparse.Namespace, report: Report, success: bool) -> int:
    if options.json:
        text = json.dumps(report.statistics(), indent=2) + "\n"
        if options.json == "-":
            sys.stdout.write(text)
        else:
            replace_file(Path(options.json), text.encode())
    if not options.quiet:
        print(report.status(), *report.notes(), sep="\n", file=sys.stderr)
    if not success:
        print(report.failure(), file=sys.stderr)
    return 0 if success else NOT_WHOLE
