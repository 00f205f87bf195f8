# SPDX-License-Identifier: GPL-3.0-or-later
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import otfsmfic as otfs
from otfsmfic.air.coding.feedback import decode_with_feedback
from otfsmfic.air.coding.frame_code import checked_rate


def message(code, rng):
    bits = rng.integers(0, 2, code.bits, np.uint8)
    return bits, 1 - 2.0 * code.encode(bits)


@pytest.mark.parametrize("for_feedback", [False, True])
@pytest.mark.parametrize("rate", ["1/10", 1 / 3, Fraction(3, 4), "0.9"])
def test_any_frame_survives_and_its_extrinsic_llrs_are_in_order(rate, for_feedback, rng):
    for symbols, width in ((401, 1), (300, 3), (1201, 4), (3001, 10)):
        code = otfs.FrameCode(symbols, width, rate, for_feedback=for_feedback)
        bits, signs = message(code, rng)
        decoding = code.decode(8 * signs)
        assert decoding.converged and (decoding.bits == bits).all()
        assert (decoding.llr * signs).min() > -1e-3 and (decoding.llr * signs).mean() > 1
        assert code.length == symbols * width and 0.97 < code.rate / checked_rate(rate) <= 1


def test_an_llr_leaves_out_its_own_input(rng):
    code = otfs.FrameCode(600, 2, "1/2")
    llr = 2 * message(code, rng)[1]
    changed = llr + (np.arange(llr.size) == 5)
    assert code.decode(changed, 1).llr[5] == pytest.approx(code.decode(llr, 1).llr[5], abs=0.05)


def test_systematic_bits_are_on_the_signs_and_spread_over_the_frame(rng):
    code = otfs.FrameCode(40, 4, "1/2", for_feedback=True)
    generator = np.array([code.encode(row) for row in np.eye(code.bits)])
    places = np.array([np.flatnonzero((row == 1) & (generator.sum(axis=0) == 1))[0] for row in generator])
    assert_array_equal(places % 4, np.repeat([0, 2], 40))
    assert abs(np.corrcoef(places[:40], np.arange(40))[0, 1]) < 0.4


def test_the_codewords_never_change():
    code = otfs.FrameCode(3001, 6, "2/3")
    assert zlib.crc32(code.encode(np.arange(code.bits) % 7 < 3)) == 3736487829


@pytest.mark.parametrize("for_feedback", [False, True])
def test_no_information_is_not_convergence(for_feedback, rng):
    code = otfs.FrameCode(333, 2, "1/2", for_feedback=for_feedback)
    for llr in (np.zeros(666), np.full(666, 1e-20), rng.normal(size=666), 9.0 * (np.arange(666) < 200)):
        assert not code.decode(llr).converged
    assert code.decode(np.full(666, np.inf)).converged


def test_one_bad_block_is_not_convergence(rng):
    code = otfs.FrameCode(9000, 2, "1/2")
    bits, signs = message(code, rng)
    in_first = code.encode(bits * (np.arange(code.bits) < code.bits // 2)) == 1
    decoding = code.decode(np.where(in_first, 0, 5 * signs), 7)
    assert (decoding.converged, decoding.iterations) == (False, 7)
    assert_array_equal(decoding.bits[code.bits // 2 :], bits[code.bits // 2 :])


def test_a_copy_decodes_in_several_threads(rng):
    code = otfs.FrameCode(2048, 2, "1/2")
    sent = [message(code, rng) for _ in range(8)]
    noisy = [3.2 * (signs + rng.normal(0, 0.79, code.length)) for _, signs in sent]
    with ThreadPoolExecutor(4) as pool:
        decodings = list(pool.map(pickle.loads(pickle.dumps(code)).decode, noisy))
    assert_array_equal([each.bits for each in decodings], [bits for bits, _ in sent])


@pytest.mark.parametrize("rate", [0, 1, 0.99, "1/0", "half", "1e999999999", None, True, np.nan, [0.5], 10**400])
def test_a_bad_rate_is_named(rate):
    with pytest.raises(ValueError, match=r"code rate must be .* from 1/10 to 15/16"):
        otfs.FrameCode(100, 2, rate)


def test_bad_input_is_named():
    code = otfs.FrameCode(100, 2, 0.5)
    for call, words in (
        (lambda: otfs.FrameCode(4, 2, 0.5), "needs 12"),
        (lambda: otfs.FrameCode(16, 1, "15/16"), "lower rate"),
        (lambda: otfs.FrameCode(100, 11, 0.5), "bits_per_symbol"),
        (lambda: code.encode(np.ones(99)), "takes 100 bits"),
        (lambda: code.encode(np.full(100, 2)), "0 or 1"),
        (lambda: code.decode(np.ones(100)), "takes 200 LLRs"),
        (lambda: code.decode(np.full(200, np.nan)), "NaN"),
        (lambda: code.decode(np.ones(200, np.uint8)), "with a sign"),
        (lambda: code.decode(np.ones(200), 0), "iterations"),
    ):
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize(("rounds", "used"), [(0, 0), (1, 1), (5, 2)])
def test_feedback_stops_when_the_checks_hold(rounds, used, rng):
    code, priors = otfs.FrameCode(300, 2, "1/2"), []
    signs, noise = message(code, rng)[1], rng.normal(size=600)

    def detect(prior):
        priors.append(prior)
        return 5 * signs if len(priors) == 3 else noise

    decoding, counted = decode_with_feedback(code, detect, rounds)
    assert (counted, len(priors), decoding.converged) == (used, used + 1, used == 2) and priors[0] is None
    assert all((prior == code.decode(noise).llr).all() for prior in priors[1:])
