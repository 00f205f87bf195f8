# SPDX-License-Identifier: GPL-3.0-or-later
"""Bit errors on the frames with known answers, against the reference's at 12, 16 and 20 dB."""

from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from support.frames import received

REFERENCE = {
    (64, 32): {
        "uamp": (47074, 12011, 192),
        "uamp-mfic": (48976, 12683, 228),
        "t-uamp-mfic": (48831, 5697, 33),
        "iw-uamp-mfic": (44315, 5322, 32),
        "ep": (42593, 4814, 29),
        "ep-mfic": (42418, 4808, 40),
    },
    (32, 16): {
        "uamp": (20287, 5336, 97),
        "uamp-mfic": (21727, 5621, 106),
        "t-uamp-mfic": (21460, 3073, 22),
        "iw-uamp-mfic": (18321, 2719, 16),
        "ep": (18013, 2461, 18),
        "ep-mfic": (17849, 2471, 26),
    },
}
EP = ["ep", "ep-mfic"]
EXACT = ["uamp", "uamp-mfic", "t-uamp-mfic", "iw-uamp-mfic"]
FAST = [f"fast-{name}" for name in EXACT]  # held to the SVD forms' counts
SLOW = [pytest.mark.slow, pytest.mark.timeout(1800)]
# This implementation's own counts on the 8 frames in paper_frames.npz. The reference has none for single frames.
CARRIED = {
    "ep-mfic": (1209, 138, 0),
    "ep": (1205, 150, 0),
    "lmmse": (1586, 695, 179),
    "uamp-mfic": (1345, 337, 0),
    "t-uamp-mfic": (1433, 162, 0),
    "iw-uamp-mfic": (1333, 162, 0),
    "uamp": (1357, 305, 0),
    "amp": (1355, 211, 1),
    "amp-mfic": (1309, 180, 4),
    "gmp": (1382, 310, 2),
    "gmp-mfic": (1370, 249, 0),
    "mrc": (1901, 905, 41),
    "fast-uamp": (1363, 265, 0),
    "fast-uamp-mfic": (1340, 257, 0),
    "fast-t-uamp-mfic": (1245, 136, 0),
    "fast-iw-uamp-mfic": (1246, 147, 0),
}


def bit_errors(data, grid, names):
    detectors = [otfs.Detector(name, grid) for name in names]
    errors = np.zeros((len(names), 3), int)
    for x, ys, *paths in zip(data["x"], data["y"], data["gains"], data["delays"], data["dopplers"], strict=True):
        taps, bits = otfs.Paths(*paths).taps(grid, cyclic_phase=True), otfs.Constellation("16qam").bits(x)
        for point, (y, snr_db) in enumerate(zip(ys, data["snr_db"], strict=True)):
            errors[:, point] += [np.sum(each.detect(y, taps, 10 ** (-snr_db / 10)).bits != bits) for each in detectors]
    return errors


@pytest.mark.parametrize(
    ("shape", "names"),
    [((32, 16), EP + FAST), ((64, 32), EP + FAST), *(pytest.param(shape, EXACT, marks=SLOW) for shape in REFERENCE)],
)
def test_paper_frames(shape, names, vectors):
    errors = bit_errors(vectors("letter_{}x{}.npz".format(*shape)), otfs.Grid(*shape), names)
    for name, counts in zip(names, errors, strict=True):
        print(name, counts)
        reference = np.array(REFERENCE[shape][name.removeprefix("fast-")])
        assert (counts <= np.maximum(1.1 * reference, reference + 15)).all(), name
        if name == "ep-mfic":
            assert (counts[:2] <= 1.05 * reference[:2]).all() and counts[2] <= 35


def test_mrc_against_its_authors_code(vectors):
    data, grid = vectors("monash_eva_64x32.npz"), otfs.Grid(64, 32, 0)
    detector, errors = otfs.Detector("mrc", grid), 0
    for x, samples, *paths in zip(
        *(data[key] for key in ("x", "received", "gains", "delays", "dopplers")), strict=True
    ):
        result = detector.detect(otfs.demodulate(samples, grid), otfs.Paths(*paths).taps(grid), 0.01)
        errors += np.sum(abs(result.symbols - x) > 0.01)
    print("symbol errors:", errors)
    assert 0.7 < errors / data["mrc_symbol_errors"].sum() <= 1.15


def carried_frames():
    with np.load(Path(__file__).with_name("paper_frames.npz")) as data:
        return dict(data)


def test_the_carried_frames_are_the_first_of_the_set(vectors):
    whole = vectors("letter_32x16.npz")
    for key, values in carried_frames().items():
        assert np.array_equal(values, whole[key][: len(values)]), key


def test_the_carried_frames_follow_our_channel_model():
    """They were made by another implementation, so only their noise may be left over."""
    data, grid = carried_frames(), otfs.Grid(32, 16)
    paths = (otfs.Paths(*each) for each in zip(data["gains"], data["delays"], data["dopplers"], strict=True))
    clean = [received(x, each.taps(grid, cyclic_phase=True), grid) for x, each in zip(data["x"], paths, strict=True)]
    noise = np.mean(abs(data["y"] - np.array(clean)[:, None]) ** 2, axis=(0, 2))
    assert -10 * np.log10(noise) == pytest.approx(data["snr_db"], abs=0.2)


def test_every_detectors_count_on_the_carried_frames():
    errors = bit_errors(carried_frames(), otfs.Grid(32, 16), list(CARRIED))
    assert set(CARRIED) == set(otfs.DETECTORS)
    for name, counts in zip(CARRIED, errors, strict=True):
        assert counts == pytest.approx(CARRIED[name], rel=0.04, abs=4), name
