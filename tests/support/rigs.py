# SPDX-License-Identifier: GPL-3.0-or-later
"""Transceivers for the tests, on loopback: Hamlib's dummy one, and a mock with faults."""

import shutil
import socket
import socketserver
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from support.network import free_port
from support.waiting import wait_until


class DummyRig:
    def __init__(self, port, vfo):
        self.address, self._question = ("127.0.0.1", port), b"t currVFO\n" if vfo else b"t\n"

    def is_keyed(self):
        """None if rigctld is not listening."""
        with suppress(ConnectionError), socket.create_connection(self.address, 10) as connection:
            connection.sendall(self._question)
            return connection.recv(80) == b"1\n"


@contextmanager
def dummy_rig(*options):
    """The real rigctld with model 1, which has no device. It can be keyed only with the options ``-P RIG``."""
    if not shutil.which("rigctld"):
        pytest.skip("rigctld (libhamlib-utils) is not installed")
    rig = DummyRig(port := free_port(), "--vfo" in options)
    with subprocess.Popen(["rigctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port), *options]) as process:
        try:
            wait_until(lambda: rig.is_keyed() is not None, 10)
            yield rig
        finally:
            process.kill()


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        rig = self.server
        rig.connections.append(self.connection)
        with suppress(OSError):
            for command in (line.decode().strip() for line in self.rfile):
                reply = rig.replies.get(command, "0" if command == "\\chk_vfo" else "RPRT 0")
                if command[:2] == "T " and reply in ("RPRT 0", None) and rig.keyed != (command == "T 1"):
                    rig.keyed = not rig.keyed
                    rig.changes.append(rig.observe())
                if reply is not None:
                    self.wfile.write(f"{reply}\n".encode())


class MockRig(socketserver.ThreadingTCPServer):
    """``replies`` replaces the reply to a command, and with None it is obeyed but not answered.

    ``changes`` lists what ``observe`` gave each time that the rig was keyed or released.
    """

    daemon_threads = True

    def __init__(self, observe=lambda: None):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.address, self.observe, self.keyed = self.server_address, observe, False
        self.replies, self.changes, self.connections = {}, [], []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def hang_up(self):
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
