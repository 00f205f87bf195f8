"""The shape of an OTFS frame."""

from dataclasses import dataclass

from otfsmfic._checks import integer

MAX_DELAY_BINS = 8192
MAX_DOPPLER_BINS = 1024
MAX_SYMBOLS = 1 << 20


@dataclass(frozen=True)
class Grid:
    """``M`` delay bins by ``N`` Doppler bins, sent after one cyclic prefix of ``cp`` samples.

    Symbol ``m + n*M`` of a frame sits at delay ``m`` and Doppler ``n``.
    """

    M: int = 64
    N: int = 32
    cp: int = 16

    def __post_init__(self) -> None:
        object.__setattr__(self, "M", integer(self.M, "M", 1, MAX_DELAY_BINS))
        object.__setattr__(self, "N", integer(self.N, "N", 1, MAX_DOPPLER_BINS))
        if self.size > MAX_SYMBOLS:
            raise ValueError(f"a {self.M} x {self.N} grid is past the limit of {MAX_SYMBOLS} symbols")
        object.__setattr__(self, "cp", integer(self.cp, "cp", 0, MAX_SYMBOLS))

    @property
    def size(self) -> int:
        """Symbols in a frame, ``M*N``."""
        return self.M * self.N

    @property
    def frame_length(self) -> int:
        """Samples in a frame with its prefix, ``cp + M*N``."""
        return self.cp + self.size


def checked_grid(grid: object) -> Grid:
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must be an otfsmfic.Grid, not {grid!r}")
    return grid
