# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of a BER measurement. They alone determine its error counts."""

import itertools
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from otfsmfic._checks import antenna_count, integer, real
from otfsmfic._toml import read_toml, versioned
from otfsmfic._units import DECIBELS, HERTZ, KMH, NANOSECONDS
from otfsmfic.air.coding.frame_code import checked_rate
from otfsmfic.air.profile import Profile, band_hz, profile_from
from otfsmfic.channel.antennas import checked_correlation
from otfsmfic.channel.measured import names_responses
from otfsmfic.channel.models import ChannelModel
from otfsmfic.channel.responses.layout import checked_axes
from otfsmfic.channel.watterson import watterson_of
from otfsmfic.detect.detector import MAX_ITERATIONS
from otfsmfic.sim.pairs import Pair, curve_detector_name, paired, waveform_name
from otfsmfic.sim.sweeps import listed, numbers_in, sweep
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid

EXPERIMENT_VERSION = 1
MAX_POINTS = 20_000
_VOICE_CHANNEL_HZ = 3000
_OPTIONAL: dict[str, tuple[Any, float, float]] = {
    "errors": (integer, 1, 10**15),
    "cp": (integer, 0, 8191),
    "pilot_db": (DECIBELS.real, 0, 60),
    "max_delay": (integer, 0, 255),
    "damping": (real, 0.01, 1),
    "feedback_rounds": (integer, 0, 50),
    "snapshot_hz": (HERTZ.real, 1e-6, 1e12),
    "tap_ns": (NANOSECONDS.real, 1e-6, 1e12),
}

Curve = tuple[int, int, int]  # indices of a speed, an SNR and a Pair; one detection serves all iteration limits


def _distinct(value: Any, name_of: Callable[[Any], str], what: str) -> tuple[Any, ...] | None:
    """The listed names in their standard spelling, and users' classes as they are."""
    if value is None:
        return None
    given = [name for item in listed(value) for name in listed(item)]
    if not given:
        raise ValueError(f"{what} needs at least one name")
    return tuple({name_of(name): name if callable(name) else name_of(name) for name in given}.values())


