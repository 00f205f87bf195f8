"""Bit errors of the AMP and GMP baselines at each damping, on the same frames of the letter's channel."""

from _common import announce, heading, letter_frames, np, otfs, row

from otfsmfic.detect.letter.messages import Rule

DAMPINGS = (0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 1.0)
FRAMES = 40

announce(f"Damping: bit errors in {FRAMES} frames of 64 x 32")
heading("detector", "SNR", *map(str, DAMPINGS))
for snr_db in (12, 16, 20):
    frames = letter_frames(otfs.Grid(), snr_db, FRAMES)
    for name in ("amp", "gmp"):
        detector, errors = otfs.Detector(name), np.zeros(len(DAMPINGS), int)
        for y, paths, bits in frames:
            for index, damping in enumerate(DAMPINGS):
                detector._engine._rule = Rule(False, exact_extrinsic=name == "gmp", damping=damping)
                errors[index] += np.sum(
                    detector.detect(y, paths.taps(detector.grid), 10 ** (-snr_db / 10)).bits != bits
                )
        row(name, snr_db, *errors)
