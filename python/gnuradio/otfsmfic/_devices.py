"""Radios and ZeroMQ sockets as plain streams of samples, for the ``tx`` and ``rx`` commands."""

import itertools
import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from gnuradio.otfsmfic._block import Block
from otfsmfic._checks import choose
from otfsmfic.files.recordings import Recording
from otfsmfic.receive.pacer import slack_samples

_POLL_SECONDS = 0.1
_QUEUED_CHUNKS = 32
_CHUNK_SAMPLES = 1 << 16
_ZMQ_QUEUE = 4
_FLUSH_SAMPLES = 1 << 20  # of silence: some radios hold samples back until their buffers are full
_FLUSH_SECONDS = 2.0


@dataclass(frozen=True)
class Device:
    """``name`` is ``uhd``, ``uhd:ARGS``, ``soapy:ARGS`` or ``zmq:ADDRESS``."""

    name: str
    sample_rate: float
    frequency: float | None = None
    gain: float | None = None
    antenna: str | None = None

    def open(self, transmit: bool) -> Any:
        kind, _, arguments = self.name.partition(":")
        kind = choose(kind, ("uhd", "soapy", "zmq"), "kind of device")
        if kind != "zmq" and self.frequency is None:
            raise ValueError("a radio needs --frequency, in Hz")
        try:
            return {"uhd": self._uhd, "soapy": self._soapy, "zmq": self._zmq}[kind](arguments, transmit)
        except (RuntimeError, LookupError, ValueError) as error:
            raise ValueError(f"cannot use {self.name}: {' '.join(str(error).split())}") from None

    def _check_rate(self, actual: float) -> None:
        if abs(actual / self.sample_rate - 1) > 1e-5:
            raise ValueError(f"it runs at {actual:.0f} samples a second, so give --sample-rate {actual:.0f}")

    def _uhd(self, arguments: str, transmit: bool) -> Any:
        from gnuradio import uhd

        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        radio = uhd.usrp_sink(arguments, stream, "") if transmit else uhd.usrp_source(arguments, stream)
        radio.set_samp_rate(self.sample_rate)
        self._check_rate(radio.get_samp_rate())
        radio.set_center_freq(self.frequency, 0)
        if self.gain is None:
            radio.set_normalized_gain(0.0 if transmit else 0.5, 0)
        else:
            radio.set_gain(self.gain, 0)
        if self.antenna:
            radio.set_antenna(self.antenna, 0)
        return radio

    def _soapy(self, arguments: str, transmit: bool) -> Any:
        from gnuradio import soapy

        radio = (soapy.sink if transmit else soapy.source)(arguments, "fc32", 1, "", "", [""], [""])
        radio.set_sample_rate(0, self.sample_rate)
        self._check_rate(radio.get_sample_rate(0))
        radio.set_frequency(0, self.frequency)
        limits = radio.get_gain_range(0)
        default = limits.minimum() if transmit else (limits.minimum() + limits.maximum()) / 2
        radio.set_gain(0, default if self.gain is None else self.gain)
        if self.antenna:
            radio.set_antenna(0, self.antenna)
        return radio

    def _zmq(self, address: str, transmit: bool) -> Any:
        from gnuradio import zeromq

        socket = zeromq.push_sink if transmit else zeromq.pull_source
        return socket(gr.sizeof_gr_complex, 1, address, round(1000 * _POLL_SECONDS), False, _ZMQ_QUEUE)


class _QueueBlock(Block):
    """Joins a flowgraph to a queue."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(inputs, outputs)
        self.chunks: queue.Queue[np.ndarray | None] = queue.Queue(_QUEUED_CHUNKS)


class _Feeder(_QueueBlock):
    def __init__(self) -> None:
        super().__init__([], [np.complex64])
        self._rest: np.ndarray | None = np.zeros(0, np.complex64)
        self.set_blkd_input_timer_value(1)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._rest is not None and not self._rest.size:
            with suppress(queue.Empty):
                self._rest = self.chunks.get(timeout=_POLL_SECONDS)
        if self._rest is None:
            return -1
        count = min(self._rest.size, len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class _Collector(_QueueBlock):
    def __init__(self) -> None:
        super().__init__([np.complex64], [])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if _offer(self.chunks, chunk := input_items[0][:_CHUNK_SAMPLES].copy()):
            self.consume_each(chunk.size)
        return 0


def _offer(chunks: "queue.Queue[np.ndarray | None]", chunk: np.ndarray) -> bool:
    """False if the queue stayed full for a while."""
    with suppress(queue.Full):
        chunks.put(chunk, timeout=_POLL_SECONDS)
        return True
    return False


@contextmanager
def _running(*chain: Any) -> Iterator[threading.Thread]:
    """Yields a thread that ends when the flowgraph does."""
    top = gr.top_block()
    top.connect(*chain)
    top.start()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    try:
        yield waiter
    finally:
        top.stop()
        waiter.join()


def play(device: Device, chunks: Iterable[np.ndarray]) -> None:
    """Sends the samples, and returns once they have left."""
    feeder = _Feeder()
    with _running(feeder, device.open(transmit=True)) as flowgraph:
        for chunk in itertools.chain(chunks, [np.zeros(_FLUSH_SAMPLES, np.complex64)]):
            while not _offer(feeder.chunks, chunk):
                if not flowgraph.is_alive():
                    raise OSError(f"{device.name} has stopped")
        while not feeder.chunks.empty() and flowgraph.is_alive():
            flowgraph.join(0.01)
        feeder.chunks.put(None)
        # A ZeroMQ receiver that has the whole file leaves without taking all of the silence.
        flowgraph.join(_FLUSH_SECONDS + _FLUSH_SAMPLES / device.sample_rate)


@contextmanager
def listening(device: Device) -> Iterator[Recording]:
    """Yields the received samples. A chunk is empty when none came for a while."""
    collector = _Collector()

    def chunks() -> Iterator[np.ndarray]:
        while flowgraph.is_alive() or not collector.chunks.empty():
            try:
                yield np.asarray(collector.chunks.get(timeout=_POLL_SECONDS))
            except queue.Empty:
                yield np.zeros(0, np.complex64)

    slack = collector._buffer_ahead(gr.sizeof_gr_complex, slack_samples(device.sample_rate))
    with _running(device.open(transmit=False), slack, collector) as flowgraph:
        yield Recording(device.sample_rate, chunks(), lambda: not collector.chunks.empty())
