# SPDX-License-Identifier: GPL-3.0-or-later
"""Random fading channels, drawn from a power-delay profile."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from otfsmfic._checks import choose, integer
from otfsmfic._units import DECIBELS, HERTZ, KMH, NANOSECONDS, Unit
from otfsmfic.channel.delay_profiles import LINE_OF_SIGHT, LTE, TDL
from otfsmfic.channel.gaussian_fading import GaussianFading
from otfsmfic.channel.jakes import jakes_paths
from otfsmfic.channel.noise import complex_noise
from otfsmfic.channel.paths import Paths, with_values
from otfsmfic.channel.taps import MAX_DELAY
from otfsmfic.channel.watterson import SPACING_HZ, WATTERSON, name_of, own_name, watterson_of
from otfsmfic.waveform.grid import Grid, checked_grid

CHANNELS: tuple[str, ...] = ("letter", *LTE, *TDL, "awgn", *WATTERSON)
CUSTOM = "custom"
_DOPPLER_SPECTRA = ("single", "jakes")
_LIGHT_KMH = 299_792_458 * 3.6
_HALF_BAND_IN_SPREADS = 2.576 / 2  # 99% of a Gaussian spectrum's power lies within 2.576 standard deviations


def _listed(given: Any, what: str, each: str, unit: Unit, low: float, high: float) -> tuple[float, ...]:
    values = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object)).tolist()
    unit.refuse_mixture(values, what)
    return tuple(unit.real(value, each, low, high) for value in values)


def _checked_name(name: object, options: tuple[str, ...]) -> str:
    if own := own_name(name):
        return own
    try:
        return choose(name, options, "channel")
    except ValueError as error:
        raise ValueError(f"{error}, or give a Watterson channel's delay and spread, as in hf-4ms-2hz") from None


@dataclass(frozen=True)
class ChannelModel:
    """A random multipath channel with a mean power gain of 1.

    By default each path has a Rayleigh gain and one Doppler shift, ``max_doppler_hz * cos(angle)``, with a uniform
    angle. In ``tdl-d``, ``tdl-e``, ``ntn-tdl-c`` and ``ntn-tdl-d`` the first path is the line of sight, and its
    magnitude and Doppler are fixed. The ``ntn`` models leave out the satellite's own Doppler shift, which is common to
    all paths, as if the terminal had compensated it.

    The ``hf`` models are the Watterson channels of ITU-R F.1487: two Rayleigh paths of equal power, each with a
    Gaussian Doppler spectrum. The name gives their delay and frequency spread, so ``speed_kmh``, ``carrier_hz`` and
    ``doppler_spectrum`` have no effect on them.

    A quantity may also be text with a unit, such as ``"80m/s"``, ``"4GHz"``, ``"15k"`` or ``"0.3us"``. It is stored as
    a number in the unit that its name gives.

    Attributes:
        name: One of ``CHANNELS``. ``letter`` stands for the UAMP-MFIC paper's channel, and has paths of equal power at
            delays of 0, 1, 2 and more samples. ``awgn`` is one path of gain 1. Those that start with ``hf`` are
            Watterson channels, and a name such as ``hf-4ms-2hz`` gives any delay and spread. The others are 3GPP's
            profiles. With ``delays_ns`` and ``powers_db``, the name becomes ``custom``.
        speed_kmh: The terminal's speed, in km/h.
        carrier_hz: The carrier frequency, in Hz.
        spacing_hz: The subcarrier spacing, in Hz. The sample rate is ``M * spacing_hz``. The default is 15000, or
            37.5 for the ``hf`` models.
        delay_spread_ns: The RMS delay spread of the TDL models, in ns.
        paths: The number of paths of the ``letter`` model, from 1 to 256.
        delays_ns: The path delays of your own power-delay profile, in ns.
        powers_db: The relative mean power of each of those paths, in dB.
        doppler_spectrum: ``"single"`` for one Doppler shift on each path, or ``"jakes"`` for the full classical
            spectrum. Each fading path is then drawn as 24 or more sinusoids, and fades within the frame.
    """

    name: str = "letter"
    speed_kmh: float = 300.0
    carrier_hz: float = 4e9
    spacing_hz: Any = None
    delay_spread_ns: float = 300.0
    paths: int = 10
    delays_ns: Any = field(default=None, kw_only=True)
    powers_db: Any = field(default=None, kw_only=True)
    doppler_spectrum: str = field(default="single", kw_only=True)

    def __post_init__(self) -> None:
        checked = self._checked_profile()
        usual_spacing = SPACING_HZ if watterson_of(checked["name"]) else 15e3
        spacing = usual_spacing if self.spacing_hz is None else self.spacing_hz
        checked |= {
            "speed_kmh": KMH.real(self.speed_kmh, "speed_kmh", 0, 1e6),
            "carrier_hz": HERTZ.real(self.carrier_hz, "carrier_hz", 1, 1e15),
            "spacing_hz": HERTZ.real(spacing, "spacing_hz", 1e-3, 1e10),
            "delay_spread_ns": NANOSECONDS.real(self.delay_spread_ns, "delay_spread_ns", 0, 1e9),
            "paths": integer(self.paths, "paths", 1, MAX_DELAY + 1),
            "doppler_spectrum": choose(self.doppler_spectrum, _DOPPLER_SPECTRA, "Doppler spectrum"),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def _checked_profile(self) -> dict[str, Any]:
        if self.delays_ns is None and self.powers_db is None and self.name != CUSTOM:
            return {"name": _checked_name(self.name, CHANNELS)}
        if (name := _checked_name(self.name, (*CHANNELS, CUSTOM))) not in (CUSTOM, "letter"):
            raise ValueError(f"{name} has its own delays and powers: leave out the name to give yours")
        if self.delays_ns is None or self.powers_db is None:
            raise ValueError("a delay profile of your own needs both delays_ns and powers_db")
        delays = _listed(self.delays_ns, "delays_ns", "a delay in ns", NANOSECONDS, 0, 1e12)
        powers = _listed(self.powers_db, "powers_db", "a power in dB", DECIBELS, -300, 300)
        if not len(delays) == len(powers) > 0:
            raise ValueError(f"delays_ns and powers_db must have the same length, not {len(delays)} and {len(powers)}")
        return {"name": CUSTOM, "delays_ns": delays, "powers_db": powers}

    @property
    def max_doppler_hz(self) -> float:
        """The maximum Doppler shift in Hz, which is the speed times the carrier frequency over the speed of light.

        A Gaussian spectrum has no maximum. For the ``hf`` models, this is the shift within which 99% of the power lies.
        """
        if watterson := watterson_of(self.name):
            return _HALF_BAND_IN_SPREADS * watterson.spread_hz
        return self.speed_kmh / _LIGHT_KMH * self.carrier_hz

    def draw(self, grid: Grid, rng: np.random.Generator | int | None = None) -> Paths:
        """Draws one realisation of the channel.

        Args:
            grid: The shape of the frame, which sets the sample rate and the width of a Doppler bin.
            rng: A NumPy generator or a seed. A seed gives the same gains and angles at any speed. With the Jakes
                spectrum, that holds up to a maximum Doppler shift of 5 cycles in a frame.

        Returns:
            The paths, with delays in samples and Doppler shifts in bins.
        """
        if self.name == "awgn":
            return Paths([1], [0], [0])
        rng = np.random.default_rng(rng)
        mean = _mean_paths(self, checked_grid(grid))
        fading = complex_noise(rng, mean.gains.size).astype(complex)
        has_angles = self.doppler_spectrum == "jakes" or watterson_of(self.name)
        directions = np.ones(fading.size) if has_angles else np.cos(rng.uniform(-np.pi, np.pi, fading.size))
        if self.name in LINE_OF_SIGHT:
            fading[0], directions[0] = np.exp(1j * np.angle(fading[0])), LINE_OF_SIGHT[self.name]
        return with_values(mean, fading * mean.gains, directions * mean.dopplers)


def fading_levels(model: ChannelModel, grid: Grid) -> np.ndarray:
    """The RMS gain of each path that ``model.draw`` gives, or 0 for a path that does not fade."""
    if model.name == "awgn":
        return np.zeros(1)
    levels = abs(_mean_paths(model, grid).gains)
    levels[: int(model.name in LINE_OF_SIGHT)] = 0
    return levels


@lru_cache(maxsize=16)
def for_oversampling(model: ChannelModel, grid: Grid) -> ChannelModel:
    """The model for an oversampled signal on ``grid``. A Watterson channel's delay becomes a whole number of samples.

    MIL-STD-188-110D, E.5.2, rounds it too. The filter for a fractional delay has unit gain over the whole sampled
    band, and would raise the SNR of a narrower signal by up to 0.3 dB.
    """
    if (watterson := watterson_of(model.name)) is None:
        return model
    samples_in_ms = grid.M * model.spacing_hz / 1e3
    delay_ms = round(watterson.delay_ms * samples_in_ms) / samples_in_ms
    return model if delay_ms == watterson.delay_ms else replace(model, name=name_of(delay_ms, watterson.spread_hz))


@lru_cache(maxsize=16)
def gaussian_fading(model: ChannelModel, grid: Grid) -> GaussianFading | None:
    """The fading of a model with a Gaussian Doppler spectrum, or None for any other model."""
    if (watterson := watterson_of(model.name)) is None:
        return None
    return GaussianFading(_profile_paths(model, grid), watterson.spread_hz / 2 * grid.N / model.spacing_hz, grid)


@lru_cache(maxsize=16)
def _mean_paths(model: ChannelModel, grid: Grid) -> Paths:
    """``_profile_paths``, with each path split into sinusoids if the model has a full Doppler spectrum."""
    if fading := gaussian_fading(model, grid):
        return fading.paths
    mean = _profile_paths(model, grid)
    return jakes_paths(mean, grid, int(model.name in LINE_OF_SIGHT)) if model.doppler_spectrum == "jakes" else mean


def _profile_paths(model: ChannelModel, grid: Grid) -> Paths:
    """The model's delays, with the RMS gains and the maximum Doppler shift."""
    advice = "Check the units of the delays and the spacing"
    if model.name == "letter":
        delays, powers = np.arange(float(model.paths)), np.ones(model.paths)
    elif watterson := watterson_of(model.name):
        delays, powers = np.array([0, watterson.delay_ms * 1e-3]) * grid.M * model.spacing_hz, np.ones(2)
        advice = f"An hf channel is for a few kHz of bandwidth: use an hf profile, or a spacing near {SPACING_HZ} Hz"
    else:
        times, levels = (LTE | TDL).get(model.name, (model.delays_ns, model.powers_db))
        seconds = np.array(times) * 1e-9 * (model.delay_spread_ns if model.name in TDL else 1)
        delays, powers = seconds * grid.M * model.spacing_hz, 10 ** (np.array(levels) / 10)
    if delays.max() > MAX_DELAY:
        raise ValueError(
            f"delays must be from 0 to {MAX_DELAY} samples, but the longest is {delays.max():.4g} at the sample rate "
            f"M * spacing_hz = {grid.M * model.spacing_hz:g} Hz. {advice}"
        )
    doppler = model.max_doppler_hz * grid.N / model.spacing_hz
    return Paths(np.sqrt(powers / powers.sum()), delays, np.full(delays.size, doppler))
