# SPDX-License-Identifier: GPL-3.0-or-later
"""``tx --ptt HOST:PORT``: push to talk, through Hamlib's rigctld."""

import argparse
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from otfsmfic.cli.tx import ptt_guard

LEAD_IN_SECONDS = 0.1  # for the transceiver's level control and the far receiver's AGC. It is a guess, not tuned.
_ANSWER_SECONDS = 3.0
_LONGEST_WAIT = 5  # times that: the guard may look up a name, connect and send two commands before it answers


def rigctld_address(text: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{text}")
        if parts.hostname and parts.port and parts.netloc == text and "@" not in text:
            return parts.hostname, parts.port
    raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT. rigctld usually listens on localhost:4532")


@contextmanager
def push_to_talk(address: tuple[str, int] | None) -> Iterator[Callable[[bool], None]]:
    """Yields a function that keys or releases the transceiver, and returns when rigctld has confirmed that.

    While keyed, it must be called again at least once a second. With no address, it does nothing.
    """
    if address is None:
        yield lambda keyed: None
        return
    host, port = address
    name = f"rigctld at [{host}]:{port}" if ":" in host else f"rigctld at {host}:{port}"
    command = [sys.executable, "-I", "-S", ptt_guard.__file__, host, str(port), str(_ANSWER_SECONDS)]
    # In a session of its own, the guard gets none of the terminal's signals.
    guard: Any = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def key(keyed: bool) -> None:
        with suppress(BrokenPipeError):  # its last line says why it has ended
            guard.stdin.write(b"%d\n" % keyed)
        if not select.select([guard.stdout], [], [], _LONGEST_WAIT * _ANSWER_SECONDS)[0]:
            raise OSError(f"cannot use {name}: it did not answer")
        if (reply := guard.stdout.readline().decode()) != "\n":
            raise OSError(f"cannot use {name}: {reply.strip() or 'the process that talks to it has ended'}")

    try:
        key(False)
        yield key
    finally:
        guard.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            guard.wait(2 * _LONGEST_WAIT * _ANSWER_SECONDS)
        guard.stdout.close()
        was_killed = guard.returncode not in (0, ptt_guard.NOT_RELEASED)
        if guard.returncode != 0 and not (was_killed and ptt_guard.Rigctld(host, port, _ANSWER_SECONDS).release()):
            raise OSError(f"{name} did not release the transceiver")
