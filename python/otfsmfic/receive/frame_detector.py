"""Detects a frame's header, and then its payload with whatever the header says."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from otfsmfic.air.coding.header import Header, OtherVersionError
from otfsmfic.air.layout import Layout, constellation, layout_of
from otfsmfic.air.profile import Profile
from otfsmfic.detect.detector import Detector
from otfsmfic.detect.engine import Known
from otfsmfic.waveform.grid import Grid

_FIRST_SWEEPS = 3  # of ep-mfic on a coded frame: the code mends what more would, and a retry gets them all


@dataclass(frozen=True)
class Demodulated:
    """Without a header, the arrays are empty."""

    header: Header | None = None
    llr: np.ndarray = field(default_factory=lambda: np.zeros(0, np.float32))  # of the payload's label bits
    estimates: np.ndarray = field(default_factory=lambda: np.zeros(0, np.complex64))  # equalised payload
    iterations: int = 0
    evm_db: float = math.nan  # of the estimates against the nearest points
    other_version: bool = False


class HeaderReader:
    """Equalises the header linearly, since the payload's modulation is not known until it is read.

    That needs only a narrow frame: the rows that hear the header, and the L pilot rows before them.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        M, N, span = layout.grid.M, layout.grid.N, layout.taps - 1
        self._heard = min(layout.profile._header_rows + span + 2, M - layout.grid.cp)
        self._grid = Grid(self._heard + span, N, 0)
        self._detector = Detector("lmmse", self._grid, "qpsk")
        values, mask = np.zeros((N, self._grid.M), np.complex64), np.zeros((N, self._grid.M), bool)
        values[:, self._heard :], mask[:, self._heard :] = layout.pilot.reshape(N, -1)[:, -span:], True
        self._known = Known(mask.ravel(), values.ravel())
        self._index = layout.header_index // M * self._grid.M + layout.header_index % M

    def _narrowed(self, values: np.ndarray) -> np.ndarray:
        narrow = np.zeros((values.size // self._layout.grid.M, self._grid.M), np.complex64)
        narrow[:, : self._heard] = values.reshape(len(narrow), -1)[:, : self._heard]
        return narrow.reshape(*values.shape[:-1], -1)

    def read(self, y: np.ndarray, taps: np.ndarray, noise_var: float) -> Header:
        """Raises ``ValueError`` if the header is not intact."""
        outcome = self._detector._run(self._narrowed(y), self._narrowed(taps), noise_var, self._known)
        _, llr = outcome.belief.take(self._index).decide(self._detector.constellation)
        header = Header.unpack(self._layout.header_code.decode(llr, 0).data)
        if header.length > self._layout.capacity(header):
            raise ValueError("the header claims more bytes than a frame holds")
        return header


class FrameDetector:
    """The pilot and the decoded header are known symbols for ``detector``, any that ``Detector`` takes."""

    def __init__(self, profile: Profile, detector: Any, iterations: int) -> None:
        self._layout, self._name = layout_of(profile), detector
        self._reader = HeaderReader(self._layout)
        self._detectors: dict[tuple[str, int], Detector] = {}
        checked = self._detector(profile.modulation, iterations)  # so that bad settings fail now
        self._iterations = checked.iterations
        self._at_first = min(checked.iterations, _FIRST_SWEEPS) if checked.name == "ep-mfic" else checked.iterations

    def _detector(self, modulation: str, iterations: int) -> Detector:
        if (key := (modulation, iterations)) not in self._detectors:
            self._detectors[key] = Detector(self._name, self._layout.grid, constellation(modulation), iterations)
        return self._detectors[key]

    def detect(self, y: np.ndarray, taps: np.ndarray, noise_var: float, header: Header | None = None) -> Demodulated:
        """``y`` is the received grid ``(M*N,)``. A retry passes the ``header``, which is not read again."""
        first_try = header is None
        try:
            header = header or self._reader.read(y, taps, noise_var)
        except ValueError as error:
            return Demodulated(other_version=isinstance(error, OtherVersionError))
        hurried = first_try and header.code_rate != "uncoded"
        detector = self._detector(header.modulation, self._at_first if hurried else self._iterations)
        outcome = detector._run(y, taps, noise_var, Known(self._layout.is_known, self._layout.known_symbols(header)))
        belief = outcome.belief.take(self._layout.payload_index)
        labels, llr = belief.decide(detector.constellation)
        errors = belief.mean - detector.constellation.points.take(labels)
        evm_db = 10 * math.log10(np.vdot(errors, errors).real / errors.size + 1e-12)
        return Demodulated(header, llr, belief.mean, outcome.iterations, evm_db)
