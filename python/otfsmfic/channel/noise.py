"""White noise, and the SNR convention."""

import math

import numpy as np

from otfsmfic._checks import real


def noise_variance(snr_db: float) -> float:
    """The variance of a complex sample at this Es/N0. An infinite SNR gives 0."""
    return 0.0 if snr_db == math.inf else 10 ** (-real(snr_db, "snr_db", -100, 1000) / 10)


def complex_noise(rng: np.random.Generator, count: int, variance: float = 1.0) -> np.ndarray:
    """``(count,)`` complex64. A power and a phase are quicker to draw than two normal values."""
    size = np.sqrt(rng.standard_exponential(count, np.float32) * np.float32(variance))
    angle = rng.random(count, np.float32) * np.float32(math.tau)
    noise = np.empty(count, np.complex64)
    noise.real, noise.imag = size * np.cos(angle), size * np.sin(angle)
    return noise
