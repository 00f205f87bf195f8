"""A block that feeds the Qt dashboard."""

from typing import Any

import pmt

from gnuradio.otfsmfic._block import Block
from gnuradio.otfsmfic._messages import from_dict, symbol

_MOST_KINDS = 16


class dashboard(Block):
    """Shows the dictionaries sent to ``in``: a ``delay_doppler`` map as a picture, and the rest as a table.

    Put its ``widget`` in a Qt layout. ``keys`` picks and orders the table's rows; empty shows all.
    """

    def __init__(self, title: str = "", keys: str = "") -> None:
        from gnuradio.otfsmfic._dashboard_widget import DashboardWidget  # Qt is needed only here

        super().__init__([], [])
        self._latest: dict[str, Any] = {}
        self.widget = DashboardWidget(str(title), keys.replace(",", " ").split(), self._figures)
        self.message_port_register_in(symbol("in"))
        self.set_msg_handler(symbol("in"), self._handle_message)

    def _handle_message(self, message: Any) -> None:
        """Keeps the newest of each kind, told apart by the first key. Reading them waits for the display."""
        if pmt.is_pair(message) and pmt.is_pair(entry := pmt.car(message)) and pmt.is_symbol(pmt.car(entry)):
            kind = pmt.symbol_to_string(pmt.car(entry))
            if kind in self._latest or len(self._latest) < _MOST_KINDS:
                self._latest[kind] = message
                return
        self._drop("message", "it is not a dictionary of figures")

    def _figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for message in list(self._latest.values()):
            try:
                figures |= reversed(from_dict(message).items())
            except ValueError as error:
                self._drop("message", error)
        return figures
