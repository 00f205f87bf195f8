# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments of ``rx``, and the checks that need no samples."""

import argparse

import otfsmfic as otfs
from otfsmfic.cli.monitor import add_monitor_arguments
from otfsmfic.cli.radio_options import (
    add_radio_arguments,
    check_radio_options,
    hertz,
    output_name,
    refuse_overlap,
    warn_unused,
)
from otfsmfic.cli.rx.output import check_writable
from otfsmfic.datagrams.udp import is_udp
from otfsmfic.detect.detector import detector_name
from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import format_of, side_file, sigmf_path

ITERATIONS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="the file of samples, or - for standard input")
    parser.add_argument(
        "-o",
        "--output",
        type=output_name,
        metavar="FILE",
        help="where to write the received file, - for standard output, or udp://HOST:PORT to send datagrams on",
    )
    parser.add_argument(
        "--test-pattern", action="store_true", help="measure BER on the test pattern, and expect no file"
    )
    parser.add_argument(
        "--json",
        nargs="?",
        const="-",
        type=output_name,
        metavar="FILE",
        help="write statistics as JSON to FILE, or to standard output",
    )
    add_monitor_arguments(parser)
    parser.add_argument("--annotate", action="store_true", help="mark the frames in the recording's .sigmf-meta")
    parser.add_argument(
        "--detector", default="ep-mfic", help=f"{', '.join(otfs.DETECTORS)}, or FILE.py:Class (default: ep-mfic)"
    )
    parser.add_argument("--iterations", type=int, help=f"the detector's limit on iterations (default: {ITERATIONS})")
    parser.add_argument("--threads", type=int, help="how many threads decode frames (default: one for each core)")
    parser.add_argument(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="when short of time, skip decoder feedback and then whole frames (default: only with --device)",
    )
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="stop after this long with nothing new")
    parser.add_argument(
        "--centre",
        "--center",
        type=hertz,
        metavar="HZ",
        help="the recording's centre frequency, if the file does not give it",
    )
    add_radio_arguments(parser, None)


def check_options(options: argparse.Namespace) -> None:
    if (options.recording is None) == (options.device is None):
        raise ValueError("say where the samples come from, with either a recording or --device")
    if options.json == options.output == "-":
        raise ValueError("the file and the statistics cannot both go to standard output: give --json FILE")
    if options.json_lines == "-" and "-" in (options.output, options.json):
        raise ValueError("standard output is already in use: give --json-lines FILE")
    if is_udp(options.recording):
        raise ValueError(
            "samples cannot come from a UDP address. To pass datagrams on: rx RECORDING -o udp://HOST:PORT"
        )
    if options.annotate:
        is_sigmf = options.recording and format_of(options.recording, options.format, reading=True) == "sigmf"
        if not is_sigmf or sigmf_files.is_archive(sigmf_path(options.recording)):
            raise ValueError("--annotate needs a SigMF recording that is not packed in an archive")
    written = (options.output, options.json, options.json_lines)
    refuse_overlap(options.recording, side_file(options.recording, options.format), *written)
    check_writable(options.json)
    check_writable(options.json_lines)
    check_radio_options(options)
    if detector_name(options.detector) == "lmmse":
        warn_unused(options, "on lmmse, which always takes one iteration", "iterations")
