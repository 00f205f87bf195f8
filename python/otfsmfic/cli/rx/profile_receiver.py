# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives one profile's frames from the source's samples."""

from collections.abc import Iterator

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.audio import AUDIO_RATE, with_carrier_moved
from otfsmfic.air.resample import converted, rate_ratio, resampled, shifted
from otfsmfic.cli.radio_options import checked_offset
from otfsmfic.cli.rx.audio_diagnosis import AudioDiagnosis
from otfsmfic.cli.rx.candidates import built_in_like
from otfsmfic.cli.rx.diagnosis import Diagnosis
from otfsmfic.cli.rx.figures import figure
from otfsmfic.cli.rx.output import Output
from otfsmfic.cli.rx.readings import Reading
from otfsmfic.cli.rx.report import Report
from otfsmfic.receive.pipeline import Pipeline


def _taken_from(waiting: list[np.ndarray]) -> Iterator[np.ndarray]:
    """The resampler asks for one chunk for each that it gives. So the list is empty only at the end of the stream."""
    while waiting:
        yield waiting.pop()


class ProfileReceiver:
    """Tunes and resamples for ``pipeline``, gives its packets to ``output``, and keeps ``report`` and ``diagnosis``.

    With ``annotate``, ``annotations`` lists each frame's first sample and length in the source, a label and a comment.
    """

    def __init__(self, pipeline: Pipeline, reading: Reading, output: Output, annotate: bool) -> None:
        self.pipeline, self._output, self._annotate, profile = pipeline, output, annotate, pipeline.profile
        self.reading, source = reading, reading.source
        usual_rate = AUDIO_RATE if reading.is_audio else profile.sample_rate
        rate = usual_rate if source.sample_rate is None else source.sample_rate
        self._waiting: list[np.ndarray] = []
        chunks, audio_carrier_hz = _taken_from(self._waiting), 0.0
        if reading.is_audio:
            from_audio = otfs.FromAudio(with_carrier_moved(profile, source.offset), rate)
            self._samples, audio_carrier_hz = converted(chunks, from_audio), from_audio.profile.audio_carrier_hz
        else:
            ratio, cycles = rate_ratio(profile, rate), checked_offset(source.offset, profile, rate)
            self._samples = resampled(shifted(chunks, -cycles), 1 / ratio, pipeline.antennas)
        self._ratio = rate / profile.sample_rate
        self.report = Report(profile, pipeline.counters, output, pipeline.antennas, audio_carrier_hz)
        self.diagnosis = (AudioDiagnosis if reading.is_audio else Diagnosis)(profile, pipeline.counters, rate, source)
        self.useful_packets = 0
        self.annotations: list[tuple[int, int, str, str]] = []
        self._first_mode: tuple[str | None, str | None] | None = None

    @property
    def built_in_name(self) -> str | None:
        """Of the profile that sent the first frame whose header decoded."""
        for name, profile in built_in_like(self.pipeline.profile).items():
            if (profile.modulation, profile.code_rate) == self._first_mode:
                return name
        return None

    def receive(self, chunk: np.ndarray, more: bool) -> Iterator[otfs.FrameReport]:
        self._waiting.append(samples := self.reading.samples(chunk))
        self.diagnosis.add_samples(samples)
        return map(self._record, self.pipeline.receive(next(self._samples), more))

    def finish(self) -> Iterator[otfs.FrameReport]:
        for samples in self._samples:
            if samples.size:
                yield from map(self._record, self.pipeline.receive(samples))
        yield from map(self._record, self.pipeline.finish())

    def _record(self, frame: otfs.FrameReport) -> otfs.FrameReport:
        self.report.add_frame(frame)
        self.diagnosis.add_frame(frame)
        seconds = frame.start / self.pipeline.profile.sample_rate
        self.useful_packets += sum(self._output.add(packet, seconds, self.pipeline.profile) for packet in frame.packets)
        if frame.modulation and frame.code_rate:
            self._first_mode = self._first_mode or (frame.modulation, frame.code_rate)
            if self._annotate:
                self.annotations.append(self._annotation(frame))
        return frame

    def _annotation(self, frame: otfs.FrameReport) -> tuple[int, int, str, str]:
        label = f"OTFS {frame.sequence}" + ("" if frame.crc_ok else " bad CRC")
        signal = figure(", SNR {:.1f} dB", frame.snr_db) + figure(", offset {:.0f} Hz", frame.carrier_offset_hz)
        start, length = (round(count * self._ratio) for count in (frame.start, self.pipeline.profile.frame_samples))
        return start, length, label, f"{frame.modulation} {frame.code_rate}{signal}"
