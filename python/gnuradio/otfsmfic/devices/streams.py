# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios, sound cards and ZeroMQ sockets as plain streams of samples, for the ``tx`` and ``rx`` commands."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from gnuradio import gr

from gnuradio.otfsmfic.devices.radios import POLL_SECONDS, open_device
from gnuradio.otfsmfic.devices.settings import PLUTO_BUFFER, Device
from gnuradio.otfsmfic.runtime.block import Block
from gnuradio.otfsmfic.runtime.workarounds import InputBuffer
from otfsmfic.files.recordings import Recording
from otfsmfic.files.samples import stacked
from otfsmfic.receive.pacer import slack_samples

_QUEUED_CHUNKS = 32
_CHUNK_SAMPLES = 1 << 16
_SOURCE_BUFFER = 1 << 17  # an upper bound on the samples between the queue source and the sink
# Silence is generated this far ahead of real time, and so delays the next frame by as much. It must cover the pauses
# of this program, and the transfers in which a driver passes samples on: a HackRF's are the largest.
_LEAD_SECONDS, _LEAD_TRANSFERS = 0.05, 2.5
_TRANSFER_SAMPLES = {"soapy": 1 << 17, "pluto": PLUTO_BUFFER}
_START_DELAY_SECONDS = 0.3  # a radio may start this much later than the flowgraph
_CLOCK_ERROR = 2e-4  # a radio's sample clock may be this much slower than nominal
_STALL_SECONDS, _DISCONNECT_SECONDS = 5.0, 2.0
CARD_STOP_SECONDS = 1.0  # the audio blocks wait without a limit for a sound server that hangs
_AUDIO_CHUNK_SECONDS = 0.05  # a sound card gives 10 ms at a time, and each chunk costs time for each profile


