# SPDX-License-Identifier: GPL-3.0-or-later
"""``rx --timeout``."""

import math
import time

import otfsmfic as otfs
from otfsmfic._checks import real
from otfsmfic.air.profile import frame_seconds
from otfsmfic.files.transfer import packet_frames

_LEAST_FRAMES = 2.5


class Timeout:
    """Expires when nothing of use has come for ``seconds``.

    A packet shows whether it is of use only at its last frame. So other good frames extend the wait, but by no more
    than one packet's air time. Once frames come, the wait is long enough for the next one and for a lost one.
    """

    def __init__(self, seconds: float | None) -> None:
        self._seconds = math.inf if seconds is None else real(seconds, "--timeout", low=0)
        self._useful = self._good_frames = 0
        self.restart()

    def restart(self) -> None:
        self._deadline = self._plain_deadline = time.monotonic() + self._seconds
        self._good_frames_at_restart = self._good_frames

    def update(self, useful: int, good_frames: int, profile: otfs.Profile) -> None:
        """Takes the counts so far. ``useful`` counts whatever the reception is waiting for."""
        has_more_frames, self._good_frames = good_frames > self._good_frames, good_frames
        if has_more_frames:
            self._seconds = max(self._seconds, round(_LEAST_FRAMES * frame_seconds(profile), 1))
        if useful != self._useful:  # it falls if the profile changes
            self._useful = useful
            self.restart()
        elif has_more_frames:
            packet_seconds = packet_frames(profile) * frame_seconds(profile)
            self._deadline = min(time.monotonic() + self._seconds, self._plain_deadline + packet_seconds)

    def has_expired(self) -> bool:
        return time.monotonic() > self._deadline

    def explanation(self) -> str:
        others = self._good_frames - self._good_frames_at_restart
        return (
            f"No good frame came for {self._seconds:g} s" + f", except {others} with nothing new" * bool(others) + ". "
        )