def _constellation(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [complex(real(a, "a point"), real(b, "a point")) for a, b in value]
    alphabet = Constellation(value)
    if alphabet.points.size != 1 << alphabet.bits_per_symbol:
        raise ValueError("BER needs a constellation whose size is a power of two")
    return alphabet.name if alphabet.name != "custom" else tuple(alphabet.points.tolist())


def _usual_channel(profile: Profile) -> str:
    """An audio profile that is too wide for an HF transceiver is for a loudspeaker, and the lab has no room model."""
    if not profile.audio_carrier_hz:
        return "eva"
    return "hf-poor" if band_hz(profile) <= _VOICE_CHANNEL_HZ else "awgn"


@dataclass(frozen=True)
class Experiment:
    """The settings of a BER measurement. The defaults are the UAMP-MFIC paper's: uncoded, with a known channel.

    ``snr``, ``speed`` and ``iterations`` each take a number, a list, or text such as ``"12,20"`` or ``"8:2:22"``
    (start, step and stop). They, ``waveform`` and ``detector`` are stored as tuples. Each combination is a point.
    A quantity may be text with a unit, such as ``"300ns"``, ``"4G"`` or ``"0:20:80m/s"``, and is stored as a number.

    Attributes:
        detector: One or several names. OTFS takes ``DETECTORS`` and users' own detectors. The other waveforms take
            ``"ep"`` and ``"lmmse"``, and OFDM also ``"one-tap"``, or with a pilot ``"iterative"`` and ``"wiener"``. A
            waveform that none of the names suits gets its strongest detector, which for OTFS is ``"ep-mfic"``.
            ``"ofdm"`` and ``"ofdm-lmmse"`` add a curve of OFDM with a known channel, for ``"one-tap"`` or ``"lmmse"``.
        snr: Es/N0, in dB.
        speed: The speed, in km/h. The ``hf`` channels have none, and their results show 0 in place of the default.
        iterations: The detector's maximum number of iterations.
        frames: The maximum number of frames for a point.
        errors: If set, a point ends after the batch in which it reaches this many bit errors.
        seed: The seed of the bits, the channels and the noise.
        M: The number of delay bins. The default is 64.
        N: The number of Doppler bins. The default is 32.
        constellation: A name, or a list of points whose length is a power of two. The default is ``"16qam"``.
        channel: A name as for ``ChannelModel``, or the file of a ``MeasuredChannel``. The default is ``"letter"``, or
            ``"eva"`` with a profile. An audio profile gets ``"hf-poor"``, or ``"awgn"`` if it is wider than 3 kHz.
        paths: The number of paths of the ``letter`` channel.
        carrier_hz: The carrier frequency, in Hz.
        spacing_hz: The subcarrier spacing, in Hz. The default is 15000, or 37.5 for the ``hf`` channels.
        delay_spread_ns: The RMS delay spread of the TDL channels, in ns.
        cyclic_phase: As for ``Paths.taps``. It applies only to ``prefix="frame"``, without a pilot or a profile.
        profile: A ``Profile``, its name or its file. With one, the whole coded modem runs, and the profile sets ``M``,
            ``N``, ``constellation`` and ``spacing_hz``.
        prefix: The kind of guard interval, as for ``Grid``.
        cp: The length of each slot's guard and of OFDM's prefix, in samples. The default is the channel's delay.
        pilot: Whether the channel is estimated, from an ``EmbeddedPilot`` in OTFS and from scattered pilots in OFDM. If
            not, the detector is given the true one.
        pilot_db: The pilot's energy relative to a data symbol's, in dB. Setting it also sets ``pilot``. By default
            the pilot gets the energy that its guard saves.
        max_delay: The delay spread that the pilot's guard allows, in samples. The default is the channel's.
        damping: As for ``Detector``. It goes to the detectors that take it.
        delays_ns: The path delays of your own power-delay profile, in ns.
        powers_db: The relative mean power of each of those paths, in dB.
        snapshot_hz: The rate of a measured channel's snapshots, in Hz. The default is one for each frame.
        tap_ns: The spacing of a measured channel's delays, in ns. The default is one sample.
        waveform: One or several of ``WAVEFORMS`` and users' ``CustomWaveform`` classes. The default is OTFS.
        code_rate: The rate of a ``FrameCode`` on each frame, such as ``"1/2"``. By default there is no code.
        feedback_rounds: The maximum number of rounds of decoder feedback for a frame. The default is 8, or with a
            profile the receiver's.
        doppler_spectrum: ``"single"`` or ``"jakes"``, as for ``ChannelModel``.
        axes: The axes of a measured channel's array, as for ``MeasuredChannel``.
        antennas: The number of receive antennas, from 1 to 4. ``snr`` is that of each one.
        correlation: The correlation of the fading at neighbouring antennas, from 0 to 1, as for ``Channel``.
    """

    detector: Any = None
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
    waveform: Any = None
    code_rate: Any = None
    feedback_rounds: int | None = None
    doppler_spectrum: str = "single"
    axes: str | None = None
    antennas: int = 1
    correlation: float = 0.0

    def __post_init__(self) -> None:
        detector = "ep-mfic" if self.detector is None and self.waveform is None else self.detector
        for key in ("cyclic_phase", "pilot"):
            if not isinstance(getattr(self, key), bool):
                raise ValueError(f"{key} must be true or false, not {getattr(self, key)!r}")
        self._set(
            detector=_distinct(detector, curve_detector_name, "detector"),
            waveform=_distinct(self.waveform, waveform_name, "waveform"),
            code_rate=None if self.code_rate is None else str(checked_rate(self.code_rate)),
            snr=sweep(self.snr, "snr", real, -50, 200, DECIBELS),
            speed=sweep(self.speed, "speed", real, 0, 1e6, KMH),
            iterations=sweep(self.iterations, "iterations", integer, 1, MAX_ITERATIONS),
            frames=integer(self.frames, "frames", 1, 10**10),
            pilot=self.pilot or self.pilot_db is not None,
            seed=integer(self.seed, "seed", 0, 2**63 - 1),
            antennas=antenna_count(self.antennas),
            correlation=checked_correlation(self.correlation),
        )
        for key, (check, low, high) in _OPTIONAL.items():
            if getattr(self, key) is not None:
                self._set(**{key: check(getattr(self, key), key, low, high)})
        self._resolve_link()
        self._resolve_channel()
        if math.prod(map(len, (pairs_of(self), self.snr, self.speed, self.iterations))) > MAX_POINTS:
            raise ValueError(f"an experiment may have at most {MAX_POINTS} points")

    def _set(self, **values: Any) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def _resolve_link(self) -> None:
        link: dict[str, Any] = {"M": 64, "N": 32, "constellation": "16qam"}
        if self.constellation is not None:
            self._set(constellation=_constellation(self.constellation))
        if self.spacing_hz is not None:
            self._set(spacing_hz=HERTZ.real(self.spacing_hz, "spacing_hz"))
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
            if self.code_rate not in (None, profile.code_rate):
                raise ValueError("the profile sets code_rate: change it there")
            if self.pilot or self.prefix != "frame" or any(pair.waveform != "otfs" for pair in pairs_of(self)):
                raise ValueError("a profile runs the modem, with its own prefix and pilot, and with no other waveform")
            self._set(profile=profile)
        link["channel"] = (
            "letter" if self.profile is None or self.delays_ns is not None else _usual_channel(self.profile)
        )
        self._set(**{key: value for key, value in link.items() if getattr(self, key) is None})
        grid = Grid(self.M, self.N, 0, prefix=self.prefix)  # type: ignore[arg-type]
        self._set(M=grid.M, N=grid.N, prefix=grid.prefix)

    def _resolve_channel(self) -> None:
        measured = names_responses(self.channel)
        self._set(axes=None if self.axes is None else checked_axes(self.axes))
        own: dict[str, Any] = {
            key: numbers_in(value, key, unit)
            for key, unit in (("delays_ns", NANOSECONDS), ("powers_db", DECIBELS))
            if (value := getattr(self, key)) is not None
        }
        if measured and own:
            raise ValueError("give either measured responses or a delay profile, and not both")
        radio: tuple[Any, ...] = (self.carrier_hz, self.spacing_hz, self.delay_spread_ns, self.paths)
        model = ChannelModel(
            "letter" if measured else self.channel, 0, *radio, doppler_spectrum=self.doppler_spectrum, **own
        )
        self._set(**{key: value for key, value in vars(model).items() if key in KEYS})
        self._set(channel=str(self.channel) if measured else model.name)
        if watterson_of(model.name) and self.speed == (DEFAULTS["speed"],):
            self._set(speed=(0.0,))

    @staticmethod
    def load(path: str | os.PathLike[str], **changes: Any) -> "Experiment":
        """Reads an experiment from a TOML file whose keys are the names of the attributes.

        Args:
            path: The file. Any file names in it are relative to its folder.
            **changes: Settings that override the file's.
        """
        table = read_toml(path)
        try:
            settings = versioned(table, KEYS, EXPERIMENT_VERSION)
            for key in settings.keys() & {"profile", "channel"}:
                settings[key] = _beside(Path(path), settings[key])
            for key in settings.keys() & {"detector", "waveform"}:
                settings[key] = [_beside(Path(path), value) for value in listed(settings[key])]
            return Experiment(**settings | changes)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


KEYS = tuple(field.name for field in fields(Experiment))
DEFAULTS = {field.name: field.default for field in fields(Experiment)}
_WRITTEN_IF_SET = KEYS[KEYS.index("prefix") :]  # so that result files without these keys still match their experiment
_PROFILE_KEYS_IF_SET = ("audio_carrier_hz", "papr_db")


def pairs_of(experiment: Experiment) -> list[Pair]:
    return paired(experiment.waveform, experiment.detector, experiment.pilot)


def curves_of(experiment: Experiment) -> list[Curve]:
    speeds, snrs, pairs = (range(len(each)) for each in (experiment.speed, experiment.snr, pairs_of(experiment)))
    return list(itertools.product(speeds, snrs, pairs))


def settings_of(experiment: Experiment) -> dict[str, Any]:
    """As plain JSON values, from which an equal experiment can be made."""
    given = {
        key: value for key, value in vars(experiment).items() if key not in _WRITTEN_IF_SET or value != DEFAULTS[key]
    }
    plain = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    if not isinstance(experiment.constellation, str):
        plain["constellation"] = [[point.real, point.imag] for point in experiment.constellation]
    for key, name_of in (("detector", curve_detector_name), ("waveform", waveform_name)):
        if plain.get(key):
            plain[key] = list(map(name_of, plain[key]))
    return plain | {"profile": experiment.profile and _profile_settings(experiment.profile)}


def _profile_settings(profile: Profile) -> dict[str, Any]:
    return {
        key: value
        for key, value in vars(profile).items()
        if key not in _PROFILE_KEYS_IF_SET or value != getattr(Profile, key)
    }


def _beside(file: Path, value: Any) -> Any:
    names_file = isinstance(value, str) and (
        re.search(r"\.py:\w+$|\.toml$", value, re.IGNORECASE) or names_responses(value)
    )
    return str(file.parent / os.path.expanduser(value)) if names_file else value


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> str:
    keys = [key for key in {**first, **second} if first.get(key) != second.get(key)]
    return ", ".join(f"{key} was {first.get(key)!r} and is now {second.get(key)!r}" for key in keys)
