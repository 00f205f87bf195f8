# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles every example with Companion's compiler, and runs them: those for radios on the mocks."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.resample import resampled
from support.air import noisy
from support.flowgraphs import otfsmfic
from support.network import free_port

yaml = pytest.importorskip("yaml")
ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
SETTINGS = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"}

# Runs a Qt example until its dashboard shows a figure, moves a slider, and closes it.
QT_DRIVER = """
import importlib, sys, time
from PyQt5 import Qt
name, key, *wants_sight = sys.argv[1:]
application = Qt.QApplication([])
window = getattr(importlib.import_module(name), name)()
window.start(), window.show()
shown = window.dashboard.widget.values
while key not in shown or shown[key].text() == "-":
    application.processEvents(), time.sleep(0.02)
if hasattr(window, "set_speed"):
    window.set_speed(100), window.set_snr(30)
widget, deadline = window.dashboard.widget, time.monotonic() + 20
while wants_sight and widget.visibleRegion().boundingRect().height() < widget.height():
    application.processEvents(), time.sleep(0.02)
    if time.monotonic() > deadline:
        window.stop(), window.wait(), sys.exit("the dashboard is out of sight")
assert not window.grab().isNull()
print(shown[key].text())
window.stop(), window.wait()
window.hide()  # Qt can crash if it closes a visible window while Python exits
"""


# Runs a Qt radio example, with an LO offset and at a gain of 12, until a file has reached a size.
RADIO_DRIVER = """
import importlib, os, sys, time
from PyQt5 import Qt
name, path, size = sys.argv[1:]
application = Qt.QApplication([])
window = getattr(importlib.import_module(name), name)(lo_offset=300e3, **({"path": path} if "rx" in name else {}))
window.start(), window.set_gain(12)
while os.path.getsize(path) < int(size):
    application.processEvents(), time.sleep(0.02)
window.stop(), window.wait()
"""


# Runs the USRP transmitter until the air has 20 frames, and then the receiver until it has found 20.
USRP_DRIVER = """
import os, sys, time
from PyQt5 import Qt
from otfs_usrp_rx import otfs_usrp_rx
from otfs_usrp_tx import otfs_usrp_tx
application, frequency, air = Qt.QApplication([]), float(sys.argv[1]), sys.argv[2]
def run(window, is_done):
    window.start()
    deadline = time.monotonic() + 30
    while not is_done() and time.monotonic() < deadline:
        application.processEvents(), time.sleep(0.02)
    window.stop(), window.wait()
run(sender := otfs_usrp_tx(frequency), lambda: os.path.exists(air) and os.path.getsize(air) > 8 * 205_000)
run(window := otfs_usrp_rx(frequency), lambda: window.receiver.counters.frames_found >= 20)
print("pattern frames:", window.receiver.counters.pattern_frames)
"""


# Runs a two-antenna example and prints the antennas' SNRs, and again after it switches the second one off, if it can.
DIVERSITY_DRIVER = """
import importlib, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
window = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
shown = window.dashboard.widget.values["antenna_snr_db"]
def run_until(is_done):
    deadline = time.monotonic() + 30
    while not is_done() and time.monotonic() < deadline:
        application.processEvents(), time.sleep(0.02)
    print("SHOWN", shown.text())
window.start()
run_until(lambda: shown.text().count("dB") == 2 and window.receiver.counters.frames_good >= 10)
if hasattr(window, "set_second_on"):
    window.set_second_on(0)
    run_until(lambda: shown.text().endswith("-"))
window.stop(), window.wait()
"""


# Runs the sound example for two good frames, and prints the BER and the map's axis.
SOUND_DRIVER = """
import time
from PyQt5 import Qt
from otfs_sound_qt import otfs_sound_qt
application = Qt.QApplication([])
window = otfs_sound_qt()
window.start()
widget, deadline = window.dashboard.widget, time.monotonic() + 30
while widget.values["frames_good"].text() in ("-", "0", "1") and time.monotonic() < deadline:
    application.processEvents(), time.sleep(0.02)
assert not window.grab().isNull()
print("SHOWN", widget.values["recent_coded_ber"].text(), widget.heat_map.axes.doppler.title)
window.stop(), window.wait()
"""


