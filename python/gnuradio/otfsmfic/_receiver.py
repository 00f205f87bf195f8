"""The modem's receiver."""

import dataclasses
from typing import Any

from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic._block import Hierarchy
from gnuradio.otfsmfic._receiver_stages import decoder, estimator, frame_detector, synchroniser

_INPUT_BUFFER = 1 << 18


class receiver(Hierarchy):
    """Samples at the profile's rate to PDUs on ``pdus``, with ``report`` and ``symbols`` for displays."""

    def __init__(
        self, profile: Any = "default", detector: Any = "ep-mfic", iterations: int = 20, refinements: int = 2
    ) -> None:
        super().__init__("otfs_receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0))
        self.profile = otfs.Profile.load(profile)
        self._synchroniser = synchroniser(self.profile)
        self._estimator = estimator(self.profile)
        self._detector = frame_detector(self.profile, detector, iterations)
        self._decoder = decoder(self.profile, detector, iterations, refinements)
        # Radio sources have small buffers, which a pause of a few milliseconds would overflow.
        slack = self._synchroniser._buffer_ahead(gr.sizeof_gr_complex, _INPUT_BUFFER)
        self.connect(self, slack, self._synchroniser, self._estimator)
        self.connect(self._synchroniser, (self._decoder, 0))
        self.connect((self._estimator, 1), (self._decoder, 1))
        for port in (0, 1):
            self.connect((self._estimator, port), (self._detector, port))
            self.connect((self._detector, port), (self._decoder, 2 + port))
        for name in ("pdus", "report", "symbols"):
            self.message_port_register_hier_out(name)
            self.msg_connect(self._decoder, name, self, name)

    @property
    def counters(self) -> otfs.Counters:
        """A copy of the counts so far."""
        front = self._synchroniser._synchroniser
        return dataclasses.replace(self._decoder.counters, samples=front.samples, bad_samples=front.bad_samples)

    @property
    def dropped(self) -> int:
        """Frames that a stage could not process. Those that merely failed to decode are in ``counters``."""
        return self._synchroniser.dropped + self._decoder.dropped
