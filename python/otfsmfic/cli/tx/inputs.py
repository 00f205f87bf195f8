# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``tx`` sends: the common interface, a file or pipe, and the test pattern."""

import argparse
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

import otfsmfic as otfs
from otfsmfic._checks import integer, real
from otfsmfic.cli.monitor import Figures
from otfsmfic.cli.radio_options import warn_unused
from otfsmfic.files.erasure import MAX_REDUNDANCY
from otfsmfic.files.transfer import PAUSE, file_packets

_PAUSE_SAMPLES = 128  # zeros that flush the end of a frame through the resamplers


class Input:
    """Checks its options and opens its source at once. ``chunks`` are frames or silence, at the profile's rate."""

    chunks: Iterator[np.ndarray]

    def figures(self) -> Figures:
        """Its own statistics. A rate is the mean since the last call."""
        return {}

    def status(self, figures: Figures) -> list[str]:
        return []


class PatternInput(Input):
    def __init__(self, options: argparse.Namespace, transmitter: otfs.Transmitter) -> None:
        warn_unused(options, "with --test-pattern", "repeat", "redundancy")
        count = integer(options.test_pattern, "--test-pattern", 0, 10**12)
        if not count and options.output not in (None, "-"):
            raise ValueError("an endless test pattern would fill the disk: give a number of frames")
        self.chunks = (transmitter.test_pattern() for _ in (range(count) if count else itertools.count()))


def checked_redundancy(options: argparse.Namespace, most: float) -> float:
    return real(options.redundancy or 0, "--redundancy, a ratio such as 0.2,", 0, most)


class FileInput(Input):
    def __init__(self, options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> None:
        stream = sys.stdin.buffer if options.file == "-" else stack.enter_context(open(options.file, "rb"))  # noqa: SIM115
        repeat = 1 if options.repeat is None else integer(options.repeat, "--repeat", 1, 10**9)
        packets = file_packets(stream, transmitter.profile, repeat, checked_redundancy(options, MAX_REDUNDANCY))
        silence = np.zeros(_PAUSE_SAMPLES, np.complex64)
        self.chunks = (silence if packet == PAUSE else transmitter.transmit(packet) for packet in packets)
