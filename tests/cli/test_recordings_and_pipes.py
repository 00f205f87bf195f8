# SPDX-License-Identifier: GPL-3.0-or-later
"""Tuning, names, quiet pipes, and what rx and tx say when something is amiss."""

import argparse
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.cli.radio_options import hertz
from otfsmfic.receive.pipeline import Pipeline
from support import interference
from support.air import FRAME, command, faded, noisy, run_command
from support.recordings import auxi, wav_bytes

DATA = np.random.default_rng(0).bytes(9000)
GQRX = "gqrx_20240131_101500_914500000_4000000_fc.raw"


@pytest.fixture
def sent(cli):
    Path("file").write_bytes(DATA)
    assert cli("tx", "file", "-o", "air.cf32")[0] == 0
    return np.fromfile("air.cf32", np.complex64)


@pytest.fixture
def off_centre(cli, sent):
    """500 kHz above the centre of 4 MS/s."""
    cli("tx", "file", "-o", "wide.cf32", "--sample-rate", "4M")
    samples = np.fromfile("wide.cf32", np.complex64)
    noisy(samples * np.exp(2j * np.pi / 8 * np.arange(samples.size)), 20).tofile("wide.cf32")


@pytest.mark.parametrize("text", ["915M", "915e6", "915 MHz", "0.915G", "915000k", "915000000Hz", "915MS/s", "915m"])
def test_numbers_with_prefixes(text):
    assert hertz(text) == 915e6


@pytest.mark.parametrize("text", ["", "M", "nan", "915X", "1e400", "9,15M"])
def test_other_text_is_no_number(text):
    with pytest.raises(argparse.ArgumentTypeError):
        hertz(text)


@pytest.mark.parametrize("options", [["--offset", "500k"], ["--frequency", "915M", "--centre", "914.5M"]])
def test_rx_tunes(options, cli, off_centre):
    assert cli("rx", "wide.cf32", "--sample-rate", "4M", "-o", "copy", *options)[0] == 0
    assert Path("copy").read_bytes() == DATA


def test_rx_takes_what_a_name_says_and_says_so(cli, off_centre):
    os.rename("wide.cf32", GQRX)
    status, _, said = cli("rx", GQRX, "-o", "copy", "--frequency", "915M")
    assert status == 0 and "From the name: cf32 samples, 4 MS/s, centred at 914.5 MHz." in said
    assert "does not fit in 4 MS/s" in cli("rx", GQRX, "--frequency", "916M")[2]
    assert "MS/s, centred" not in cli("rx", GQRX, "--sample-rate", "3M")[2]


def test_rx_tunes_by_an_auxi_chunk_and_says_so(cli, off_centre):
    samples = Path("wide.cf32").read_bytes()
    Path("a_914MHz.wav").write_bytes(wav_bytes(samples, 32, kind=3, rate=4_000_000, after=auxi(914_500_000)))
    status, _, said = cli("rx", "a_914MHz.wav", "--frequency", "915M")
    assert status == 0 and said.startswith("From the WAV header: 4 MS/s.\nFrom the auxi chunk: centred at 914.5 MHz.")


def test_rx_reads_a_side_file_and_does_not_write_over_it(cli):
    Path("a.TXT").write_bytes(side := b"center_frequency=915000000\r\nsample_rate=1500000\r\n")
    assert cli("tx", "a.TXT", "-o", "a.C16", "--sample-rate", "1.5M")[0] == 0
    status, _, said = cli("rx", "a.C16", "-o", "copy")
    assert status == 0 and "From a.TXT: 1.5 MS/s, centred at 915 MHz." in said
    for option in ("-o", "--json"):
        assert cli("rx", "a.C16", option, "./a.TXT")[0] == 2 and Path("a.TXT").read_bytes() == side
    Path("a.TXT").write_text("an earlier output")
    assert cli("rx", "a.C16", "--sample-rate", "1.5M", "-o", "a.TXT")[0] == 0


