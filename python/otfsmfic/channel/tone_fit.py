# SPDX-License-Identifier: GPL-3.0-or-later
"""Smooths one noisy look a slot at each tap, with nothing given about the Doppler spread or the noise.

A tap is a sum of tones half a Doppler bin apart, with Gaussian amplitudes, within a band that all taps share. The
band's width is the one of highest marginal likelihood. The taps' powers and the noise follow by MacKay's updates.
"""

from typing import NamedTuple

import numpy as np

_WIDEST = 3 / 8  # of the slot rate, on each side: the rest of the band shows the noise
_UPDATES = 3
_OUTLIER = 8.0  # times the expected squared error
_COHERENT = 0.6  # the correlation from one look to the next that noise does not reach
_SPOILT = 3.0  # a suspect tap whose looks are this much noisier than the others' is given its own noise level


class ToneFit(NamedTuple):
    amplitudes: np.ndarray  # (taps, tones) at the first look
    cycles: np.ndarray  # (tones,) in a slot
    noise_var: float  # of a look
    error_var: float  # of the smoothed taps, summed


def _middle_doppler(looks: np.ndarray) -> float:
    """In cycles a slot: half way between the extremes of the taps that stand out from the noise."""
    turns = np.einsum("ln,ln->l", looks[:, :-1].conj(), looks[:, 1:])
    energies, mean = np.einsum("ln,ln->l", looks.conj(), looks).real, turns.sum()
    offsets = np.angle(turns * mean.conjugate())[abs(turns) > _COHERENT * energies]
    low, high = offsets.min(initial=0), offsets.max(initial=0)
    if abs(mean) < _COHERENT * energies.sum() or high - low > np.pi / 2:
        return 0.0  # so wide a spread would pass for its own alias
    return (np.angle(mean) + (low + high) / 2) / (2 * np.pi)


class ToneFitter:
    def __init__(self, slots: int, most_tones: int) -> None:
        steps = np.unique(np.r_[0, np.round(2 ** np.arange(0, 10, 0.5))])  # tones on each side
        steps = steps[(steps <= 2 * _WIDEST * slots) & (2 * steps < most_tones)]
        self._slots = np.arange(slots)
        self._cycles = [np.arange(-side, side + 1) / (2 * slots) for side in steps]
        self._tones = [np.exp(2j * np.pi * self._slots[:, None] * cycles) for cycles in self._cycles]
        covariances = np.array([(tones @ tones.conj().T).real / tones.shape[1] for tones in self._tones])
        # Each width's eigenvalues, rising, and eigenvectors: for all looks, and for all but the last.
        self._all_powers, self._all_vectors = np.linalg.eigh(covariances)
        powers, self._vectors = np.linalg.eigh(covariances[:, :-1, :-1])
        self._powers = np.maximum(powers, 0)[:, None, :]

    def fit(self, looks: np.ndarray, suspect: np.ndarray) -> ToneFit:
        """``looks`` is ``(taps, slots)``. The taps that are ``suspect`` may hold more than noise.

        So may the last look at any tap, since the next frame can reach it. It counts only if the others bear it out.
        """
        centre = _middle_doppler(looks[:, :-1])
        centred = looks * np.exp(-2j * np.pi * centre * self._slots)
        real, imaginary = (part[:, :-1].copy() @ self._vectors for part in (centred.real, centred.imag))
        energies = real**2 + imaginary**2  # (widths, taps, slots - 1)
        power, noise, common = self._levels(energies, suspect)
        totals = power * self._powers + noise
        best = int((np.log(totals) + energies / totals).sum(axis=(1, 2)).argmin())

        vectors, tones, powers = self._all_vectors[best], self._tones[best], np.maximum(self._all_powers[best], 0)
        inverse = 1 / (power[best] * powers + noise[best])
        whitened, last = inverse * (centred @ vectors), inverse * vectors[-1]
        surprise, precision = whitened @ vectors[-1], last @ vectors[-1]
        whitened -= last * (surprise / precision * (abs(surprise) ** 2 > _OUTLIER * precision))[:, None]
        amplitudes = (power[best] * whitened) @ vectors.T @ tones.conj() / tones.shape[1]
        error = np.sum(power[best] * powers * noise[best] * inverse) / len(self._slots)
        return ToneFit(amplitudes, self._cycles[best] + centre, float(common[best, 0, 0]), float(error))

    def _levels(self, energies: np.ndarray, suspect: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each width: each tap's power and noise ``(widths, taps, 1)``, and the noise that most taps share."""
        power = energies.mean(axis=2, keepdims=True)
        floor, trusted = 1e-12 * power.max() + 1e-30, ~suspect | suspect.all()
        noise = np.maximum(energies[..., : max(len(self._slots) // 8, 1)].mean(axis=(1, 2), keepdims=True), floor)
        for _ in range(_UPDATES):
            inverse = 1 / (power * self._powers + noise)
            whitened = energies * inverse**2
            own = np.maximum(noise * whitened.sum(axis=2, keepdims=True) / inverse.sum(axis=2, keepdims=True), floor)
            power = power * (whitened @ self._powers.swapaxes(1, 2)) / (inverse @ self._powers.swapaxes(1, 2))
            usual = trusted[:, None] | (own <= _SPOILT * own[:, trusted].mean(axis=1, keepdims=True))
            common = (own * usual).sum(axis=1, keepdims=True) / usual.sum(axis=1, keepdims=True)
            noise = np.where(usual, common, own)
        return power, noise, common
