# SPDX-License-Identifier: GPL-3.0-or-later
"""codec2's HF data mode datac1, as bursts of real audio at 8 kHz. It calls libcodec2, which Debian's codec2 installs.

Each burst has a preamble, one frame and a postamble, with the library's own clipping. The receiver is told that a burst
has one frame, and nothing else.

Version 1.2.0 also filters the clipped signal. Version 1.0.5, in Debian 12, does not, and crashes if it is asked to. To
use another build than the system's, set CODEC2_LIBRARY to its file.
"""

import ctypes
import ctypes.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import scipy.signal

SAMPLE_RATE = 8000
PAYLOAD_BYTES = 510  # a frame also has a CRC of 2 bytes
GAP_SECONDS = 1.0  # leave at least this between bursts, so that the receiver can finish each one
_DATAC1 = 10  # FREEDV_MODE_DATAC1 in freedv_api.h
_FULL_SCALE = 32768
_RECEIVED_RMS = 3000  # leaves 20 dB for fading and noise


def library_name() -> str | None:
    return os.environ.get("CODEC2_LIBRARY") or ctypes.util.find_library("codec2")


def is_installed() -> bool:
    return (name := library_name()) is not None and hasattr(ctypes.CDLL(name), "freedv_set_tuning_range")


@cache
def _library() -> ctypes.CDLL:
    if not is_installed():
        raise SystemExit("Skipped: this needs libcodec2 1.0.5 or later. On Debian, run: apt install codec2")
    library = ctypes.CDLL(library_name())
    library.freedv_open.restype, library.freedv_gen_crc16.restype = ctypes.c_void_p, ctypes.c_uint16
    return library


@contextmanager
def _modem() -> Iterator[ctypes.c_void_p]:
    modem = ctypes.c_void_p(_library().freedv_open(_DATAC1))
    try:
        yield modem
    finally:
        _library().freedv_close(modem)


def send(frames: int, seed: int = 0) -> list[np.ndarray]:
    """Bursts with random payloads and with no silence, as float samples with a full scale of 1."""
    library, rng, bursts = _library(), np.random.default_rng(seed), []
    with _modem() as modem:
        for _ in range(frames):
            payload = rng.bytes(PAYLOAD_BYTES)
            crc = library.freedv_gen_crc16(payload, PAYLOAD_BYTES).to_bytes(2, "big")
            before, frame, after = np.zeros((3, library.freedv_get_n_tx_modem_samples(modem)), np.int16)
            preamble = before[: library.freedv_rawdatapreambletx(modem, before.ctypes)]
            library.freedv_rawdatatx(modem, frame.ctypes, payload + crc)
            postamble = after[: library.freedv_rawdatapostambletx(modem, after.ctypes)]
            bursts.append(np.concatenate([preamble, frame, postamble]) / _FULL_SCALE)
    return bursts


def count_good(audio: np.ndarray, tuning_hz: float = 50.0) -> int:
    """The distinct frames with a right CRC in real audio at any level.

    The receiver searches ``tuning_hz`` on each side of the right frequency. codec2's default is 50 Hz.
    """
    library, payloads, start = _library(), set(), 0
    scaled = audio * (_RECEIVED_RMS / (np.std(audio) or 1))
    samples = np.pad(scaled.round().clip(-_FULL_SCALE, _FULL_SCALE - 1), round(GAP_SECONDS * SAMPLE_RATE))
    samples, frame = samples.astype(np.int16), ctypes.create_string_buffer(PAYLOAD_BYTES + 2)
    with _modem() as modem:
        library.freedv_set_frames_per_burst(modem, 1)
        library.freedv_set_tuning_range(modem, ctypes.c_float(-tuning_hz), ctypes.c_float(tuning_hz))
        while start + (needed := library.freedv_nin(modem)) <= samples.size:
            if library.freedv_rawdatarx(modem, frame, samples[start:].ctypes):  # it returns only frames that pass
                payloads.add(frame.raw)
            start += needed
    return len(payloads)


def burst_seconds() -> float:
    return send(1)[0].size / SAMPLE_RATE


def bit_rate() -> float:
    """Payload bits a second while a burst is on the air. codec2's figure of 980 omits the preamble and postamble."""
    return 8 * PAYLOAD_BYTES / burst_seconds()


def papr_db(quantile: float = 1.0) -> float:
    """Of the envelope over 20 bursts. The peak is the power that this share of the samples does not exceed."""
    power = abs(scipy.signal.hilbert(np.concatenate(send(20)))) ** 2
    return float(10 * np.log10(np.quantile(power, quantile) / power.mean()))
