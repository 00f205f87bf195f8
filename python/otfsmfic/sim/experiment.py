# SPDX-License-Identifier: GPL-3.0-or-later
"""What to measure. These settings alone decide the counts."""

import itertools
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from otfsmfic._checks import choose, integer, real
from otfsmfic._toml import read_toml, versioned
from otfsmfic.air.profile import Profile, profile_from
from otfsmfic.channel.measured import names_responses
from otfsmfic.channel.models import ChannelModel
from otfsmfic.detect.detector import MAX_ITERATIONS, detector_name
from otfsmfic.sim.ofdm import OFDM_RECEIVERS
from otfsmfic.sim.sweeps import listed, numbers_in, sweep
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid

EXPERIMENT_VERSION = 1
MAX_POINTS = 20_000
_OPTIONAL: dict[str, tuple[Any, float, float]] = {
    "errors": (integer, 1, 10**15),
    "cp": (integer, 0, 8191),
    "pilot_db": (real, 0, 60),
    "max_delay": (integer, 0, 255),
    "damping": (real, 0.01, 1),
    "snapshot_hz": (real, 1e-6, 1e12),
    "tap_ns": (real, 1e-6, 1e12),
}

Curve = tuple[int, int, int]  # indices of a speed, an SNR and a detector: what one detection serves


def _curve_name(name: Any) -> str:
    if isinstance(name, str) and "ofdm" in name.casefold() and ":" not in name:
        return choose(name, OFDM_RECEIVERS, "OFDM receiver")
    return detector_name(name)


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
    docs/ber-lab.md has every setting.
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
    channel: Any = None
    paths: int = 10
    carrier_hz: float = 4e9
    spacing_hz: float | None = None
    delay_spread_ns: float = 300.0
    cyclic_phase: bool = True
    profile: Any = None
    prefix: str = "frame"
    cp: int | None = None
    pilot: bool = False
    pilot_db: float | None = None
    max_delay: int | None = None
    damping: float | None = None
    delays_ns: Any = None
    powers_db: Any = None
    snapshot_hz: float | None = None
    tap_ns: float | None = None

    def __post_init__(self) -> None:
        given = [name for item in listed(self.detector) for name in listed(item)]
        detectors = {_curve_name(name): name if callable(name) else _curve_name(name) for name in given}
        if not detectors:
            raise ValueError("detector needs at least one name")
        for key in ("cyclic_phase", "pilot"):
            if not isinstance(getattr(self, key), bool):
                raise ValueError(f"{key} must be true or false, not {getattr(self, key)!r}")
        self._set(
            detector=tuple(detectors.values()),
            snr=sweep(self.snr, "snr", real, -50, 200),
            speed=sweep(self.speed, "speed", real, 0, 1e6),
            iterations=sweep(self.iterations, "iterations", integer, 1, MAX_ITERATIONS),
            frames=integer(self.frames, "frames", 1, 10**10),
            pilot=self.pilot or self.pilot_db is not None,
            seed=integer(self.seed, "seed", 0, 2**63 - 1),
        )
        for key, (check, low, high) in _OPTIONAL.items():
            if getattr(self, key) is not None:
                self._set(**{key: check(getattr(self, key), key, low, high)})
        self._settle_link()
        self._settle_channel()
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
            if self.pilot or self.prefix != "frame" or set(names_of(self)) & set(OFDM_RECEIVERS):
                raise ValueError("a profile runs the modem, with its own prefix and pilot, and with no OFDM receiver")
            self._set(profile=profile)
        link["channel"] = "letter" if self.profile is None or self.delays_ns is not None else "eva"
        self._set(**{key: value for key, value in link.items() if getattr(self, key) is None})
        grid = Grid(self.M, self.N, 0, prefix=self.prefix)  # type: ignore[arg-type]
        self._set(M=grid.M, N=grid.N, prefix=grid.prefix)

    def _settle_channel(self) -> None:
        measured = names_responses(self.channel)
        own: dict[str, Any] = {
            key: numbers_in(value, key)
            for key in ("delays_ns", "powers_db")
            if (value := getattr(self, key)) is not None
        }
        if measured and own:
            raise ValueError("give either measured responses or a delay profile, and not both")
        radio: tuple[Any, ...] = (self.carrier_hz, self.spacing_hz, self.delay_spread_ns, self.paths)
        model = ChannelModel("letter" if measured else self.channel, 0, *radio, **own)
        self._set(**{key: value for key, value in vars(model).items() if key in KEYS})
        self._set(channel=str(self.channel) if measured else model.name)

    @staticmethod
    def load(path: str | os.PathLike[str], **changes: Any) -> "Experiment":
        """From a TOML file with these keys. Files that it names are looked for beside it."""
        table = read_toml(path)
        try:
            settings = versioned(table, KEYS, EXPERIMENT_VERSION)
            for key in settings.keys() & {"profile", "channel"}:
                settings[key] = _beside(Path(path), settings[key])
            if "detector" in settings:
                settings["detector"] = [_beside(Path(path), value) for value in listed(settings["detector"])]
            return Experiment(**settings | changes)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


KEYS = tuple(field.name for field in fields(Experiment))
DEFAULTS = {field.name: field.default for field in fields(Experiment)}
_WRITTEN_IF_SET = KEYS[KEYS.index("prefix") :]  # so that results without them compare equal to their experiment


def names_of(experiment: Experiment) -> list[str]:
    return [_curve_name(detector) for detector in experiment.detector]


def curves_of(experiment: Experiment) -> list[Curve]:
    speeds, snrs, detectors = (range(len(each)) for each in (experiment.speed, experiment.snr, experiment.detector))
    return list(itertools.product(speeds, snrs, detectors))


def settings_of(experiment: Experiment) -> dict[str, Any]:
    """As plain JSON values, from which an equal experiment can be made."""
    given = {
        key: value for key, value in vars(experiment).items() if key not in _WRITTEN_IF_SET or value != DEFAULTS[key]
    }
    plain = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    if not isinstance(experiment.constellation, str):
        plain["constellation"] = [[point.real, point.imag] for point in experiment.constellation]
    return plain | {"detector": names_of(experiment), "profile": experiment.profile and dict(vars(experiment.profile))}


def _beside(file: Path, value: Any) -> Any:
    names_file = isinstance(value, str) and (
        re.search(r"\.py:\w+$|\.toml$", value, re.IGNORECASE) or names_responses(value)
    )
    return str(file.parent / os.path.expanduser(value)) if names_file else value


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> str:
    keys = [key for key in {**first, **second} if first.get(key) != second.get(key)]
    return ", ".join(f"{key} was {first.get(key)!r} and is now {second.get(key)!r}" for key in keys)
