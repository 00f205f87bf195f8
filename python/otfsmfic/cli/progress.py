# SPDX-License-Identifier: GPL-3.0-or-later
"""A status line on standard error."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 10.0
_WRAP_OFF, _WRAP_ON = "\033[?7l", "\033[?7h"  # a line that wraps could not be rewritten
_Line = TypeVar("_Line", bound="StatusLine")


class StatusLine:
    """Rewrites one line on a terminal. If standard error is not a terminal, it adds a line every 10 seconds."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet, self._terminal = quiet, sys.stderr.isatty()
        self._shown_at, self._dirty = time.monotonic(), False

    def update(self, text: Callable[[], str]) -> None:
        if not self._quiet and time.monotonic() - self._shown_at > (
            _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        ):
            self._shown_at, self._dirty = time.monotonic(), self._terminal
            line = f"\r{_WRAP_OFF}{text()}\033[K{_WRAP_ON}" if self._terminal else f"{text()}\n"
            print(line, end="", file=sys.stderr, flush=True)

    def __enter__(self: _Line) -> _Line:
        return self

    def __exit__(self, *_: object) -> None:
        if self._dirty:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


class Countdown(StatusLine):
    """Shows the fraction that is done and the time left. The first call gives the starting point of a resumed run."""

    _start: tuple[float, float] | None = None

    def __call__(self, fraction: float) -> None:
        self._start = self._start or (time.monotonic(), fraction)
        began, first = self._start
        if fraction > first:
            minutes, seconds = divmod(round((time.monotonic() - began) * (1 - fraction) / (fraction - first)), 60)
            self.update(lambda: f"{fraction:.0%} done, {minutes}:{seconds:02d} left")
