# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from support.air import FRAME, command, noisy, run_command

DATA = np.random.default_rng(0).bytes(12_000)
PACKET = 3866
SLOW_DETECTOR = """
import time, otfsmfic
class Slow:
    def __init__(self, grid, constellation, iterations):
        self.inner = otfsmfic.Detector("lmmse", grid, constellation)
    def detect(self, *frame):
        time.sleep(0.03)
        return self.inner.detect(*frame).estimates, 0.01
"""


@pytest.fixture
def sent(cli):
    """The samples of DATA, which are also in air.cf32."""
    Path("file").write_bytes(DATA)
    assert cli("tx", "file", "-o", "air.cf32")[0] == 0
    return np.fromfile("air.cf32", np.complex64)


@pytest.mark.parametrize(
    ("name", "tx", "rx"),
    [
        ("a.cf32", [], []),
        ("a.CU8", ["--profile", "robust"], []),
        ("a.cs8", ["--profile", "fast"], ["--detector", "ep"]),
        ("a.wav", ["--sample-rate", "2.048e6"], []),
        ("a.bin", ["--format", "cs16", "--sample-rate", "10e6"], ["--format", "cs16", "--sample-rate", "10e6"]),
    ],
)
def test_a_file_comes_back(name, tx, rx, cli, sent):
    assert cli("tx", "file", "-o", name, *tx)[0] == cli("rx", name, "-o", "copy", *rx)[0] == 0
    assert Path("copy").read_bytes() == DATA


@pytest.mark.parametrize("size", [0, 1, PACKET, 9000])
def test_pipes(size):
    samples = run_command("tx", "-", "-o", "-", input=DATA[:size]).stdout
    result = run_command("rx", "-", "-o", "-", input=samples)
    assert (result.returncode, result.stdout) == (0, DATA[:size])


def test_a_gap_keeps_the_rest_and_is_named(cli, sent):
    np.delete(sent, slice(14 * FRAME, 15 * FRAME + 99)).tofile("air.cf32")
    status, statistics, message = cli("rx", "air.cf32", "-o", "copy", "--json")
    assert status == 1 and f"Missing bytes: {PACKET}-{2 * PACKET - 1}" in message
    assert json.loads(statistics)["file"]["missing"] == [[PACKET, 2 * PACKET]]
    assert Path("copy").read_bytes() == DATA[:PACKET] + bytes(PACKET) + DATA[2 * PACKET :]


def test_a_repeat_fills_the_gap(cli, sent):
    cli("tx", "file", "-o", "air.cf32", "--repeat", 2)
    np.fromfile("air.cf32", np.complex64)[20 * FRAME : -10 * FRAME].tofile("air.cf32")
    assert cli("rx", "air.cf32", "-o", "copy")[0] == 0 and Path("copy").read_bytes() == DATA


def test_an_inverted_spectrum_decodes_and_is_named(cli, sent):
    (sent.imag + 1j * sent.real).tofile("air.cf32")
    status, _, message = cli("rx", "air.cf32", "-o", "copy")
    assert status == 0 and "inverted" in message


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda x: x[:100], "only 100 samples"),
        (lambda x: 0 * x, "every sample is zero"),
        (lambda x: x[::2], "--sample-rate"),
    ],
)
def test_finding_nothing_gives_causes_and_spares_the_output(make, cause, cli, sent):
    make(sent).tofile("air.cf32")
    status, _, message = cli("rx", "air.cf32", "-o", "file")
    assert status == 1 and cause in message and Path("file").read_bytes() == DATA


def test_the_pattern_gives_ber(cli):
    cli("tx", "--test-pattern", 20, "-o", "air.cf32")
    noisy(np.fromfile("air.cf32", np.complex64), 14).tofile("air.cf32")
    status, statistics, message = cli("rx", "air.cf32", "--test-pattern", "--json")
    assert status == 0 and "coded BER 0.00e+00" in message
    assert 0.008 < json.loads(statistics)["counters"]["uncoded_ber"] < 0.014
    assert cli("rx", "air.cf32")[0] == 1


