# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver reports: each frame's figures, and the running counts."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

_NOT_FIGURES = ("packet", "packets", "estimates", "delay_doppler")


@dataclass(frozen=True)
class FrameReport:
    """One frame that the receiver found. A figure that was not measured is NaN.

    With several antennas, ``snr_db`` is the sum of the SNRs of those that were combined. The spreads and the map are
    means, weighted by those SNRs. The counts of tones and blanked samples are sums, and each level is the highest.

    Attributes:
        start: The frame's first sample in the stream.
        level_dbfs: Its mean power, in dB relative to full scale.
        carrier_offset_hz: The carrier offset, which includes the mean Doppler shift.
        clock_offset_ppm: The sample clock's offset, positive if the receiver's clock is faster. It is NaN until 32
            frames have come back to back.
        inverted: Whether the spectrum was inverted. The receiver has corrected that.
        snr_db: The estimated Es/N0.
        delay_spread_s: The RMS delay spread in seconds, which includes the tails of the pulse.
        doppler_spread_hz: The RMS Doppler spread.
        evm_db: The error of the equalised payload against the decided points, relative to the symbols' power.
        iterations: The detector's iterations.
        ldpc_iterations: The LDPC decoder's iterations, summed over all rounds.
        refinements: The rounds of decoder feedback.
        crc_ok: Whether the payload passed its CRC.
        sequence: The header's sequence number, or None if the header did not decode.
        modulation: The header's modulation, or None.
        code_rate: The header's code rate, or None.
        packet: The first packet that this frame completed, or None.
        estimates: The equalised payload symbols, ``(payload_symbols,)`` complex64. It is empty without a header.
        delay_doppler: The channel's power, ``(L+1, N)``, with zero Doppler in the column ``N // 2``.
        packet_start: The first sample of the frame in which ``packet`` began, or None.
        tones_removed: How many narrowband signals, steady or keyed, were subtracted.
        tone_hz: The frequency of the strongest of them, from the centre of the stream.
        tones_db: Their total power, relative to the signal's.
        samples_blanked: How many samples were set to 0 as impulses.
        iq_image_db: The power of the IQ image that was removed, relative to the signal's.
        carrier_leak_db: The power of the transmitter's carrier leak that was removed, relative to the signal's.
        packets: All packets that this frame completed. In air format 2 there may be many.
        antenna_snr_db: The estimated Es/N0 of each antenna. It is NaN for one that is silent.
        antenna_level_dbfs: The mean power of each antenna, likewise.
    """

    start: int
    level_dbfs: float
    carrier_offset_hz: float
    clock_offset_ppm: float
    inverted: bool
    snr_db: float
    delay_spread_s: float
    doppler_spread_hz: float
    evm_db: float
    iterations: int
    ldpc_iterations: int
    refinements: int
    crc_ok: bool
    sequence: int | None
    modulation: str | None
    code_rate: str | None
    packet: bytes | None = field(repr=False)
    estimates: np.ndarray = field(repr=False)
    delay_doppler: np.ndarray = field(repr=False)
    packet_start: int | None = None
    tones_removed: int = 0
    tone_hz: float = math.nan
    tones_db: float = math.nan
    samples_blanked: int = 0
    iq_image_db: float = math.nan
    carrier_leak_db: float = math.nan
    packets: tuple[bytes, ...] = field(default=(), repr=False)
    antenna_snr_db: tuple[float, ...] = ()
    antenna_level_dbfs: tuple[float, ...] = ()

    def figures(self) -> dict[str, Any]:
        """The numbers and names as a dictionary, without the packets and the arrays."""
        return {key: value for key, value in vars(self).items() if key not in _NOT_FIGURES}


@dataclass
class Counters:
    """A receiver's counts since it was made.

    Attributes:
        samples: Samples taken from each antenna.
        bad_samples: Samples of any antenna that were not finite or were above 1e15, and were replaced by 0.
        frames_found: Frames that the synchroniser found.
        frames_good: Frames that passed their CRC.
        frames_lost: Frames that failed their CRC, or whose sequence numbers were skipped.
        bad_headers: Frames whose header did not decode, or could not be used.
        other_versions: Those of them whose header was intact, but of another air format or an unknown mode.
        packets: Packets that arrived whole.
        packets_dropped: Packets that arrived only in part.
        pattern_frames: Test-pattern frames whose header decoded. The next four counts cover these.
        uncoded_bits: Bits at the detector's output.
        uncoded_errors: Errors among them.
        coded_bits: Bits at the decoder's output.
        coded_errors: Errors among them.
        retries_shed: Failed frames for which a live receiver had no time for a round of decoder feedback.
        frames_shed: Frames that a live receiver found, but had no time to decode or report.
        senders: Runs of sequence numbers: one for each transmitter, and one more each time that one restarts.
        frames_with_tones: Frames from which narrowband signals were subtracted.
        frames_with_impulses: Frames in which samples were blanked.
        frames_with_iq_image: Frames in which an IQ imbalance was corrected.
        frames_with_carrier_leak: Frames from which the transmitter's carrier leak was removed.
    """

    samples: int = 0
    bad_samples: int = 0
    frames_found: int = 0
    frames_good: int = 0
    frames_lost: int = 0
    bad_headers: int = 0
    other_versions: int = 0
    packets: int = 0
    packets_dropped: int = 0
    pattern_frames: int = 0
    uncoded_bits: int = 0
    uncoded_errors: int = 0
    coded_bits: int = 0
    coded_errors: int = 0
    retries_shed: int = 0
    frames_shed: int = 0
    senders: int = 0
    frames_with_tones: int = 0
    frames_with_impulses: int = 0
    frames_with_iq_image: int = 0
    frames_with_carrier_leak: int = 0

    def figures(self) -> dict[str, Any]:
        """The counts as a dictionary. Once a test pattern has come, it has ``uncoded_ber`` and ``coded_ber`` too."""
        figures = asdict(self)
        if self.coded_bits:
            figures["uncoded_ber"] = self.uncoded_errors / self.uncoded_bits
            figures["coded_ber"] = self.coded_errors / self.coded_bits
        return figures
