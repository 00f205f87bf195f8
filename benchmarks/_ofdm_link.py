# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded OFDM links of the 5G kind, as the baselines. Do not weaken them.

They have subcarriers 30 kHz apart, a prefix of 3.1 us, scattered pilots, a Wiener estimate over the whole frame and
the 5G LDPC code. Two symbols and 128 resource elements stand for a preamble and a header, and 32 bits for a CRC.
They are given the timing, the carrier, the noise level and the top Doppler, and their spectrum meets no mask.
"""

from _common import np, otfs

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import scipy.fft

from otfsmfic.air.coding.feedback import decode_with_feedback
from otfsmfic.detect.ofdm.pilots import ScatteredPilots
from otfsmfic.detect.ofdm.receiver import PilotReceiver

SAMPLE_RATE, FFT, PREFIX, PREAMBLE, HEADER, CRC_BITS = 1.92e6, 64, 6, 2, 128, 32
SYMBOL_SECONDS = (FFT + PREFIX) / SAMPLE_RATE
ADVANCE = 1  # samples by which the FFT starts early, so that the prefix also covers the first paths' precursors
DELAYS = ADVANCE + np.linspace(-0.3e-6, 2.7e-6, 32) * SAMPLE_RATE  # the estimator's prior


class Design(NamedTuple):
    modulation: str
    spacing: tuple[int, int]  # of the pilots, in OFDM symbols and in subcarriers
    pilot_db: float
    rounds: int
    carriers: int
    symbols: int


def plain_design(rank: int) -> Design:
    """Pilots on an eighth of the resource elements, and no feedback. ``rank`` 0 to 3 is that of the bit rate."""
    return Design(("16qam", "16qam", "64qam", "64qam")[rank], (2, 4), 0, 0, 40, 110)


def iterative_design(rank: int, doppler_hz: float) -> Design:
    """The best design that a search on other draws of the channel found, with pilots that suit the speed.

    The search also tried QPSK, 8PSK, the next larger QAM, and the code without puncturing. Twice as many rounds gain
    less than 0.1 dB.
    """
    step = int(np.clip(0.85 / (2 * doppler_hz * SYMBOL_SECONDS), 1, 28))
    modulation = ("16qam", "16qam", "64qam", "256qam")[rank]
    if step > 1:
        across, pilot_db = 4 if step == 28 else 8, 1
    else:  # the ICI is strong, and the first estimate needs more pilots
        across, pilot_db = (5, 4) if rank == 3 else (8, 3)
    return Design(modulation, (step, across), pilot_db, 20, 42, 113)


class OfdmLink:
    sample_rate, is_stream = SAMPLE_RATE, False

    def __init__(self, design: Design, bit_rate: float, doppler_hz: float, frames: int) -> None:
        grid, alphabet = otfs.Grid(FFT, design.symbols, PREFIX, prefix="slot"), otfs.Constellation(design.modulation)
        self._rounds = design.rounds
        layout = {"carriers": design.carriers, "reserved": HEADER, "spacing": design.spacing}
        pilots = ScatteredPilots(grid, PREFIX, doppler_hz * SYMBOL_SECONDS, power_db=design.pilot_db, **layout)
        self._receiver = PilotReceiver(pilots, alphabet, delays=DELAYS)
        bits = round(bit_rate * SYMBOL_SECONDS * (PREAMBLE + grid.N)) + CRC_BITS
        rate = Fraction(bits, pilots.data_symbols * alphabet.bits_per_symbol)
        self._code = otfs.FrameCode(pilots.data_symbols, alphabet.bits_per_symbol, rate)

        rng, sent = np.random.default_rng(3), []
        self._messages = rng.integers(0, 2, (frames, self._code.bits), np.uint8)
        for message in self._messages:
            body = pilots.embed(alphabet.map(self._code.encode(message))).reshape(grid.N, FFT)
            cells = np.concatenate([np.zeros((PREAMBLE, FFT)), body]).astype(np.complex64)
            empty = (cells == 0) & pilots.used
            cells[empty] = np.exp(2j * np.pi * rng.random(empty.sum()))
            symbols = scipy.fft.ifft(cells, norm="ortho")
            sent.append(np.c_[symbols[:, -PREFIX:], symbols].ravel())
        #: (frames, samples)
        self.sent = np.array(sent)

    def lost(self, received: np.ndarray, numbers: np.ndarray, noise_var: float) -> Iterator[int]:
        """Which of the frames ``numbers`` are lost. They are ``(frames, samples)``, with this noise in a sample."""
        for samples, number in zip(received, numbers, strict=True):
            window = samples.reshape(-1, FFT + PREFIX)[PREAMBLE:, PREFIX - ADVANCE :][:, :FFT]
            frame = self._receiver.start(scipy.fft.fft(window, norm="ortho"), noise_var)
            decoding, _ = decode_with_feedback(self._code, frame.detect, self._rounds)
            if (decoding.bits != self._messages[number]).any():
                yield int(number)
