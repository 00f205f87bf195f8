# SPDX-License-Identifier: GPL-3.0-or-later
"""UDP addresses and sockets."""

import ipaddress
import socket
import struct
import sys
import warnings
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from otfsmfic.datagrams.symbols import MAX_DATAGRAM_BYTES

_LOOPBACK = "127.0.0.1"
_RECEIVE_BUFFER_BYTES = 1 << 22  # the system may grant less
_POLL_SECONDS = 0.05
_SO_RXQ_OVFL = 40  # Linux then adds its count of dropped datagrams to each one received


def is_udp(name: str | None) -> bool:
    return name is not None and name.lower().startswith("udp://")


def _resolve(url: str) -> tuple[socket.AddressFamily, Any]:
    form = "write udp://HOST:PORT, or udp://:PORT for loopback, with a port from 1 to 65535 and nothing after it"
    try:
        parts = urlsplit(url)
        if not parts.port or parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc:
            raise ValueError
    except ValueError:
        raise ValueError(f"{url} is not a UDP address: {form}") from None
    try:
        found = socket.getaddrinfo(parts.hostname or _LOOPBACK, parts.port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise ValueError(f"{url}: the host {parts.hostname!r} is not known") from None
    # IPv4 comes first, because other programs often take only that for a name such as localhost.
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


class UdpListener:
    """``dropped`` counts the datagrams that the system dropped because they were not read in time."""

    def __init__(self, url: str) -> None:
        family, address = _resolve(url)
        self._socket, self.dropped = socket.socket(family, socket.SOCK_DGRAM), 0
        self._socket.settimeout(_POLL_SECONDS)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        try:
            self._socket.bind(address)
            self._join_any_group(ipaddress.ip_address(address[0]))
        except OSError as error:
            self.close()
            raise ValueError(f"cannot listen on {url}: {error.strerror}") from None

    def _join_any_group(self, host: ipaddress.IPv4Address | ipaddress.IPv6Address) -> None:
        if host.is_multicast:
            ipv4, ipv6 = (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP), (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP)
            default_interface = bytes(4)
            self._socket.setsockopt(*(ipv4 if host.version == 4 else ipv6), host.packed + default_interface)

    def receive(self) -> bytes | None:
        """The next datagram, or None after a short wait for one."""
        try:
            datagram, extras, _, _ = self._socket.recvmsg(MAX_DATAGRAM_BYTES, socket.CMSG_SPACE(4))
        except TimeoutError:
            return None
        for level, kind, value in extras:
            if (level, kind) == (socket.SOL_SOCKET, _SO_RXQ_OVFL):
                (self.dropped,) = struct.unpack("I", value)
        return datagram

    def close(self) -> None:
        self._socket.close()


class UdpSender:
    """It is not connected, so nothing needs to listen yet. ``failed`` counts the datagrams that the system refused."""

    def __init__(self, url: str) -> None:
        family, self._address = _resolve(url)
        self._url, self._socket, self.failed = url, socket.socket(family, socket.SOCK_DGRAM), 0
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

    def send(self, datagram: bytes) -> None:
        try:
            self._socket.sendto(datagram, self._address)
        except OSError as error:  # the network may come back
            if not self.failed:
                warnings.warn(f"cannot send to {self._url}: {error.strerror}", RuntimeWarning, stacklevel=1)
            self.failed += 1

    def close(self) -> None:
        self._socket.close()
