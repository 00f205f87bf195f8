# SPDX-License-Identifier: GPL-3.0-or-later
"""``tx udp://HOST:PORT``."""

import argparse
import fcntl
import os
import signal
import stat
import termios
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import numpy as np

import otfsmfic as otfs
from otfsmfic.cli.monitor import Figures, Rate, bit_rate_text
from otfsmfic.cli.radio_options import has_radio
from otfsmfic.cli.tx.inputs import Input, checked_redundancy
from otfsmfic.datagrams.encoder import DatagramEncoder
from otfsmfic.datagrams.pacing import idle_seconds, paced_packets
from otfsmfic.datagrams.symbols import MAX_REDUNDANCY
from otfsmfic.datagrams.udp import UdpListener

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_STOP_SECONDS, _RADIO_STOP_SECONDS = 2.0, 5.0  # for the output to take the last samples, once the backlog is sent
_FLUSH_STEP = 2  # this idle step after a frame is always sent, because filters hold back the frame's end


def _pipe_is_empty(stream: IO[str]) -> bool:
    """False for a stream that is no pipe."""
    try:
        is_pipe = stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
        return is_pipe and not any(fcntl.ioctl(stream, termios.FIONREAD, bytes(4)))
    except OSError:
        return False


class DatagramInput(Input):
    """Runs until Ctrl-C or SIGTERM, and then sends what is waiting.

    A thread empties the socket even while the output is blocked, because the system would drop the newest datagrams.
    """

    def __init__(self, options: argparse.Namespace, transmitter: otfs.Transmitter, stack: ExitStack) -> None:
        redundancy = checked_redundancy(options, MAX_REDUNDANCY)
        self._encoder = DatagramEncoder(transmitter.profile, redundancy, options.queue)
        self._encoder.backlog.seconds += options.lead_in
        packets = paced_packets(self._encoder, lambda: not self._thread.is_alive(), lead_in_seconds=options.lead_in)
        self._listener, self._rate, self._warned = (
            UdpListener(options.file),
            Rate(self._encoder.sizes.packet_seconds),
            False,
        )
        stack.callback(self._listener.close)
        self._stopping = False
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        stack.callback(self._thread.join)
        stack.enter_context(self._stopping_on_a_signal(_RADIO_STOP_SECONDS if has_radio(options) else _STOP_SECONDS))
        self.chunks = self._chunks(packets, transmitter, options.stdout if options.output == "-" else None)

    @contextmanager
    def _stopping_on_a_signal(self, output_seconds: float) -> Iterator[None]:
        """A second signal interrupts as usual, and so does an output that does not take the last samples."""

        def stop(*_: object) -> None:
            self._stopping = True
            for number in (*_STOP_SIGNALS, signal.SIGALRM):
                signal.signal(number, signal.default_int_handler)
            seconds = self._encoder.backlog.seconds + self._encoder.sizes.longest_block_seconds + output_seconds
            signal.setitimer(signal.ITIMER_REAL, seconds)

        handlers = {number: signal.signal(number, stop) for number in _STOP_SIGNALS}
        handlers[signal.SIGALRM] = signal.getsignal(signal.SIGALRM)
        try:
            yield
        except BrokenPipeError:
            if not self._stopping:  # Ctrl-C also ends the other programs of a pipeline
                raise
        finally:
            if self._stopping:
                signal.setitimer(signal.ITIMER_REAL, 0)
            self._stopping = True
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _listen(self) -> None:
        deadline = None  # for the datagrams that the socket still holds at the stop
        while deadline is None or time.monotonic() < deadline:
            if (datagram := self._listener.receive()) is not None:
                self._encoder.backlog.add(datagram, time.monotonic())
            elif self._stopping:
                return
            if self._stopping and deadline is None:
                deadline = time.monotonic() + 0.05

    def _chunks(
        self, packets: Iterator[bytes | None], transmitter: otfs.Transmitter, pipe: IO[str] | None
    ) -> Iterator[np.ndarray]:
        """Idle time is silence only for a pipe whose reader is waiting, as a program that drives a radio would be.

        Silence would delay the next frame if samples were still unread, and would fill a disk. A radio adds its own.
        """
        silence = np.zeros(round(idle_seconds(self._encoder) * transmitter.profile.sample_rate), np.complex64)
        idle_steps = _FLUSH_STEP
        for packet in packets:
            idle_steps = idle_steps + 1 if packet is None else 0
            if packet is not None:
                yield transmitter.transmit(packet)
            else:
                yield silence if idle_steps == _FLUSH_STEP or (pipe and _pipe_is_empty(pipe)) else silence[:0]

    def figures(self) -> Figures:
        encoder = self._encoder
        dropped = encoder.backlog.dropped + self._listener.dropped
        if dropped and not self._warned:
            self._warned = True
            warnings.warn(
                f"datagrams are being dropped: the link carries at most {bit_rate_text(8 * encoder.bytes_per_second)}, "
                "and only while the output takes samples",
                RuntimeWarning,
                stacklevel=1,
            )
        return {
            "datagrams": encoder.datagrams,
            "bytes": encoder.bytes,
            "bits_per_second": 8 * self._rate.update(encoder.bytes),
            "max_bits_per_second": 8 * encoder.bytes_per_second,
            "dropped": dropped,
            "waiting": len(encoder.backlog),
            "queue_seconds": encoder.backlog.air_seconds,
        }

    def status(self, figures: Figures) -> list[str]:
        return [
            f"{figures['datagrams']} datagrams",
            f"{figures['dropped']} dropped",
            f"{bit_rate_text(figures['bits_per_second'])} of {bit_rate_text(figures['max_bits_per_second'])}",
            f"queue {1e3 * figures['queue_seconds']:.0f} ms",
        ]