def compile_graphs(folder, *paths, with_package=True):
    """Without the package, it stands for a system's grcc that has been given only GRC_BLOCKS_PATH."""
    code = "from gnuradio.grc.compiler import main; import sys; sys.exit(main())"
    if yaml.__with_libyaml__:  # Companion's choice of parser would take most of the run
        code = "import yaml; yaml.safe_load = lambda text: yaml.load(text, yaml.CSafeLoader); " + code
    if not with_package:  # None in sys.modules makes an import fail, wherever the module is installed
        code = "import sys; sys.modules['otfsmfic'] = sys.modules['gnuradio.otfsmfic'] = None; " + code
    result = subprocess.run(
        [sys.executable, "-c", code, "-o", folder, *paths],
        env=os.environ | SETTINGS | {"HOME": str(folder)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    compile_graphs(folder, *EXAMPLES, with_package=False)
    return folder


def run(folder, *arguments, environment=os.environ):
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | SETTINGS | {"HOME": str(folder)},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def compile_with_radio(radio_block, folder, *names):
    for name in names:
        document = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
        for block in document["blocks"]:
            if block["id"].startswith(("soapy_", "iio_")):
                block["states"]["state"] = "enabled" if block["name"] == radio_block else "disabled"
        (folder / f"{name}.grc").write_text(yaml.safe_dump(document))
    compile_graphs(folder, *folder.glob("*.grc"))


def test_the_examples_compile_for_a_pluto_through_gr_iio(tmp_path):
    compile_with_radio("pluto_iio", tmp_path, "otfs_soapy_rx", "otfs_soapy_tx", "otfs_soapy_send_file")
    assert [path.read_text().count("iio.fmcomms2_") for path in tmp_path.glob("*.py")] == [1, 1, 1]


def test_every_example_compiles(built):
    for example in EXAMPLES:
        compile((built / f"{example.stem}.py").read_text(), example.name, "exec")


def test_the_headless_examples(built):
    assert 0.007 < float(re.search(r"BER (\S+)", run(built, "otfs_ber_loopback.py"))[1]) < 0.016
    assert 0.004 < float(re.search(r"BER (\S+)", run(built, "otfs_known_channel.py"))[1]) < 0.01
    rates = dict(re.findall(r"(\S+): BER (\S+)", run(built, "otfs_detectors_side_by_side.py", "--frames", "10")))
    assert len(rates) == 4 and float(rates["iw-uamp-mfic"]) < float(rates["lmmse"])


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("otfs_link_qt", "ber"),
        ("otfs_embedded_pilot_qt", "ber"),
        ("otfs_modem_loopback_qt", "coded_ber"),
        ("otfs_play_recording", "coded_ber"),
    ],
)
def test_the_qt_examples(name, key, built):
    otfs.Transmitter("mobile-2").test_pattern(10).tofile(built / "recording.cf32")
    assert float(run(built, "-c", QT_DRIVER, name, key, "in sight").split()[-1]) < 0.01


def test_the_first_releases_flowgraphs_compile_without_the_package_and_still_run(tmp_path):
    paths = list(Path(__file__).with_name("release_1").glob("*.grc"))
    compile_graphs(tmp_path, *paths, with_package=False)
    assert len(list(tmp_path.glob("*.py"))) == len(paths) == 10
    assert 0.007 < float(re.search(r"BER (\S+)", run(tmp_path, "otfs_ber_loopback.py"))[1]) < 0.016
    assert run(tmp_path, "otfs_detectors_side_by_side.py", "--frames", "2").count("BER") == 4
    otfs.Transmitter().test_pattern(10).tofile(tmp_path / "recording.cf32")
    for name, key in (("otfs_link_qt", "ber"), ("otfs_play_recording", "coded_ber")):
        assert float(run(tmp_path, "-c", QT_DRIVER, name, key).split()[-1]) < 0.01


def test_a_dashboard_compiles_and_runs_with_no_gui(tmp_path):
    document = yaml.safe_load((ROOT / "examples/otfs_known_channel.grc").read_text())
    document["blocks"].append(
        {"name": "board", "id": "otfsmfic_dashboard", "parameters": {}, "states": {"state": "enabled"}}
    )
    document["connections"].append(["meter", "ber", "board", "in"])
    (tmp_path / "a.grc").write_text(yaml.safe_dump(document))
    compile_graphs(tmp_path, tmp_path / "a.grc")
    assert "errors in 409600 bits" in run(tmp_path, "otfs_known_channel.py")


def test_a_file_crosses_the_soapy_examples(built, radio, tmp_path, rng):
    (sent := tmp_path / "sent").write_bytes(data := rng.bytes(20_000))
    run(built, "otfs_soapy_send_file.py", "--path", sent, "--lo-offset", "300k", environment=radio.environment)
    assert (radio.settings()["frequency"], radio.settings()["AMP"], radio.settings()["VGA"]) == (915.3e6, 0, 0)
    assert radio.settings()["bandwidth"] == 2.5e6  # the driver would round 2.35 MHz down, and cut off the signal
    assert 0.9 < abs(radio.air()).max() < 1  # the peaks are limited, and the resampler keeps them in range
    unmuted = radio.air()[20_000:]  # the radio is muted for its first 5 ms
    radio.put_on_air(np.concatenate(list(resampled([np.pad(unmuted, (400_000, 0))], Fraction(3, 5)))))
    run(built, "-c", RADIO_DRIVER, "otfs_soapy_rx", copy := tmp_path / "copy", "20000", environment=radio.environment)
    assert copy.read_bytes() == data and (radio.settings()["frequency"], radio.settings()["TUNER"]) == (915.3e6, 12)


