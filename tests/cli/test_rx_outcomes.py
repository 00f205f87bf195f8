# SPDX-License-Identifier: GPL-3.0-or-later
"""What rx does with a damaged file, a restarted sender and frames of no use."""

import itertools
import json
import os
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.cli.rx.file_output import FileOutput
from otfsmfic.cli.rx.source import Source
from otfsmfic.files.recordings import Recording
from support.air import FRAME
from support.transfers import from_file, from_pipe, on_air

DATA = np.random.default_rng(0).bytes(5000)


@pytest.mark.parametrize("output", [["-o", "copy"], ["-o", os.devnull], []])
def test_a_mix_of_two_versions_fails(output, cli):
    first, last = from_file(DATA)
    on_air([first, last[:18] + bytes(len(last) - 18)]).tofile("air.cf32")
    status, statistics, said = cli("rx", "air.cf32", "--json", "--quiet", *output)
    file = json.loads(statistics)["file"]
    assert (status, file["whole"], file["verified"]) == (1, False, False) and "changed while it was being sent" in said


def test_a_pipe_follows_a_restarted_sender_and_a_file_does_not(cli):
    on_air(from_pipe(b"A" * 5000, 1)[:1] + from_pipe(b"BB", 2)).tofile("air.cf32")
    status, output, said = cli("rx", "air.cf32", "-o", "-", "--quiet")
    assert (status, output) == (1, "A" * 3866 + "BB") and "now follows stream 2" in said and "earlier one" in said
    status, _, said = cli("rx", "air.cf32", "-o", "copy")
    assert (status, Path("copy").read_bytes()) == (1, b"A" * 3866) and "restarts" in said and "too early" not in said


def test_standard_output_on_a_disk_is_a_file(tmp_path):
    with open(tmp_path / "copy", "wb") as stream, ExitStack() as stack:
        output = FileOutput("-", stream, stack)
        for packet in from_pipe(b"A", 1) + from_pipe(b"B", 2):
            output.add(packet, 0.0, otfs.Profile())
    assert (tmp_path / "copy").read_bytes() == b"A"


@pytest.fixture
def frames_until_timeout(cli, monkeypatch):
    """Plays ``first``, and then ``rest`` in a loop, by a clock that follows the samples. The timeout is 3.5 frames."""

    def run(first, rest, *flags):
        frames = [0]
        chunks = itertools.chain(first.reshape(-1, FRAME), itertools.cycle(rest.reshape(-1, FRAME)))
        timed = (chunk for frames[0], chunk in zip(range(1, 61), chunks, strict=False))
        monkeypatch.setattr(
            "otfsmfic.cli.rx.timeout.time", SimpleNamespace(monotonic=lambda: frames[0] * FRAME / 1.92e6)
        )
        source = Source(Recording(None, timed, lambda: False), None, 0)
        monkeypatch.setattr("otfsmfic.cli.rx.command.open_source", lambda *_: source)
        said = cli("rx", "air.cf32", "--profile", "default", "--timeout", 3.5 * FRAME / 1.92e6, *flags)[2]
        return frames[0], said

    return run


@pytest.mark.parametrize("rest", ["pattern", "other file", "other protocol", "repetition"])
def test_frames_of_no_use_do_not_hold_off_the_timeout(rest, frames_until_timeout):
    first = on_air(from_file(DATA)[:1])  # 12 frames, so it is longer than the timeout
    samples = {
        "pattern": otfs.Transmitter().test_pattern(5),
        "other file": on_air(from_file(b"other")),
        "other protocol": on_air([b"hello"]),
        "repetition": first,
    }
    frames, said = frames_until_timeout(first, samples[rest])
    assert frames == 12 + 12 + 4 and "3866 of 5000 bytes" in said and "with nothing new" in said


def test_only_the_test_pattern_is_of_use_to_its_measurement(frames_until_timeout):
    pattern, file = otfs.Transmitter().test_pattern(5), on_air(from_file(DATA * 3))
    assert frames_until_timeout(pattern, pattern, "--test-pattern")[0] == 60
    assert frames_until_timeout(pattern, file, "--test-pattern")[0] == 5 + 12 + 4
