# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancelling a peak limiter's distortion in the rounds of decoder feedback."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otfsmfic as otfs
from otfsmfic.air.layout import layout_of
from otfsmfic.waveform.transform import to_delay_doppler
from support import probes
from support.air import faded, noisy
from support.frames import gaussian
from support.reference import distortion


@pytest.mark.parametrize(("M", "N"), [(41, 19), (64, 32)])
@pytest.mark.parametrize("limit", [1.3, np.inf])
def test_the_canceller_matches_the_reference(M, N, limit, instruction_set, rng):
    layout = layout_of(otfs.Profile(M=M, N=N, max_delay=6))
    sent, taps = gaussian(rng, M * N), gaussian(rng, 7 * M * N).reshape(7, -1) / 7**0.5
    sent /= sent.std()
    received = distortion.through(taps, sent * np.minimum(1, limit / abs(sent))) + 0.05 * gaussian(rng, M * N)
    expected = distortion.estimate(layout.pulse_halves, received, taps, sent)
    assert expected.any() == (limit < np.inf)
    y, means = (to_delay_doppler(each, layout.grid) for each in (received, sent))
    carried, cleaned = probes.cancel_distortion(M, N, layout.pulse_halves, y, taps, means)
    assert_allclose(carried, to_delay_doppler(sent + expected, layout.grid), atol=2e-3)
    assert_allclose(cleaned, to_delay_doppler(received - distortion.through(taps, expected), layout.grid), atol=2e-3)


@pytest.mark.parametrize(("detector", "antennas"), [("ep-mfic", 1), ("ep-mfic", 2), ("fast-uamp-mfic", 1)])
def test_feedback_removes_most_of_the_distortion(detector, antennas):
    """The distortion and the noise are each about 18 dB below the signal. 64QAM does not decode with both."""
    sent = otfs.Transmitter("mobile-4", papr_db=4.5).test_pattern(6)
    received = [noisy(sent, 9.2 - 3 * (antennas - 1), seed) for seed in range(antennas)]
    reports = otfs.Receiver("mobile-4", detector, antennas=antennas).receive(received)
    assert sum(report.crc_ok for report in reports) >= 4


def test_wrong_soft_symbols_mislead_neither_the_canceller_nor_the_estimator():
    """With 256QAM in fading, some rows' soft symbols are far too large. Using them lost half of the frames."""
    profile = otfs.Profile("256qam", "5/6", 120, 40, 10, 1.2e6, 2, 0.12, 2)
    received = noisy(faded(otfs.Transmitter(profile).test_pattern(30), profile), 42)
    assert sum(report.crc_ok for report in otfs.Receiver(profile).receive(received)) >= 24
