# SPDX-License-Identifier: GPL-3.0-or-later
"""Bit errors of the damped baselines at each damping, on the same frames."""

from _common import announce, heading, np, otfs, row

DAMPINGS = (0.125, 0.25, 0.3, 0.4, 0.45, 0.5, 0.55, 0.7, 1.0)
FRAMES = 40
CASES = [(name, "16qam", "letter", snr_db) for snr_db in (12, 16, 20) for name in ("amp", "gmp")]
CASES += [
    ("mrc", points, model, snr_db)
    for points, snr_db in (("qpsk", 14), ("16qam", 20), ("64qam", 28), ("256qam", 36))
    for model in ("letter", "eva")
]

announce(f"Damping: bit errors in {FRAMES} frames of 64 x 32")
heading("detector", "constellation", "channel", "SNR", *map(str, DAMPINGS))
for name, points, model, snr_db in CASES:
    grid, alphabet, errors = otfs.Grid(), otfs.Constellation(points), np.zeros(len(DAMPINGS), int)
    channel = otfs.Channel(grid, model, snr_db, seed=1)
    detectors = [otfs.Detector(name, grid, alphabet, damping=damping) for damping in DAMPINGS]
    for bits in np.random.default_rng(1).integers(0, 2, (FRAMES, grid.size * alphabet.bits_per_symbol)):
        y = otfs.demodulate(channel.apply(otfs.modulate(alphabet.map(bits), grid)), grid)
        errors += [np.sum(each.detect(y, channel.taps, channel.noise_var).bits != bits) for each in detectors]
    row(name, points, model, snr_db, *errors)
