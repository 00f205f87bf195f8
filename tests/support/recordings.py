# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds WAV files byte by byte."""

import os
import struct
import threading
from pathlib import Path

import numpy as np

SAMPLES = (0.7 * np.exp(0.1j * np.arange(1000))).astype(np.complex64)
PARTS = SAMPLES.view(np.float32).astype(float)
PCM = np.rint(PARTS * 32768).astype("<i2").tobytes()


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)


def wav_bytes(
    data=PCM, bits=16, channels=2, size=None, before=b"", after=b"", kind=1, extra=b"", magic=b"RIFF", rate=2_000_000
):
    layout = struct.pack("<HHIIHH", kind, channels, rate, 0, channels * bits // 8, bits) + extra
    return magic + b"\0\0\0\0WAVE" + chunk(b"fmt ", layout) + before + chunk(b"data", data, size) + after


def auxi(centre=914_000_000, adc_rate=0, spare=(0, 0), size=164):
    """SpectraVue's layout."""
    return chunk(b"auxi", (bytes(32) + struct.pack("<9I", centre, adc_rate, 0, 0, 0, 0, 0, *spare) + bytes(96))[:size])


def save(name, content, through_pipe=False):
    if through_pipe:
        os.mkfifo(name)
        threading.Timer(0.02, Path(name).write_bytes, [content]).start()
    else:
        Path(name).write_bytes(content)
