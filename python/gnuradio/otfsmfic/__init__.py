# SPDX-License-Identifier: GPL-3.0-or-later
"""OTFS blocks for GNU Radio. The names exported here are the public API; every submodule is private."""

from gnuradio.otfsmfic._ber_meter import ber_meter
from gnuradio.otfsmfic._channel import channel
from gnuradio.otfsmfic._channel_tags import channel_tag
from gnuradio.otfsmfic._dashboard import dashboard
from gnuradio.otfsmfic._detector import detector
from gnuradio.otfsmfic._framer import framer
from gnuradio.otfsmfic._known_channel import known_channel
from gnuradio.otfsmfic._link import demodulator, modulator
from gnuradio.otfsmfic._pilot import pilot_estimator, pilot_inserter
from gnuradio.otfsmfic._receiver import receiver
from gnuradio.otfsmfic._receiver_stages import decoder, estimator, frame_detector, synchroniser
from gnuradio.otfsmfic._transmitter import shaper, transmitter

__all__ = [
    "ber_meter",
    "channel",
    "channel_tag",
    "dashboard",
    "decoder",
    "demodulator",
    "detector",
    "estimator",
    "frame_detector",
    "framer",
    "known_channel",
    "modulator",
    "pilot_estimator",
    "pilot_inserter",
    "receiver",
    "shaper",
    "synchroniser",
    "transmitter",
]
