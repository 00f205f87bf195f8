# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings requested of a radio, and the read-back checks that it has applied each one.

Drivers seldom reject a setting: gr-soapy and gr-iio log it and keep the old value, and UHD clips it. These checks run
before the flowgraph starts, so nothing is transmitted with a wrong setting.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from otfsmfic._checks import choose

Ranges = Sequence[tuple[float, float]]

PLUTO_BUFFER = 1 << 15
# The samples that each driver may queue, and discards when it stops. In SoapySDR, LimeSuite has the most: 4.2 million.
_QUEUES = {"uhd": 1 << 20, "soapy": 4_500_000, "pluto": 16 * PLUTO_BUFFER, "zmq": 1 << 20}
_KINDS = (*_QUEUES, "audio")
_BAND_MARGIN = 1.35  # the filter's bandwidth over the signal's, to allow for a carrier offset
_FREQUENCY_TOLERANCE, _GAIN_TOLERANCE = 1e3, 3.0  # Hz and dB


class ReadbackError(ValueError):
    """A radio reports another value than the one that was set."""


def _format(value: float, unit: str) -> str:
    return f"{value:g} dB" if unit == "dB" else f"{value / 1e6:.9g} M{unit}"


def _check_range(what: str, value: float, ranges: Ranges, unit: str = "Hz") -> None:
    if ranges and not any(low <= value <= high for low, high in ranges):
        spans = [_format(low, unit) + f" to {_format(high, unit)}" * (high > low) for low, high in ranges]
        shown = spans if len(spans) <= 6 else [*spans[:4], "...", spans[-1]]
        raise ValueError(f"the {what} cannot be {_format(value, unit)}, only {', '.join(shown)}")


def check_readback(what: str, requested: float, actual: float, tolerance: float, unit: str = "Hz") -> None:
    if not abs(actual - requested) <= tolerance:
        raise ReadbackError(
            f"the {what} was set to {_format(requested, unit)}, but it reads back as {_format(actual, unit)}"
        )


def _next_supported(value: float, ranges: Ranges) -> float:
    """The lowest value in ``ranges`` that is at least ``value``. If there is none, the highest value in them."""
    return min((max(low, value) for low, high in ranges if high >= value), default=max(high for _, high in ranges))


