"""The modem's samples through a simulated channel."""

import math

import numpy as np

from otfsmfic.air.air_channel import noise_scale, sample_grid
from otfsmfic.air.profile import Profile
from otfsmfic.channel.models import ChannelModel
from otfsmfic.channel.noise import complex_noise, noise_variance
from otfsmfic.channel.stream import Channel


def faded(
    samples: np.ndarray, profile: Profile, snr_db: float = math.inf, speed_kmh: float = 300, seed: int = 1
) -> np.ndarray:
    """Whole frames through EVA, which is drawn anew for each."""
    model = ChannelModel("eva", speed_kmh, spacing_hz=profile.symbol_rate / profile.M)
    channel = Channel(sample_grid(profile, profile.frame_samples), model, math.inf, seed=seed)
    received = np.concatenate([channel.apply(frame) for frame in samples.reshape(-1, profile.frame_samples)])
    variance = noise_scale(profile) * noise_variance(snr_db)
    return received + complex_noise(np.random.default_rng(seed), received.size, variance)
