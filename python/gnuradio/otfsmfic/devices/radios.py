# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens each kind of radio."""

import re
import threading
from dataclasses import replace
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from gnuradio.otfsmfic.devices.settings import PLUTO_BUFFER, Device, Ranges, check_readback
from gnuradio.otfsmfic.devices.soapy import open_soapy
from gnuradio.otfsmfic.devices.sound_cards import open_sound_card

POLL_SECONDS = 0.1
_ZMQ_QUEUE = 4
# As UHD and gr-soapy say it. Neither block gives the radio's number of channels.
_TOO_FEW_CHANNELS = re.compile("out of range for configured RX frontends|Unsupported number of channels")


def _set_up_usrp(radio: Any, transmit: bool, device: Device, channel: int) -> None:
    from gnuradio import uhd

    lo_offset = 0.0

    def tune(centre: float) -> float:
        nonlocal lo_offset
        request = uhd.tune_request(centre, device.lo_offset) if device.lo_offset else uhd.tune_request(centre)
        lo_offset = radio.set_center_freq(request, channel).actual_rf_freq - centre
        if device.lo_offset:
            check_readback("LO offset", device.lo_offset, lo_offset, abs(device.lo_offset) / 2)
        return radio.get_center_freq(channel)

    def span(limits: Any) -> Ranges:
        return [(limits.start(), limits.stop())] if limits.stop() > 0 else []

    device.set_rate([], lambda rate: radio.set_samp_rate(rate) or radio.get_samp_rate())
    device.set_antenna(
        radio.get_antennas(channel), lambda name: radio.set_antenna(name, channel) or radio.get_antenna(channel)
    )
    device.set_frequency(span(radio.get_freq_range(channel)), tune)
    # Beyond its oscillator's range, a USRP tunes digitally. The filter must pass that offset too.
    replace(device, lo_offset=lo_offset).set_bandwidth(
        span(radio.get_bandwidth_range(channel)),
        lambda hz: radio.set_bandwidth(hz, channel) or radio.get_bandwidth(channel),
    )
    low, high = radio.get_gain_range(channel).start(), radio.get_gain_range(channel).stop()
    default = low if transmit else (low + high) / 2
    device.set_gain(low, high, default, lambda db: radio.set_gain(db, channel) or radio.get_gain(channel))


def _uhd(device: Device, arguments: str, transmit: bool) -> Any:
    """gr-uhd starts several channels with one timed command, so their samples are aligned."""
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(device.antennas)))
    radio = uhd.usrp_sink(arguments, stream, "") if transmit else uhd.usrp_source(arguments, stream)
    if device.antennas > 1 and radio.get_num_mboards() > 1:
        raise ValueError("rx does not synchronise several USRPs. Name one that has a channel for each antenna")
    device.set_up_channels(partial(_set_up_usrp, radio, transmit))
    return radio


def _keep_until_exit(block: Any) -> None:
    """Prevents garbage collection. In GNU Radio 3.10.5, freeing a Pluto source that ran for under a second hangs."""
    threading.Thread(target=lambda kept: threading.Event().wait(), args=(block,), daemon=True).start()


def _pluto(device: Device, uri: str, transmit: bool) -> Any:
    from gnuradio import iio

    uri, iq_enabled = uri or iio.get_pluto_uri(), [True, True]
    if transmit:
        radio = iio.fmcomms2_sink_fc32(uri, iq_enabled, PLUTO_BUFFER, False)
        radio.set_attenuation(0, 89.0)
    else:
        radio = iio.fmcomms2_source_fc32(uri, iq_enabled, PLUTO_BUFFER)
        _keep_until_exit(radio)
        radio.set_gain_mode(0, "manual")
        radio.set_quadrature(True), radio.set_rfdc(True), radio.set_bbdc(True)
    radio.set_len_tag_key("")

    def read(attribute: str, channel: str = "voltage0") -> float:
        """Reads an attribute. gr-iio has no getters, so this runs a flowgraph with an attribute source."""
        kinds, is_output = (iio.data_type_t.DOUBLE, iio.attr_type_t.CHANNEL), transmit or channel != "voltage0"
        source = iio.attr_source(uri, "ad9361-phy", channel, attribute, 0, 1, *kinds, is_output, 0)
        top, values = gr.top_block(), blocks.vector_sink_b(gr.sizeof_double)
        top.connect(source, blocks.head(gr.sizeof_double, 1), values)
        top.run()
        return memoryview(bytes(values.data())).cast("d")[0]

    def set_rate(rate: float) -> float:
        radio.set_samplerate(round(rate))
        radio.set_filter_params("Auto", "", 0, 0)
        return read("sampling_frequency")

    def set_bandwidth(hz: float) -> float:
        if transmit:
            radio.set_bandwidth(round(hz))
        else:  # the source has no setter for it
            setting = iio.iio_param_t(f"in_voltage_rf_bandwidth={round(hz)}")
            iio.device_source(uri, "cf-ad9361-lpc", ["voltage0", "voltage1"], "ad9361-phy", [setting])
        return read("rf_bandwidth")

    oscillator = f"altvoltage{int(transmit)}"
    device.set_rate([(520_834, 61.44e6)], set_rate)
    device.set_antenna([], str)
    device.set_frequency(
        [(46.875e6 if transmit else 70e6, 6e9)],
        lambda hz: radio.set_frequency(round(hz)) or read("frequency", oscillator),
    )
    device.set_bandwidth([(200e3, 40e6 if transmit else 56e6)], set_bandwidth)
    if transmit:  # the gain is 0 to 89 dB, as in SoapySDR's Pluto module
        device.set_gain(0, 89, 0, lambda db: radio.set_attenuation(0, 89 - db) or 89 + read("hardwaregain"))
    else:
        device.set_gain(-3, 73, 35, lambda db: radio.set_gain(0, db) or read("hardwaregain"))
    return radio


def _zmq(device: Device, address: str, transmit: bool) -> Any:
    from gnuradio import zeromq

    socket = zeromq.push_sink if transmit else zeromq.pull_source
    return socket(gr.sizeof_gr_complex, 1, address, round(1000 * POLL_SECONDS), False, _ZMQ_QUEUE)


def open_device(device: Device, transmit: bool) -> Any:
    """Returns the source or sink block, configured but not yet started."""
    opener = {"uhd": _uhd, "soapy": open_soapy, "pluto": _pluto, "zmq": _zmq, "audio": open_sound_card}[device.kind]
    if device.kind not in ("zmq", "audio") and device.frequency is None:
        raise ValueError("a radio needs --frequency, such as 915M")
    if device.antennas > 1 and device.kind not in ("uhd", "soapy", "audio"):
        raise ValueError(f"{device.kind} gives one channel. For {device.antennas} antennas, use uhd, soapy or a pipe")
    try:
        return opener(device, device.name.partition(":")[2], transmit)
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        if device.antennas > 1 and _TOO_FEW_CHANNELS.search(cause):
            cause = f"it has fewer than {device.antennas} receive channels, and each antenna needs one"
        raise ValueError(f"cannot use {device.name}: {cause}") from None
