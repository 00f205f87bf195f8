# SPDX-License-Identifier: GPL-3.0-or-later
"""Explains why frames were lost, or why none was decoded."""

import math

import numpy as np

import otfsmfic as otfs
from otfsmfic._units import hertz_text, sample_rate_text
from otfsmfic.air.coding.header import CODE_RATES
from otfsmfic.air.profile import band_hz
from otfsmfic.cli.rx.antenna_report import antenna_name
from otfsmfic.cli.rx.figures import Mean, figure
from otfsmfic.cli.rx.source import Source
from otfsmfic.cli.rx.spectrum import Signal, SpectrumSurvey
from otfsmfic.receive.synchroniser import MAX_OFFSET
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

CUT_SHORT = "The received frames had no errors, but the samples began too late or ended too early."
FALSE_ALARMS = 3  # noise alone can give a receiver a few bad headers
# The thresholds are tuned.
_CLIPPED = 0.02  # a signal is clipped if this share of its I and Q values is at the peak
WRONG_FORMAT = 0.01  # integers that are read as floats give at least this share of bad samples
_WIDTHS = (0.7, 1.25)  # of the profile's band, between which a signal in fading and noise may be ours
_EDGE = 0.4  # of the sample rate. A radio's filter may cut off a signal that reaches this far from the centre.
_MARGIN_DB = 12  # over the Shannon limit. Noise alone then loses almost no frame.
_STRONG_DB = 15  # above the noise floor. Noise alone then loses almost no header.


