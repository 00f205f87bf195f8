# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts bit errors."""

import math
import threading
import time

import numpy as np
import pmt
from gnuradio import gr

from gnuradio.otfsmfic._block import Block, Hierarchy
from gnuradio.otfsmfic._messages import FIRST_BIT, Port, symbol
from gnuradio.otfsmfic._workarounds import InputBuffer
from otfsmfic._checks import integer

_REFERENCE_BUFFER = 1 << 24  # bits: more than the largest frame
_PATIENCE_SECONDS = 1.5


class comparison(Block):
    _label = "BER Meter"

    def __init__(self, title: str, window: int) -> None:
        super().__init__([np.uint8, np.uint8], [])
        # The source must get a whole frame ahead before any detected bit comes, or the flowgraph would lock.
        self.ahead = InputBuffer(self.buffers, 1, _REFERENCE_BUFFER)
        self._title, self._window, self._port = title, window, Port(self, "ber")
        self._lock = threading.Lock()
        self._position = self._surplus = 0  # in the sent bits; and detected bits that have none to match
        self._last_first_bit, self._heard_at = -1, 0.0
        self.reset()

    def reset(self) -> None:
        with self._lock:
            self.bits = self.errors = self.skipped = self._errors_before_window = 0

    @property
    def ber(self) -> float:
        return self.errors / self.bits if self.bits else math.nan

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, 0 if self._is_in_the_way() else 1]

    def _is_in_the_way(self) -> bool:
        """If every frame is dropped, the sent bits would fill our buffer, and hold up the source for good."""
        if time.monotonic() < self._heard_at + _PATIENCE_SECONDS:
            return False
        return self.ahead.block.nitems_written(0) - self.gateway.nitems_read(0) > 0.9 * _REFERENCE_BUFFER

    def start(self) -> bool:
        self._heard_at = time.monotonic()
        return super().start()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (sent, detected), gateway = input_items, self.gateway
        with self._lock:
            count, missing = self._in_step(min(len(sent), len(detected), self._window - self.bits % self._window))
            if len(detected):
                self._heard_at = time.monotonic()
            else:
                missing = _REFERENCE_BUFFER // 8
            if missing > 0:
                self.skipped += min(missing, len(sent))
                gateway.consume(0, min(missing, len(sent)))
            elif self._surplus:
                gateway.consume(1, unmatched := min(self._surplus, len(detected)))
                self._surplus -= unmatched
            else:
                self._compare(sent[:count], detected[:count])
                gateway.consume_each(count)
        return 0

    def _in_step(self, most: int) -> tuple[int, int]:
        """How many bits may be compared now, and how many sent ones come first: those of frames that were dropped."""
        position, start = self.gateway.nitems_read(0), self.gateway.nitems_read(1)
        if position < self._position:  # the stream has started again
            self._surplus, self._last_first_bit = 0, -1
        self._position = position
        tags = [] if self._surplus else self.gateway.get_tags_in_range(1, start, start + most, symbol(FIRST_BIT))
        for offset, first_bit in sorted(
            (tag.offset - start, pmt.to_long(tag.value)) for tag in tags if pmt.is_integer(tag.value)
        ):
            missing = first_bit - position - offset
            # A detector whose constellation is too large gives too many bits. But a count that falls is a replay.
            if missing > 0 or (missing < 0 and first_bit > self._last_first_bit):
                self._surplus = 0 if offset else max(-missing, 0)
                return offset, 0 if offset else missing
            self._last_first_bit = max(first_bit, self._last_first_bit)
        return most, 0

    def _compare(self, sent: np.ndarray, detected: np.ndarray) -> None:
        self.errors += int(np.count_nonzero(sent != detected))
        self.bits += sent.size
        if sent.size and self.bits % self._window == 0:
            recent = (self.errors - self._errors_before_window) / self._window
            self._errors_before_window = self.errors
            self._port.publish({"bits": self.bits, "errors": self.errors, "ber": self.ber, "recent_ber": recent})

    def stop(self) -> bool:
        if self._title:
            line = f"{self._title}: BER {self.ber:.3e} ({self.errors} errors in {self.bits} bits)\n"
            print(line, end="", flush=True)  # in one piece, since meters stop at the same time
        return super().stop()


class ber_meter(Hierarchy):
    """Compares the sent bits (input 0) with the detected ones (input 1), one bit a byte.

    It steps over frames that the detector dropped, and counts their bits as ``skipped``. It publishes on
    ``ber`` after every ``window`` bits. With a ``label``, it prints the result when the flowgraph stops.
    """

    def __init__(self, label: str = "", window: int = 1 << 19) -> None:
        super().__init__("otfs_ber_meter", gr.io_signature(2, 2, 1), gr.io_signature(0, 0, 0))
        self._comparison = self._own(comparison(str(label), integer(window, "window", 1, 1 << 62)))
        self.connect((self, 0), self._comparison.ahead.block, (self._comparison, 0))
        self.connect((self, 1), (self._comparison, 1))
        self.message_port_register_hier_out("ber")
        self.msg_connect(self._comparison, "ber", self, "ber")

    def reset(self) -> None:
        """Counts from 0 again."""
        self._comparison.reset()

    @property
    def bits(self) -> int:
        return self._comparison.bits

    @property
    def errors(self) -> int:
        return self._comparison.errors

    @property
    def skipped(self) -> int:
        return self._comparison.skipped

    @property
    def ber(self) -> float:
        """NaN until there are bits."""
        return self._comparison.ber
