# SPDX-License-Identifier: GPL-3.0-or-later
"""OTFS blocks for GNU Radio. The names exported here are the public API; every submodule is private."""

from gnuradio.otfsmfic.display.dashboard import dashboard
from gnuradio.otfsmfic.link.ber_meter import ber_meter
from gnuradio.otfsmfic.link.channel import channel
from gnuradio.otfsmfic.link.channel_tags import channel_tag
from gnuradio.otfsmfic.link.demodulator import demodulator
from gnuradio.otfsmfic.link.detector import detector
from gnuradio.otfsmfic.link.known_channel import known_channel
from gnuradio.otfsmfic.link.modulator import modulator
from gnuradio.otfsmfic.link.pilot_estimator import pilot_estimator
from gnuradio.otfsmfic.link.pilot_inserter import pilot_inserter
from gnuradio.otfsmfic.modem.datagram_decoder import datagram_decoder
from gnuradio.otfsmfic.modem.datagram_encoder import datagram_encoder
from gnuradio.otfsmfic.modem.decoder import decoder
from gnuradio.otfsmfic.modem.estimator import estimator
from gnuradio.otfsmfic.modem.frame_detector import frame_detector
from gnuradio.otfsmfic.modem.framer import framer
from gnuradio.otfsmfic.modem.from_audio import from_audio
from gnuradio.otfsmfic.modem.receiver import receiver
from gnuradio.otfsmfic.modem.shaper import shaper
from gnuradio.otfsmfic.modem.synchroniser import synchroniser
from gnuradio.otfsmfic.modem.to_audio import to_audio
from gnuradio.otfsmfic.modem.transmitter import transmitter

__all__ = [
    "ber_meter",
    "channel",
    "channel_tag",
    "dashboard",
    "datagram_decoder",
    "datagram_encoder",
    "decoder",
    "demodulator",
    "detector",
    "estimator",
    "frame_detector",
    "framer",
    "from_audio",
    "known_channel",
    "modulator",
    "pilot_estimator",
    "pilot_inserter",
    "receiver",
    "shaper",
    "synchroniser",
    "to_audio",
    "transmitter",
]
