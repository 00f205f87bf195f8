# SPDX-License-Identifier: GPL-3.0-or-later
"""What each radio is set to, and what is refused, through the real gr-soapy and gr-uhd on mocks."""

import json
import subprocess
import sys
from fnmatch import fnmatch

import pytest

from support.mock_radios import MockRadio

# Opens each radio in turn. One process serves many cases, because starting it takes most of the time.
OPENER = """
import json, os, pathlib, sys, warnings
from gnuradio.otfsmfic.devices.radios import open_device
from gnuradio.otfsmfic.devices.settings import Device
defaults = {"sample_rate": 4e6, "band": 1.3e6, "frequency": 915e6}
for number, (side, name, settings) in enumerate(json.loads(sys.argv[1])):
    (folder := pathlib.Path(str(number))).mkdir()
    os.environ.update(MOCK_RADIO=str(folder), MOCK_USRP=name.partition("=")[2])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            open_device(Device(name, **defaults | settings), side == "tx")
            said = "".join(f"warning: {each.message}" for each in caught)
        except ValueError as error:
            said = f"error: {error}"
    (folder / "said").write_text(said)
"""
HACKRF, LIME, BLADERF, SDRPLAY = (f"soapy:driver={name}" for name in ("hackrf", "lime", "bladerf", "sdrplay"))
B200, N210 = "uhd:type=b200", "uhd:type=n210"
B210, TWO = "uhd:type=b210", {"antennas": 2}

