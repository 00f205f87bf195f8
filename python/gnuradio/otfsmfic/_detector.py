"""The letter's link: the detector."""

from typing import Any

import numpy as np
import pmt

import otfsmfic as otfs
from gnuradio.otfsmfic._channel_tags import KnownChannel, read_channel
from gnuradio.otfsmfic._frames import FrameBlock, Label
from gnuradio.otfsmfic._messages import FIRST_BIT, Port, map_fields, symbol
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.detect.batch import BatchDetector, Decisions
from otfsmfic.detect.ep import EP_DETECTORS
from otfsmfic.waveform.grid import checked_grid


class detector(FrameBlock):
    """The received grid to bits, one a byte, and optionally the equalised symbols and the bits' LLRs.

    Each frame needs a channel tag on its first item. ``frames`` counts those detected.
    """

    def __init__(
        self,
        name: Any,
        grid: otfs.Grid,
        constellation: Any = "16qam",
        iterations: int = 20,
        *,
        direction: str = "forward",
    ) -> None:
        super().__init__(np.complex64, checked_grid(grid).size, [np.uint8, np.complex64, np.float32], 2)
        self._grid, self._constellation, self._direction = grid, otfs.Constellation(constellation), direction
        self._rebuild(name, iterations)
        self._report = Port(self, "report")
        self.frames = 0

    def _rebuild(self, name: Any, iterations: int) -> None:
        single = otfs.Detector(name, self._grid, self._constellation, iterations, direction=self._direction)
        batch = BatchDetector(single) if BatchDetector.suits(single) else None
        self._detectors, self._name = (single, batch), name  # both at once, since a setter runs beside the work

    def set_detector(self, name: Any) -> None:
        self._rebuild(name, self._detectors[0].iterations)

    def set_iterations(self, iterations: int) -> None:
        self._rebuild(self._name, iterations)

    def _frames_at_once(self) -> int:
        return self._batch if self._detectors[0].name in EP_DETECTORS else 1  # the others would delay a stop

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        single, batch = self._detectors
        channels = [read_channel(label.channel, self._grid) for label in labels]
        results: list[Any] = [None] * len(labels)
        if batch and all(isinstance(each.channel, otfs.Paths) for each in channels):
            results = batch.detect(frames, channels)
        for index, known in enumerate(channels):
            results[index] = results[index] or single.detect(frames[index], known.taps(self._grid), known.noise_var)

        for label, known, result in zip(labels, channels, results, strict=True) if self._report.connected else ():
            self._publish(label, known, result)
        self._emit_results(labels, results)
        self.frames += len(labels)

    def _emit_results(self, labels: list[Label], results: list[Any]) -> None:
        tags = [Label(label.number, None, label.tags).all_tags() for label in labels]
        first_bits = ((0, symbol(FIRST_BIT), pmt.from_long(label.number * results[0].bits.size)) for label in labels)
        bit_tags = [[*own, first_bit] for own, first_bit in zip(tags, first_bits, strict=True)]
        for port, field in enumerate(("bits", "estimates", "llr")[: self._connected_outputs]):
            self._emit_frames(port, [getattr(result, field) for result in results], tags if port else bit_tags)

    def _publish(self, label: Label, known: KnownChannel, result: Decisions | otfs.Detection) -> None:
        figures = {"frame": label.number, "iterations": result.iterations, "converged": result.converged}
        heat = map_fields(delay_doppler_map(known.taps(self._grid), self._grid))
        self._report.publish(figures | {"theta": result.theta, "dropped": self.dropped} | heat)