def test_the_soapy_example_sends_the_pattern_from_a_pluto_in_a_wide_enough_band(radio, tmp_path):
    compile_with_radio("pluto", tmp_path, "otfs_soapy_tx")
    run(tmp_path, "-c", RADIO_DRIVER, "otfs_soapy_tx", "air.cf32", "4000000", environment=radio.environment)
    air, receiver = radio.air()[:500_000], otfs.Receiver("mobile-2")
    centred = (air * np.exp(2j * np.pi * 300e3 / 4e6 * np.arange(air.size))).astype(np.complex64)
    reports = receiver.receive(np.concatenate(list(resampled([centred], Fraction(3, 5)))))
    assert receiver.counters.pattern_frames >= 28 and abs(reports[0].carrier_offset_hz) < 100
    assert (radio.settings()["bandwidth"], radio.settings()["PGA"]) == (2.35e6, 12)


@pytest.mark.parametrize(("model", "rate", "frequency"), [("b200", 2.4e6, 45e6), ("n210", 100e6 / 42, 915e6)])
def test_the_usrp_examples_send_and_receive_at_the_rate_of_the_radio(model, rate, frequency, built, usrp, tmp_path):
    """Each example meets the array API, because two examples with the same wrong rate would understand each other."""
    environment, ratio = usrp.environment | {"MOCK_USRP": model}, Fraction(rate / 2.4e6).limit_denominator(1000)
    usrp.put_on_air(np.concatenate(list(resampled([otfs.Transmitter("mobile-2").test_pattern(20)], ratio))))
    output = run(built, "-c", USRP_DRIVER, str(frequency), tmp_path / "air.cf32", environment=environment)
    assert "pattern frames: 20" in output and usrp.settings()["rate"] == pytest.approx(rate)
    assert usrp.settings()["bandwidth"] > 2 * abs(usrp.settings()["oscillator"] - frequency) + 1.7e6
    reports = otfs.Receiver("mobile-2").receive(np.concatenate(list(resampled([usrp.air()[:205_000]], 1 / ratio))))
    sent = otfs.Receiver("mobile-2").receive(otfs.Transmitter("mobile-2", papr_db="auto").test_pattern(20))
    assert [report.crc_ok for report in reports[:20]] == [True] * 20 and 0.9 < abs(usrp.air()).max() < 1
    assert [report.evm_db for report in reports[:20]] == pytest.approx([report.evm_db for report in sent], abs=0.5)
    assert abs(reports[19].start - reports[0].start - 19 * 10080) <= 1


def test_the_diversity_example_switches_its_second_antenna_off(built):
    assert re.search(
        r"SHOWN \S+ dB, \S+ dB\nSHOWN \S+ dB, -\n", run(built, "-c", DIVERSITY_DRIVER, "otfs_diversity_qt")
    )


def test_the_sound_example_hears_itself_and_has_a_map_in_hertz(built, sound):
    output = run(built, "-c", SOUND_DRIVER, environment=sound.environment)
    assert "SHOWN 0 Doppler and carrier offset (Hz)" in output


def test_the_usrp_diversity_example_shows_each_channel(built, usrp):
    samples = otfs.Transmitter("mobile-2").test_pattern(12)
    usrp.put_on_air(np.array([noisy(samples, 25), noisy(samples, 15, seed=1)]))
    environment = usrp.environment | {"MOCK_USRP": "b210"}
    output = run(built, "-c", DIVERSITY_DRIVER, "otfs_usrp_diversity_rx", environment=environment)
    first, second = map(float, re.search(r"SHOWN (\S+) dB, (\S+) dB", output).groups())
    assert first - second == pytest.approx(10, abs=5)
    assert all(
        usrp.settings()[key] == usrp.settings()[f"{key}_1"] for key in ("rate", "oscillator", "gain", "bandwidth")
    )


@pytest.mark.parametrize("name", ["usrp_tx", "usrp_rx", "soapy_tx", "soapy_rx", "soapy_send_file"])
def test_an_example_stops_before_it_starts_a_radio_that_cannot_tune(name, built, request):
    radio = request.getfixturevalue("usrp" if "usrp" in name else "radio")
    with pytest.raises(AssertionError, match="this radio cannot tune to 8000 MHz"):
        options = ["--path", __file__] if "file" in name else []
        run(built, f"otfs_{name}.py", "--freq", "8G", *options, environment=radio.environment)
    assert not {"burst_time", "started"} & set(radio.settings())


