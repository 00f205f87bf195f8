# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``rx`` tells the user."""

import math
from typing import Any

import numpy as np

import otfsmfic as otfs
from otfsmfic.cli.rx.spectrum import SpectrumSurvey
from otfsmfic.files.transfer import FileAssembler
from otfsmfic.receive.synchroniser import MAX_OFFSET

STATISTICS_VERSION = 1
_AVERAGED = ("snr_db", "evm_db", "level_dbfs", "carrier_offset_hz", "delay_spread_s", "doppler_spread_hz", "iterations")
_RANGES_SHOWN = 20
_CLIPPED = 0.02  # a signal is clipped if this share of its I and Q values is at the peak


def _latest(known: float, new: float) -> float:
    return known if math.isnan(new) else new


class Report:
    """It keeps only sums, so that memory does not grow with the stream."""

    def __init__(
        self, profile: otfs.Profile, counters: otfs.Counters, file: FileAssembler, sample_rate: float, offset: float
    ) -> None:
        """``sample_rate`` is that of the input, in which the signal is expected at ``offset`` Hz."""
        self._profile, self.counters, self.file = profile, counters, file
        self._sample_rate, self._offset, self._survey = sample_rate, offset, SpectrumSurvey(sample_rate)
        self._sums, self._frames, self._failed = np.zeros(len(_AVERAGED)), 0, 0
        self._clock_ppm, self._inverted, self._peak, self._clipped = math.nan, False, 0.0, False
        self._strongest_tone = (-math.inf, 0.0)
        self._image_db = self._leak_db = math.nan
        self._profile_note: list[str] = []
        self.timed_out_after: float | None = None  # seconds

    def name_profile(self, name: str | None) -> None:
        """The built-in profile that was received, when none was given."""
        if name:
            self._profile, self._profile_note = otfs.Profile.load(name), [f"The profile is {name}."]

    def add_samples(self, samples: np.ndarray) -> None:
        if not self.counters.frames_good and samples.size:
            sizes = abs(samples.view(np.float32))
            peak = float(np.fmax.reduce(sizes, initial=0))
            self._peak = max(self._peak, peak)
            self._clipped |= sizes.size > 1000 and float(np.mean(sizes > 0.99 * peak)) > _CLIPPED
            self._survey.add(samples)

    def add_frame(self, frame: otfs.FrameReport) -> None:
        is_cut = frame.start + self._profile.frame_samples > self.counters.samples
        self._failed += not (frame.crc_ok or is_cut)
        if frame.sequence is not None:
            self._sums += [getattr(frame, key) for key in _AVERAGED]
            self._frames, self._inverted = self._frames + 1, frame.inverted
            self._clock_ppm = _latest(self._clock_ppm, frame.clock_offset_ppm)
            self._image_db = _latest(self._image_db, frame.iq_image_db)
            self._leak_db = _latest(self._leak_db, frame.carrier_leak_db)
            if frame.tones_removed:
                self._strongest_tone = max(self._strongest_tone, (frame.tones_db, frame.tone_hz))

    def statistics(self) -> dict[str, Any]:
        file = self.file
        return {
            "format": "gr-otfsmfic-rx",
            "version": STATISTICS_VERSION,
            "software": otfs.__version__,
            "profile": vars(self._profile),
            "counters": self.counters.figures(),
            "means": dict(zip(_AVERAGED, self._sums / self._frames, strict=True)) if self._frames else {},
            "clock_offset_ppm": None if math.isnan(self._clock_ppm) else self._clock_ppm,
            "inverted": self._inverted,
            "file": {"whole": file.whole, "size": file.file.size, "received": file.received, "missing": file.missing},
        }

    def status(self) -> str:
        counters, file = self.counters, self.file
        parts = [f"{counters.samples / self._profile.sample_rate:.1f} s", f"{counters.frames_good} frames good"]
        parts += [f"{counters.frames_lost} lost"] + [f"SNR {self._sums[0] / max(self._frames, 1):.1f} dB"] * bool(
            self._frames
        )
        if counters.retries_shed or counters.frames_shed:
            parts.append(f"{counters.retries_shed} retries and {counters.frames_shed} frames shed")
        if counters.coded_bits:
            parts.append("uncoded BER {uncoded_ber:.2e}, coded BER {coded_ber:.2e}".format(**counters.figures()))
        if file.started:
            parts.append(f"{file.received} of {'?' if file.file.size is None else file.file.size} bytes")
        return ", ".join(parts)

    def _removals(self) -> list[str]:
        counters, (level, hz) = self.counters, self._strongest_tone
        kinds = [
            (counters.frames_with_tones, f"tones (up to {level:+.0f} dB, at {hz / 1e3:+.0f} kHz)"),
            (counters.frames_with_impulses, "impulses"),
            (counters.frames_with_iq_image, f"an IQ image ({self._image_db:.0f} dB)"),
            (counters.frames_with_carrier_leak, f"the transmitter's carrier leak ({self._leak_db:.0f} dB)"),
        ]
        # Rare removals are false alarms on the signal's own peaks.
        least = 0.01 * counters.frames_found
        return [f"Removed {what} from {count} frames." for count, what in kinds if count > least and self._frames]

    def notes(self) -> list[str]:
        notes = [
            "The spectrum was inverted (I and Q swapped), and this was corrected."
        ] * self._inverted + self._removals()
        if self.counters.senders > 1:
            notes.append(f"{self.counters.senders} senders were received, or one that restarted.")
        if self.counters.bad_samples:
            notes.append(f"{self.counters.bad_samples} samples were not finite or were far too large.")
        if self.file.ignored:
            notes.append(f"{self.file.ignored} packets were not part of the first file received, and were ignored.")
        return self._profile_note + notes

    def failure(self, wanted_pattern: bool) -> str:
        waited = "" if self.timed_out_after is None else f"No good frame came for {self.timed_out_after:g} s. "
        return waited + self._failure(wanted_pattern)

    def _failure(self, wanted_pattern: bool) -> str:
        counters = self.counters
        if wanted_pattern and self._frames:
            return "These frames are not the test pattern. Leave out --test-pattern to receive a file."
        if self.file.started:
            ranges = [f"{start}-{'end' if end is None else end - 1}" for start, end in self.file.missing]
            more = f" and {len(ranges) - _RANGES_SHOWN} more ranges (see --json)" * (len(ranges) > _RANGES_SHOWN)
            return f"The file is not whole. Missing bytes: {', '.join(ranges[:_RANGES_SHOWN])}{more}\n{self._loss()}"
        if counters.pattern_frames:
            return "This is the test pattern, not a file. Give --test-pattern to measure it."
        if counters.other_versions:
            return "The frames are in a newer air format. Update gr-otfsmfic."
        if counters.packets:
            return "Packets were received, but they were not from 'gr-otfsmfic tx FILE'."
        if self._frames or counters.frames_shed:
            return f"Frames were received, but no whole packet. {self._loss()}"
        lines = ["No frame was decoded. Likely causes:", *(f"- {cause}" for cause in self._causes())]
        if not counters.bad_samples and (findings := self._survey.findings(self._profile, self._offset)):
            lines += [f"At {self._sample_rate / 1e6:g} MS/s, the spectrum shows:", *(f"- {each}" for each in findings)]
        return "\n".join(lines)

    def _loss(self) -> str:
        """Why some frames of a transmission are missing."""
        counters = self.counters
        if counters.frames_shed:
            return "Frames arrived faster than this computer decodes them. See 'gr-otfsmfic doctor', or record them."
        if self._failed and self._clipped:
            return "The signal is clipped: lower the gain."
        if self._failed:
            signal = f"The signal is weak or distorted (SNR {self._sums[0] / self._frames:.1f} dB), or has gaps"
            return f"{self._failed} frames failed. {signal}: send with a slower --profile, or with --redundancy."
        if counters.frames_lost > self._frames - counters.frames_good:
            return "The received frames had no errors, but the samples have gaps, as after an overflow."
        return "The received frames had no errors, but the samples began too late or ended too early."

    def _causes(self) -> list[str]:
        counters, profile = self.counters, self._profile
        if counters.samples < profile.frame_samples:
            return [f"there were only {counters.samples} samples, and a frame has {profile.frame_samples}"]
        if not self._peak:
            return ["every sample is zero"]
        if counters.bad_samples:
            return ["the samples are not in the format assumed: give --format"]
        if counters.bad_headers > 2:
            return [f"{counters.bad_headers} headers failed: the signal is too weak, or it has another --profile"]
        return ["the signal is clipped: lower the gain"] * self._clipped + [
            f"the sample rate is not {self._sample_rate:.0f}: give --sample-rate",
            "the transmitter uses another grid, symbol rate or max_delay: give its --profile",
            f"the carrier is over {MAX_OFFSET * profile.symbol_rate / 1e3:.3g} kHz off: give --frequency or --offset",
            f"the signal is absent or too weak (the peak is {self._peak:.3g} of full scale)",
            "the samples are in another format: give --format",
        ]
