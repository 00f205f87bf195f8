"""Random channels."""

from dataclasses import dataclass

import numpy as np

from otfsmfic._checks import choose, integer, real
from otfsmfic.channel.delay_profiles import LINE_OF_SIGHT, LTE, TDL
from otfsmfic.channel.noise import complex_noise
from otfsmfic.channel.paths import Paths
from otfsmfic.channel.taps import MAX_DELAY
from otfsmfic.waveform.grid import Grid

CHANNELS: tuple[str, ...] = ("letter", *LTE, *TDL, "awgn")
_LIGHT_KMH = 299_792_458 * 3.6


@dataclass(frozen=True)
class ChannelModel:
    """Draws paths with unit mean power in all, Rayleigh gains and one Jakes Doppler each.

    ``name`` is one of ``CHANNELS``. ``letter`` has ``paths`` equal paths at the delays 0, 1, 2 and so on,
    and ``awgn`` is one path of gain 1. The sample rate is ``M * spacing_hz``. ``delay_spread_ns`` scales
    the TDL models.
    """

    name: str = "letter"
    speed_kmh: float = 300.0
    carrier_hz: float = 4e9
    spacing_hz: float = 15e3
    delay_spread_ns: float = 300.0
    paths: int = 10

    def __post_init__(self) -> None:
        checked = {
            "name": choose(self.name, CHANNELS, "channel"),
            "speed_kmh": real(self.speed_kmh, "speed_kmh", 0, 1e6),
            "carrier_hz": real(self.carrier_hz, "carrier_hz", 1, 1e15),
            "spacing_hz": real(self.spacing_hz, "spacing_hz", 1e-3, 1e10),
            "delay_spread_ns": real(self.delay_spread_ns, "delay_spread_ns", 0, 1e9),
            "paths": integer(self.paths, "paths", 1, MAX_DELAY + 1),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)

    @property
    def max_doppler_hz(self) -> float:
        return self.speed_kmh / _LIGHT_KMH * self.carrier_hz

    def _profile(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Delays in samples, and powers that add up to 1."""
        if self.name == "letter":
            return np.arange(self.paths), np.full(self.paths, 1 / self.paths)
        delays, levels = (LTE | TDL)[self.name]
        seconds = np.array(delays) * 1e-9 * (self.delay_spread_ns if self.name in TDL else 1)
        powers = 10 ** (np.array(levels) / 10)
        return seconds * grid.M * self.spacing_hz, powers / powers.sum()

    def draw(self, grid: Grid, rng: np.random.Generator | int | None = None) -> Paths:
        """One channel, from a generator or a seed. A seed gives the same gains and angles at any speed."""
        if self.name == "awgn":
            return Paths([1], [0], [0])
        rng = np.random.default_rng(rng)
        delays, powers = self._profile(grid)
        fading = complex_noise(rng, delays.size).astype(complex)
        directions = np.cos(rng.uniform(-np.pi, np.pi, delays.size))
        if self.name in LINE_OF_SIGHT:
            fading[0], directions[0] = np.exp(1j * np.angle(fading[0])), LINE_OF_SIGHT[self.name]
        return Paths(fading * np.sqrt(powers), delays, directions * self.max_doppler_hz * grid.N / self.spacing_hz)
