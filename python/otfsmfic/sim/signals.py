# SPDX-License-Identifier: GPL-3.0-or-later
"""What one waveform sends in the lab: its grid, its pilots and its code."""

from dataclasses import replace
from typing import Any

import numpy as np

from otfsmfic.air.coding.frame_code import FrameCode
from otfsmfic.detect.plugin import load_class
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.waveforms import BUILT_IN, Afdm, UsersWaveform, Waveform


def make_waveform(given: Any, grid: Grid, cp: int, max_doppler: float) -> Waveform:
    """``cp`` is for a waveform with its own kind of guard interval. ``max_doppler`` is in bins."""
    kind = given if callable(given) else BUILT_IN.get(given) or load_class(given, "waveform")
    if prefix := getattr(kind, "prefix", None):
        grid = replace(grid, cp=cp, prefix=prefix)
    if kind is Afdm:
        return Afdm(grid, max_doppler)
    return kind(grid) if kind in BUILT_IN.values() else UsersWaveform(grid, kind)


class Signal:
    """``pilot`` is an ``EmbeddedPilot``, ``ScatteredPilots`` or None.

    Only the symbols at ``data_indices`` are coded and counted. Without a pilot, the others are random data too.
    """

    def __init__(
        self,
        waveform: Waveform,
        alphabet: Constellation,
        pilot: Any,
        data_indices: np.ndarray | None,
        code_rate: str | None,
    ) -> None:
        self.waveform, self.grid, self.pilot, self._alphabet = waveform, waveform.grid, pilot, alphabet
        self.data_indices = slice(None) if data_indices is None else data_indices
        self.data_symbols = self.grid.size if data_indices is None else data_indices.size
        self.code = None if code_rate is None else FrameCode(self.data_symbols, alphabet.bits_per_symbol, code_rate)
        self.bits = self.code.bits if self.code else self.data_symbols * alphabet.bits_per_symbol

    def data_of(self, values: np.ndarray) -> np.ndarray:
        """The data symbols' part of a frame's bits or LLRs."""
        return values.reshape(self.grid.size, -1)[self.data_indices].ravel()

    def in_frame(self, llr: np.ndarray) -> np.ndarray:
        """The data symbols' LLRs, with zeros for the other symbols, ``(M*N, bits)``."""
        whole = np.zeros((self.grid.size, self._alphabet.bits_per_symbol), np.float32)
        whole[self.data_indices] = llr.reshape(self.data_symbols, -1)
        return whole

    def make(self, symbols: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information bits and the frame's symbols, from random ``symbols`` ``(M*N,)`` and their ``bits``."""
        if self.code:
            bits, symbols = bits[: self.bits], symbols.copy()
            symbols[self.data_indices] = self._alphabet.map(self.code.encode(bits))
        else:
            bits = self.data_of(bits)
        return bits, self.pilot.embed(symbols[self.data_indices]) if self.pilot else symbols
