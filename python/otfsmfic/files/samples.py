# SPDX-License-Identifier: GPL-3.0-or-later
"""How one sample is stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from otfsmfic.files.metadata import Value


@dataclass(frozen=True)
class Encoding:
    """I then Q, or one real value. Each is a NumPy type such as ``<i2``. ``<i3`` is WAV's 24-bit integer."""

    component: str
    is_real: bool = False

    @property
    def size(self) -> int:
        """Bytes in a sample."""
        return (1 if self.is_real else 2) * int(self.component[2:])

    @property
    def _sample_type(self) -> type:
        return np.float32 if self.is_real else np.complex64

    def _range(self) -> tuple[float, float]:
        """The stored value of zero, and the distance from there to full scale."""
        kind, half = self.component[1], 2.0 ** (8 * int(self.component[2:]) - 1)
        return (0.0, 1.0) if kind == "f" else (half - 0.5 if kind == "u" else 0.0, half)

    def decode(self, raw: bytes) -> np.ndarray:
        """Whole samples to complex64 or float32, with full scale at 1."""
        if self.component == "<i3":
            return Encoding("<i4", self.is_real).decode(
                np.pad(np.frombuffer(raw, np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).tobytes()
            )
        values, (zero, scale) = np.frombuffer(raw, self.component), self._range()
        with np.errstate(all="ignore"):
            if scale != 1:  # single precision is exact for 16 bits, and quicker
                values = values.astype(np.float32 if values.itemsize <= 2 else float)
                values -= zero
                values *= 1 / scale
            return values.astype(np.float32, copy=False).view(self._sample_type)

    def encode(self, samples: np.ndarray) -> bytes:
        values, (zero, scale) = np.ascontiguousarray(samples, self._sample_type).view(np.float32), self._range()
        if scale != 1:
            limits = np.iinfo(self.component)
            values = np.rint((values if limits.bits <= 16 else values.astype(float)) * scale + zero).clip(
                limits.min, limits.max
            )
        return values.astype(self.component, copy=False).tobytes()


_COMPONENTS = {"cf32": "<f4", "cs16": "<i2", "cs8": "|i1", "cu8": "|u1", "cu16": "<u2", "cs32": "<i4", "cf64": "<f8"}
RAW = {name: Encoding(component) for name, component in _COMPONENTS.items()}
RAW |= {"rf32": Encoding("<f4", is_real=True), "rs16": Encoding("<i2", is_real=True)}


@dataclass(frozen=True)
class Stored:
    """A container's sample data, in pieces that may end within a sample, and its metadata."""

    encoding: Encoding
    pieces: Iterator[bytes]
    values: tuple[Value, ...] = ()  # the most trusted first
    channels: int | None = None  # how many are interleaved, sample by sample. None if the container does not say.


def stacked(rows: Sequence[np.ndarray]) -> np.ndarray:
    """A chunk from each antenna's samples: ``(n,)`` for one antenna, and ``(antennas, n)`` for several."""
    return rows[0] if len(rows) == 1 else np.stack(rows)
