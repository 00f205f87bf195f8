# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments of ``rx``, and the checks that need no samples."""

import argparse
import os

import otfsmfic as otfs
from otfsmfic._checks import MAX_ANTENNAS, antenna_count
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
_CANNOT_ANNOTATE = "--annotate needs a SigMF recording that is not packed in an archive"


def _antennas(text: str) -> int:
    try:
        return antenna_count(int(text))
    except ValueError:
        hint = ". To name a radio's port, give --antenna" * text[:1].isalpha()
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to {MAX_ANTENNAS}{hint}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="*",
        metavar="recording",
        help="the file of samples, - for standard input, or a file for each of --antennas",
    )
    parser.add_argument(
        "--antennas",
        type=_antennas,
        metavar="N",
        help=f"how many antennas to combine, up to {MAX_ANTENNAS}: a radio's channels, a recording for each, or "
        "interleaved samples (default: what SigMF metadata gives, or else 1)",
    )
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


def _check_recording(options: argparse.Namespace, name: str) -> None:
    if is_udp(name):
        raise ValueError(
            "samples cannot come from a UDP address. To pass datagrams on: rx RECORDING -o udp://HOST:PORT"
        )
    if options.annotate and (
        format_of(name, options.format, reading=True) != "sigmf" or sigmf_files.is_archive(sigmf_path(name))
    ):
        raise ValueError(_CANNOT_ANNOTATE)
    refuse_overlap(name, side_file(name, options.format), options.output, options.json, options.json_lines)


def _check_several_recordings(options: argparse.Namespace) -> None:
    count = len(options.recordings)
    if options.antennas is None:  # they might also be meant to follow one another
        advice = f"Give --antennas {count} if they were made together, one for each antenna"
        raise ValueError(
            f"there are {count} recordings, and rx reads one. {advice if count <= MAX_ANTENNAS else ''}".strip()
        )
    names: dict[str, str] = {}
    for name in options.recordings:
        is_sigmf = format_of(name, options.format, reading=True) == "sigmf"
        path = os.path.realpath(sigmf_files.companion(sigmf_path(name), sigmf_files.META) if is_sigmf else name)
        if path in names:
            raise ValueError(f"{names[path]} and {name} are the same recording, and each antenna needs its own")
        names[path] = name


def check_options(options: argparse.Namespace) -> None:
    if bool(options.recordings) == (options.device is not None):
        raise ValueError("say where the samples come from, with either a recording or --device")
    if options.json == options.output == "-":
        raise ValueError("the file and the statistics cannot both go to standard output: give --json FILE")
    if options.json_lines == "-" and "-" in (options.output, options.json):
        raise ValueError("standard output is already in use: give --json-lines FILE")
    for name in options.recordings:
        _check_recording(options, name)
    if len(options.recordings) > 1:
        _check_several_recordings(options)
    if options.annotate and not options.recordings:
        raise ValueError(_CANNOT_ANNOTATE)
    refuse_overlap(None, options.output, options.json, options.json_lines)
    check_writable(options.json)
    check_writable(options.json_lines)
    check_radio_options(options)
    if detector_name(options.detector) == "lmmse":
        warn_unused(options, "on lmmse, which always takes one iteration", "iterations")
