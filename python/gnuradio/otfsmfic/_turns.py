"""Lets the Python blocks work one at a time.

NumPy lets go of the GIL dozens of times in a frame. When other blocks are waiting for it, each time costs
two context switches, which is more than the work that then overlaps.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

TURN_SECONDS = 0.02  # after this long a block starts no further frame, so that output flows and a stop is prompt
_PATIENCE_SECONDS = 0.05  # a block that works for longer is in a long kernel, and holds nobody up

_lock = threading.Lock()
_taken_at = 0.0


@contextmanager
def turn() -> Iterator[None]:
    global _taken_at
    patience = max(_taken_at + _PATIENCE_SECONDS - time.monotonic(), 0)
    mine = _lock.acquire(timeout=patience)
    if mine:
        _taken_at = time.monotonic()
    try:
        yield
    finally:
        if mine:
            _lock.release()
