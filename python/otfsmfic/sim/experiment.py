"""What to measure. These settings alone decide the counts."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from otfsmfic._checks import integer, real
from otfsmfic._toml import read_toml, versioned
from otfsmfic.air.profile import Profile, profile_from
from otfsmfic.channel.models import ChannelModel
from otfsmfic.detect.detector import MAX_ITERATIONS, detector_name
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid

EXPERIMENT_VERSION = 1
MAX_POINTS = 20_000
_MAX_SWEEP = 1000

Curve = tuple[int, int, int]  # indices of a speed, an SNR and a detector: what one detection serves


def _listed(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return list(plain) if isinstance(plain, Iterable) and not isinstance(plain, dict) else [plain]


def _expanded(text: str, what: str) -> list[float]:
    try:
        parts = [float(part) for part in text.replace("\u2212", "-").split(":")]
    except ValueError:
        raise ValueError(f"{what} takes numbers, or start:step:stop, not {text!r}") from None
    if len(parts) == 1:
        return parts
    start, step, stop = parts if len(parts) == 3 else (parts[0], 1.0, parts[-1])
    if len(parts) > 3 or not step or not 0 <= (stop - start) / step < _MAX_SWEEP:
        raise ValueError(f"{what} {text!r} must be start:step:stop, with 1 to {_MAX_SWEEP} values")
    return [round(start + step * n, 9) for n in range(math.floor((stop - start) / step + 1e-9) + 1)]


def _sweep(value: Any, what: str, check: Any, low: float, high: float) -> tuple[Any, ...]:
    """Takes a number, a list, ``"8,12"`` or ``"8:2:22"``, and gives distinct rising values."""
    numbers = [
        number
        for item in _listed(value)
        for part in (_listed(item) if isinstance(item, str) else [item])
        for number in (_expanded(part, what) if isinstance(part, str) else [part])
    ]
    if not numbers:
        raise ValueError(f"{what} needs at least one value")
    return tuple(sorted({check(number, what, low, high) for number in numbers}))


def _constellation(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [complex(real(a, "a point"), real(b, "a point")) for a, b in value]
    alphabet = Constellation(value)
    if alphabet.points.size != 1 << alphabet.bits_per_symbol:
        raise ValueError("BER needs a constellation whose size is a power of two")
    return alphabet.name if alphabet.name != "custom" else tuple(alphabet.points.tolist())


@dataclass(frozen=True)
class Experiment:
    """The defaults are the letter's set-up: uncoded, with a known channel.

    ``detector``, ``snr`` (Es/N0 in dB), ``speed`` (km/h) and ``iterations`` each take one value or several.
    A point ends after ``frames`` frames, or sooner once it has ``errors`` bit errors. With a ``profile``, the
    whole modem runs instead, the profile sets the grid and the constellation, and the default channel is EVA.
    """

    detector: Any = "ep-mfic"
    snr: Any = "8:2:22"
    speed: Any = 300
    iterations: Any = 20
    frames: int = 200
    errors: int | None = None
    seed: int = 0
    M: int | None = None
    N: int | None = None
    constellation: Any = None
    channel: str | None = None
    paths: int = 10
    carrier_hz: float = 4e9
    spacing_hz: float | None = None
    delay_spread_ns: float = 300.0
    cyclic_phase: bool = True
    profile: Any = None

    def __post_init__(self) -> None:
        given = [name for item in _listed(self.detector) for name in _listed(item)]
        detectors = {detector_name(name): name if callable(name) else detector_name(name) for name in given}
        if not detectors:
            raise ValueError("detector needs at least one name")
        if not isinstance(self.cyclic_phase, bool):
            raise ValueError(f"cyclic_phase must be true or false, not {self.cyclic_phase!r}")
        self._set(
            detector=tuple(detectors.values()),
            snr=_sweep(self.snr, "snr", real, -50, 200),
            speed=_sweep(self.speed, "speed", real, 0, 1e6),
            iterations=_sweep(self.iterations, "iterations", integer, 1, MAX_ITERATIONS),
            frames=integer(self.frames, "frames", 1, 10**10),
            errors=None if self.errors is None else integer(self.errors, "errors", 1, 10**15),
            seed=integer(self.seed, "seed", 0, 2**63 - 1),
        )
        self._settle_link()
        if math.prod(map(len, (self.detector, self.snr, self.speed, self.iterations))) > MAX_POINTS:
            raise ValueError(f"an experiment may have at most {MAX_POINTS} points")

    def _set(self, **values: Any) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def _settle_link(self) -> None:
        link: dict[str, Any] = {"M": 64, "N": 32, "constellation": "16qam", "spacing_hz": 15e3}
        if self.constellation is not None:
            self._set(constellation=_constellation(self.constellation))
        if self.profile is not None:
            profile = profile_from(self.profile) if isinstance(self.profile, dict) else Profile.load(self.profile)
            spacing = profile.symbol_rate / profile.M
            link = {
                "M": profile.M,
                "N": profile.N,
                "constellation": profile.modulation,
                "spacing_hz": spacing,
            }
            if clash := [key for key, value in link.items() if getattr(self, key) not in (None, value)]:
                raise ValueError(f"the profile sets {clash[0]}: change it there")
            self._set(profile=profile)
        link["channel"] = "letter" if self.profile is None else "eva"
        self._set(**{key: value for key, value in link.items() if getattr(self, key) is None})
        grid, model = self._grid, self._model(self.speed[0])
        self._set(M=grid.M, N=grid.N, channel=model.name, paths=model.paths, spacing_hz=model.spacing_hz)
        self._set(carrier_hz=model.carrier_hz, delay_spread_ns=model.delay_spread_ns)

    @staticmethod
    def load(path: str | os.PathLike[str], **changes: Any) -> "Experiment":
        """From a TOML file with these keys. Files that it names are looked for beside it."""
        table = read_toml(path)
        try:
            settings = versioned(table, KEYS, EXPERIMENT_VERSION)
            for key in settings.keys() & {"detector", "profile"}:
                values = [_beside(Path(path), value) for value in _listed(settings[key])]
                settings[key] = values if key == "detector" else _beside(Path(path), settings[key])
            return Experiment(**settings | changes)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    @property
    def _grid(self) -> Grid:
        return Grid(self.M, self.N, 0)  # type: ignore[arg-type]

    @property
    def _names(self) -> list[str]:
        return [detector_name(detector) for detector in self.detector]

    @property
    def _curves(self) -> list[Curve]:
        return list(itertools.product(range(len(self.speed)), range(len(self.snr)), range(len(self.detector))))

    def _model(self, speed: float) -> ChannelModel:
        radio: tuple[Any, ...] = (self.carrier_hz, self.spacing_hz, self.delay_spread_ns, self.paths)
        return ChannelModel(str(self.channel), speed, *radio)

    def _settings(self) -> dict[str, Any]:
        """As plain JSON values, from which an equal experiment can be made."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        if not isinstance(self.constellation, str):
            plain["constellation"] = [[point.real, point.imag] for point in self.constellation]
        return plain | {"detector": self._names, "profile": self.profile and dict(vars(self.profile))}


KEYS = tuple(field.name for field in fields(Experiment))


def _beside(file: Path, value: Any) -> Any:
    names_file = isinstance(value, str) and re.search(r"\.py:\w+$|\.toml$", value, re.IGNORECASE)
    return str(file.parent / os.path.expanduser(value)) if names_file else value


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> str:
    keys = [key for key in {**first, **second} if first.get(key) != second.get(key)]
    return ", ".join(f"{key} was {first.get(key)!r} and is now {second.get(key)!r}" for key in keys)
