# SPDX-License-Identifier: GPL-3.0-or-later
"""tx and rx through the real gr-soapy, gr-iio and gr-uhd, on mocks. No device is opened or searched for."""

import json
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from otfsmfic.air.resample import resampled
from support.air import command, packets_in, run_command
from support.flowgraphs import wait_until
from support.mock_pluto import MockPluto
from support.network import free_port

DATA = np.random.default_rng(0).bytes(30_000)
TUNED = ["--frequency", "915M", "--sample-rate", "4M"]


@pytest.fixture(autouse=True)
def a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").write_bytes(DATA)


def bytes_in(air, offset_hz=0.0):
    centred = (air * np.exp(-2j * np.pi * offset_hz / 4e6 * np.arange(air.size))).astype(np.complex64)
    samples = np.concatenate(list(resampled([centred], Fraction(12, 25))))
    return b"".join(packet[18:] for packet in packets_in(samples))


def with_soapy(radio, verb, driver, *options, **more):
    return run_command(verb, *options, "--device", f"soapy:driver={driver}", env=radio.environment, **more)


def transmitted_samples(offset_hz=0.0):
    assert run_command("tx", "file", "-o", "sent.cf32", "--sample-rate", "4M", "--offset", offset_hz).returncode == 0
    return np.pad(np.fromfile("sent.cf32", np.complex64), (100_000, 0))


@pytest.mark.parametrize(("driver", "size"), [("hackrf", 1), ("hackrf", 30_000), ("lime", 30_000)])
def test_tx_returns_only_when_the_last_sample_is_transmitted(driver, size, radio):
    result = with_soapy(radio, "tx", driver, "-", *TUNED, input=DATA[:size])
    assert (result.returncode, result.stdout) == (0, b"") and bytes_in(radio.air()) == DATA[:size]
    assert radio.settings()["frequency"] == 915e6 and not radio.settings().get("AMP")


def test_a_line_from_a_slow_pipe_reaches_the_air(radio):
    arguments = command("tx", "-", "--device", "soapy:driver=hackrf", *TUNED)
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, env=radio.environment, bufsize=0) as sender:
        try:
            sender.stdin.write(b"21.5\n")
            wait_until(lambda: Path("air.cf32").exists() and Path("air.cf32").stat().st_size > 8 * 20_000)
            assert bytes_in(radio.air()[:20_000]) == b"21.5\n"
        finally:
            sender.kill()


def test_a_radio_that_stalls_is_an_error(radio):
    result = with_soapy(radio, "tx", "hackrf,stalled=1", "file", *TUNED[:2], "--sample-rate", "20M", text=True)
    assert result.returncode == 2 and "stopped taking samples" in result.stderr


def test_tx_waits_for_a_zeromq_receiver_however_small_the_file():
    device = ["--device", f"zmq:tcp://127.0.0.1:{free_port()}"]
    Path("file").write_bytes(b"x")
    with subprocess.Popen(command("tx", "file", *device)) as sender:
        try:
            with pytest.raises(subprocess.TimeoutExpired):
                sender.wait(5)
            assert run_command("rx", "-o", "-", "--timeout", 60, *device).stdout == b"x" and sender.wait(30) == 0
        finally:
            sender.kill()


@pytest.mark.parametrize(
    ("driver", "options", "message"),
    [
        ("hackrf", ["--gain", 62], "the gain cannot be 62 dB, only 0 dB to 61 dB"),
        ("hackrf", ["--frequency", "8G"], "the frequency cannot be 8000 MHz"),
        ("hackrf", ["--sample-rate", "1.92M"], "give --sample-rate 2000000"),
        ("hackrf", ["--antenna", "RX2"], "no antenna 'RX2', only TX/RX"),
        ("hackrf", ["--bandwidth", "2M"], "only 1.75 MHz, 2.5 MHz"),
        ("plutosdr", ["--bandwidth", "1M"], "needs a bandwidth of 1.296 MHz"),
        ("plutosdr", ["--frequency", "144M"], "set to 144 MHz, but it reads back as 0 MHz"),
        ("lime,stuck_gain=1", ["--gain", 30], "set to 30 dB, but it reads back as 0 dB"),
    ],
)
def test_a_setting_that_is_not_applied_stops_tx_before_it_sends(driver, options, message, radio):
    result = with_soapy(radio, "tx", driver, "file", *TUNED, *options, text=True)
    assert result.returncode == 2 and message in result.stderr and "started" not in radio.settings()


