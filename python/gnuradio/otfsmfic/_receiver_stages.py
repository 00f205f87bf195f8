# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's stages. Each passes one vector for every frame, with its figures in a tag."""

import time
from collections.abc import Sequence
from typing import Any, get_type_hints

import numpy as np

import otfsmfic as otfs
from gnuradio.otfsmfic._block import CALL_SECONDS, Block
from gnuradio.otfsmfic._buffered import BufferedBlock
from gnuradio.otfsmfic._frame_ports import FramePorts
from gnuradio.otfsmfic._messages import ESTIMATE, HEADER, RX_TIME, SYNC, read_fields, symbol, to_pmt
from gnuradio.otfsmfic._times import StreamClock
from otfsmfic.air.coding.header import MODULATIONS, Header
from otfsmfic.air.layout import layout_of
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.receive.decoder import REFINEMENTS, FrameDecoder
from otfsmfic.receive.estimator import ChannelInfo, Estimator
from otfsmfic.receive.frame_detector import Demodulated, FrameDetector
from otfsmfic.receive.synchroniser import Synchroniser, SyncInfo
from otfsmfic.receive.tally import Tally
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

_FRAMES_PER_CALL = 32
_FIELDS = {
    SYNC: get_type_hints(SyncInfo),
    ESTIMATE: get_type_hints(ChannelInfo),
    HEADER: {"iterations": int, "evm_db": float, "other_version": bool, "header": bytes},
}
_OPTIONAL = {*SyncInfo._field_defaults, *ChannelInfo._field_defaults}


class _Vectors:
    """The item types between the stages."""

    def __init__(self, profile: otfs.Profile) -> None:
        self.slots = (np.complex64, (profile.M * (profile.N + 1),))
        self.y = (np.complex64, (profile.grid.size,))
        self.taps = (np.complex64, ((profile.max_delay + 1) * profile.grid.size,))
        self.llr = (np.float32, (max(BITS_PER_SYMBOL[name] for name in MODULATIONS) * profile.payload_symbols,))
        self.estimates = (np.complex64, (profile.payload_symbols,))


class synchroniser(BufferedBlock):
    """Samples to frames of ``N+1`` slots at one sample a symbol. The first slot ends with the prefix."""

    def __init__(self, profile: Any = "default") -> None:
        self._profile = otfs.Profile.load(profile)
        super().__init__([np.complex64], [_Vectors(self._profile).slots])
        self.set_relative_rate(1, self._profile.frame_samples)
        self._restart()

    def _restart(self) -> None:
        self._synchroniser = Synchroniser(layout_of(self._profile))
        self._clock = StreamClock(self._profile.sample_rate)

    def _take(self, items: np.ndarray, offset: int) -> int:
        items = items[: _FRAMES_PER_CALL * self._profile.frame_samples]
        self._clock.note_tags(self.gateway, offset, offset + len(items))
        try:
            for slots, info in self._synchroniser.push(items):
                tags = {SYNC: to_pmt(info._asdict()), RX_TIME: self._clock.time_of(info.start)}
                self._emit(
                    0, slots.reshape(1, -1), [(0, symbol(key), tag) for key, tag in tags.items() if tag is not None]
                )
        except Exception as error:
            self.notices.drop("frame", error)
            self._restart()
        return len(items)


class _Stage(Block):
    """One item out for each item in, even for a dropped frame, so that parallel streams stay in step."""

    def _process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], item: int) -> None:
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        deadline = time.monotonic() + CALL_SECONDS
        for item in range(min(map(len, input_items + output_items))):
            outputs = [port[item] for port in output_items]
            try:
                self._process([port[item] for port in input_items], outputs, item)
            except Exception as error:
                for output in outputs:
                    output[:] = 0
                self.notices.drop("frame", error)
            if time.monotonic() > deadline:
                break
        self.gateway.consume_each(item + 1)
        return item + 1

    def _tags(self, port: int, item: int, key: str) -> list[Any]:
        offset = self.gateway.nitems_read(port) + item
        return self.gateway.get_tags_in_range(port, offset, offset + 1, symbol(key))

    def _read(self, port: int, item: int, key: str) -> dict[str, Any]:
        if not (tags := self._tags(port, item, key)):
            raise ValueError(f"input {port} has no {key} tag")
        return read_fields(tags[-1].value, _FIELDS[key], _OPTIONAL)

    def _write(self, port: int, item: int, key: str, fields: dict[str, Any]) -> None:
        self.gateway.add_item_tag(port, self.gateway.nitems_written(port) + item, symbol(key), to_pmt(fields))


