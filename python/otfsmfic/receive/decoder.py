"""Decodes a frame's payload, and tries again with a better channel estimate if that fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from otfsmfic._checks import integer
from otfsmfic.air.layout import constellation, frame_crc, layout_of
from otfsmfic.air.profile import CRC_BYTES, Profile
from otfsmfic.receive.estimator import Estimator
from otfsmfic.receive.frame_detector import Demodulated, FrameDetector
from otfsmfic.waveform.transform import to_delay_doppler

MAX_REFINEMENTS = 10


@dataclass(frozen=True)
class DecodedFrame:
    demodulated: Demodulated  # of the last try
    payload: bytes  # with any errors, if the CRC failed
    crc_ok: bool
    ldpc_iterations: int
    refinements: int


def soft_symbols(llr: np.ndarray, modulation: str) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol's mean and variance, if its label bits are independent with these LLRs."""
    alphabet = constellation(modulation)
    logs = llr.reshape(-1, alphabet.bits_per_symbol).clip(-10, 10) @ (0.5 - alphabet._label_bits.T).astype(np.float32)
    points = alphabet.points
    moments = np.array([np.ones(points.size), points.real, points.imag, abs(points) ** 2], np.float32)
    mass, real, imaginary, energy = moments @ np.exp(logs).T
    means = (real + 1j * imaginary) / mass
    return means, np.maximum(energy / mass - abs(means) ** 2, 0)


class FrameDecoder:
    def __init__(self, profile: Profile, detector: Any, iterations: int, refinements: int) -> None:
        self._layout, self._estimator = layout_of(profile), Estimator(profile)
        self._detector = FrameDetector(profile, detector, iterations)
        self._refinements = integer(refinements, "refinements", 0, MAX_REFINEMENTS)

    def decode(self, slots: np.ndarray, demodulated: Demodulated) -> DecodedFrame:
        """``slots`` is the synchronised frame, ``(N+1, M)``, which only a retry needs."""
        layout, header = self._layout, demodulated.header
        if header is None:
            return DecodedFrame(demodulated, b"", False, 0, 0)
        code = layout.payload_code(header.modulation, header.code_rate)
        for attempt in range(self._refinements + 1):
            decoded = code.decode(demodulated.llr, header.sequence)
            padded = decoded.data[:-CRC_BYTES]
            crc_ok = frame_crc(header, padded) == decoded.data[-CRC_BYTES:]
            if crc_ok or attempt == self._refinements:
                break
            means, variances = layout.known_symbols(header), np.zeros(layout.grid.size, np.float32)
            means[layout.payload_index], variances[layout.payload_index] = soft_symbols(decoded.llr, header.modulation)
            estimate = self._estimator.refine(slots, means, variances)
            y = to_delay_doppler(slots[1:].ravel(), layout.grid)
            demodulated = self._detector.detect(y, estimate.taps, estimate.info.noise_var, header)
        return DecodedFrame(demodulated, padded[: header.length], crc_ok, decoded.iterations, attempt)
