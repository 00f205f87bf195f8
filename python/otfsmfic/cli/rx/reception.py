# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds which of several profiles a stream holds, and how to read it."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

import otfsmfic as otfs
from otfsmfic.cli.rx.candidates import built_in_like
from otfsmfic.cli.rx.diagnosis import FALSE_ALARMS
from otfsmfic.cli.rx.profile_receiver import ProfileReceiver
from otfsmfic.cli.rx.readings import Reading

_QUIET_FRAMES = 100  # far more than a pipeline has under way, and less time than a program takes to restart
_UNLIKELY_SAMPLES = 1 << 21  # an unlikely reading ends here: after minutes at its own rate, or a second at a radio's


def _kind(reading: Reading) -> tuple[bool, bool]:
    """A profile of another kind is so unlike this one that it is not worth a mention."""
    return reading.is_audio, bool(reading.profile.audio_carrier_hz)


def _most_promising(receivers: Sequence[ProfileReceiver]) -> ProfileReceiver:
    def promise(receiver: ProfileReceiver) -> tuple[bool, int]:
        false_alarms = receiver.pipeline.counters.bad_headers // FALSE_ALARMS
        return receiver.diagnosis.has_headers, 0 if receiver.reading.is_unlikely else false_alarms

    return max(receivers, key=promise)


class Reception:
    """Gives the samples to a receiver for each reading, until one decodes a header and becomes the only one.

    A further receiver is made only if those before it decode no header in the first chunk. With ``may_change``,
    all search again once the headers have stopped, because a sender may restart with another profile.

    Between audio and I and Q, only a good frame decides. Audio that is read as I and Q is a mistuned signal, and
    that can give headers.
    """

    def __init__(
        self, readings: Sequence[Reading], make: Callable[[Reading], ProfileReceiver], may_change: bool
    ) -> None:
        self._receivers: list[ProfileReceiver] = []
        self._untried, self._make, self._may_change = deque(readings), make, may_change
        self._is_ambiguous = len({each.is_audio for each in readings}) > 1
        self._warned: set[str] = set()
        self._chosen: ProfileReceiver | None = None
        self._last_header = 0  # where it was in the chosen receiver's samples
        self._refused: list[tuple[Reading, str]] = []  # each with the reason
        if not self._add_receiver():
            raise ValueError(self._refused[0][1])

    @property
    def best(self) -> ProfileReceiver:
        """The last one to decode a header, or else the one that found the most frames."""
        return self._chosen or _most_promising(self._receivers)

    def receive(self, chunk: np.ndarray, more: bool) -> None:
        """``more`` is as for ``Pipeline.receive``."""
        if self._chosen and not self._searches_again(self._chosen):
            return self._take(self._chosen, self._chosen.receive(chunk, more))
        index = 0
        while index < len(self._receivers) or self._add_receiver():
            receiver, index = self._receivers[index], index + 1
            if receiver is self._chosen or not self._has_given_up(receiver):
                self._take(receiver, receiver.receive(chunk, more and not self._untried))
            if self._chosen and not self._searches_again(self._chosen):
                return

    def _has_given_up(self, receiver: ProfileReceiver) -> bool:
        is_needless = receiver.reading.is_unlikely and not self._receivers[0].reading.is_unlikely
        return is_needless and receiver.pipeline.counters.samples > _UNLIKELY_SAMPLES

    def _searches_again(self, chosen: ProfileReceiver) -> bool:
        profile, since_header = chosen.pipeline.profile, chosen.pipeline.counters.samples - self._last_header
        return self._may_change and since_header > _QUIET_FRAMES * profile.frame_samples

    def note_caught_up(self) -> None:
        for receiver in self._receivers:
            receiver.pipeline.note_caught_up()

    def finish(self) -> None:
        for receiver in self._receivers:
            if self._chosen in (None, receiver):
                self._take(receiver, receiver.finish())

    def why_nothing_decoded(self) -> str:
        likely = [each for each in self._receivers if not each.reading.is_unlikely] or self._receivers
        as_audio, as_iq = ([each for each in likely if each.reading.is_audio == kind] for kind in (True, False))
        lines = ["No frame was decoded. Likely causes:", *self._explanation(as_audio or as_iq)]
        if as_audio and any(each.diagnosis.mistuned_at() is not None for each in as_iq):
            lines += ["If the samples are I and Q, and not audio:", *self._explanation(as_iq)]
        return "\n".join(lines)

    def _explanation(self, receivers: Sequence[ProfileReceiver]) -> list[str]:
        # A mistuned signal gives false alarms in any receiver, so only its width tells its profile.
        closest = min(receivers, key=lambda each: each.diagnosis.width_error())
        is_telling = closest.reading.is_audio or closest.diagnosis.mistuned_at() is not None
        receiver = closest if is_telling else _most_promising(receivers)
        untried = [
            f"the profile is one of {', '.join(names)}, but {reason}"
            for each, reason in self._refused
            if _kind(each) == _kind(receiver.reading) and (names := built_in_like(each.profile))
        ]
        return [*(f"- {cause}" for cause in receiver.diagnosis.causes() + untried), *receiver.diagnosis.spectrum()]

    def _add_receiver(self) -> bool:
        while self._untried:
            reading = self._untried.popleft()
            try:
                self._receivers.append(self._make(reading))
                return True
            except ValueError as error:  # its band does not fit in the samples, or its grid does not suit the detector
                self._refused.append((reading, str(error)))
        return False

    def _take(self, receiver: ProfileReceiver, frames: Iterator[otfs.FrameReport]) -> None:
        for frame in frames:
            if frame.sequence is not None and (frame.crc_ok or receiver is self._chosen or not self._is_ambiguous):
                self._chosen, self._last_header = receiver, frame.start
        for message in receiver.diagnosis.alerts:
            if message not in self._warned:
                self._warned.add(message)
                warnings.warn(message, RuntimeWarning, stacklevel=1)
