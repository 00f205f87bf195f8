# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that need GNU Radio. Radios are stand-ins: no device is opened or searched for."""

import itertools
import os
import socket
import subprocess
from types import SimpleNamespace

import pytest

from otfsmfic.cli import speed
from otfsmfic.receive import pipeline
from support.air import FRAME, command, run_command
from support.network import free_port

pytest.importorskip("gnuradio.gr", reason="GNU Radio is not installed")


def test_the_demo(cli):
    status, output, _ = cli("demo")
    assert status == 0 and "fast-iw-uamp-mfic: a file of 30000 bytes arrived whole" in output
    ber = {tuple(cells[:2]): float(cells[3]) for cells in map(str.split, output.splitlines()[-10:])}
    assert ber["fast-iw-uamp-mfic", "64x32"] < ber["fast-uamp", "64x32"] < ber["lmmse", "64x32"] / 4
    assert ("iw-uamp-mfic", "32x16") in ber


def test_doctor_reports_and_names_fixes(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, output, _ = cli("doctor")
    assert status == 1 and all(word in output for word in ("BLAS", "kernels", "3.10", "sudo apt install gnuradio"))


@pytest.mark.parametrize(("seconds", "verdict"), [(0.1, "ok"), (0.5, "PROBLEM")])
def test_doctor_works_out_the_speed_from_the_clock(seconds, verdict, cli, monkeypatch):
    """Every timed round takes `seconds`, and holds 201 frames."""
    ticks = itertools.count()
    monkeypatch.setattr(speed, "time", SimpleNamespace(perf_counter=lambda: seconds * next(ticks)))
    output, rate = cli("doctor")[1], 201 * FRAME / seconds / 1e6
    assert f"{verdict:9}speed        receives up to {rate:.1f} MS/s" in output
    assert (f"a radio at {rate - 1.92:.0f} MS/s" if verdict == "ok" else "symbol_rate = 715238") in output


def test_companion_gets_the_blocks_and_this_interpreter(tmp_path):
    stand_in = tmp_path / "gnuradio-companion"
    stand_in.write_text("import os, otfsmfic; print(os.environ['GRC_BLOCKS_PATH'])")
    stand_in.chmod(0o755)
    result = run_command("companion", env=os.environ | {"PATH": str(tmp_path), "DISPLAY": ":0"}, text=True)
    assert result.stdout.strip().endswith("gnuradio/otfsmfic/grc")


def test_a_megabyte_crosses_zeromq_between_two_processes(tmp_path, rng):
    (tmp_path / "file").write_bytes(data := rng.bytes(1_000_000))
    device = ["--device", f"zmq:tcp://127.0.0.1:{free_port()}"]
    with subprocess.Popen(command("tx", "file", *device), cwd=tmp_path) as transmitter:
        try:
            assert run_command("rx", "-o", "copy", "--timeout", 60, *device, cwd=tmp_path).returncode == 0
            assert transmitter.wait(30) == 0
        finally:
            transmitter.kill()
    assert (tmp_path / "copy").read_bytes() == data


@pytest.mark.parametrize(("flags", "live"), [([], True), (["--no-live"], False)])
def test_a_device_is_received_live_unless_told_otherwise(flags, live, cli, monkeypatch):
    pacers, pacer = [], pipeline.Pacer
    monkeypatch.setattr(pipeline, "Pacer", lambda rate, seconds: pacers.append(rate) or pacer(rate, seconds))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert cli("rx", "--device", f"zmq:tcp://127.0.0.1:{silent.getsockname()[1]}", "--timeout", 0, *flags)[0] == 1
    assert pacers == [1.92e6, 2.4e6] * live
