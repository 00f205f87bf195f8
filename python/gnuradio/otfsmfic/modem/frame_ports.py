# SPDX-License-Identifier: GPL-3.0-or-later
"""The message ports that publish the received packets, the reports and the equalised symbols."""

import time

from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.times import StreamClock
from gnuradio.otfsmfic.runtime.messages import RX_TIME, Port, map_fields

PORTS = ("pdus", "report", "symbols")
_PACKET_METADATA = ("sequence", "snr_db", "level_dbfs", "carrier_offset_hz")
_DISPLAY_SECONDS = 0.05


class FramePorts:
    def __init__(self, block: gr.basic_block, profile: otfs.Profile) -> None:
        self.clock = StreamClock(profile.sample_rate)
        bins = {"delay_bin_s": 1 / profile.symbol_rate, "doppler_bin_hz": profile.symbol_rate / profile.grid.size}
        self._map_units = bins if profile.audio_carrier_hz else {}
        self._pdus, self._report, self._symbols = (Port(block, name) for name in PORTS)
        self._symbols_time = 0.0

    def publish(self, frame: otfs.FrameReport, counters: otfs.Counters) -> None:
        for index, packet in enumerate(frame.packets):
            start = frame.start if index or frame.packet_start is None else frame.packet_start
            fields = {key: getattr(frame, key) for key in _PACKET_METADATA}
            self._pdus.publish(fields | {"start": start, RX_TIME: self.clock.time_of(start)}, packet)
        if self._report.connected:
            counts = {key: value for key, value in counters.figures().items() if "samples" not in key}
            self._report.publish(frame.figures() | counts | map_fields(frame.delay_doppler) | self._map_units)
        # Message queues are unbounded, so the rate is limited to what a display can draw.
        if (
            frame.estimates.size
            and time.monotonic() > self._symbols_time + _DISPLAY_SECONDS
            and self._symbols.connected
        ):
            self._symbols_time = time.monotonic()
            self._symbols.publish({}, frame.estimates)
