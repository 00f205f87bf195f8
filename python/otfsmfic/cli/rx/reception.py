# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds which of several profiles a stream holds."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

import otfsmfic as otfs
from otfsmfic.cli.rx.candidates import built_in_like
from otfsmfic.cli.rx.diagnosis import FALSE_ALARMS
from otfsmfic.cli.rx.profile_receiver import ProfileReceiver

_QUIET_FRAMES = 100  # far more than a pipeline has under way, and less time than a program takes to restart


class Reception:
    """Gives the samples to a receiver for each profile, until one decodes a header and becomes the only one.

    A further receiver is made only if those before it decode no header in the first chunk. With ``may_change``,
    all search again once the headers have stopped, because a sender may restart with another profile.
    """

    def __init__(
        self, profiles: Iterable[otfs.Profile], make: Callable[[otfs.Profile], ProfileReceiver], may_change: bool
    ) -> None:
        self._receivers: list[ProfileReceiver] = []
        self._untried, self._make, self._may_change = deque(profiles), make, may_change
        self._chosen: ProfileReceiver | None = None
        self._last_header = 0  # where it was in the chosen receiver's samples
        self._refused: list[tuple[otfs.Profile, str]] = []  # each with the reason
        if not self._add_receiver():
            raise ValueError(self._refused[0][1])

    @property
    def best(self) -> ProfileReceiver:
        """The last one to decode a header, or else the one that found the most frames."""
        return self._chosen or max(
            self._receivers, key=lambda receiver: receiver.pipeline.counters.bad_headers // FALSE_ALARMS
        )

    def receive(self, chunk: np.ndarray, more: bool) -> None:
        """``more`` is as for ``Pipeline.receive``."""
        if self._chosen and not self._searches_again(self._chosen):
            return self._take(self._chosen, self._chosen.receive(chunk, more))
        index = 0
        while index < len(self._receivers) or self._add_receiver():
            receiver, index = self._receivers[index], index + 1
            self._take(receiver, receiver.receive(chunk, more and not self._untried))
            if self._chosen and not self._searches_again(self._chosen):
                return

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
        # A mistuned signal gives false alarms in any receiver, so only its width tells its profile.
        closest = min((receiver.diagnosis for receiver in self._receivers), key=lambda each: each.width_error())
        diagnosis = self.best.diagnosis if closest.mistuned_at() is None else closest
        untried = [
            f"the profile is one of {', '.join(built_in_like(each))}, but {reason}" for each, reason in self._refused
        ]
        causes = [f"- {cause}" for cause in diagnosis.causes() + untried]
        return "\n".join(["No frame was decoded. Likely causes:", *causes, *diagnosis.spectrum()])

    def _add_receiver(self) -> bool:
        while self._untried:
            profile = self._untried.popleft()
            try:
                self._receivers.append(self._make(profile))
                return True
            except ValueError as error:  # its band does not fit in the samples, or its grid does not suit the detector
                self._refused.append((profile, str(error)))
        return False

    def _take(self, receiver: ProfileReceiver, frames: Iterator[otfs.FrameReport]) -> None:
        for frame in frames:
            if frame.sequence is not None:
                self._chosen, self._last_header = receiver, frame.start