def test_rx_allows_for_a_name_that_rounds_the_centre(cli, sent):
    os.rename("air.cf32", name := "USRP-2_412GHz-1_92MSps.complex")
    status, _, said = cli("rx", name, "--frequency", "2412.45M")
    assert status == 0 and "given only to 1000 kHz" in said


def test_sigmf_carries_the_centre(cli, sent):
    pytest.importorskip("sigmf")
    cli("tx", "file", "-o", "a.sigmf-meta", "--sample-rate", "4M", "--frequency", "915M", "--offset", "-1M")
    document = json.loads(Path("a.sigmf-meta").read_text())
    assert document["captures"][0]["core:frequency"] == 916e6 and cli("rx", "a", "--frequency", "915M")[0] == 0
    document["captures"].append({"core:sample_start": 1000, "core:frequency": 433e6})
    Path("a.sigmf-meta").write_text(json.dumps(document))
    assert "tuned to 2 frequencies" in cli("rx", "a", "--frequency", "915M")[2]


def test_the_spectrum_gives_an_offset_that_works(cli, off_centre):
    status, _, said = cli("rx", "wide.cf32", "--sample-rate", "4M")
    assert (
        status == 1
        and cli("rx", "wide.cf32", "--sample-rate", "4M", "--offset", said.split("try --offset ")[1].split()[0])[0] == 0
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda x, rng: x[: 10 * FRAME + 2000], "had no errors, but the samples began too late or ended too early"),
        (lambda x, rng: x[5 * FRAME + 2000 :], "had no errors, but the samples began too late or ended too early"),
        (lambda x, rng: np.delete(x, slice(14 * FRAME, 16 * FRAME)), "the samples have gaps"),
        (lambda x, rng: noisy(faded(x), 7), "weak or distorted (SNR"),
        (lambda x, rng: (1000 * faded(x)).view(np.float32).clip(-1, 1).view(np.complex64), "clipped: lower the gain"),
        (lambda x, rng: noisy(0 * x, 0), "only a flat floor"),
        (lambda x, rng: noisy(0 * x, 20) + interference.tone(x.size, -300e3, 0, rng), "kHz wide at -300 kHz"),
        (lambda x, rng: noisy(np.fft.ifft(np.insert(np.fft.fft(x), x.size // 2, 0 * x)), 30), "rate is near 3."),
    ],
)
def test_the_cause_is_the_true_one(make, cause, cli, sent, rng):
    make(sent, rng).astype(np.complex64).tofile("air.cf32")
    status, _, said = cli("rx", "air.cf32")
    assert status == 1 and cause in said and ("weak or" in cause) == ("weak or" in said)


def test_rx_says_what_it_removed_and_that_nothing_was_saved(cli, sent, rng):
    (noisy(sent, 25) + interference.tone(sent.size, 2e5, 10, rng)).astype(np.complex64).tofile("air.cf32")
    status, _, said = cli("rx", "air.cf32")
    assert status == 0 and "Removed tones (up to +10 dB, at +200 kHz) from 28 frames" in said
    assert (
        "The 9000 bytes received were not saved" in said and "not saved" not in cli("rx", "air.cf32", "-o", "copy")[2]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        *(["tx", "file", "-o", "a.cf32", flag, "5"] for flag in ("--gain", "--antenna", "--bandwidth", "--lo-offset")),
        ["tx", "file", "-o", "a.wav", "--frequency", "915M"],
        ["tx", "--test-pattern", "1", "-o", "a.cf32", "--repeat", "2"],
        *(["rx", "air.cf32", flag, "5"] for flag in ("--gain", "--antenna", "--frequency", "--centre")),
        ["rx", "air.cf32", "--offset", "0", "--frequency", "915M"],
        ["rx", "air.cf32", "--detector", "lmmse", "--iterations", "5"],
    ],
)
def test_an_option_with_no_effect_is_named(arguments, cli, sent):
    status, _, said = cli(*arguments[:1], "--quiet", *arguments[1:])
    assert status == 0 and f"{arguments[-2]} has no effect" in said


def test_a_wrong_format_gets_no_guess(cli, sent):
    status, _, said = cli("rx", "air.cf32", "--format", "cz8")
    assert status == 2 and "Did you mean" not in said and "cu8 or cu16 (unsigned)" in said


@pytest.mark.parametrize(
    ("source", "frames"), [(["-"], 0), (["-"], 13), (["-", "--format", "wav"], 0), (["fifo.cs8"], 0)]
)
def test_timeout_ends_a_pipe_that_has_gone_quiet(source, frames, sent):
    os.mkfifo("fifo.cs8")
    arguments = command("rx", *source, "--timeout", 0.5, "--json")
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdin.write(sent[: frames * FRAME].tobytes()), process.stdin.flush()
            assert process.wait(30) == 1 and b"No good frame came for 0.5 s" in process.stderr.read()
            assert json.load(process.stdout)["counters"]["frames_good"] == frames
        finally:
            process.kill()


@pytest.mark.parametrize("rate", ["1.92M", "10M"])
def test_slow_lines_cross_tx_and_rx_one_at_a_time(rate):
    pipe, options = subprocess.PIPE, ["-", "-o", "-", "--sample-rate", rate]
    with (
        subprocess.Popen(command("tx", *options), stdin=pipe, stdout=pipe, bufsize=0) as sender,
        subprocess.Popen(command("rx", *options), stdin=sender.stdout, stdout=pipe) as receiver,
    ):
        try:
            for line in (b"temperature 21.5\n", b"x" * 3865 + b"\n", b"bye\n"):
                sender.stdin.write(line)
                assert receiver.stdout.readline() == line
            sender.stdin.close()
            assert (sender.wait(30), receiver.wait(30)) == (0, 0)
        finally:
            sender.kill(), receiver.kill()


def test_a_detector_that_prints_cannot_spoil_the_output(sent):
    Path("chatty.py").write_text(
        "import atexit, os, otfsmfic\nprint('hello'), atexit.register(os.write, 1, b'bye')\nclass Chatty:\n"
        "    def __init__(self, *settings): self.inner = otfsmfic.Detector('lmmse', *settings)\n"
        "    def detect(self, *frame): return self.inner.detect(*frame).estimates, 0.01\n"
    )
    result = run_command("rx", "air.cf32", "-o", "-", "--detector", "chatty.py:Chatty")
    assert result.stdout == DATA and b"hello" in result.stderr and b"bye" in result.stderr


@pytest.mark.parametrize("name", ["a.cf32", "a.wav", "a_1920ksps.cs16"])
def test_rx_finds_the_profile_after_a_silence(name, cli, sent):
    cli("tx", "file", "-o", name, "--profile", "mobile-3", *["--sample-rate", "1.92M"] * ("1920" in name))
    if name != "a.wav":
        Path(name).write_bytes(bytes(4_000_000) + Path(name).read_bytes())
    status, output, said = cli("rx", name, "-o", "copy", "--json")
    assert status == 0 and Path("copy").read_bytes() == DATA and "The profile is mobile-3." in said
    assert json.loads(output)["profile"]["code_rate"] == "27/40" and cli("rx", name, "--profile", "default")[0] == 1


@pytest.mark.parametrize(
    ("sent", "flags", "formats"),
    [("robust", (), [1]), ("mobile-3", (), [1, 2]), ("mobile-3", ("--profile", "mobile-1"), [2])],
)
def test_rx_makes_only_the_receivers_that_it_needs(sent, flags, formats, cli, monkeypatch):
    made, make = [], Pipeline
    monkeypatch.setattr(
        "otfsmfic.cli.rx.command.Pipeline", lambda profile, *rest: made.append(profile) or make(profile, *rest)
    )
    otfs.Transmitter(sent).test_pattern(40).tofile("a.cf32")
    status, _, said = cli("rx", "a.cf32", "--test-pattern", *flags)
    assert status == 0 and "40 frames good" in said and (f"The profile is {sent}." in said) == (not flags)
    assert [profile.air_format for profile in made] == formats
