# SPDX-License-Identifier: GPL-3.0-or-later
"""The process that keys a transceiver for ``tx``, and releases it however ``tx`` ends, even if it is killed.

Each line of its input is ``1`` to key or to stay keyed, or ``0`` to release. Each gets a line of output, which is empty
or else an error. It ends at an error or at the end of its input. It uses only the standard library, to start quickly.

The protocol is that of rigctld(1) in Hamlib 4.5. rigctld itself leaves the transceiver keyed when a client goes away.
"""

import os
import re
import select
import signal
import socket
import sys
import time
from contextlib import suppress

NOT_RELEASED = 3  # the exit status
_RETRY_SECONDS = 0.1
_LONGEST_REPLY = 80
_REFUSED_HINT = ". Check its --ptt-type, and that the transceiver is on and connected"


class Rigctld:
    """It keeps one connection open, and makes a new one if that is lost. No step takes longer than ``seconds``."""

    def __init__(self, host: str, port: int, seconds: float) -> None:
        self._address, self._seconds = (host, port), seconds
        self._command = b""
        self.connection: socket.socket | None = None

    def _ask(self, connection: socket.socket, command: bytes) -> str:
        deadline, reply = time.monotonic() + self._seconds, b""
        connection.sendall(command)
        while b"\n" not in reply and len(reply) < _LONGEST_REPLY:
            if not select.select([connection], [], [], max(deadline - time.monotonic(), 0))[0]:
                raise TimeoutError(f"it did not answer in {self._seconds:g} s")
            if not (piece := connection.recv(_LONGEST_REPLY)):
                raise ConnectionError("it closed the connection")
            reply += piece
        return reply.decode("ascii", "replace").strip()

    def _connect(self) -> socket.socket:
        self._command = b""
        self.connection = connection = socket.create_connection(self._address, self._seconds)
        reply = self._ask(connection, b"\\chk_vfo\n")
        if not re.fullmatch(r"(CHKVFO )?[01]|RPRT -?\d+", reply):
            raise OSError(f"it answered {reply!r}, so it is another program")
        self._command = b"T currVFO %d\n" if reply.removeprefix("CHKVFO ") == "1" else b"T %d\n"  # for rigctld --vfo
        return connection

    def _disconnect(self) -> None:
        if self.connection:
            with self.connection, suppress(OSError):
                if self._command:  # a slow rigctld may yet act on an unanswered command to key
                    self.connection.sendall(self._command % 0)
            self.connection = None

    def set_ptt(self, keyed: bool) -> None:
        if self.connection and select.select([self.connection], [], [], 0)[0]:  # closed, or out of step
            self._disconnect()
        try:
            connection = self.connection or self._connect()
            if (reply := self._ask(connection, self._command % keyed)) != "RPRT 0":
                raise OSError(f"it refused to {'key' if keyed else 'release'} with {reply!r}{_REFUSED_HINT}")
        except OSError:
            self._disconnect()
            raise

    def release(self) -> bool:
        """Tries for ``seconds``, and at least twice. If it fails, it says so on standard error."""
        deadline, failures, cause = time.monotonic() + self._seconds, 0, ""
        while failures < 2 or time.monotonic() < deadline:
            try:
                self.set_ptt(False)
                return True
            except OSError as error:
                failures, cause = failures + 1, error.strerror or str(error)
                time.sleep(_RETRY_SECONDS)
        with suppress(OSError):  # the terminal may have gone
            warning = "THE TRANSCEIVER MAY STILL BE TRANSMITTING. Release it by hand, or switch it off"
            print(f"\n\agr-otfsmfic: {warning}. rigctld did not release it: {cause}", file=sys.stderr)
        return False


def _await_request(rig: Rigctld, seconds: float) -> None:
    """While the transceiver is keyed, both ``tx`` and rigctld must stay in touch."""
    ready = select.select([0, rig.connection.fileno()] if rig.connection else [0], [], [], seconds)[0]
    if not ready:
        raise TimeoutError(f"tx was suspended for over {seconds:g} s, so the transceiver was released")
    if ready != [0]:
        raise ConnectionError("the connection was lost while the transceiver was keyed")


def _serve(host: str, port: int, seconds: float) -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # a shutdown sends these to every process
        signal.signal(number, signal.SIG_IGN)
    rig, may_be_keyed = Rigctld(host, port, seconds), False
    try:
        rig.set_ptt(False)  # shows that it can be keyed, without transmitting
        while request := os.read(0, 2):
            if request == b"1\n" and not may_be_keyed:
                may_be_keyed = True
                rig.set_ptt(True)
            elif request == b"0\n" and may_be_keyed:
                may_be_keyed = False
                if not rig.release():
                    return NOT_RELEASED
            os.write(1, b"\n")
            if may_be_keyed:
                _await_request(rig, seconds)
    except (OSError, UnicodeError) as error:
        with suppress(OSError):
            os.write(1, f"{getattr(error, 'strerror', None) or error}\n".encode())
    finally:
        is_released = not may_be_keyed or rig.release()
    return 0 if is_released else NOT_RELEASED


if __name__ == "__main__":
    sys.exit(_serve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
