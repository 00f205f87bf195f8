# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a radio through gr-soapy, and allows for the ways in which its drivers differ.

A radio is recognised by the names of its gain stages, which stay the same under any driver name, such as ``remote``.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from gnuradio.otfsmfic.devices.settings import Device, Ranges, ReadbackError

_AMPLIFIER = "AMP"  # the HackRF's RF amplifier, which a strong signal can destroy
_HACKRF_STEPS = {"LNA": 8, "VGA": 2}  # the receive gain steps, in dB
_SDRPLAY_GAINS = {"IFGR", "RFGR"}  # gain reductions
# Up to this sample rate an SDRplay uses a low IF, which it converts to baseband only with a filter up to this width.
_SDRPLAY_LOW_IF_RATE, _SDRPLAY_LOW_IF_FILTER = 2e6, 1.536e6


def _hackrf_gain(radio: Any, channel: int, gain: float, max_lna_vga: float, transmit: bool) -> float:
    """Sets each gain stage, and returns the total gain that is read back.

    The amplifier is switched on only if the other stages cannot give ``gain``. The driver would use it at lower gains.
    """
    amplifier = radio.get_gain_range(channel, _AMPLIFIER).maximum() * (gain > max_lna_vga)
    stages, rest = {_AMPLIFIER: amplifier}, gain - amplifier
    if transmit:
        stages["VGA"] = round(rest)
    else:
        max_lna = radio.get_gain_range(channel, "LNA").maximum()
        stages["LNA"] = _HACKRF_STEPS["LNA"] * math.ceil(rest * max_lna / max_lna_vga / _HACKRF_STEPS["LNA"] - 0.5)
        stages["VGA"] = min(
            _HACKRF_STEPS["VGA"] * round((rest - stages["LNA"]) / _HACKRF_STEPS["VGA"]), max_lna_vga - max_lna
        )
    # Before it streams, SoapyHackRF 0.3.3 or 0.3.4 switches the amplifier only when the overall gain is set.
    radio.set_gain(channel, max_lna_vga + 1 if amplifier else 0.0)
    for name, value in stages.items():
        radio.set_gain(channel, name, float(value))
    # Some driver releases report the amplifier's gain as a negative number.
    return sum(abs(radio.get_gain(channel, name)) for name in stages)


def _set_gain(device: Device, radio: Any, channel: int, transmit: bool) -> None:
    stages, limits = set(radio.list_gains(channel)), radio.get_gain_range(channel)
    low, high = limits.minimum(), limits.maximum()
    default = low if transmit else (low + high) / 2

    def overall(db: float) -> float:
        return radio.set_gain(channel, db) or radio.get_gain(channel)

    if stages - {"LNA"} == {"VGA", _AMPLIFIER}:
        max_lna_vga = high - radio.get_gain_range(channel, _AMPLIFIER).maximum()
        default = low if transmit else max_lna_vga / 2
        device.set_gain(low, high, default, lambda db: _hackrf_gain(radio, channel, db, max_lna_vga, transmit))
    elif stages == _SDRPLAY_GAINS:
        device.set_gain(low, high, default, lambda db: low + high - overall(low + high - db))
    else:
        device.set_gain(low, high, default, overall)


def _set_receive_gain(device: Device, radio: Any, channel: int) -> None:
    if radio.has_gain_mode(channel):  # AGC would override the gain that we set
        radio.set_gain_mode(channel, False)
    try:
        _set_gain(device, radio, channel, transmit=False)
    except ReadbackError:  # some radios, such as the bladeRF 2.0, apply a gain only while they receive
        radio.start()
        try:
            _set_gain(device, radio, channel, transmit=False)
        finally:
            radio.stop()


def _set_up_channel(radio: Any, transmit: bool, device: Device, channel: int) -> None:
    def limits(setting: str) -> Ranges:
        ranges = getattr(radio, f"get_{setting}_range")(channel)
        return [(each.minimum(), each.maximum()) for each in ranges if each.maximum() > 0]

    def setter(setting: str) -> Callable[[Any], Any]:
        return lambda value: (
            getattr(radio, f"set_{setting}")(channel, value) or getattr(radio, f"get_{setting}")(channel)
        )

    device.set_rate(limits("sample_rate"), setter("sample_rate"))
    device.set_antenna(radio.list_antennas(channel), setter("antenna"))
    device.set_frequency(limits("frequency"), setter("frequency"))
    filters = limits("bandwidth")
    if set(radio.list_gains(channel)) == _SDRPLAY_GAINS and device.sample_rate <= _SDRPLAY_LOW_IF_RATE:
        filters = [(low, high) for low, high in filters if high <= _SDRPLAY_LOW_IF_FILTER]
    device.set_bandwidth(filters, setter("bandwidth"))
    if transmit:
        _set_gain(device, radio, channel, transmit=True)
    else:
        _set_receive_gain(device, radio, channel)


def open_soapy(device: Device, arguments: str, transmit: bool) -> Any:
    """Returns the source or sink block, configured but not yet started. All its channels are in one stream."""
    from gnuradio import soapy

    # gr-soapy starts a stream with no time, which UHD refuses for several channels.
    if device.antennas > 1 and re.search(r"\bdriver\s*=\s*uhd\b", arguments):
        raise ValueError("SoapySDR cannot start a USRP's channels together: give --device uhd")
    radio = (soapy.sink if transmit else soapy.source)(arguments, "fc32", device.antennas, "", "", [""], [""])
    device.set_up_channels(partial(_set_up_channel, radio, transmit))
    return radio
