"""A detector of your own. Name it as my_detector.py:SparseLmmse in the lab, in rx or in a block."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

import otfsmfic as otfs


class SparseLmmse:
    def __init__(self, grid, constellation, iterations):
        self.grid = otfs.Grid(grid.M, grid.N, cp=0)

    def detect(self, y, taps, noise_var):
        """Returns unbiased estimates of the M*N symbols, and their error variance."""
        size = self.grid.size
        lags, times = np.indices(taps.shape).reshape(2, -1)
        H = sparse.csc_matrix((taps.ravel().astype(complex), (times, (times - lags) % size)), (size, size))
        noise_var = max(noise_var, 1e-9)
        gram = H.conj().T @ H + noise_var * sparse.identity(size)
        samples = spsolve(gram.tocsc(), H.conj().T @ otfs.modulate(y, self.grid))

        # LMMSE shrinks each symbol by a gain, which follows from the channel's mean spectrum.
        spectrum = abs(np.fft.fft(taps[:, :: self.grid.M], 256, axis=0)) ** 2
        gain = np.mean(spectrum / (spectrum + noise_var))
        return otfs.demodulate(samples, self.grid) / gain, 1 / gain - 1
