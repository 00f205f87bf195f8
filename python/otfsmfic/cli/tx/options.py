# SPDX-License-Identifier: GPL-3.0-or-later
"""The arguments of ``tx``, and the checks that need no input."""

import argparse

from otfsmfic.cli.monitor import add_monitor_arguments
from otfsmfic.cli.radio_options import (
    add_radio_arguments,
    check_radio_options,
    has_sound_card,
    output_name,
    refuse_overlap,
    warn_unused,
)
from otfsmfic.cli.tx.ptt import LEAD_IN_SECONDS, rigctld_address
from otfsmfic.datagrams.encoder import QUEUE_SECONDS
from otfsmfic.datagrams.udp import is_udp


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    source = "the file to send, - for standard input, or udp://HOST:PORT to listen for datagrams (no HOST: loopback)"
    what.add_argument("file", nargs="?", help=source)
    pattern = "send this many frames of the BER test pattern in place of a file (0 sends it until interrupted)"
    what.add_argument("--test-pattern", type=int, metavar="FRAMES", help=pattern)
    output = "the recording to write, or - for standard output (give this or --device)"
    parser.add_argument("-o", "--output", type=output_name, metavar="RECORDING", help=output)
    repeat = "send the file this many times, so that the receiver can fill gaps (default: 1)"
    parser.add_argument("--repeat", type=int, metavar="TIMES", help=repeat)
    redundancy = (
        "add this many repair frames per data frame, up to 3; 0.2 repairs a frame loss of 10%% in a file, "
        "and 0.3 repairs 5%% in datagrams (default: 0)"
    )
    parser.add_argument("--redundancy", type=float, metavar="RATIO", help=redundancy)
    queue = f"drop the oldest datagrams when they would wait longer than this for the link (default: {QUEUE_SECONDS})"
    parser.add_argument("--queue", type=float, metavar="SECONDS", help=queue)
    lead_in = (
        "start each burst with a signal this long, in which the radio can settle, such as 0.001 "
        f"(default: 0, or {LEAD_IN_SECONDS} with --ptt)"
    )
    parser.add_argument("--lead-in", type=float, metavar="SECONDS", help=lead_in)
    ptt = (
        "key a transceiver through Hamlib's rigctld at this address while the sound card plays, such as localhost:4532"
    )
    parser.add_argument("--ptt", type=rigctld_address, metavar="HOST:PORT", help=ptt)
    papr = (
        "limit the peaks to this peak-to-average power ratio, from 2.5 to 13 dB, or auto for the best one, or off; "
        "this raises the mean power by up to 11 dB (default: the profile's, which is off except for audio)"
    )
    parser.add_argument("--papr", metavar="DB", help=papr)
    add_monitor_arguments(parser)
    add_radio_arguments(parser, "default; sound-1 on a sound card, and hf-1 with --ptt")


def fill_in_defaults(options: argparse.Namespace) -> None:
    """Sets those that depend on other options."""
    if options.profile is None:
        options.profile = "hf-1" if options.ptt else "sound-1" if has_sound_card(options) else "default"
    if options.lead_in is None:
        options.lead_in = LEAD_IN_SECONDS if options.ptt else 0.0


def check_options(options: argparse.Namespace) -> None:
    if (options.output is None) == (options.device is None):
        raise ValueError("say where the samples go, with either -o or --device")
    if options.ptt and not has_sound_card(options):
        raise ValueError("--ptt needs --device audio, because only then does tx know when the audio is played")
    if is_udp(options.output):
        raise ValueError("samples cannot go to a UDP address. To send datagrams: tx udp://HOST:PORT -o RECORDING")
    if options.output == "-" and options.stdout.isatty():
        raise ValueError("samples cannot be written to a terminal: redirect them, or name a file")
    if options.json_lines == options.output == "-":
        raise ValueError("the samples and the statistics cannot both go to standard output: give --json-lines FILE")
    refuse_overlap(options.output, options.file, options.json_lines)
    check_radio_options(options)
    if is_udp(options.file):
        warn_unused(options, "on datagrams", "repeat")
    else:
        warn_unused(options, "without a udp:// input", "queue")
