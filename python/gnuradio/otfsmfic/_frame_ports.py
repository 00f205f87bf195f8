"""The message ports on which received frames leave."""

import time

from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic._messages import Port, map_fields

PORTS = ("pdus", "report", "symbols")
_DISPLAY_SECONDS = 0.05


class FramePorts:
    def __init__(self, block: gr.basic_block) -> None:
        self._pdus, self._report, self._symbols = (Port(block, name) for name in PORTS)
        self._shown_at = 0.0

    def publish(self, frame: otfs.FrameReport, counters: otfs.Counters) -> None:
        if frame.packet is not None:
            self._pdus.publish({"sequence": frame.sequence, "snr_db": frame.snr_db}, frame.packet)
        if self._report.connected:
            counts = {key: value for key, value in counters.figures().items() if "samples" not in key}
            self._report.publish(frame.figures() | counts | map_fields(frame.delay_doppler))
        # Message queues have no limit, so a slow display must not get every frame.
        if frame.estimates.size and time.monotonic() > self._shown_at + _DISPLAY_SECONDS and self._symbols.connected:
            self._shown_at = time.monotonic()
            self._symbols.publish({}, frame.estimates)
