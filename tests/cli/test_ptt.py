# SPDX-License-Identifier: GPL-3.0-or-later
"""Keying and releasing a transceiver. test_sound_cards.py has the same with audio."""

import os
import signal
import subprocess
import sys
import time
from argparse import ArgumentTypeError

import pytest

from otfsmfic.cli.tx import ptt
from otfsmfic.cli.tx.ptt import push_to_talk, rigctld_address
from support.network import free_port
from support.rigs import MockRig, dummy_rig
from support.waiting import wait_until

# Stays keyed until it is stopped.
HOLDER = """
import sys, time
from otfsmfic.cli.tx.ptt import push_to_talk
with push_to_talk(("127.0.0.1", int(sys.argv[1]))) as key:
    while True:
        key(True), time.sleep(0.02)
"""


@pytest.fixture
def rig(monkeypatch):
    monkeypatch.setattr(ptt, "_ANSWER_SECONDS", 0.4)
    with MockRig() as mock:
        yield mock


@pytest.mark.parametrize("options", [(), ("--vfo",)], ids=["plain", "vfo"])
def test_it_keys_the_real_rigctld_and_releases_it_after_an_error(options):
    with dummy_rig("-P", "RIG", *options) as rig:
        with pytest.raises(KeyError), push_to_talk(rig.address) as key:
            for keyed in (True, True, False, True):
                key(keyed)
                assert rig.is_keyed() == keyed
            raise KeyError
        assert rig.is_keyed() is False


def test_a_rigctld_that_cannot_key_is_found_at_the_start():
    with dummy_rig() as rig, pytest.raises(OSError, match=r"refused.*--ptt-type"), push_to_talk(rig.address):
        pytest.fail("it went on")


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ({"\\chk_vfo": "HTTP/1.1 400 Bad Request"}, "another program"),
        ({"\\chk_vfo": None}, "did not answer"),
        ({"T 1": "RPRT -9"}, "refused to key with 'RPRT -9'"),
        ({"T 1": None}, "did not answer"),
    ],
)
def test_a_fault_is_named_and_leaves_it_released(replies, cause, rig):
    rig.replies = replies
    with pytest.raises(OSError, match=f"rigctld at 127.0.0.1:.*{cause}"), push_to_talk(rig.address) as key:
        key(True)
    assert not rig.keyed


def test_it_connects_again_to_key_and_to_release(rig):
    with pytest.raises(OSError, match="connection was lost"), push_to_talk(rig.address) as key:
        rig.hang_up()
        key(True)
        rig.hang_up()
        wait_until(lambda: not rig.keyed, 10)
        key(True)
    assert len(rig.changes) == 2 and len(rig.connections) == 3


def test_it_is_released_while_tx_is_suspended(rig):
    with pytest.raises(OSError, match="suspended"), push_to_talk(rig.address) as key:
        key(True)
        wait_until(lambda: not rig.keyed, 10)
        key(True)


def test_it_is_released_if_the_guard_is_killed(rig, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **named: started.append(start(*given, **named)) or started[0]
    )
    with pytest.raises(OSError, match="has ended"), push_to_talk(rig.address) as key:
        key(True)
        started[0].kill()
        key(True)
    assert len(rig.changes) == 2


def test_a_failed_release_is_loud(rig, capfd):
    with pytest.raises(OSError, match="did not release"), push_to_talk(rig.address) as key:
        key(True)
        rig.replies["T 0"] = "RPRT -5"
    assert "MAY STILL BE TRANSMITTING" in capfd.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL], ids=lambda number: number.name)
def test_a_slow_release_outlasts_repeated_signals_to_the_whole_job(number, rig):
    command = [sys.executable, "-c", HOLDER, str(rig.address[1])]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: rig.keyed, 30)
            rig.replies["T 0"] = "RPRT -5"
            for _ in range(2):
                os.killpg(process.pid, number)
                time.sleep(0.1)
            rig.replies.clear()
            wait_until(lambda: not rig.keyed, 10)
        finally:
            process.kill()


def test_addresses():
    assert [*map(rigctld_address, ["localhost:1", "[::1]:4532"])] == [("localhost", 1), ("::1", 4532)]
    for text in ("", "4532", ":4532", "rig", "rig:0", "rig:65536", "rig:x", "tcp://rig:1", "rig:1/", "a@rig:1", "[:1"):
        with pytest.raises(ArgumentTypeError, match="is not HOST:PORT"):
            rigctld_address(text)


def test_it_is_refused_without_a_sound_card(cli):
    status, _, errors = cli("tx", "--test-pattern", 1, "-o", "a.wav", "--ptt", f"127.0.0.1:{free_port()}")
    assert status == 2 and "--ptt needs --device audio" in errors and not os.listdir()