class estimator(_Stage):
    """A synchronised frame to the received grid ``y`` and the estimated ``taps``."""

    def __init__(self, profile: Any = "default") -> None:
        profile = otfs.Profile.load(profile)
        vectors = _Vectors(profile)
        super().__init__([vectors.slots], [vectors.y, vectors.taps])
        self._estimator = Estimator(layout_of(profile))

    def _process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], item: int) -> None:
        sync = {}
        for tag in self._tags(0, item, SYNC):
            sync = read_fields(tag.value, {"carrier_offset_hz": float}, _FIELDS[SYNC])
        estimate = self._estimator.estimate(inputs[0], offset_hz=sync.get("carrier_offset_hz", 0.0))
        outputs[0][:], outputs[1][:] = estimate.y, estimate.taps.ravel()
        self._write(1, item, ESTIMATE, estimate.info._asdict())


class frame_detector(_Stage):
    """``y`` and ``taps`` to the payload's LLRs and equalised symbols. It decodes the header on the way."""

    def __init__(self, profile: Any = "default", detector: Any = "ep-mfic", iterations: int = 20) -> None:
        profile = otfs.Profile.load(profile)
        vectors = _Vectors(profile)
        super().__init__([vectors.y, vectors.taps], [vectors.llr, vectors.estimates])
        self._detector = FrameDetector(layout_of(profile), detector, iterations)

    def _process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], item: int) -> None:
        (y, taps), noise_var = inputs, self._read(1, item, ESTIMATE)["noise_var"]
        result = self._detector.detect(y, taps.reshape(-1, y.size), noise_var)
        for output, values in zip(outputs, (result.llr, result.estimates), strict=True):
            output[: values.size], output[values.size :] = values, 0
        figures = {
            "iterations": result.iterations,
            "evm_db": result.evm_db,
            "other_version": result.other_version,
        }
        self._write(0, item, HEADER, figures | {"header": result.header and result.header.pack()})


class decoder(_Stage):
    """Decodes, reassembles and reports. Its inputs are the frame, the taps, the LLRs and the symbols.

    A frame that fails is tried ``refinements`` more times, with the built-in estimator and ``detector``.
    """

    def __init__(
        self, profile: Any = "default", detector: Any = "ep-mfic", iterations: int = 20, refinements: int = REFINEMENTS
    ) -> None:
        profile = otfs.Profile.load(profile)
        vectors = _Vectors(profile)
        super().__init__([vectors.slots, vectors.taps, vectors.llr, vectors.estimates], [])
        self._grid, self._tally = profile.grid, Tally(layout_of(profile))
        self._decoder = FrameDecoder(layout_of(profile), detector, iterations, refinements)
        self._ports = FramePorts(self, profile.sample_rate)
        self.counters: otfs.Counters = self._tally.counters

    def _demodulated(self, llr: np.ndarray, estimates: np.ndarray, item: int) -> Demodulated:
        fields = self._read(2, item, HEADER)
        if not (packed := fields.pop("header")):
            return Demodulated(**fields)
        header = Header.unpack(packed)
        return Demodulated(header, llr[: estimates.size * BITS_PER_SYMBOL[header.modulation]], estimates, **fields)

    def _process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], item: int) -> None:
        slots, taps, llr, estimates = inputs
        sync, channel = SyncInfo(**self._read(0, item, SYNC)), ChannelInfo(**self._read(1, item, ESTIMATE))
        decoded = self._decoder.decode(slots, self._demodulated(llr, estimates, item), sync.carrier_offset_hz)
        for tag in self._tags(0, item, RX_TIME):
            self._ports.clock.note(sync.start, tag.value)
        heat = delay_doppler_map(taps.reshape(-1, self._grid.size), self._grid)
        self._ports.publish(self._tally.add(sync, channel, heat, decoded), self.counters)
