# SPDX-License-Identifier: GPL-3.0-or-later
"""The axes of measured impulse responses, and the arrays that are refused without them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otfsmfic as otfs
from support.frames import gaussian


def fading(rng, snapshots, delays, decay_db=24):
    return gaussian(rng, snapshots, delays) * 10 ** (-decay_db / 20 * np.arange(delays) / delays)


def scaled(responses):
    return responses / np.linalg.norm(responses) * len(responses) ** 0.5


H = fading(np.random.default_rng(0), 100, 8)
IQ = np.stack([H.real, H.imag], axis=-1)
FLAT = H[:, :1]
WRAPPED = np.fft.ifft(H[:, :1] * np.exp(-2j * np.pi * 0.4 * np.fft.fftfreq(64)))


@pytest.mark.parametrize(
    ("stored", "axes", "meant"),
    [
        (H.T, "delay,time", H),
        (FLAT, "time", FLAT),
        (FLAT[:, 0], "time", FLAT),
        (IQ[0], "delay,iq", H[:1]),
        (IQ[0].T, "iq,delay", H[:1]),
        (IQ[:, 0], "time,iq", FLAT),
        (IQ.reshape(100, 16), "time,delay+iq", H),
        (np.c_[H.real, H.imag], "time,iq+delay", H),
        (np.stack([H[::-1], H], axis=1), "time,0,delay", H[::-1]),
    ],
)
def test_another_layout_is_refused_with_the_axes_that_read_it(stored, axes, meant):
    with pytest.raises(ValueError) as refusal:
        otfs.MeasuredChannel(stored)
    assert f"'{axes}'" in str(refusal.value)
    channel = otfs.MeasuredChannel(stored, axes=axes)
    assert_allclose(channel.responses, scaled(meant))
    assert f"read as '{axes}' from the shape {stored.shape}" in channel.description


def test_any_order_of_named_axes(rng):
    stored, names = np.stack([0 * IQ, IQ]), np.array([1, "time", "Delay", "IQ"])
    for order in (rng.permutation(4) for _ in range(8)):
        assert_allclose(otfs.MeasuredChannel(stored.transpose(order), axes=list(names[order])).responses, scaled(H))


@pytest.mark.parametrize("stored", [H[:, None, None, :], H[None], IQ, IQ.transpose(2, 0, 1)[:, None]])
def test_singleton_axes_and_an_axis_of_i_and_q_need_no_names(stored):
    assert_allclose(otfs.MeasuredChannel(stored).responses, scaled(H))


@pytest.mark.parametrize("shape", [(20, 8), (100, 3), (300, 16), (10, 64), (100, 64)])
def test_only_the_documented_layout_is_taken(shape, rng):
    for _ in range(10):
        responses = fading(rng, *shape)
        path_loss = np.geomspace(1, 0.3, len(responses))[:, None]
        for correct in (responses, responses * path_loss, responses.real, responses[:1], gaussian(rng, shape[0], 10)):
            assert_allclose(otfs.MeasuredChannel(correct).responses, scaled(correct))
        for wrong in (responses.T, np.fft.fft(responses[:, :8], 30), abs(responses), 20 * np.log10(abs(responses))):
            with pytest.raises(ValueError):
                otfs.MeasuredChannel(wrong)


@pytest.mark.parametrize("taps", [[1], [0, 0, 1], [1, -0.5], [[0.407], [0.815], [0.407]], [[1, 0.5, 0], [0.3, 0, 1]]])
def test_typed_taps_are_taken_as_real_amplitudes(taps):
    channel = otfs.MeasuredChannel(taps)
    assert_allclose(channel.responses, scaled(np.atleast_2d(np.squeeze(taps))))
    assert "real amplitudes" in channel.description


@pytest.mark.parametrize(
    ("stored", "axes", "message"),
    [
        (-3.0 * np.arange(8), None, "decibels"),
        (-3.0 * np.arange(8), "delay", "decibels"),
        ([0, -np.inf, -3], None, "decibels"),
        (20 + 20 * np.log10(abs(H)), None, "decibels"),
        (abs(H.T) ** 2, "delay,time", "magnitudes or powers"),
        (np.stack([abs(H), np.angle(H)], axis=-1), None, "magnitude and phase"),
        (np.c_[np.arange(100), H], None, "first column"),
        (np.fft.fft(H, 64), None, "inverse FFT first"),
        (gaussian(np.random.default_rng(0), 10, 200), None, "delay,time"),
        (WRAPPED, None, "numpy.roll"),
        (H, "time,dealy", "Did you mean 'delay'"),
        (H, "time,time", "twice"),
        (H, "delay", "do not fit"),
        (H, "time,8", "count from 0"),
        (H[:, :2], "time,iq", "pairs of real numbers"),
        (H, 3, "must be text"),
        ([], None, "must be numbers"),
    ],
)
def test_what_is_no_impulse_response_is_named(stored, axes, message):
    with pytest.raises(ValueError, match=message):
        otfs.MeasuredChannel(stored, axes=axes)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_the_delay_before_the_first_path_is_removed(noise, rng):
    recorded = np.pad(H, ((0, 0), (300, 400))) + noise * gaussian(rng, 100, 708)
    channel = otfs.MeasuredChannel(recorded)
    assert_allclose(channel.responses, scaled(recorded[:, 300:308]))
    assert "keeping delays 300 to 307" in channel.description


def test_a_weak_first_path_is_kept():
    assert otfs.MeasuredChannel(np.r_[np.zeros(20), 0.01, np.zeros(20), 1]).responses.shape == (1, 22)
