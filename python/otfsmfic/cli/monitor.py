# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports a running command's figures, as a status line and as JSON lines."""

import argparse
import json
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from otfsmfic.cli.progress import StatusLine
from otfsmfic.cli.radio_options import output_name

Figures = dict[str, Any]

_VERSION = 1
_INTERVAL_SECONDS = 1.0
HOLD_STEPS = 2  # a figure that comes once in a frame or packet is shown for the time of this many


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json-lines",
        nargs="?",
        const="-",
        type=output_name,
        metavar="FILE",
        help="add the status as a line of JSON to FILE, or to standard output, each second and at the end",
    )


def bit_rate_text(bits_per_second: float) -> str:
    if bits_per_second < 999.5:
        return f"{bits_per_second:.0f} bit/s"
    return f"{bits_per_second / 1e6:.2f} Mbit/s" if bits_per_second >= 1e6 else f"{bits_per_second / 1e3:.3g} kbit/s"


class Rate:
    """How fast a count has grown, per second, since the last update.

    A count that grows once in ``step_seconds`` keeps its rate between the steps.
    """

    def __init__(self, step_seconds: float = 0.0) -> None:
        self._hold_seconds = HOLD_STEPS * step_seconds
        self._time, self._count, self._rate = time.monotonic(), 0.0, 0.0

    def update(self, count: float) -> float:
        now = time.monotonic()
        if self._rate and count == self._count and now - self._time < self._hold_seconds:
            return self._rate
        if now - self._time > _INTERVAL_SECONDS / 2 or not self._count:  # a shorter time would give an uneven rate
            self._rate, self._time, self._count = max(count - self._count, 0) / max(now - self._time, 1e-9), now, count
        return self._rate


class _JsonLines:
    def __init__(self, command: str, stream: IO[str] | None) -> None:
        self._stream, self._start = stream, time.monotonic()
        self._heading = {"format": f"gr-otfsmfic-{command}-status", "version": _VERSION}

    def write(self, figures: Figures, final: bool) -> None:
        times = {"unix_time": time.time(), "elapsed_seconds": time.monotonic() - self._start, "final": final}
        if self._stream:
            try:
                print(json.dumps(self._heading | times | figures), file=self._stream, flush=True)
            except OSError as error:  # the link matters more than its statistics
                warnings.warn(f"--json-lines has stopped: {error.strerror}", RuntimeWarning, stacklevel=1)
                self._stream = None


@contextmanager
def monitoring(
    options: argparse.Namespace, measure: Callable[[], Figures], describe: Callable[[Figures], str]
) -> Iterator[None]:
    """Calls ``measure`` each second and at the end. It has a thread, so that it also reports a stream that stalls."""
    with ExitStack() as stack, StatusLine(options.quiet) as status:
        stream = options.stdout if options.json_lines == "-" else None
        if options.json_lines not in (None, "-"):
            stream = open(options.json_lines, "a")  # noqa: SIM115
            stack.enter_context(_closing_quietly(stream))
        lines, ended = _JsonLines(options.command, stream), threading.Event()

        def report() -> None:
            while not ended.wait(_INTERVAL_SECONDS):
                lines.write(figures := measure(), final=False)
                status.update(lambda: describe(figures))
            lines.write(measure(), final=True)

        thread = threading.Thread(target=report, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


@contextmanager
def _closing_quietly(stream: IO[str]) -> Iterator[None]:
    try:
        yield
    finally:
        with suppress(OSError):  # each line was flushed, so any failure has been reported
            stream.close()
