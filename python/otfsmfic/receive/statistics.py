# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the reports, the packets and the counts from decoded frames."""

import math
from collections.abc import Sequence

import numpy as np

from otfsmfic.air.coding.header import Header
from otfsmfic.air.layout import Layout
from otfsmfic.air.packets import Packet, Reassembler, pattern_payload
from otfsmfic.receive.decoder import DecodedFrame
from otfsmfic.receive.estimator import ChannelInfo
from otfsmfic.receive.reports import Counters, FrameReport
from otfsmfic.receive.sequences import Sequences
from otfsmfic.receive.synchroniser import SyncInfo


class Statistics:
    """The receiver's last stage. Only it knows the test pattern, and it gets a frame after all decisions are made."""

    def __init__(self, layout: Layout) -> None:
        self.counters = Counters()
        self._layout, self._reassembler = layout, Reassembler()
        self._sequences = Sequences(layout.profile.frame_samples)

    def add(
        self,
        sync: SyncInfo,
        channel: ChannelInfo,
        delay_doppler: np.ndarray,
        frame: DecodedFrame,
        antennas: Sequence[tuple[float, float]] = (),
    ) -> FrameReport:
        """``antennas`` has each one's SNR and level in dB. Without it, the frame is from one antenna."""
        antenna_snr_db, antenna_level_dbfs = zip(*antennas or [(channel.snr_db, sync.level_dbfs)], strict=True)
        demodulated, header = frame.demodulated, frame.demodulated.header
        self.counters.frames_found += 1
        self.counters.bad_headers += header is None
        self.counters.other_versions += demodulated.other_version
        self.counters.retries_shed += frame.retry_shed
        self.counters.frames_with_tones += sync.tones_removed > 0
        self.counters.frames_with_impulses += sync.samples_blanked > 0
        self.counters.frames_with_iq_image += not math.isnan(sync.iq_image_db)
        self.counters.frames_with_carrier_leak += not math.isnan(channel.carrier_leak_db)
        packets = self._count_frame(header, frame, sync.start) if header else []
        return FrameReport(
            **sync._asdict(),
            snr_db=channel.snr_db,
            delay_spread_s=channel.delay_spread_s,
            doppler_spread_hz=channel.doppler_spread_hz,
            carrier_leak_db=channel.carrier_leak_db,
            evm_db=demodulated.evm_db,
            iterations=demodulated.iterations,
            ldpc_iterations=frame.ldpc_iterations,
            refinements=frame.refinements,
            crc_ok=frame.crc_ok,
            sequence=header.sequence if header else None,
            modulation=header.modulation if header else None,
            code_rate=header.code_rate if header else None,
            packet=packets[0].data if packets else None,
            packet_start=packets[0].start if packets else None,
            packets=tuple(packet.data for packet in packets),
            estimates=demodulated.estimates,
            delay_doppler=delay_doppler,
            antenna_snr_db=antenna_snr_db,
            antenna_level_dbfs=antenna_level_dbfs,
        )

    def add_shed(self) -> None:
        self.counters.frames_found += 1
        self.counters.frames_shed += 1

    def _count_frame(self, header: Header, frame: DecodedFrame, start: int) -> list[Packet]:
        counters, skipped = self.counters, self._sequences.lost
        self._sequences.add(header.sequence, start)
        counters.frames_lost += self._sequences.lost - skipped
        counters.senders = self._sequences.started
        counters.frames_good += frame.crc_ok
        counters.frames_lost += not frame.crc_ok
        if header.test_pattern:
            self._count_bit_errors(header, frame)
        if header.test_pattern or not frame.crc_ok:
            return []
        packets = self._reassembler.add(header, frame.payload, start)
        counters.packets += len(packets)
        counters.packets_dropped = self._reassembler.dropped
        return packets

    def _count_bit_errors(self, header: Header, frame: DecodedFrame) -> None:
        counters, sent = self.counters, pattern_payload(header.sequence, header.length)
        labels = self._layout.payload_bits(header, sent)
        counters.pattern_frames += 1
        counters.uncoded_bits += labels.size
        counters.uncoded_errors += int(np.count_nonzero(labels != (frame.demodulated.llr < 0)))
        counters.coded_bits += 8 * len(sent)
        counters.coded_errors += (int.from_bytes(sent, "big") ^ int.from_bytes(frame.payload, "big")).bit_count()