def test_live_sheds_and_says_so_once(sent):
    Path("slow.py").write_text(SLOW_DETECTOR)
    options = ["rx", "air.cf32", "-o", "copy", "--detector", "slow.py:Slow", "--json"]
    patient, live = (run_command(*options, *more, text=True) for more in (["--threads", 4], ["--live"]))
    assert patient.returncode == 0 and json.loads(patient.stdout)["counters"]["frames_shed"] == 0
    shed = json.loads(live.stdout)["counters"]["frames_shed"]
    assert live.returncode == 1 and shed > 0
    assert live.stderr.count("shedding") == 1 and f"{shed} frames shed" in live.stderr


def test_annotations_replace_only_our_own(cli, sent):
    sigmf = pytest.importorskip("sigmf")
    cli("tx", "file", "-o", "a.sigmf-data", "--sample-rate", 3.84e6)
    meta = Path("a.sigmf-meta")
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": [{"core:sample_start": 5}]}))
    assert cli("rx", "a", "--annotate")[0] == cli("rx", "a.sigmf-meta", "--annotate")[0] == 0
    recording = sigmf.fromfile(meta)
    recording.validate()
    starts = [entry["core:sample_start"] for entry in recording.get_annotations()]
    assert starts == sorted([5, *range(0, 2 * sent.size, 2 * FRAME)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tx", "missing", "-o", "a.cf32"], "missing: No such file"),
        (["tx", "file"], "either -o or --device"),
        (["tx", "air.cf32", "-o", "./air.cf32"], "named twice"),
        (["tx", "file", "-o", "a.cf32", "--sample-rate", "1e6"], "needs 1.296e+06"),
        (["tx", "file", "-o", "a.cf32", "--profile", "fats"], "Did you mean 'fast'"),
        (["tx", "--test-pattern", "0", "-o", "a.cf32"], "fill the disk"),
        (["tx", "file", "-o", "/dev/full", "--format", "cf32"], "/dev/full: No space left"),
        (["rx", "air.cf32", "-o", "/dev/full"], "/dev/full: No space left"),
        (["rx", "missing.cf32"], "missing.cf32: No such file"),
        (["rx", "air.cf32", "-o", "air.cf32"], "named twice"),
        (["rx", "air.cf32", "-o", "missing/copy"], "cannot be written"),
        (["rx", "air.cf32", "--annotate"], "SigMF"),
        (["rx", "air.cf32", "--threads", "0"], "threads must be"),
        (["rx", "air.cf32", "-o", "-", "--json"], "both"),
    ],
)
def test_a_mistake_gives_one_line(arguments, message, cli, sent):
    status, _, errors = cli(*arguments)
    assert status == 2 and message in errors and errors.count("\n") == 1
    assert sorted(os.listdir()) == ["air.cf32", "file"] and Path("air.cf32").stat().st_size == sent.nbytes


def test_an_oversized_file_is_refused_at_once(cli):
    with open("huge", "wb") as file:
        file.truncate(2**34 + 1)
    assert "at most 16 GiB" in cli("tx", "huge", "-o", "a.cf32")[2]


def test_a_closed_pipe_gives_one_line():
    process = subprocess.Popen(
        command("tx", "--test-pattern", 0, "-o", "-"), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.read(10)
    process.stdout.close()
    assert process.stderr.read() == b"gr-otfsmfic: the program reading the output has closed the pipe\n"
    assert process.wait() == 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_what_came(how, sent):
    with subprocess.Popen(command("rx", "-", "-o", "copy"), stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(sent[: 23 * FRAME].tobytes())
        process.stdin.flush()
        while not Path("copy").exists():
            time.sleep(0.01)
        time.sleep(0.3)
        process.send_signal(how)
        assert process.wait(30) == 1 and f"Missing bytes: {PACKET}-".encode() in process.stderr.read()
    assert Path("copy").read_bytes()[:PACKET] == DATA[:PACKET]