def _is_clipped(sizes: np.ndarray, peak: float) -> bool:
    """A tone also stays near its peak, but not at it. And a faint signal in integers has only a few values."""
    at_peak, near_peak = (np.count_nonzero(sizes > share * peak) for share in (0.99, 0.96))
    is_piled_up = at_peak > _CLIPPED * sizes.size and at_peak > 2 * (near_peak - at_peak)
    return sizes.size > 1000 and is_piled_up and (peak > 0.9 or np.unique(sizes[:: sizes.size // 1000]).size > 8)


def _ample_snr_db(modulation: str, code_rate: str) -> float:
    return 10 * math.log10(2 ** (BITS_PER_SYMBOL[modulation] * CODE_RATES[code_rate]) - 1) + _MARGIN_DB


class Diagnosis:
    """``sample_rate`` is that of the source. The samples are examined until the first good frame."""

    def __init__(self, profile: otfs.Profile, counters: otfs.Counters, sample_rate: float, source: Source) -> None:
        self._profile, self._counters, self._sample_rate, self._source = profile, counters, sample_rate, source
        self._band, self._capture_range = band_hz(profile), MAX_OFFSET * profile.symbol_rate
        self._surveys = [SpectrumSurvey(sample_rate) for _ in range(source.recording.antennas)]
        self._peaks, self._clipped = [0.0] * len(self._surveys), False
        self._headers = self._bad_headers = self._bad_payloads = 0
        self._carrier_offset, self._snr, self._bad_header_snr = Mean(), Mean(), Mean()
        self._ample_snr_db = math.inf
        self.alerts: list[str] = []  # faults of the input that the user should hear of at once

    @property
    def has_headers(self) -> bool:
        return self._headers > 0

    def add_samples(self, samples: np.ndarray) -> None:
        if self._counters.frames_good or not samples.size:
            return
        for antenna, row in enumerate(np.atleast_2d(samples)):
            sizes = abs(row.view(np.float32))
            if not math.isfinite(peak := float(sizes.max())):
                peak = float(sizes.max(initial=0, where=np.isfinite(sizes)))
            self._peaks[antenna] = max(self._peaks[antenna], peak)
            self._clipped = self._clipped or bool(_is_clipped(sizes, peak))
            self._surveys[antenna].add(row)

    @property
    def _peak(self) -> float:
        return max(self._peaks)

    def _signals(self) -> list[Signal]:
        """Of the antenna that shows the most. A sum of the spectra would let a noisy antenna hide the signal."""
        return max(
            (survey.signals() for survey in self._surveys),
            key=lambda signals: max(((self._has_our_width(each), each.height_db) for each in signals), default=()),
        )

    def add_frame(self, frame: otfs.FrameReport) -> None:
        is_cut = frame.start + self._profile.frame_samples > self._counters.samples
        if frame.modulation and frame.code_rate:
            self._headers += 1
            self._ample_snr_db = _ample_snr_db(frame.modulation, frame.code_rate)
            self._carrier_offset.add(-frame.carrier_offset_hz if frame.inverted else frame.carrier_offset_hz)
            self._snr.add(frame.snr_db)
            self._bad_payloads += not (frame.crc_ok or is_cut)
        elif not is_cut:
            self._bad_headers += 1
            self._bad_header_snr.add(frame.snr_db)

    def loss(self) -> str | None:
        """Why some frames of a transmission are missing. None if there is no sign that any were lost."""
        counters = self._counters
        if counters.frames_shed:
            return "Frames arrived faster than this computer decodes them. See 'gr-otfsmfic doctor', or record them."
        if (centre := self.mistuned_at()) is not None:
            return f"The receiver is mistuned, because {self._mistuning(centre)}"
        skipped = counters.frames_lost - (self._headers - counters.frames_good)
        # A bad header is a false alarm, unless a frame is missing or there are many.
        failed = self._bad_payloads + self._bad_headers * (skipped > 0 or self._bad_headers >= FALSE_ALARMS)
        if failed:
            return (
                "The signal is clipped: lower the gain."
                if self._clipped
                else f"{failed} frames failed. {self._fault()}"
            )
        if skipped > 0:
            return "The received frames had no errors, but the samples have gaps, as after an overflow."
        return None

    def _fault(self) -> str:
        snr_db = (self._snr if self.has_headers else self._bad_header_snr).value
        remedy = "send with a slower --profile, or with --redundancy."
        # The measured SNR counts distortion as noise. The spectrum does not, but it is examined only at the start.
        height_db = -math.inf if self._counters.frames_good else self._tuned_height_db()
        if snr_db > self._ample_snr_db or height_db > max(self._ample_snr_db, snr_db + _MARGIN_DB):
            return (
                f"The signal is strong ({np.fmax(snr_db, height_db):.0f} dB above the noise), so look for gaps in the "
                f"samples, interference, deep fades, long echoes, high Doppler or an inexact --sample-rate. Or {remedy}"
            )
        return f"The signal is weak or distorted{figure(' (SNR {:.1f} dB)', snr_db)}, or has gaps: {remedy}"

    def _has_our_width(self, signal: Signal) -> bool:
        return _WIDTHS[0] < signal.width / self._band < _WIDTHS[1]

    def _distance(self, signal: Signal) -> float:
        return abs(signal.centre - self._source.offset)

    def _tuned_height_db(self) -> float:
        """Of the wide signal to which the receiver is tuned."""
        wide = (signal for signal in self._signals() if signal.width > self._band / 8)
        return max((each.height_db for each in wide if self._distance(each) < each.width / 2), default=-math.inf)

    def width_error(self) -> float:
        """How far the width of the strongest signal is from this profile's, as a share of that."""
        return next((abs(signal.width / self._band - 1) for signal in self._signals()), math.inf)

    def mistuned_at(self) -> float | None:
        """The signal's centre in the source in Hz, if that is beyond the synchroniser's capture range."""
        if abs(self._carrier_offset.value) > self._capture_range:
            return self._source.offset + self._carrier_offset.value
        nearest = min(filter(self._has_our_width, self._signals()), key=self._distance, default=None)
        reach = self._band if self.has_headers else math.inf  # headers come only from a signal that overlaps our band
        return nearest.centre if nearest and self._capture_range < self._distance(nearest) < reach else None

    def _mistuning(self, centre: float) -> str:
        error = centre - self._source.offset
        is_narrow = self._capture_range < 1e4  # then whole kHz are too coarse
        if self._source.frequency is not None:
            remedy = f"try --frequency {(self._source.frequency + error) / 1e6:.{5 if is_narrow else 3}f}M"
        elif abs(centre) <= (self._sample_rate - self._band) / 2:
            remedy = f"try --offset {centre:.0f}" if is_narrow else f"try --offset {centre / 1e3:.0f}k"
        else:
            way = "higher" if centre > 0 else "lower"
            remedy = f"record it again with the centre {hertz_text(abs(centre))} {way}, or at a higher sample rate"
        return (
            f"the carrier is {hertz_text(abs(error))} off, and the limit is {hertz_text(self._capture_range)}: {remedy}"
        )

    def causes(self) -> list[str]:
        """The likely reasons why no header was decoded."""
        counters, profile = self._counters, self._profile
        if counters.samples < profile.frame_samples:
            return [f"there were only {counters.samples} samples, and a frame has {profile.frame_samples}"]
        if counters.bad_samples > WRONG_FORMAT * counters.samples:
            return ["the samples are not in the format assumed: give --format"]
        if not self._peak:
            return ["every sample is zero"]
        if (centre := self.mistuned_at()) is not None:
            return [self._mistuning(centre)]
        causes = ["the signal is clipped: lower the gain"] * self._clipped
        causes += [f"{antenna_name(index)} gives only zeros" for index, peak in enumerate(self._peaks) if not peak]
        if self._source.is_assumed_interleaved:
            causes.append(f"the samples are not those of {len(self._peaks)} interleaved antennas: check --antennas")
        may_be_weak = self._tuned_height_db() < _STRONG_DB and not self._clipped
        rate = f"the sample rate is not {self._sample_rate:.0f}: give --sample-rate"
        if counters.bad_headers >= FALSE_ALARMS and may_be_weak:
            return [f"{counters.bad_headers} headers failed: the signal is too weak, or it has another --profile"]
        may_be_elsewhere = not any(map(self._has_our_width, self._signals()))
        tune = "--frequency or --offset" if self._source.frequency is None else "the right --frequency"
        causes += [rate, "the transmitter uses another grid, symbol rate or max_delay: give its --profile"]
        causes += [f"the carrier is over {hertz_text(self._capture_range)} off: give {tune}"] * may_be_elsewhere
        causes += [f"the signal is absent or too weak (the peak is {self._peak:.3g} of full scale)"] * may_be_weak
        if self._source.recording.audio_channels == 1 and self._source.sample_rate is None:
            causes.append("the samples are real audio: give their --sample-rate")
        return causes + ["the samples are in another format: give --format"] * (self._source.frequency is None)

    def spectrum(self) -> list[str]:
        """Lines that describe the source's spectrum."""
        if self._counters.bad_samples or not self._peak or self._counters.samples < self._profile.frame_samples:
            return []
        flat = "only a flat floor: noise, samples in another format, or a signal that fills the whole band"
        findings = [self._finding(signal) for signal in self._signals()] or [flat]
        return [f"At {sample_rate_text(self._sample_rate)}, the spectrum shows:", *(f"- {each}" for each in findings)]

    def _finding(self, signal: Signal) -> str:
        place = f"{'+' if signal.centre > 0 else ''}{hertz_text(signal.centre)}"
        line = f"a signal {hertz_text(signal.width)} wide at {place}, {signal.height_db:.0f} dB above the noise floor"
        if self._has_our_width(signal):
            return f"{line}. That is this profile's width"
        if signal.width < self._band / 8:
            return line
        if signal.width < self._band and abs(signal.centre) + signal.width / 2 > _EDGE * self._sample_rate:
            return f"{line}. It reaches the edge of the band, and may be cut off there: tune the radio towards it"
        rate = self._sample_rate * self._band / signal.width
        near = f"{rate / 1e6:.2g}M" if rate >= 1e5 else f"{rate / 1e3:.2g}k"
        advice = f"if this is its signal, --sample-rate is near {near}"
        return f"{line}. This profile is {hertz_text(self._band)} wide: {advice}"
