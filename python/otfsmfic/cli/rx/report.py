# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures that ``rx`` gives: its status line, notes and statistics."""

import math
import time
from typing import Any

import otfsmfic as otfs
from otfsmfic._units import hertz_text
from otfsmfic.air.profile import frame_seconds
from otfsmfic.cli.monitor import HOLD_STEPS, Figures, Rate, bit_rate_text
from otfsmfic.cli.rx.antenna_report import AntennaReport
from otfsmfic.cli.rx.figures import Mean, figure, or_null
from otfsmfic.cli.rx.output import Output
from otfsmfic.files.transfer import packet_frames

STATISTICS_VERSION = 1
_AVERAGED = ("snr_db", "evm_db", "level_dbfs", "carrier_offset_hz", "delay_spread_s", "doppler_spread_hz", "iterations")
_FRAME_COUNTS = ("frames_good", "frames_lost", "frames_shed", "retries_shed")


def _latest(known: float, new: float) -> float:
    return new if math.isfinite(new) else known


class Report:
    """It keeps only sums, so that memory does not grow with the stream. ``audio_carrier_hz`` is 0 for I and Q."""

    def __init__(
        self, profile: otfs.Profile, counters: otfs.Counters, output: Output, antennas: int, audio_carrier_hz: float
    ) -> None:
        self._audio_carrier_hz, self._frame_seconds = audio_carrier_hz, frame_seconds(profile)
        self._profile, self._counters, self._output = profile, counters, output
        self._means = {key: Mean() for key in _AVERAGED}
        self._recent_snr, self._antennas = Mean(), AntennaReport(antennas)
        self._rate = Rate(packet_frames(profile) * self._frame_seconds)
        self._held_snr: Figures = {}
        self._held_until = -math.inf
        self._has_headers = self._inverted = False
        self._clock_ppm = self._image_db = self._leak_db = math.nan
        self._strongest_tone = (-math.inf, 0.0)
        self._profile_note: list[str] = []

    def name_profile(self, name: str | None) -> None:
        """The built-in profile that was received, when none was given."""
        if name:
            self._profile, self._profile_note = otfs.Profile.load(name), [f"The profile is {name}."]

    def add_frame(self, frame: otfs.FrameReport) -> None:
        if frame.sequence is not None:
            for key, mean in self._means.items():
                mean.add(getattr(frame, key))
            self._recent_snr.add(frame.snr_db)
            self._antennas.add_frame(frame)
            self._has_headers, self._inverted = True, frame.inverted
            self._clock_ppm = _latest(self._clock_ppm, frame.clock_offset_ppm)
            self._image_db = _latest(self._image_db, frame.iq_image_db)
            self._leak_db = _latest(self._leak_db, frame.carrier_leak_db)
            if frame.tones_removed and math.isfinite(frame.tones_db):
                self._strongest_tone = max(self._strongest_tone, (frame.tones_db, frame.tone_hz))

    def statistics(self) -> dict[str, Any]:
        return {
            "format": "gr-otfsmfic-rx",
            "version": STATISTICS_VERSION,
            "software": otfs.__version__,
            "profile": vars(self._profile),
            "counters": self._counters.figures(),
            "means": {key: or_null(mean.value) for key, mean in self._means.items() if self._has_headers},
            "clock_offset_ppm": or_null(self._clock_ppm),
            "inverted": self._inverted,
            **self._antennas.statistics(),
            **self._output.statistics(),
        }

    def figures(self) -> Figures:
        """For ``--json-lines``. The SNR and the rate are the means since the last call."""
        snr_db, self._recent_snr, of_output = self._recent_snr.value, Mean(), self._output.figures()
        snr, now = {"snr_db": or_null(snr_db), **self._antennas.figures()}, time.monotonic()
        if snr["snr_db"] is not None:  # a frame may last longer than the time between calls
            self._held_snr, self._held_until = snr, now + HOLD_STEPS * self._frame_seconds
        return {
            "stream_seconds": self._counters.samples / self._profile.sample_rate,
            **(self._held_snr if now < self._held_until else snr),
            **{key: getattr(self._counters, key) for key in _FRAME_COUNTS},
            **of_output,
            "bits_per_second": 8 * self._rate.update(of_output["bytes"]),
        }

    def status(self, recent: Figures | None = None) -> str:
        """With ``recent``, it has the SNR and the rate of those ``figures``. Without, it has the mean SNR."""
        counters, snr_db = self._counters, self._means["snr_db"].value if recent is None else recent["snr_db"]
        parts = [f"{counters.samples / self._profile.sample_rate:.1f} s", f"{counters.frames_good} frames good"]
        snr = "" if snr_db is None else figure("SNR {:.1f} dB", snr_db)
        parts += [f"{counters.frames_lost} lost", snr and snr + self._antennas.status(recent)]
        if counters.retries_shed or counters.frames_shed:
            parts.append(f"{counters.retries_shed} retries and {counters.frames_shed} frames shed")
        if counters.coded_bits:
            parts.append("uncoded BER {uncoded_ber:.2e}, coded BER {coded_ber:.2e}".format(**counters.figures()))
        rate = [bit_rate_text(recent["bits_per_second"])] if recent and self._output.started else []
        return ", ".join(filter(None, parts + self._output.status() + rate))

    def _removals(self) -> list[str]:
        counters, (level, hz) = self._counters, self._strongest_tone
        place = hertz_text(self._audio_carrier_hz + hz) if self._audio_carrier_hz else hertz_text(hz, "+")
        kinds = [
            (counters.frames_with_tones, "tones" + figure(f" (up to {{:+.0f}} dB, at {place})", level)),
            (counters.frames_with_impulses, "impulses"),
            (counters.frames_with_iq_image, "an IQ image" + figure(" ({:.0f} dB)", self._image_db)),
            (
                counters.frames_with_carrier_leak,
                "the transmitter's carrier leak" + figure(" ({:.0f} dB)", self._leak_db),
            ),
        ]
        if self._audio_carrier_hz:  # audio has no IQ mixer, so the other two are fitted to distortion
            del kinds[2:]
        # Rare removals are false alarms on the signal's own peaks.
        least = 0.01 * counters.frames_found
        return [f"Removed {what} from {count} frames." for count, what in kinds if count > least]

    def notes(self) -> list[str]:
        counters, notes = self._counters, list(self._profile_note)
        # Without a good frame, these may be artefacts of a signal that is mistuned or distorted.
        if counters.frames_good or counters.pattern_frames:
            cause = "the other sideband" if self._audio_carrier_hz else "I and Q swapped"
            notes += [f"The spectrum was inverted ({cause}), and this was corrected."] * self._inverted
            notes += self._removals()
        if counters.senders > 1:
            notes.append(f"{counters.senders} senders were received, or one that restarted.")
        if counters.bad_samples:
            notes.append(f"{counters.bad_samples} samples were not finite or were far too large.")
        return notes + self._output.notes()

    def warnings(self) -> list[str]:
        """As ``notes``, but ``--quiet`` does not hide them."""
        # Stereo often has one channel unused, and two microphones are rarely at the same distance.
        return ([] if self._audio_carrier_hz else self._antennas.warnings()) + self._output.warnings()