@pytest.mark.parametrize("output", ["-", "/dev/stdout"])
def test_rx_keeps_standard_output_for_the_file_and_the_amplifier_off(output, radio):
    radio.put_on_air(transmitted_samples())
    result = with_soapy(radio, "rx", "hackrf", "-o", output, "--timeout", 30, *TUNED)
    assert (result.returncode, result.stdout) == (0, DATA) and b"a driver's chatter" in result.stderr
    assert ("AMP", 14) not in radio.history()
    assert {key: radio.settings()[key] for key in ("LNA", "VGA", "bandwidth")} == {
        "LNA": 16,
        "VGA": 36,
        "bandwidth": 1.75e6,
    }


def test_an_overflow_is_counted_and_the_statistics_stay_json(radio):
    radio.put_on_air(transmitted_samples())
    result = with_soapy(radio, "rx", "hackrf,overflow_at=400000", "--json", "--timeout", 2, "--gain", 110, *TUNED)
    statistics = json.loads(result.stdout)
    assert result.returncode == 1 and 5 <= statistics["counters"]["frames_lost"] <= 7 and statistics["file"]["missing"]
    assert sum(radio.settings()[key] for key in ("LNA", "VGA", "AMP")) == 110


def test_an_lo_offset_moves_the_oscillator_and_not_the_signal(radio):
    options = [*TUNED, "--lo-offset", "-800k"]
    assert with_soapy(radio, "tx", "plutosdr", "file", *options).returncode == 0
    assert radio.settings()["frequency"] == 914.2e6 and bytes_in(radio.air(), 800e3) == DATA
    radio.put_on_air(transmitted_samples(800e3))
    assert with_soapy(radio, "rx", "plutosdr", "-o", "-", "--timeout", 30, *options).stdout == DATA
    assert radio.settings()["bandwidth"] == pytest.approx(3.35e6, rel=1e-3) and not radio.settings()["automatic_gain"]


def test_a_pluto_through_gr_iio():
    pytest.importorskip("gnuradio.iio")
    with MockPluto() as pluto:
        options = ["--device", f"pluto:{pluto.uri}", *TUNED]
        refused = run_command("tx", "file", *options, "--frequency", "144M", text=True)
        assert refused.returncode == 2 and "set to 144 MHz, but it reads back" in refused.stderr and not pluto.sent
        assert run_command("rx", *options, "--gain", 80).returncode == 2
        assert run_command("tx", "file", *options, "--gain", 20).returncode == 0 and bytes_in(pluto.air()) == DATA
        pluto.put_on_air(transmitted_samples())
        result = run_command("rx", "-o", "-", "--timeout", 30, *options)
        assert (result.returncode, result.stdout) == (0, DATA), result.stderr
    expected = {"OUTPUT voltage0 hardwaregain": -69, "INPUT voltage0 hardwaregain": 35}
    expected |= {f"{side} voltage0 rf_bandwidth": 1749600 for side in ("INPUT", "OUTPUT")}
    assert {key: float(pluto.values[key]) for key in expected} == expected


def test_a_file_crosses_two_usrps(usrp):
    options = ["--device", "uhd:type=mock", *TUNED]
    result = run_command("tx", "file", *options, "--lo-offset", "2M", env=usrp.environment)
    assert result.returncode == 0 and bytes_in(usrp.air()) == DATA, result.stderr
    assert [usrp.settings()[key] for key in ("rate", "gain", "oscillator", "digital_shift")] == [4e6, 0, 917e6, -2e6]
    usrp.put_on_air(np.pad(np.trim_zeros(usrp.air()[:2_000_000]), 1000))
    result = run_command("rx", "-o", "-", "--timeout", 30, *options, "--antenna", "rx2", env=usrp.environment)
    assert (result.returncode, result.stdout) == (0, DATA), result.stderr
    assert [usrp.settings()[key] for key in ("gain", "antenna_is_rx2", "oscillator")] == [38, 1, 915e6]


def test_rx_sets_the_bandwidth(radio):
    radio.put_on_air(np.zeros(1000))
    with_soapy(radio, "rx", "lime", *TUNED, "--bandwidth", "3M", "--timeout", 0)
    assert radio.settings()["bandwidth"] == 3e6