@dataclass(frozen=True)
class Device:
    """A radio, socket or sound card, with its requested settings.

    ``name`` is ``uhd[:ARGS]``, ``soapy:ARGS``, ``pluto[:URI]``, ``zmq:ADDRESS`` or ``audio[:NAME]``. ``band`` is the
    signal's bandwidth in Hz. Each ``set_`` method takes the radio's limits, and a function that sets a value and reads
    it back.
    """

    name: str
    sample_rate: float
    band: float
    frequency: float | None = None
    gain: float | None = None
    antenna: str | None = None
    bandwidth: float | None = None
    lo_offset: float | None = None
    frame_seconds: float = 0.0  # long frames need a longer buffer
    antennas: int = 1  # how many channels receive. With several, ``antenna`` may list a port for each.

    @property
    def kind(self) -> str:
        return choose(self.name.partition(":")[0], _KINDS, "kind of device")

    @property
    def queue_samples(self) -> int:
        return _QUEUES[self.kind]

    @property
    def stream_offset(self) -> float:
        """The signal's centre frequency in the sample stream, in Hz. Only a USRP removes the LO offset itself."""
        return 0.0 if self.kind == "uhd" else -(self.lo_offset or 0.0)

    def set_up_channels(self, set_up: Callable[["Device", int], None]) -> None:
        """Calls ``set_up`` with each channel's settings and number. With several, an error names the channel."""
        if self.antennas == 1:
            return set_up(self, 0)
        ports = [None] if self.antenna is None else [port.strip() for port in self.antenna.split(",")]
        if len(ports) not in (1, self.antennas):
            raise ValueError(f"--antenna names {len(ports)} ports: give one for all channels, or one for each")
        for channel in range(self.antennas):
            try:
                set_up(replace(self, antenna=ports[channel % len(ports)]), channel)
            except ValueError as error:
                raise ValueError(f"on channel {channel}, {error}") from None

    def set_rate(self, ranges: Ranges, set_and_get: Callable[[float], float]) -> None:
        if ranges and not any(low <= self.sample_rate <= high for low, high in ranges):
            actual = _next_supported(self.sample_rate, ranges)
        else:
            actual = set_and_get(self.sample_rate)
        if abs(actual / self.sample_rate - 1) > 1e-5:
            raise ValueError(
                f"it cannot run at {self.sample_rate:.0f} samples a second, so give --sample-rate {actual:.0f}"
            )

    def set_frequency(self, ranges: Ranges, set_and_get: Callable[[float], float]) -> None:
        centre = (self.frequency or 0.0) - self.stream_offset
        _check_range("frequency", centre, ranges)
        check_readback("frequency", centre, set_and_get(centre), _FREQUENCY_TOLERANCE)

    def set_bandwidth(self, ranges: Ranges, set_and_get: Callable[[float], float]) -> None:
        needed = self._centred_on_oscillator(self.band)
        if self.bandwidth is not None:
            if not ranges:
                raise ValueError("it has no bandwidth to set")
            if self.bandwidth < needed:
                raise ValueError(f"the signal needs a bandwidth of {_format(needed, 'Hz')}")
            _check_range("bandwidth", self.bandwidth, ranges)
        if ranges:
            requested = self.bandwidth or self._default_bandwidth(ranges)
            actual = set_and_get(requested)
            if self.bandwidth or actual < min(requested, needed):
                check_readback("bandwidth", requested, actual, 0.1 * requested)
            if requested < needed:
                message = f"the signal needs a bandwidth of {_format(needed, 'Hz')}, but the radio's widest filter"
                warnings.warn(f"{message} at this sample rate is {_format(requested, 'Hz')}", RuntimeWarning, 1)

    def _centred_on_oscillator(self, band: float) -> float:
        """The bandwidth of a filter that passes ``band`` around the signal."""
        return band + 2 * abs(self.lo_offset or 0.0)

    def _default_bandwidth(self, ranges: Ranges) -> float:
        """The narrowest filter for the signal and a carrier offset.

        A filter that is wider than the sampled band lets aliases in. So the margin for the carrier offset is reduced,
        if a narrower filter still passes the signal.
        """
        preferred = _next_supported(self._centred_on_oscillator(_BAND_MARGIN * self.band), ranges)
        limit = min(preferred, self._centred_on_oscillator(self.sample_rate) - 2 * abs(self.stream_offset))
        widest = max((min(high, limit) for low, high in ranges if low <= limit), default=0.0)
        return widest if widest >= self._centred_on_oscillator(self.band) else preferred

    def set_gain(self, low: float, high: float, default: float, set_and_get: Callable[[float], float]) -> None:
        requested = default if self.gain is None else self.gain
        _check_range("gain", requested, [(low, high)], "dB")
        actual = set_and_get(requested)
        check_readback(
            "gain", requested, actual, _GAIN_TOLERANCE if self.gain is not None else 2 * _GAIN_TOLERANCE, "dB"
        )
        if self.gain is not None and abs(actual - requested) > 1:
            warnings.warn(f"the radio's nearest gain is {actual:g} dB", RuntimeWarning, stacklevel=1)

    def set_antenna(self, names: Sequence[str], set_and_get: Callable[[str], str]) -> None:
        if self.antenna is not None:
            requested = next((name for name in names if name.lower() == self.antenna.lower()), None)
            if requested is None:
                others = f", only {', '.join(names)}" * bool(names)
                hint = ". The number of receive antennas is rx's --antennas" * self.antenna.isdigit()
                raise ValueError(f"it has no antenna {self.antenna!r}{others}{hint}")
            # A LimeSDR Mini reads Auto back as the port that it has chosen.
            if (actual := set_and_get(requested)) != requested and requested.lower() != "auto":
                raise ReadbackError(f"the antenna was set to {requested}, but it reads back as {actual}")
