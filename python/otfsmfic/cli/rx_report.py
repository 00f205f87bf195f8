"""What ``rx`` tells the user."""

import math
from typing import Any

import numpy as np

import otfsmfic as otfs
from otfsmfic.files.transfer import FileAssembler

STATISTICS_VERSION = 1
_AVERAGED = ("snr_db", "evm_db", "level_dbfs", "carrier_offset_hz", "delay_spread_s", "doppler_spread_hz", "iterations")
_RANGES_SHOWN = 20


class Report:
    """Sums only, so that memory does not grow with the stream."""

    def __init__(self, profile: otfs.Profile, counters: otfs.Counters, file: FileAssembler) -> None:
        self._profile, self._counters, self._file = profile, counters, file
        self._sums, self._frames = np.zeros(len(_AVERAGED)), 0
        self._clock_ppm, self._inverted, self._peak = math.nan, False, 0.0

    def add_samples(self, samples: np.ndarray) -> None:
        if not self._counters.frames_found:
            self._peak = max(self._peak, float(np.fmax.reduce(abs(samples.view(np.float32)), initial=0)))

    def add_frame(self, frame: otfs.FrameReport) -> None:
        if frame.sequence is not None:
            self._sums += [getattr(frame, key) for key in _AVERAGED]
            self._frames, self._inverted = self._frames + 1, frame.inverted
            self._clock_ppm = self._clock_ppm if math.isnan(frame.clock_offset_ppm) else frame.clock_offset_ppm

    def statistics(self) -> dict[str, Any]:
        file = self._file
        return {
            "format": "gr-otfsmfic-rx",
            "version": STATISTICS_VERSION,
            "software": otfs.__version__,
            "profile": vars(self._profile),
            "counters": self._counters.figures(),
            "means": dict(zip(_AVERAGED, self._sums / self._frames, strict=True)) if self._frames else {},
            "clock_offset_ppm": None if math.isnan(self._clock_ppm) else self._clock_ppm,
            "inverted": self._inverted,
            "file": {"whole": file.whole, "size": file.size, "received": file.received, "missing": file.missing},
        }

    def status(self) -> str:
        counters, file = self._counters, self._file
        parts = [f"{counters.samples / self._profile.sample_rate:.1f} s", f"{counters.frames_good} frames good"]
        parts += [f"{counters.frames_lost} lost"] + [f"SNR {self._sums[0] / max(self._frames, 1):.1f} dB"] * bool(
            self._frames
        )
        if counters.retries_shed or counters.frames_shed:
            parts.append(f"{counters.retries_shed} retries and {counters.frames_shed} frames shed")
        if counters.coded_bits:
            parts.append("uncoded BER {uncoded_ber:.2e}, coded BER {coded_ber:.2e}".format(**counters.figures()))
        if file.started:
            parts.append(f"{file.received} of {'?' if file.size is None else file.size} bytes")
        return ", ".join(parts)

    def notes(self) -> list[str]:
        notes = ["The spectrum was inverted (I and Q swapped), and was put right."] * self._inverted
        if self._counters.bad_samples:
            notes.append(f"{self._counters.bad_samples} samples were not finite or were absurdly large.")
        if self._file.ignored:
            notes.append(f"{self._file.ignored} packets were not part of the first file heard, and were ignored.")
        return notes

    def failure(self) -> str:
        counters = self._counters
        if self._file.started:
            ranges = [f"{start}-{'end' if end is None else end - 1}" for start, end in self._file.missing]
            more = f" and {len(ranges) - _RANGES_SHOWN} more ranges (see --json)" * (len(ranges) > _RANGES_SHOWN)
            return f"The file is not whole. Missing bytes: {', '.join(ranges[:_RANGES_SHOWN])}{more}"
        if counters.pattern_frames:
            return "This is the test pattern, not a file. Give --test-pattern to measure it."
        if counters.other_versions:
            return "The frames are in a newer air format. Update gr-otfsmfic."
        if counters.packets:
            return "Packets came, but they were not from 'gr-otfsmfic tx FILE'."
        if counters.frames_shed:
            return "Frames came faster than this computer decodes them. See 'gr-otfsmfic doctor', or record them."
        if self._frames:
            return "Frames came, but no whole packet. The signal is weak or distorted: send with --profile robust."
        return "No frame was decoded. Likely causes:\n" + "\n".join(f"- {cause}" for cause in self._causes())

    def _causes(self) -> list[str]:
        counters, profile = self._counters, self._profile
        if counters.samples < profile.frame_samples:
            return [f"there were only {counters.samples} samples, and a frame has {profile.frame_samples}"]
        if not self._peak:
            return ["every sample is zero"]
        if counters.bad_samples:
            return ["the samples are not in the format assumed: give --format"]
        return [
            f"the sample rate is not {profile.sample_rate:.0f}, or not what the file says: give --sample-rate",
            "the sender uses another grid, symbol rate or max_delay: give its --profile",
            f"the carrier is more than {profile.symbol_rate / 16:.0f} Hz from the centre",
            f"the signal is absent, too weak or clipped (its peak is {self._peak:.3g} of full scale)",
            "the samples are in another format: give --format",
        ]
