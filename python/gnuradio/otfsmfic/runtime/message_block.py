# SPDX-License-Identifier: GPL-3.0-or-later
"""The base class of blocks that turn PDUs into PDUs, and also act on the clock."""

import threading

import pmt

from gnuradio.otfsmfic.runtime.block import Block
from gnuradio.otfsmfic.runtime.messages import Port, is_pdu_of_bytes, symbol

_PDUS, _SYSTEM = "pdus", "system"


class TimedPduBlock(Block):
    """Has an input and an output named ``pdus``, and runs ``_run`` on a thread while the flowgraph runs."""

    def __init__(self) -> None:
        super().__init__([], [])
        self._output, self._thread = Port(self, _PDUS), threading.Thread()
        self._input_ended, self._stopped = threading.Event(), threading.Event()
        self.message_port_register_in(symbol(_PDUS))
        self.set_msg_handler(symbol(_PDUS), self._handle_pdu)
        self.set_msg_handler(symbol(_SYSTEM), self._handle_end)

    def _take(self, data: bytes) -> None:
        """Takes the bytes of a PDU. It must not block, because GNU Radio's message queue is unbounded."""
        raise NotImplementedError

    def _run(self) -> None:
        """Returns once ``_input_ended`` is set and all output is published, or at once when ``_stopped`` is set."""
        raise NotImplementedError

    def _handle_pdu(self, pdu: pmt.pmt_base | None) -> None:
        while pdu is not None:  # this is much faster than one handler call for each PDU
            if not is_pdu_of_bytes(pdu):
                self.notices.drop("message", "it is not a PDU of bytes")
            else:
                self._take(bytes(pmt.u8vector_elements(pmt.cdr(pdu))))
            pdu = self.gateway.delete_head_nowait(symbol(_PDUS))

    def _handle_end(self, message: pmt.pmt_base) -> None:
        """Passes the end of the input on only after the last output, which the blocks downstream would not take."""
        self._handle_pdu(self.gateway.delete_head_nowait(symbol(_PDUS)))
        self._input_ended.set()
        self._thread.join()
        self.gateway.system_handler(message)

    def start(self) -> bool:
        self._input_ended.clear()
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        self._input_ended.set()
        self._thread.join()
        return super().stop()