class _QueueBlock(Block):
    """Connects a flowgraph to a queue of sample chunks."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(inputs, outputs)
        self.chunks: queue.Queue[np.ndarray] = queue.Queue(_QUEUED_CHUNKS)


class _QueueSource(_QueueBlock):
    """Outputs the queued chunks. Between them it gives a radio silence, because some send only full buffers."""

    def __init__(self, device: Device) -> None:
        super().__init__([], [np.complex64])
        self._sample_rate, self._is_radio = device.sample_rate, device.kind != "zmq"
        self._lead = max(_LEAD_SECONDS, _LEAD_TRANSFERS * _TRANSFER_SAMPLES.get(device.kind, 0) / device.sample_rate)
        self._silence = np.zeros(min(math.ceil(self._lead * device.sample_rate / 8), _CHUNK_SAMPLES), np.complex64)
        self._remaining = self._silence[:0]
        self._is_data, self._transmit_end_time = False, 0.0
        self.produced = self.data_produced = 0  # samples
        # The stream offset at which the chunks so far end, and the estimated time at which the radio sends that sample.
        self.data_end, self.data_end_time = 0, 0.0
        self.pad_until = 0  # silence up to this stream offset is output without pacing
        self.set_blkd_input_timer_value(1)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._remaining.size:
            near_underrun = self._is_radio and self.produced and self._transmit_end_time < time.monotonic() + self._lead
            needs_padding = near_underrun or self.produced < self.pad_until
            try:
                self._remaining, self._is_data = self.chunks.get(not needs_padding, self._lead / 10), True
            except queue.Empty:
                self._remaining, self._is_data = self._silence if needs_padding else self._remaining, False
        count = min(self._remaining.size, len(output_items[0]))
        output_items[0][:count], self._remaining = self._remaining[:count], self._remaining[count:]
        self._transmit_end_time = max(self._transmit_end_time, time.monotonic()) + count / self._sample_rate
        self.produced += count
        if self._is_data:
            self.data_end, self.data_end_time = self.produced, self._transmit_end_time
            self.data_produced += count
        return count


class _QueueSink(_QueueBlock):
    def __init__(self, antennas: int, item: np.dtype, least_samples: int) -> None:
        super().__init__([item] * antennas, [])
        self._least_samples = least_samples

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._least_samples] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(_CHUNK_SAMPLES, *map(len, input_items))
        if _try_put(self.chunks, stacked([items[:count].copy() for items in input_items])):
            self.consume_each(count)
        return 0


def _try_put(chunks: "queue.Queue[np.ndarray]", chunk: np.ndarray) -> bool:
    """Returns False if the queue stayed full for ``POLL_SECONDS``."""
    with suppress(queue.Full):
        chunks.put(chunk, timeout=POLL_SECONDS)
        return True
    return False


@contextmanager
def running(*chain: Any, ports: int = 1, stop_seconds: float | None = None) -> Iterator[threading.Thread]:
    """Yields a thread that ends when the flowgraph does. A block that is stuck is left after ``stop_seconds``."""
    top = gr.top_block()
    for port in range(ports):
        top.connect(*((block, port) for block in chain))
    top.start()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    try:
        yield waiter
    finally:
        top.stop()
        waiter.join(stop_seconds)


def _wait(done: Callable[[], bool], progress: Callable[[], int], timeout: float) -> bool:
    """Waits until ``done`` is true. Returns False if ``progress`` did not change for ``timeout`` seconds."""
    last, last_progress_time = progress(), time.monotonic()
    while not done():
        time.sleep(0.005)
        if (now := progress()) != last:
            last, last_progress_time = now, time.monotonic()
        elif time.monotonic() - last_progress_time > timeout:
            return False
    return True


def play(device: Device, chunks: Iterable[np.ndarray]) -> None:
    """Sends the samples, and returns when they have been transmitted.

    No driver reports when that is, and none drains its queue when it stops. So silence follows the samples until it
    would have filled the driver's queue, and until their air time has passed.
    """
    is_radio, sink, total = device.kind != "zmq", open_device(device, transmit=True), 0
    source = _QueueSource(device)
    # A ZeroMQ sink waits for as long as it has no receiver.
    timeout = _STALL_SECONDS + device.queue_samples / device.sample_rate if is_radio else math.inf
    with running(source, sink) as flowgraph:

        def wait(done: Callable[[], bool]) -> None:
            if (
                not _wait(lambda: done() or not flowgraph.is_alive(), lambda: source.produced, timeout)
                or not flowgraph.is_alive()
            ):
                raise OSError(f"{device.name} has stopped taking samples, so some were not sent")

        for chunk in chunks:
            wait(lambda chunk=chunk: not chunk.size or _try_put(source.chunks, chunk))  # type: ignore[misc]
            total += chunk.size
        wait(lambda: source.data_produced == total)
        end = source.pad_until = source.data_end + device.queue_samples + _SOURCE_BUFFER
        if is_radio:
            # A slow clock keeps samples in the driver's queue for longer, but no more than fit in it.
            late = min(_CLOCK_ERROR * source.data_end, device.queue_samples + _SOURCE_BUFFER) / device.sample_rate
            end_time = source.data_end_time + late + _START_DELAY_SECONDS
            wait(lambda: source.produced >= end and time.monotonic() > end_time)
        else:  # a receiver that has the whole file disconnects before it has read all of the silence
            wait(lambda: sink.nitems_read(0) >= source.data_end)
            _wait(lambda: source.produced >= end, lambda: source.produced, _DISCONNECT_SECONDS)


@contextmanager
def receiving(device: Device) -> Iterator[Recording]:
    """Yields the received samples. An empty chunk means that none arrived for ``POLL_SECONDS``."""
    is_audio = device.kind == "audio"
    item = np.dtype(np.float32 if is_audio else np.complex64)
    sink = _QueueSink(device.antennas, item, math.ceil(_AUDIO_CHUNK_SECONDS * device.sample_rate) if is_audio else 1)

    def chunks() -> Iterator[np.ndarray]:
        while flowgraph.is_alive() or not sink.chunks.empty():
            try:
                yield sink.chunks.get(timeout=POLL_SECONDS)
            except queue.Empty:
                yield stacked([np.zeros(0, item)] * device.antennas)
        if is_audio:
            raise ValueError(f"{device.name} has stopped giving samples")

    slack = slack_samples(device.sample_rate, device.frame_seconds)
    input_buffer = InputBuffer(sink.buffers, item.itemsize, slack, device.antennas).block
    source, stop_seconds = open_device(device, transmit=False), CARD_STOP_SECONDS if is_audio else None
    with running(source, input_buffer, sink, ports=device.antennas, stop_seconds=stop_seconds) as flowgraph:
        yield Recording(
            device.sample_rate, chunks(), lambda: not sink.chunks.empty(), antennas=device.antennas, is_real=is_audio
        )
