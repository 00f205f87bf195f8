"""Bit errors on the frames with known answers, against the reference's at 12, 16 and 20 dB."""

import numpy as np
import pytest

import otfsmfic as otfs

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
LETTER = ["uamp", "uamp-mfic", "t-uamp-mfic", "iw-uamp-mfic"]
SLOW = [pytest.mark.slow, pytest.mark.timeout(1800)]


@pytest.mark.parametrize(
    ("shape", "names"), [((32, 16), EP + LETTER), ((64, 32), EP), pytest.param((64, 32), LETTER, marks=SLOW)]
)
def test_letter_frames(shape, names, vectors):
    data, grid = vectors("letter_{}x{}.npz".format(*shape)), otfs.Grid(*shape)
    detectors = [otfs.Detector(name, grid) for name in names]
    errors = np.zeros((len(names), 3), int)
    for x, ys, *paths in zip(data["x"], data["y"], data["gains"], data["delays"], data["dopplers"], strict=True):
        taps, bits = otfs.Paths(*paths).taps(grid, cyclic_phase=True), otfs.Constellation("16qam").bits(x)
        for point, (y, snr_db) in enumerate(zip(ys, data["snr_db"], strict=True)):
            errors[:, point] += [np.sum(each.detect(y, taps, 10 ** (-snr_db / 10)).bits != bits) for each in detectors]
    for name, counts in zip(names, errors, strict=True):
        print(name, counts)
        reference = np.array(REFERENCE[shape][name])
        assert (counts <= np.maximum(1.1 * reference, reference + 15)).all(), name
        if name == "ep-mfic":
            assert (counts[:2] <= 1.05 * reference[:2]).all() and counts[2] <= 35


def test_mrc_against_its_authors_code(vectors):
    data, grid = vectors("monash_eva_64x32.npz"), otfs.Grid(64, 32, 0)
    detector, errors = otfs.Detector("mrc", grid), 0
    for x, heard, *paths in zip(*(data[key] for key in ("x", "received", "gains", "delays", "dopplers")), strict=True):
        result = detector.detect(otfs.demodulate(heard, grid), otfs.Paths(*paths).taps(grid), 0.01)
        errors += np.sum(abs(result.symbols - x) > 0.01)
    print("symbol errors:", errors)
    assert 0.7 < errors / data["mrc_symbol_errors"].sum() <= 1.15
