# SPDX-License-Identifier: GPL-3.0-or-later
"""``--device audio`` and ``--ptt``, with GNU Radio's real audio blocks on a private sound server, in real time."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.audio_level import CLIPPED, SILENT
from support.network import free_port
from support.rigs import MockRig, dummy_rig
from support.sound_server import RATE
from support.waiting import wait_until

pytest.importorskip("gnuradio.audio", reason="GNU Radio is not installed")
slow = pytest.mark.slow


@pytest.fixture
def start(sound, tmp_path, monkeypatch):
    """Starts a command on the private server's card. ``rx`` is listening when it returns, unless it has ended."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def run(name, *arguments, device="audio"):
            command = [sys.executable, "-m", "otfsmfic", name, *map(str, arguments), "--device", device]
            pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = stack.enter_context(subprocess.Popen(command, 0, env=sound.environment, **pipes))
            stack.callback(process.kill)
            wait_until(lambda: name == "tx" or process.poll() is not None or sound.listeners())
            return process

        yield run


def ended(process, status=0):
    errors = process.communicate(timeout=100)[1].decode()
    assert process.returncode == status and "Traceback" not in errors, errors
    return errors


def ptt(rig):
    return "--ptt", "{}:{}".format(*rig.address)


def reports_of(audio, name):
    return otfs.Receiver(name).receive(otfs.FromAudio(name).convert(np.pad(audio, (0, RATE // 4))))


def pattern(name, frames):
    return otfs.ToAudio(name).convert(np.pad(otfs.Transmitter(name).test_pattern(frames), 2000))


def test_a_file_crosses_with_no_settings(start, rng):
    Path("file").write_bytes(data := rng.bytes(100))
    receiver = start("rx", "-o", "copy", "--timeout", 30)
    ended(start("tx", "file"))
    assert "sound-1" in ended(receiver) and Path("copy").read_bytes() == data


def test_each_burst_of_a_slow_pipe_is_played_whole_while_keyed(start, sound):
    with sound.recording() as played, MockRig(lambda: played().size) as rig:
        sender = start("tx", "-", "--profile", "sound-2", *ptt(rig))
        sender.stdin.write(b"one ")
        wait_until(lambda: len(rig.changes) == 2, 30)
        sender.stdin.write(b"two")
        ended(sender)
        audio = played()
    assert not rig.keyed and len(rig.changes) == 4
    keyed = np.searchsorted(rig.changes, np.arange(audio.size), "right") % 2 == 1
    assert abs(audio[~keyed]).max() < 1e-3
    reports, profile = reports_of(audio, "sound-2"), otfs.Profile.load("sound-2")
    assert all(report.crc_ok for report in reports) and b"one " in reports[0].packet and b"two" in reports[-1].packet
    lead_in = reports[0].start / profile.sample_rate - np.argmax(abs(audio) > 0.01) / RATE
    assert lead_in == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("name", "arguments", "device", "cause"),
    [
        ("rx", ["-o", "copy"], "audio:missing", "audio:missing: this sound card did not open for recording (No such"),
        pytest.param("tx", ["--test-pattern", 1], "audio:missing", "'aplay -L' lists the names", marks=slow),
        ("tx", ["--test-pattern", 1, "--sample-rate", "400k"], "audio", "so give --sample-rate 384000"),
    ],
)
def test_a_card_that_cannot_be_used_gets_one_line(name, arguments, device, cause, start):
    errors = ended(start(name, *arguments, device=device), 2)
    assert cause in errors and len(errors.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tx --test-pattern 1 --gain 3", "--gain is not for a sound card: set the volume"),
        ("rx --frequency 14M", "--frequency is not for a sound card"),
        ("tx --test-pattern 1 --profile fast", "not for audio. Use one of hf-1"),
        ("rx --profile fast", "not for audio. Use one of hf-1"),
        ("rx --profile sound-1 --sample-rate 8k", "too low"),
        ("tx --test-pattern 1 --ptt 127.0.0.1:{port}", "cannot use rigctld at 127.0.0.1:{port}: Connection refused"),
    ],
)
def test_a_mistake_is_refused_before_a_card_is_opened(arguments, cause, cli, monkeypatch):
    for name in ("sink", "source"):
        monkeypatch.setattr(f"gnuradio.audio.{name}", lambda *_: pytest.fail("it opened a card"))
    port = free_port()
    status, _, errors = cli(*arguments.format(port=port).split(), "--device", "audio")
    assert status == 2 and cause.format(port=port) in errors


@slow
def test_a_file_crosses_on_hf_with_the_dummy_transceiver(start, rng):
    Path("file").write_bytes(data := rng.bytes(500))
    receiver = start("rx", "-o", "copy", "--timeout", 30, "--sample-rate", 44100)
    with dummy_rig("-P", "RIG") as rig:
        sender = start("tx", "file", "--redundancy", 0.3, *ptt(rig), device="audio:cable")
        wait_until(rig.is_keyed, 30)
        ended(sender)
        assert rig.is_keyed() is False
    assert "hf-1" in ended(receiver) and Path("copy").read_bytes() == data


@slow
def test_nothing_is_played_if_the_transceiver_refuses(start, sound):
    with sound.recording() as played, MockRig() as rig:
        rig.replies["T 1"] = "RPRT -9"
        assert "refused to key" in ended(start("tx", "--test-pattern", 1, *ptt(rig)), 2)
        assert not played().any()


@slow
@pytest.mark.parametrize("event", ["SIGINT", "SIGTERM", "SIGHUP", "SIGSTOP", "hang-up", "card gone", "card stuck"])
def test_the_transceiver_is_released_whatever_stops_tx(event, start, sound):
    with MockRig() as rig:
        sender = start("tx", "--test-pattern", 0, *ptt(rig))
        wait_until(lambda: rig.keyed, 30)
        if event == "hang-up":
            rig.hang_up()
        elif "card" in event:
            sound.process.send_signal(signal.SIGKILL if "gone" in event else signal.SIGSTOP)
        else:
            sender.send_signal(getattr(signal, event))
        wait_until(lambda: not rig.keyed, 10)
        sender.send_signal(signal.SIGCONT)
        ended(sender, {"SIGINT": 130, "SIGTERM": 130, "SIGHUP": -signal.SIGHUP}.get(event, 2))
        assert len(rig.changes) == 2


@slow
def test_datagrams_cross_and_the_transceiver_is_released_between_them(start):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as mine, MockRig() as rig:
        mine.bind(("127.0.0.1", 0))
        mine.settimeout(20)
        start("rx", "-o", f"udp://127.0.0.1:{mine.getsockname()[1]}")
        port = free_port(socket.SOCK_DGRAM)
        sender = start("tx", f"udp://127.0.0.1:{port}", "--profile", "sound-2", *ptt(rig))
        wait_until(lambda: rig.connections, 30)
        time.sleep(1)
        for count, datagram in enumerate((b"short", bytes(range(200)) * 4), 1):
            assert not rig.keyed
            mine.sendto(datagram, ("127.0.0.1", port))
            assert mine.recv(2000) == datagram
            wait_until(lambda count=count: len(rig.changes) == 2 * count, 30)
        sender.send_signal(signal.SIGINT)
        ended(sender)
        assert len(rig.changes) == 4


@slow
def test_two_antennas_are_the_stereo_channels(start, sound, rng):
    receiver = start("rx", "--test-pattern", "--antennas", 2, "--json", "a.json")
    audio = pattern("sound-2", 4)[:, None] * [0.3, 0.09]
    sound.play(np.pad(audio + 0.1 * rng.normal(size=audio.shape), ((0, RATE), (0, 0))))
    receiver.send_signal(signal.SIGINT)
    ended(receiver)
    left, right = json.loads(Path("a.json").read_text())["antenna_snr_db"]
    assert left - right == pytest.approx(10.5, abs=2)


@slow
def test_rx_warns_of_silence_and_clipping_and_ends_if_the_card_goes(start, sound):
    receiver = start("rx", "-o", "copy", "--quiet")
    assert SILENT in receiver.stderr.readline().decode()
    sound.play((8 * pattern("sound-1", 2)).clip(-1, 1))
    assert CLIPPED in receiver.stderr.readline().decode()
    sound.process.kill()
    assert "audio has stopped giving samples" in ended(receiver, 1)
