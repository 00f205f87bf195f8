# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes a frame's payload, with rounds of feedback if it fails: see lib/receive/decoder.h."""

from typing import Any, NamedTuple

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import integer
from otfsmfic.air.layout import Layout
from otfsmfic.receive.estimator import Estimator
from otfsmfic.receive.frame_detector import Demodulated, FrameDetector

REFINEMENTS, MAX_REFINEMENTS = 16, 50


class DecodedFrame(NamedTuple):
    demodulated: Demodulated  # of the last round
    payload: bytes = b""  # with any errors, if the CRC failed
    crc_ok: bool = False
    ldpc_iterations: int = 0
    refinements: int = 0
    retry_shed: bool = False  # another round of feedback was worth trying, but there was no time

    @staticmethod
    def from_native(demodulated: tuple[Any, ...], *others: Any) -> "DecodedFrame":
        return DecodedFrame(Demodulated.from_native(*demodulated), *others)


class FrameDecoder:
    """It has estimators and a frame detector of its own, so each thread of a receiver needs one."""

    def __init__(self, layout: Layout, detector: Any, iterations: int, refinements: int, antennas: int = 1) -> None:
        stages = [Estimator(layout).native for _ in range(antennas)], FrameDetector(layout, detector, iterations).native
        self.native = _native.kernels.FrameDecoder(*stages, integer(refinements, "refinements", 0, MAX_REFINEMENTS))

    def decode(self, slots: np.ndarray, demodulated: Demodulated, offset_hz: float = 0.0) -> DecodedFrame:
        """``slots`` is one antenna's frame, ``(N+1, M)``. Only decoder feedback needs it and ``offset_hz``."""
        header, llr, estimates, iterations, evm_db, _ = demodulated
        if header is None:
            return DecodedFrame(demodulated)
        decoded = self.native.decode(slots, header.pack(), llr, estimates, iterations, evm_db, offset_hz)
        return DecodedFrame.from_native(*decoded)
