# SPDX-License-Identifier: GPL-3.0-or-later
"""A waveform of your own. Try it with: gr-otfsmfic ber --waveform otfs,examples/my_waveform.py:Ocdm"""

import numpy as np


class Ocdm:
    """Orthogonal chirp division multiplexing: each slot carries M chirps, which are cyclic shifts of one another."""

    prefix = "slot"

    def __init__(self, grid):
        index = np.arange(grid.M)
        self.spectrum = np.exp(1j * np.pi * index * (index + grid.M % 2) / grid.M)

    def modulate(self, symbols):
        return np.fft.ifft(np.fft.fft(symbols.reshape(-1, self.spectrum.size)) * self.spectrum).ravel()

    def demodulate(self, samples):
        return np.fft.ifft(np.fft.fft(samples.reshape(-1, self.spectrum.size)) / self.spectrum).ravel()
