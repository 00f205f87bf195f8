"""What the receiver reports: each frame's figures, the packets, and the running counts."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from otfsmfic.air.coding.header import SEQUENCE_MODULUS, Header
from otfsmfic.air.layout import Layout
from otfsmfic.air.packets import Reassembler, pattern_payload
from otfsmfic.receive.decoder import DecodedFrame
from otfsmfic.receive.estimator import ChannelInfo
from otfsmfic.receive.synchroniser import SyncInfo


@dataclass(frozen=True)
class FrameReport:
    """One frame that the receiver found. The header's fields are None if it did not decode."""

    start: int  #: its first sample in the stream
    level_dbfs: float
    carrier_offset_hz: float  #: with the mean Doppler shift
    clock_offset_ppm: float  #: positive if the receiver's runs fast; NaN until 32 frames came back to back
    inverted: bool  #: the spectrum was inverted, and has been put right
    snr_db: float
    delay_spread_s: float  #: RMS, with the pulse's tails
    doppler_spread_hz: float  #: RMS
    evm_db: float  #: of the equalised payload against the nearest points
    iterations: int  #: of the detector
    ldpc_iterations: int
    refinements: int
    crc_ok: bool
    sequence: int | None
    modulation: str | None
    code_rate: str | None
    packet: bytes | None = field(repr=False)  #: the packet that this frame completed
    estimates: np.ndarray = field(repr=False)  #: the equalised payload symbols
    delay_doppler: np.ndarray = field(repr=False)  #: (L+1, N) channel power, zero Doppler at N // 2

    def figures(self) -> dict[str, Any]:
        """The plain numbers and names, without the packet and the arrays."""
        return {key: value for key, value in vars(self).items() if key not in ("packet", "estimates", "delay_doppler")}


@dataclass
class Counters:
    samples: int = 0
    bad_samples: int = 0  #: not finite, or absurdly large
    frames_found: int = 0
    frames_good: int = 0
    frames_lost: int = 0  #: failed their CRC, or were skipped in the sequence numbers
    bad_headers: int = 0
    other_versions: int = 0  #: headers of an air format that this release does not know
    packets: int = 0
    packets_dropped: int = 0  #: arrived only in part
    pattern_frames: int = 0  #: test-pattern frames whose header decoded, which the counts below cover
    uncoded_bits: int = 0
    uncoded_errors: int = 0  #: at the detector's output
    coded_bits: int = 0
    coded_errors: int = 0  #: at the decoder's output
    retries_shed: int = 0  #: failed frames that a live receiver had no time to try again
    frames_shed: int = 0  #: frames found that it had no time for at all, and did not report

    def figures(self) -> dict[str, Any]:
        """The counts, with ``uncoded_ber`` and ``coded_ber`` once a test pattern has come."""
        figures = asdict(self)
        if self.coded_bits:
            figures["uncoded_ber"] = self.uncoded_errors / self.uncoded_bits
            figures["coded_ber"] = self.coded_errors / self.coded_bits
        return figures


class Tally:
    """The last stage. Only this one knows the test pattern, and it sees a frame after all decisions."""

    def __init__(self, layout: Layout) -> None:
        self.counters = Counters()
        self._layout, self._reassembler = layout, Reassembler()
        self._expected: int | None = None

    def add(self, sync: SyncInfo, channel: ChannelInfo, delay_doppler: np.ndarray, frame: DecodedFrame) -> FrameReport:
        demodulated, header = frame.demodulated, frame.demodulated.header
        self.counters.frames_found += 1
        self.counters.bad_headers += header is None
        self.counters.other_versions += demodulated.other_version
        self.counters.retries_shed += frame.retry_shed
        return FrameReport(
            start=sync.start,
            level_dbfs=sync.level_dbfs,
            carrier_offset_hz=sync.carrier_offset_hz,
            clock_offset_ppm=sync.clock_offset_ppm,
            inverted=sync.inverted,
            snr_db=channel.snr_db,
            delay_spread_s=channel.delay_spread_s,
            doppler_spread_hz=channel.doppler_spread_hz,
            evm_db=demodulated.evm_db,
            iterations=demodulated.iterations,
            ldpc_iterations=frame.ldpc_iterations,
            refinements=frame.refinements,
            crc_ok=frame.crc_ok,
            sequence=header.sequence if header else None,
            modulation=header.modulation if header else None,
            code_rate=header.code_rate if header else None,
            packet=self._account(header, frame) if header else None,
            estimates=demodulated.estimates,
            delay_doppler=delay_doppler,
        )

    def add_shed(self) -> None:
        self.counters.frames_found += 1
        self.counters.frames_shed += 1

    def _account(self, header: Header, frame: DecodedFrame) -> bytes | None:
        counters = self.counters
        skipped = 0 if self._expected is None else (header.sequence - self._expected) % SEQUENCE_MODULUS
        if header.sequence and skipped < SEQUENCE_MODULUS // 2:  # else the transmitter has started again
            counters.frames_lost += skipped
        self._expected = header.sequence + 1
        counters.frames_good += frame.crc_ok
        counters.frames_lost += not frame.crc_ok
        if header.test_pattern:
            self._measure(header, frame)
        if header.test_pattern or not frame.crc_ok:
            return None
        packet = self._reassembler.add(header, frame.payload)
        counters.packets += packet is not None
        counters.packets_dropped = self._reassembler.dropped
        return packet

    def _measure(self, header: Header, frame: DecodedFrame) -> None:
        counters, sent = self.counters, pattern_payload(header.sequence, header.length)
        labels = self._layout.payload_bits(header, sent)
        counters.pattern_frames += 1
        counters.uncoded_bits += labels.size
        counters.uncoded_errors += int(np.count_nonzero(labels != (frame.demodulated.llr < 0)))
        counters.coded_bits += 8 * len(sent)
        counters.coded_errors += (int.from_bytes(sent, "big") ^ int.from_bytes(frame.payload, "big")).bit_count()
