"""Counts bit errors."""

import math

import numpy as np
import pmt
from gnuradio import gr

from gnuradio.otfsmfic._block import Block, Hierarchy
from gnuradio.otfsmfic._messages import FIRST_BIT, Port, symbol
from otfsmfic._checks import integer

_REFERENCE_BUFFER = 1 << 24  # bits: more than the largest frame


class comparison(Block):
    def __init__(self, label: str, window: int) -> None:
        super().__init__([np.uint8, np.uint8], [])
        self.bits = self.errors = self.skipped = 0
        self._label, self._window, self._port = label, window, Port(self, "ber")
        self._errors_before_window = 0

    @property
    def ber(self) -> float:
        return self.errors / self.bits if self.bits else math.nan

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, 1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (sent, detected), gateway = input_items, self.gateway
        count, start = (
            min(len(sent), len(detected), self._window - self.bits % self._window),
            gateway.nitems_read(1),
        )
        position = gateway.nitems_read(0)
        tags = gateway.get_tags_in_range(1, start, start + count, symbol(FIRST_BIT))
        for tag in sorted(tags, key=lambda tag: tag.offset):
            missing = pmt.to_long(tag.value) - position - (tag.offset - start) if pmt.is_integer(tag.value) else 0
            if missing > 0 and tag.offset == start:  # the bits of frames that were dropped
                self.skipped += min(missing, len(sent))
                gateway.consume(0, min(missing, len(sent)))
                return 0
            if missing > 0:
                count = tag.offset - start
                break
        self.errors += int(np.count_nonzero(sent[:count] != detected[:count]))
        self.bits += count
        gateway.consume_each(count)
        if count and self.bits % self._window == 0:
            recent = (self.errors - self._errors_before_window) / self._window
            self._errors_before_window = self.errors
            self._port.publish({"bits": self.bits, "errors": self.errors, "ber": self.ber, "recent_ber": recent})
        return 0

    def stop(self) -> bool:
        if self._label:
            print(f"{self._label}: BER {self.ber:.3e} ({self.errors} errors in {self.bits} bits)", flush=True)
        return super().stop()


class ber_meter(Hierarchy):
    """Compares the sent bits (input 0) with the detected ones (input 1), one bit a byte.

    It steps over frames that the detector dropped, and counts their bits as ``skipped``. It publishes on
    ``ber`` after every ``window`` bits. With a ``label``, it prints the result when the flowgraph stops.
    """

    def __init__(self, label: str = "", window: int = 1 << 19) -> None:
        super().__init__("otfs_ber_meter", gr.io_signature(2, 2, 1), gr.io_signature(0, 0, 0))
        self._comparison = comparison(str(label), integer(window, "window", 1, 1 << 62))
        # The source must get a whole frame ahead before any detected bit comes, or the flowgraph would lock.
        self.connect((self, 0), self._comparison.buffer_ahead(1, _REFERENCE_BUFFER), (self._comparison, 0))
        self.connect((self, 1), (self._comparison, 1))
        self.message_port_register_hier_out("ber")
        self.msg_connect(self._comparison, "ber", self, "ber")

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
