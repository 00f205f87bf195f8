# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's last stage: LDPC decoding, decoder feedback and packets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.frame_ports import FramePorts
from gnuradio.otfsmfic.modem.stage import Stage, Vectors
from gnuradio.otfsmfic.runtime.messages import ESTIMATE, HEADER, RX_TIME, SYNC
from otfsmfic.air.coding.header import Header
from otfsmfic.air.layout import layout_of
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.receive.decoder import REFINEMENTS, FrameDecoder
from otfsmfic.receive.estimator import ChannelInfo
from otfsmfic.receive.frame_detector import Demodulated
from otfsmfic.receive.statistics import Statistics
from otfsmfic.receive.synchroniser import SyncInfo
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL


class decoder(Stage):
    """Decodes each frame's LDPC code, reassembles the packets and publishes the receiver's reports.

    If a frame fails its CRC, the block runs decoder feedback with the built-in estimator and ``detector``. Set
    ``refinements=0`` to measure an estimator or detector stage of your own.

    Each item is one frame. S is ``profile.payload_symbols``, and L is ``profile.max_delay``.

    Inputs:

    * 0: the frame from the ``synchroniser``, a ``complex64`` vector of ``M*(N+1)``.
    * 1: the taps from the ``estimator``, a ``complex64`` vector of ``(L+1)*M*N``.
    * 2: the LLRs from the ``frame_detector``, a ``float32`` vector of ``8*S``.
    * 3: the equalised symbols from the ``frame_detector``, a ``complex64`` vector of ``S``.

    Tags:

    * ``otfs_sync`` on input 0, ``otfs_estimate`` on input 1 and ``otfs_header`` on input 2 are required.
    * ``rx_time`` on input 0 is optional, and gives the packets their time.

    Messages:

    * ``pdus``, ``report`` and ``symbols`` (outputs): the same as those of the ``receiver``.

    Args:
        profile: An ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        detector: One of ``otfsmfic.DETECTORS``, a detector class of your own, or a reference to such a class.
        iterations: The maximum number of detector iterations for each frame.
        refinements: The maximum number of rounds of decoder feedback for each frame, from 0 to 50.

    Attributes:
        counters (otfsmfic.Counters): The running counts of frames, packets and bit errors.
    """

    def __init__(
        self, profile: Any = "default", detector: Any = "ep-mfic", iterations: int = 20, refinements: int = REFINEMENTS
    ) -> None:
        profile = otfs.Profile.load(profile)
        vectors = Vectors(profile)
        super().__init__([vectors.slots, vectors.taps, vectors.llr, vectors.estimates], [])
        self._grid, self._statistics = profile.grid, Statistics(layout_of(profile))
        self._decoder = FrameDecoder(layout_of(profile), detector, iterations, refinements)
        self._ports = FramePorts(self, profile)
        self.counters: otfs.Counters = self._statistics.counters

    def _demodulated(self, llr: np.ndarray, estimates: np.ndarray, item: int) -> Demodulated:
        fields = self._read(2, item, HEADER)
        if not (packed := fields.pop("header")):
            return Demodulated(**fields)
        header = Header.unpack(packed)
        return Demodulated(header, llr[: estimates.size * BITS_PER_SYMBOL[header.modulation]], estimates, **fields)

    def _process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], item: int) -> None:
        slots, taps, llr, estimates = inputs
        sync, channel = SyncInfo(**self._read(0, item, SYNC)), ChannelInfo(**self._read(1, item, ESTIMATE))
        decoded = self._decoder.decode(slots, self._demodulated(llr, estimates, item), sync.carrier_offset_hz)
        for tag in self._tags(0, item, RX_TIME):
            self._ports.clock.add_timestamp(sync.start, tag.value)
        delay_doppler = delay_doppler_map(taps.reshape(-1, self._grid.size), self._grid)
        self._ports.publish(self._statistics.add(sync, channel, delay_doppler, decoded), self.counters)
