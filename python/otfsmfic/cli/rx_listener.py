# SPDX-License-Identifier: GPL-3.0-or-later
"""One receiver on ``rx``'s input, or one for each built-in waveform until a header tells which it holds."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

import otfsmfic as otfs
from otfsmfic.cli.radio_options import checked_offset
from otfsmfic.cli.rx_input import Input
from otfsmfic.cli.rx_report import Report
from otfsmfic.files.resample import rate_ratio, resampled, shifted
from otfsmfic.files.transfer import FileAssembler
from otfsmfic.receive.decoder import REFINEMENTS
from otfsmfic.receive.pipeline import Pipeline

ITERATIONS = 20
_OTHER_WAVEFORMS = ("mobile-1",)  # a receiver decodes all profiles that differ only in modulation and code rate


def make_receiver(options: argparse.Namespace, profile: otfs.Profile) -> Pipeline:
    iterations = ITERATIONS if options.iterations is None else options.iterations
    live = bool(options.device) if options.live is None else options.live
    return Pipeline(profile, options.detector, iterations, REFINEMENTS, options.threads, live)


class Listener:
    """Tunes and resamples the input for a receiver, and keeps its report."""

    def __init__(self, receiver: Pipeline, source: Input, file: FileAssembler) -> None:
        self.receiver, profile = receiver, receiver.profile
        rate = profile.sample_rate if source.sample_rate is None else source.sample_rate
        self.ratio, cycles = rate_ratio(profile, rate), checked_offset(source.offset, profile, rate)
        self.report = Report(profile, receiver.counters, file, rate, source.offset)
        self._chunk: np.ndarray | None = None
        self._samples = resampled(shifted(self._chunks(), -cycles), 1 / self.ratio)

    def _chunks(self) -> Iterator[np.ndarray]:
        while self._chunk is not None:
            yield self._chunk

    def _noted(self, frames: Iterator[otfs.FrameReport]) -> Iterator[otfs.FrameReport]:
        for frame in frames:
            self.report.add_frame(frame)
            yield frame

    def hear(self, chunk: np.ndarray, more: bool) -> Iterator[otfs.FrameReport]:
        self._chunk = chunk
        self.report.add_samples(chunk)
        return self._noted(self.receiver.receive(next(self._samples), more))

    def finish(self) -> Iterator[otfs.FrameReport]:
        self._chunk = None
        for samples in self._samples:
            yield from self._noted(self.receiver.receive(samples))
        yield from self._noted(self.receiver.finish())


def other_listeners(options: argparse.Namespace, source: Input, file: FileAssembler) -> Iterator[Listener]:
    for name in _OTHER_WAVEFORMS:
        with suppress(ValueError):  # its band does not fit in the samples, or its grid does not suit the detector
            yield Listener(make_receiver(options, otfs.Profile.load(name)), source, file)


def built_in_name(profile: otfs.Profile, frame: otfs.FrameReport) -> str | None:
    """Of the profile that sent a frame which ``profile``'s receiver has read."""
    sent = replace(profile, modulation=str(frame.modulation), code_rate=str(frame.code_rate))
    return next((name for name in otfs.PROFILES if otfs.Profile.load(name) == sent), None)
