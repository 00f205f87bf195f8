"""The modem's receiver."""

import dataclasses
import time
from typing import Any

import numpy as np
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic._block import CALL_SECONDS, Block, Hierarchy
from gnuradio.otfsmfic._frame_ports import PORTS, FramePorts
from otfsmfic.receive.pacer import slack_samples
from otfsmfic.receive.pipeline import Pipeline

_INPUT_BUFFER = 1 << 19


class reception(Block):
    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__([np.complex64], [])
        self._pipeline, self._ports, self._expected_offset = pipeline, FramePorts(self), 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        items, offset, used = input_items[0], self.gateway.nitems_read(0), 0
        if offset < self._expected_offset:
            self._pipeline.restart()
        deadline = time.monotonic() + CALL_SECONDS
        while used < items.size and (not used or time.monotonic() < deadline):
            piece = items[used : used + self._pipeline.piece]
            used += piece.size
            # Frames stay under way only while input is left over, which makes sure of another call.
            self._feed(piece, more=used < items.size)
        self._expected_offset = offset + used
        self.gateway.consume(0, used)
        return 0

    def _feed(self, samples: np.ndarray, more: bool) -> None:
        try:
            for result in self._pipeline.feed(samples, more):
                if isinstance(result, BaseException):
                    self._drop("frame", result)
                else:
                    self._ports.publish(result, self._pipeline.counters)
        except Exception as error:
            self._drop("frame", error)

    def stop(self) -> bool:
        self._feed(np.zeros(0, np.complex64), more=False)
        return super().stop()


class receiver(Hierarchy):
    """Samples at the profile's rate to PDUs on ``pdus``, with ``report`` and ``symbols`` for displays.

    The arguments are those of ``otfsmfic.Receiver``. Behind a radio, set ``live``.
    """

    def __init__(
        self,
        profile: Any = "default",
        detector: Any = "ep-mfic",
        iterations: int = 20,
        refinements: int = 2,
        *,
        threads: int | None = None,
        live: bool = False,
    ) -> None:
        super().__init__("otfs_receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0))
        self.profile = otfs.Profile.load(profile)
        self._pipeline = Pipeline(self.profile, detector, iterations, refinements, threads, live)
        self._reception = reception(self._pipeline)
        # Radio sources have small buffers, which a pause of a few milliseconds would overflow.
        room = max(_INPUT_BUFFER, slack_samples(self.profile.sample_rate) if live else 0)
        self.connect(self, self._reception._buffer_ahead(gr.sizeof_gr_complex, room), self._reception)
        for name in PORTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._reception, name, self, name)

    @property
    def counters(self) -> otfs.Counters:
        """A copy of the counts so far."""
        return dataclasses.replace(self._pipeline.counters)

    @property
    def dropped(self) -> int:
        """Frames that a stage could not process. Those that failed to decode or were shed are in ``counters``."""
        return self._reception.dropped
