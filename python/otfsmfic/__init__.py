# SPDX-License-Identifier: GPL-3.0-or-later
"""OTFS on NumPy arrays. The names exported here are the public API, and every submodule is private.

``CHANNELS``, ``DETECTORS``, ``PROFILES`` and ``WAVEFORMS`` are tuples of the built-in names of each kind. Invalid
arguments raise ``ValueError``. A frame has ``M`` delay bins and ``N`` Doppler bins, and ``L`` is the delay of the
channel's last tap in samples. In shapes, ``frame_length`` and ``received_size`` are those of the ``Grid``.
"""

from otfsmfic._version import __version__
from otfsmfic.air.audio import FromAudio, ToAudio
from otfsmfic.air.coding.frame_code import Decoding, FrameCode
from otfsmfic.air.profile import PROFILES, Profile
from otfsmfic.air.transmitter import Transmitter
from otfsmfic.channel.embedded_pilot import ChannelEstimate, EmbeddedPilot
from otfsmfic.channel.matrices import channel_matrix, taps_from_matrix
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.models import CHANNELS, ChannelModel
from otfsmfic.channel.paths import Paths
from otfsmfic.channel.stream import Channel
from otfsmfic.detect.detector import Detection, Detector
from otfsmfic.detect.plugin import CustomDetector
from otfsmfic.detect.registry import DETECTORS
from otfsmfic.receive.receiver import Receiver
from otfsmfic.receive.reports import Counters, FrameReport
from otfsmfic.sim.experiment import Experiment
from otfsmfic.sim.lab import ber
from otfsmfic.sim.results import Results
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import demodulate, modulate
from otfsmfic.waveform.waveforms import WAVEFORMS, CustomWaveform

__all__ = [
    "CHANNELS",
    "DETECTORS",
    "PROFILES",
    "WAVEFORMS",
    "Channel",
    "ChannelEstimate",
    "ChannelModel",
    "Constellation",
    "Counters",
    "CustomDetector",
    "CustomWaveform",
    "Decoding",
    "Detection",
    "Detector",
    "EmbeddedPilot",
    "Experiment",
    "FrameCode",
    "FrameReport",
    "FromAudio",
    "Grid",
    "MeasuredChannel",
    "Paths",
    "Profile",
    "Receiver",
    "Results",
    "ToAudio",
    "Transmitter",
    "__version__",
    "ber",
    "channel_matrix",
    "demodulate",
    "modulate",
    "taps_from_matrix",
]