# The side, the device, the settings, the radio's state afterwards, and any message.
SOAPY_CASES = [
    ("tx", HACKRF, {"gain": 47}, {"VGA": 47, "AMP": 0}, ""),
    ("tx", HACKRF, {"gain": 48}, {"VGA": 34, "AMP": 14}, ""),
    ("rx", HACKRF, {"gain": 102}, {"LNA": 40, "VGA": 62, "AMP": 0}, ""),
    ("rx", HACKRF, {"gain": 116}, {"LNA": 40, "VGA": 62, "AMP": 14}, ""),
    ("rx", HACKRF, {"lo_offset": 300e3}, {"bandwidth": 2.5e6}, ""),
    ("rx", HACKRF, {"sample_rate": 2e6, "lo_offset": 100e3}, {"bandwidth": 1.75e6}, ""),
    ("rx", HACKRF, {"sample_rate": 2e6, "lo_offset": 300e3}, {"bandwidth": 2.5e6}, ""),
    ("rx", BLADERF, {}, {"full": 30}, ""),
    ("rx", BLADERF, {"gain": 12}, {"full": 12}, ""),
    ("rx", f"{BLADERF},stuck_gain=1", {"gain": 12}, {}, "error: * gain was set to 12 dB, but it reads back as 0 dB"),
    ("rx", LIME, {"antenna": "auto"}, {"started": 0}, ""),
    ("rx", f"{LIME},stuck_antenna=1", {"antenna": "LNAW"}, {}, "error: * set to LNAW, but it reads back as LNAH"),
    ("rx", SDRPLAY, {"gain": 48}, {"IFGR": 20, "RFGR": 0}, ""),
    ("rx", SDRPLAY, {"gain": 0}, {"IFGR": 59, "RFGR": 9}, ""),
    ("rx", SDRPLAY, {"sample_rate": 2e6}, {"bandwidth": 1.536e6}, ""),
    ("rx", SDRPLAY, {"sample_rate": 2.4e6}, {"bandwidth": 1.536e6}, ""),
    ("rx", SDRPLAY, {"sample_rate": 6e6}, {"bandwidth": 5e6}, ""),
    ("rx", SDRPLAY, {"sample_rate": 2e6, "bandwidth": 5e6}, {}, "error: * cannot be 5 MHz, only *, 1.536 MHz"),
    ("rx", SDRPLAY, {"sample_rate": 2e6, "lo_offset": 2e5}, {"bandwidth": 1.536e6}, "warning: * 1.7 MHz, * 1.536 MHz"),
    ("rx", LIME, TWO | {"gain": 9}, {"rate_1": 4e6, "frequency_1": 915e6, "bandwidth_1": 1.755e6, "LNA_1": 9}, ""),
    ("rx", LIME, TWO | {"antenna": "lnaw"}, {"antenna_is_lnaw": 1, "antenna_is_lnaw_1": 1}, ""),
    ("rx", LIME, TWO | {"antenna": "LNAH, LNAW"}, {"antenna_is_lnaw": 0, "antenna_is_lnaw_1": 1}, ""),
    ("rx", LIME, TWO | {"antenna": "LNAH,LNAW,LNAH"}, {}, "error: * --antenna names 3 ports*"),
    ("rx", LIME, {"antenna": "2"}, {}, "error: * no antenna '2', only *--antennas"),
    ("rx", f"{LIME},stuck_gain_1=1", TWO, {}, "error: * on channel 1, the gain was set to 30.5 dB, but *"),
    ("rx", BLADERF, TWO | {"gain": 12}, {"full": 12, "full_1": 12}, ""),
    ("rx", HACKRF, TWO, {}, "error: * fewer than 2 receive channels*"),
    ("rx", "soapy:driver=uhd", TWO, {}, "error: * give --device uhd"),
    ("rx", "zmq:inproc://unused", TWO, {}, "error: zmq gives one channel*"),
]
UHD_CASES = [
    ("tx", B200, {}, {"oscillator": 915e6, "bandwidth": 1.755e6}, ""),
    ("rx", B200, {"lo_offset": -3e6}, {"oscillator": 912e6, "bandwidth": 7.755e6}, ""),
    ("tx", B200, {"frequency": 45e6}, {"oscillator": 50e6, "bandwidth": 11.755e6}, ""),
    ("rx", B200, {"frequency": 6002e6}, {"oscillator": 6e9, "bandwidth": 5.755e6}, ""),
    ("tx", B200, {"frequency": 45e6, "bandwidth": 2e6}, {}, "error: * needs a bandwidth of 11.3 MHz"),
    ("tx", B200, {"frequency": 915}, {}, "error: * only 34 MHz to 6016 MHz"),
    ("tx", B200, {"frequency": None}, {}, "error: a radio needs --frequency*"),
    ("tx", B200, {"frequency": 51e6, "lo_offset": -5e6}, {}, "error: * LO offset * reads back as -1 MHz"),
    ("tx", B200, {"gain": 80}, {}, "error: * only 0 dB to 76 dB"),
    ("tx", N210, {"sample_rate": 2.4e6}, {}, "error: * give --sample-rate 2380952"),
    ("tx", N210, {"sample_rate": 2380952}, {"bandwidth": 40e6}, ""),
    ("rx", B210, TWO | {"lo_offset": -3e6}, {"rate_1": 4e6, "oscillator_1": 912e6, "bandwidth_1": 7.755e6}, ""),
    ("rx", B210, TWO | {"antenna": "TX/RX,RX2"}, {"antenna_is_rx2": 0, "antenna_is_rx2_1": 1, "gain_1": 38}, ""),
    ("rx", B200, TWO, {}, "error: * fewer than 2 receive channels*"),
    ("rx", "uhd:type=two_n210", TWO, {}, "error: * does not synchronise several USRPs*"),
]


def check(cases, radio, folder):
    arguments = [sys.executable, "-c", OPENER, json.dumps([case[:3] for case in cases])]
    subprocess.run(arguments, cwd=folder, env=radio.environment, check=True, timeout=100)
    for number, (*case, state, message) in enumerate(cases):
        assert fnmatch(said := (folder / f"{number}/said").read_text(), message), (case, said)
        found = {key: MockRadio({}, folder / str(number)).settings().get(key, 0) for key in state}
        assert found == pytest.approx(state, rel=1e-9), case


def test_soapy_radios(radio, tmp_path):
    check(SOAPY_CASES, radio, tmp_path)


def test_usrps(usrp, tmp_path):
    check(UHD_CASES, usrp, tmp_path)
