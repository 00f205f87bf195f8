# SPDX-License-Identifier: GPL-3.0-or-later
"""Air format 2's first estimate of the channel, and its fine timing of a frame."""

import numpy as np

from otfsmfic.air.formats import AIR_FORMATS
from otfsmfic.receive.doppler_basis import doppler_bases

SHORT_PILOT = AIR_FORMATS[2].pilot.sequence


def received_pilots(layout, symbols, first, count):
    """(count, N+1): the derotated samples from each pilot's first row on. The first pilot starts at symbols[first]."""
    return symbols[first + np.arange(count)[:, None] + layout.grid.M * np.arange(layout.grid.N + 1)] * layout.derotation


def search_range(layout):
    """The lags on each side at which the pilot is searched, and how far the window's centre may move."""
    return max(8, layout.taps - 3), max(4, (layout.taps - 3) // 2)


def place(layout, symbols, first):
    """The fields of a Placement. Its shift is from `first`, where the preamble detection puts the delay centroid."""
    reach, max_shift = search_range(layout)
    received = received_pilots(layout, symbols, first - reach, 2 * reach + len(SHORT_PILOT))

    def raw_estimates_at(slope):
        derotated = SHORT_PILOT * np.exp(-1j * slope * np.arange(len(SHORT_PILOT)))
        return np.array([derotated @ received[lag : lag + derotated.size] for lag in range(2 * reach + 1)])

    raw = raw_estimates_at(0)
    energies = (abs(raw) ** 2).sum(axis=1)
    wide = np.convolve(energies, np.ones(3) / 3, "valid")
    if energies.max() <= 2 * np.median(energies) and wide.max() <= (1 + 3**-0.5) * np.median(energies):
        return None
    weights = np.maximum(energies - 1.2 * np.median(energies), 0)
    weights, cycles, count = weights / weights.max(), np.arange(512) / 512, layout.grid.N + 1
    spectrum = weights @ abs(np.fft.fft(raw, 512)) ** 2
    one, two = (spectrum @ np.exp(2j * np.pi * lag * cycles) / (count - lag) for lag in (1, 2))
    rotation = np.angle(one)
    spread = np.clip(1 - (two * np.exp(-2j * rotation)).real / abs(one), 0, 1)
    if spread > 0.15:
        rotations = rotation + 2 * np.pi * 0.015 * np.arange(-20, 21)
        rotation = rotations[((1 - np.cos(2 * np.pi * cycles - rotations[:, None])) ** 5 @ spectrum).argmin()]
    lags, shifts = np.arange(-reach, reach + 1), np.arange(-max_shift, max_shift + 1) - (layout.taps - 1) // 2
    half_width = (layout.taps - 1) / 2
    distances = np.minimum(abs(lags - shifts[:, None] - (layout.taps - 1) // 2), half_width)
    costs = np.maximum(1 - (half_width - distances) / 2, 0) + 0.3 * (distances / half_width) ** 2
    certain = np.maximum(energies - (1 + 3 / np.sqrt(count)) * np.median(energies), 0)
    shift = shifts[(costs @ (certain + 0.01 * np.maximum(energies - 1.2 * np.median(energies), 0))).argmin()]

    def evidence(whole_cycles):
        raw = raw_estimates_at((rotation + 2 * np.pi * whole_cycles) / layout.grid.M)
        return (0.5 + 8 * spread) * weights @ (abs(raw) ** 2).sum(axis=1) / len(SHORT_PILOT)

    candidates = {0: evidence(0)}
    for direction in (-1, 1):
        falls = 0
        for each in direction * np.arange(1, max(layout.taps * layout.grid.M // (2 * layout.chirp.size), 2) + 1):
            if falls < 2:
                candidates[each] = evidence(each)
                falls += candidates[each] <= candidates[each - direction]
    return shift, rotation, np.average(lags, weights=weights) - shift, candidates


def fit(layout, slots):
    """The arguments of estimator.Fit."""
    grid, taps, rows = layout.grid, layout.taps, len(SHORT_PILOT)
    window, count, noise_rank = rows + taps - 1, grid.N + 1, layout.noise_subspace.shape[1]
    received = received_pilots(layout, slots.ravel(), grid.M - window, window)
    echo_of = {row: np.eye(window, taps, -row) for row in range(1 - taps, window)}  # of a symbol in that row
    pilot_matrix = sum(value * echo_of[row] for row, value in enumerate(SHORT_PILOT))
    of_taps = np.array([np.outer(pulse, pulse) + 1e-4 * np.eye(taps) for pulse in layout.pilot_tables.path_responses])
    of_data = sum(echo @ of_taps @ echo.T for row, echo in echo_of.items() if not 0 <= row < rows)
    of_both = of_data + pilot_matrix @ of_taps @ pilot_matrix.T * count / (count - noise_rank)
    parts = [np.concatenate([each, [np.eye(window)]]) for each in (of_data, of_both)]
    in_noise_subspace = ((received @ layout.noise_subspace) @ (received @ layout.noise_subspace).conj().T).real
    scatters = in_noise_subspace, (received @ received.conj().T).real - in_noise_subspace
    degrees_of_freedom = noise_rank, count - noise_rank

    powers = np.r_[np.full(len(of_taps), 1 / (len(of_taps) + 1)), 0.05]
    for step in range(12):
        observed = expected = 0
        for part, scatter, degrees in zip(parts, scatters, degrees_of_freedom, strict=True):
            inverse = np.linalg.inv(np.tensordot(powers, part, 1))
            observed, expected = (
                observed + np.tensordot(part, inverse @ scatter @ inverse),
                expected + degrees * np.tensordot(part, inverse),
            )
        expected[:-1] *= 1 + powers[-1] / (powers[-1] + 0.01) * 1.5 / (1.5 + powers[:-1] * expected[:-1])
        powers *= ((observed / expected) ** (1 if step < 2 else 2)).clip(0.1, 10)
        powers[-1] = max(powers[-1], 1e-4)

    eigenvalues, shapes = np.linalg.eigh(np.tensordot(powers[:-1], of_taps, 1))
    root = shapes * np.sqrt(eigenvalues)
    matched = (pilot_matrix @ root).T @ np.linalg.inv(np.tensordot(powers, parts[0], 1))
    gains, modes = np.linalg.eigh(matched @ pilot_matrix @ root)
    raw = modes.T @ matched @ received / np.sqrt(gains)[:, None]

    def cost(basis):
        variances = np.outer(gains, basis.powers) + 1
        return np.sum(np.log(variances) + abs(raw @ basis.at_pilots.T) ** 2 / variances)

    basis = min(doppler_bases(layout), key=cost)
    doppler_powers = basis.powers[: basis.size]
    posterior_variance = doppler_powers / (np.outer(gains, doppler_powers) + 1)
    mode_weights = np.sqrt(gains)[:, None] * posterior_variance * (raw @ basis.at_pilots[: basis.size].T)
    weights = shapes.T @ root @ modes @ mode_weights
    error = ((root @ modes) ** 2).sum(axis=0) @ posterior_variance.sum(axis=1) / count
    sequences, prior = basis.at(grid.M + np.arange(grid.size)), np.outer(eigenvalues, doppler_powers)
    return basis, sequences, shapes, prior, weights, powers[-1], error
