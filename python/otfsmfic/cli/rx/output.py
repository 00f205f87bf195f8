# SPDX-License-Identifier: GPL-3.0-or-later
"""What the rest of ``rx`` knows about where the packets go."""

import os
from pathlib import Path
from typing import Any, Protocol

import otfsmfic as otfs


def check_writable(name: str | None) -> None:
    """Raises now, and not after a transmission that may not be repeated."""
    if name is not None and name != "-":
        path = Path(name)
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"{name} cannot be written: it is a folder, or its folder is missing or read-only")


class Output(Protocol):
    @property
    def started(self) -> bool:
        """Whether a packet of its kind has come."""

    @property
    def complete(self) -> bool:
        """Whether it waits for nothing more. That ends a reception from a device."""

    @property
    def succeeded(self) -> bool:
        """Whether ``rx`` should exit with 0."""

    @property
    def follows_restarts(self) -> bool:
        """Whether it continues with a new sender's stream."""

    def add(self, packet: bytes, stream_seconds: float, profile: otfs.Profile) -> bool:
        """Takes a packet and its time in the samples. Returns whether it was of use, and so restarts the timeout."""

    def note_caught_up(self) -> None:
        """Called regularly while no samples are waiting."""

    def finish(self) -> None:
        """Called once, after the last packet."""

    def figures(self) -> dict[str, Any]:
        """Its keys of ``--json-lines``, with ``bytes`` among them. Another thread calls it, and ``status``."""

    def status(self) -> list[str]:
        """Its parts of the status line."""

    def statistics(self) -> dict[str, Any]:
        """Its keys of the ``--json`` document."""

    def notes(self) -> list[str]:
        """Sentences that follow the last status line."""

    def warnings(self) -> list[str]:
        """As ``notes``, but ``--quiet`` does not hide them."""

    def failure(self, loss: str | None) -> str:
        """Why it has not succeeded, although packets came. ``loss`` says why frames were lost, if any were."""
