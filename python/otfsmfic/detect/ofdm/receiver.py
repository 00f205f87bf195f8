# SPDX-License-Identifier: GPL-3.0-or-later
"""An OFDM receiver that estimates the channel from soft symbols, and cancels the ICI with them.

With the terms H_q and polynomials p_q of ``estimator.py``, an OFDM symbol's subcarriers X are received as::

    Y = H_0 X + sum over q >= 1 of P_q * (H_q X) + noise,    P_q = DFT(p_q) / M

where ``*`` is the cyclic convolution over the subcarriers. The first pass estimates H from the pilots, and takes the
ICI as noise. Each later pass starts from each symbol's posterior mean m and variance v:

1. It subtracts the ICI of m, and estimates H again. As in expectation maximisation, each symbol measures H_0 as
   ``conj(m) Y / (abs(m)^2 + v)``. An uncertain symbol counts for less: its noise grows by ``v abs(H_0)^2``.
2. It subtracts the ICI of m by the new H. What v and the error of H leave of the ICI counts as noise.
3. It takes each symbol's own measurement out of its H_0, so that a wrong m cannot confirm itself.
4. It combines the symbol's own subcarrier with what the symbol leaked into the others, by maximum ratio combining.

Several antennas each have their own H and share m and v. Step 4 then combines the antennas too.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array, integer, mean_power, real
from otfsmfic.detect.ofdm.estimator import NEGLECTED_POWER, WienerEstimator
from otfsmfic.detect.ofdm.pilots import ScatteredPilots
from otfsmfic.waveform.constellation import Constellation, demap

_LEAST_NOISE = 4 * NEGLECTED_POWER  # stands for what the estimator's model leaves out
_LEAST_SHARE = 0.02  # of an estimate that other resource elements give. Below it, step 3 would amplify rounding
_LARGEST_LLR = 30.0
_LARGEST_POWER = 1e12  # of the signal and the noise, for single precision
# The fraction of each update of the soft symbols that is applied, where the ICI is far above the noise. All symbols
# change at once, so without damping, neighbours correct the same error together and oscillate. The value is tuned.
_DAMPING = 0.55
_SETTLED = 1e-5  # a mean squared change of the soft symbols that ends the iterations


def _squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


class Leakage:
    """The convolutions with P_q and ``abs(P_q)^2`` for q >= 1. Each is a product in the time domain."""

    def __init__(self, polynomials: np.ndarray) -> None:
        self._polynomials = polynomials[1:, None].astype(np.float32)
        powers = _squared(scipy.fft.fft(self._polynomials, norm="forward"))
        self._spectra = scipy.fft.rfft(powers).real  # the powers are symmetric

    def spread(self, terms: np.ndarray) -> np.ndarray:
        """The ICI ``(N, M)`` of the products ``H_q X``, ``(Q-1, N, M)``."""
        return scipy.fft.fft((self._polynomials * scipy.fft.ifft(terms)).sum(axis=0))

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of ``spread``."""
        return scipy.fft.fft(self._polynomials * scipy.fft.ifft(values))

    def spread_power(self, powers: np.ndarray) -> np.ndarray:
        """The variance of ``spread``, for independent terms with these variances."""
        return np.maximum(scipy.fft.irfft((self._spectra * scipy.fft.rfft(powers)).sum(axis=0), powers.shape[-1]), 0)

    def gather_power(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of ``spread_power``."""
        return np.maximum(scipy.fft.irfft(self._spectra * scipy.fft.rfft(values), values.shape[-1]), 0)


class PilotReceiver:
    """Receives the frames of ``pilots``, through a channel of about unit mean power. Threads can share an instance.

    Args:
        pilots: The frame, with the largest delay and Doppler shift that the estimator expects.
        constellation: Anything that ``Constellation`` takes.
        delays: The delays that the estimator expects, in samples. The default is the taps 0 to ``max_delay``.
    """

    def __init__(self, pilots: ScatteredPilots, constellation: Any, *, delays: ArrayLike | None = None) -> None:
        self.pilots, self.constellation = pilots, Constellation(constellation)
        self.estimator = WienerEstimator(
            pilots, np.arange(pilots.max_delay + 1) if delays is None else np.ravel(delays)
        )
        self.leakage = Leakage(self.estimator.polynomials)

    def start(self, carriers: ArrayLike, noise_var: float) -> "ReceivedFrame":
        """Takes the subcarriers ``(N, M)`` or ``(antennas, N, M)`` after a unitary FFT, and their noise variance."""
        values, grid = complex_array(carriers, "carriers"), self.pilots.grid
        if values.shape[-2:] != (grid.N, grid.M) or values.ndim > 3 or not values.size:
            raise ValueError(f"carriers must have the shape {(grid.N, grid.M)} for each antenna, not {values.shape}")
        if mean_power(values, "carriers") > _LARGEST_POWER:
            raise ValueError("carriers must be scaled for a channel of about unit power")
        return ReceivedFrame(self, values.astype(np.complex64), real(noise_var, "noise_var", 0, _LARGEST_POWER))


class _Antenna:
    """One antenna's subcarriers and its channel estimate.

    ``matched`` and ``precision`` ``(N, M)`` are what it says of each symbol. Those of several antennas add.
    """

    def __init__(self, receiver: PilotReceiver, carriers: np.ndarray, noise_var: float, pilots: np.ndarray) -> None:
        self._estimator, self._leakage = receiver.estimator, receiver.leakage
        self._carriers, self._noise_var = carriers, noise_var
        noise = noise_var + float(self._estimator.powers[1:].sum())
        self._channel = self._estimator.estimate(_squared(pilots) / noise, pilots.conj() * carriers / noise)
        gains, weights = self.gains, 1 / (noise + self._channel.error)
        self.matched, self.precision = weights * gains.conj() * carriers, weights * _squared(gains)

    @property
    def gains(self) -> np.ndarray:
        return self._channel.gains[0]

    def _cancel(self, mean: np.ndarray, variance: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The subcarriers without the soft symbols' ICI, and the variance of the noise and ICI that remain."""
        terms = self._channel.gains[1:]
        left = _squared(terms) * variance + self._channel.mean_errors[1:, None, None] * energy
        cleaned = self._carriers - self._leakage.spread(terms * mean)
        return cleaned, self._noise_var + self._leakage.spread_power(left)

    def refine(self, mean: np.ndarray, variance: np.ndarray) -> None:
        energy = _squared(mean) + variance
        cleaned, noise = self._cancel(mean, variance, energy)
        trust = (mean != 0) / (noise + variance * (_squared(self.gains) + self._channel.error))
        weights, weighted = trust * energy, trust * mean.conj() * cleaned
        self._channel = channel = self._estimator.estimate(weights, weighted)
        cleaned, noise = self._cancel(mean, variance, energy)

        error = channel.error / np.maximum(1 - channel.error * weights, _LEAST_SHARE)
        gains = self.gains - error * (weighted - weights * self.gains)
        noise += error

        power, terms = _squared(gains), channel.gains[1:]
        elsewhere = 1 / (noise + variance * power)  # to its neighbours, a symbol's uncertainty is noise
        leaked = (terms.conj() * self._leakage.gather(elsewhere * (cleaned - gains * mean))).sum(axis=0)
        precision = (_squared(terms) * self._leakage.gather_power(elsewhere)).sum(axis=0)
        self.matched = gains.conj() * cleaned / noise + leaked + precision * mean
        self.precision = power / noise + precision


class ReceivedFrame:
    """One frame and what is known of it so far. Making it runs the first pass.

    Attributes:
        gains: The latest estimate of each subcarrier's mean gain in each OFDM symbol, with the shape of the carriers.
        passes: The number of passes so far.
    """

    def __init__(self, receiver: PilotReceiver, carriers: np.ndarray, noise_var: float) -> None:
        self._pilots, self._alphabet, self._shape = receiver.pilots, receiver.constellation, carriers.shape
        shape, noise_var = carriers.shape[-2:], noise_var + _LEAST_NOISE
        self._mean = self._pilots.embed(np.zeros(self._pilots.data_symbols, np.complex64)).reshape(shape)
        self._variance = (self._pilots.used & (self._mean == 0)).astype(np.float32)
        self._is_new, self._is_refined, self.passes = True, False, 1
        self._step = _DAMPING + (1 - _DAMPING) * noise_var / (noise_var + float(receiver.estimator.powers[1:].sum()))
        self._antennas = [_Antenna(receiver, each, noise_var, self._mean) for each in carriers.reshape(-1, *shape)]
        self._equalise()

    @property
    def gains(self) -> np.ndarray:
        return np.reshape([antenna.gains for antenna in self._antennas], self._shape)

    def detect(self, prior: ArrayLike | None = None, iterations: int = 1) -> np.ndarray:
        """The extrinsic LLRs of the data symbols' bits, ``(data_symbols*bits_per_symbol,)`` float32.

        Args:
            prior: A decoder's extrinsic LLRs for those bits, or None.
            iterations: The largest number of passes. Each goes on from the pass before, also from an earlier call.
                The pass with the pilots alone counts as one, if this is the first call and it has no prior.
        """
        passes = integer(iterations, "iterations", 1, 1000) - (self._is_new and prior is None)
        if prior is not None:
            prior, bits = np.asarray(prior), self._pilots.data_symbols * self._alphabet.bits_per_symbol
            if prior.shape != (bits,) or prior.dtype.kind not in "if" or np.isnan(prior).any():
                raise ValueError(f"prior must be {bits} real LLRs, with no NaN")
            prior = np.clip(prior, -_LARGEST_LLR, _LARGEST_LLR).astype(np.float32, copy=False)
        self._is_new, data = False, self._pilots.data_indices
        for done in range(passes):
            mean, variance = _native.kernels.denoise(*self._equalised, *self._alphabet.native, prior)
            if done and _squared(mean - self._mean.take(data)).mean() < _SETTLED:
                break
            step = self._step if self._is_refined else 1
            for kept, new in ((self._mean.ravel(), mean), (self._variance.ravel(), variance)):
                kept[data] = step * new + (1 - step) * kept[data]
            for antenna in self._antennas:
                antenna.refine(self._mean, self._variance)
            self._equalise()
            self._is_refined, self.passes = True, self.passes + 1
        return demap(self._alphabet, *self._equalised, prior)[1]

    def _equalise(self) -> None:
        """Keeps an unbiased estimate of each data symbol, and its variance."""
        data = self._pilots.data_indices
        variance = 1 / (np.sum([antenna.precision.take(data) for antenna in self._antennas], axis=0) + 1e-12)
        matched = np.sum([antenna.matched.take(data) for antenna in self._antennas], axis=0)
        self._equalised = (matched * variance, variance)