def test_datagrams_cross_the_link_and_ctrl_c_ends_it(built):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as mine:
        mine.bind(("127.0.0.1", 0))
        mine.settimeout(0.5)
        port = free_port(socket.SOCK_DGRAM)
        arguments = [
            sys.executable,
            "otfs_udp_link.py",
            "--port-in",
            str(port),
            "--port-out",
            str(mine.getsockname()[1]),
        ]
        with subprocess.Popen(arguments, cwd=built) as process:
            try:
                answer = b""
                while not answer and process.poll() is None:
                    mine.sendto(b"datagram" * 150, ("127.0.0.1", port))
                    with contextlib.suppress(TimeoutError):
                        answer = mine.recv(2000)
                process.send_signal(signal.SIGINT)
                # Companion's handler waits on the flowgraph twice at once, which now and then crashes
                # GNU Radio even with only stock blocks. So this checks that it ends, and not how.
                process.wait(30)
                assert answer == b"datagram" * 150
            finally:
                process.kill()


def test_every_block_has_a_description():
    found = {path.name: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.yml")}
    assert set(found) == {f"otfsmfic_{name}.block.yml" for name in {*otfsmfic.__all__, "grid"} - {"channel_tag"}}
    assert all(block["documentation"] and block["asserts"] for block in found.values())


def test_the_other_settings_compile_and_run(tmp_path):
    """The stages on a profile file, explicit paths, custom points, a user's detector, and awkward text."""
    (tmp_path / "it's.toml").write_text("M = 48\nN = 16")
    file = {"profile": "file", "profile_file": str(tmp_path / "it's.toml"), "M": "48", "N": "16"}
    custom = {"M": "8", "N": "4", "constellation": "custom"}
    label = 'it\'s "text" ${1}'
    parts = {
        "framer": file | {"mode": "test-pattern"},
        **dict.fromkeys(("shaper", "synchroniser", "estimator", "frame_detector", "decoder"), file),
        "modulator": custom,
        "channel": {"M": "8", "N": "4", "model": "paths", "snr_db": "40"},
        "demodulator": {"M": "8", "N": "4"},
        "detector": custom | {"detector": "custom", "plugin": f"{ROOT}/examples/my_detector.py:SparseLmmse"},
        "ber_meter": {"label": label},
    }
    graph = [(name, f"otfsmfic_{name}", values) for name, values in parts.items()]
    graph += [
        ("head", "blocks_head", {"num_items": "20000"}),
        ("bits", "analog_random_source_x", {"type": "byte", "num_samps": "640", "repeat": "False"}),
    ]
    wires = """framer 0 shaper 0, shaper 0 head 0, head 0 synchroniser 0, synchroniser 0 estimator 0,
        estimator 0 frame_detector 0, estimator 1 frame_detector 1, synchroniser 0 decoder 0, estimator 1 decoder 1,
        frame_detector 0 decoder 2, frame_detector 1 decoder 3, bits 0 modulator 0, modulator 0 channel 0,
        channel 0 demodulator 0, demodulator 0 detector 0, detector 0 ber_meter 1, bits 0 ber_meter 0"""
    document = yaml.safe_load((ROOT / "examples/otfs_ber_loopback.grc").read_text())
    document["blocks"] = [
        {"name": name, "id": kind, "parameters": values, "states": {"state": "enabled"}} for name, kind, values in graph
    ]
    document["connections"] = [wire.split() for wire in wires.split(",")]
    (tmp_path / "all.grc").write_text(yaml.safe_dump(document))
    compile_graphs(tmp_path, tmp_path / "all.grc")
    output = run(
        tmp_path, "-c", "from otfs_ber_loopback import *; t = otfs_ber_loopback(); t.run(); print(t.decoder.counters)"
    )
    assert f"{label}: BER 0.000e+00 (0 errors in 640 bits)" in output and "frames_good=10" in output


@pytest.mark.parametrize("name", [*otfs.PROFILES, "file"])
def test_companion_knows_the_vector_lengths(name):
    profile = otfs.Profile(M=50, N=17, max_delay=7, air_format=2) if name == "file" else otfs.Profile.load(name)
    for stage in ("framer", "shaper", "synchroniser", "estimator", "frame_detector", "decoder"):
        described = yaml.safe_load((ROOT / f"grc/otfsmfic_{stage}.block.yml").read_text())
        block = getattr(otfsmfic, stage)(profile)
        for side, items in (("inputs", block.in_sig()), ("outputs", block.out_sig())):
            lengths = [port["vlen"][2:-1] for port in described[side] if "vlen" in port]
            values = [eval(length, vars(profile) | {"profile": name}) for length in lengths]
            expected = [item.shape[0] for item in items.port_types(len(values)) if item.shape]
            assert values == expected, f"edit the vlen of the {side} in grc/otfsmfic_{stage}.block.yml"
