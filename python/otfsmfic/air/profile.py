# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that a transmitter and a receiver share."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from otfsmfic._checks import choose, integer, real
from otfsmfic._toml import read_toml, versioned
from otfsmfic._units import DECIBELS
from otfsmfic.air.coding.header import CODE_RATES, MODULATIONS
from otfsmfic.air.coding.symbol_code import symbol_code
from otfsmfic.air.formats import AIR_FORMATS, AirFormat
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL, constellation_name

PROFILE_VERSION = 1
# The one list of the built-in profiles. The tests check the files in profiles/ and the menus in grc/ against it.
PROFILES: tuple[str, ...] = (
    *("default", "robust", "fast", "mobile-1", "mobile-2", "mobile-3", "mobile-4"),
    *("hf-1", "hf-2", "hf-3", "sound-1", "sound-2"),
)
CRC_BYTES = 4
MIN_PAYLOAD_SYMBOLS = 256
MAX_FRAME_SYMBOLS = 65536
LEAST_PAPR_DB, GREATEST_PAPR_DB = 2.5, 13.0
_HIGHEST_AUDIO_HZ = 96e3


def _code_rate(value: object) -> str:
    """Takes ``"1/2"``, ``0.5``, ``0.67``, ``1`` and ``"none"`` alike."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return "uncoded" if str(value).strip().lower() == "none" else choose(value, CODE_RATES, "code rate")
    near = (name for name, rate in CODE_RATES.items() if abs(rate - number) < 0.007)  # 0.67 is 2/3, which comes first
    return choose(next(near, value) if not isinstance(value, bool) else value, CODE_RATES, "code rate")


def checked_papr(papr_db: object) -> float | str:
    """A number of dB, ``"auto"`` or ``"off"``."""
    if isinstance(papr_db, str) and not any(map(str.isdigit, papr_db)):
        try:
            return choose(papr_db, ("auto", "off"), "PAPR")
        except ValueError as error:
            raise ValueError(f"{error}, or give a number of dB") from None
    return DECIBELS.real(papr_db, "the PAPR in dB", LEAST_PAPR_DB, GREATEST_PAPR_DB)


@dataclass(frozen=True)
class Profile:
    """The settings that a transmitter and a receiver share. The defaults are those of the ``default`` profile.

    A receiver reads ``modulation`` and ``code_rate`` from each header. All other settings must match the transmitter's,
    except ``papr_db``, and ``max_delay`` in air format 2.

    Attributes:
        modulation: ``bpsk``, ``qpsk``, ``16qam``, ``64qam`` or ``256qam``.
        code_rate: ``1/3``, ``1/2``, ``2/3``, ``3/4``, ``5/6`` or ``uncoded``. Air format 2 also has ``9/20``, ``3/5``
            and ``27/40``.
        M: Delay bins, which is the number of symbols in a slot.
        N: Doppler bins, which is the number of slots in a frame.
        max_delay: L, the delay of the channel's last tap in symbols. The pulse's tails take about 5 of those, and
            the delay spread may take the rest.
        symbol_rate: Symbols a second.
        samples_per_symbol: The oversampling factor.
        rolloff: The roll-off of the root-raised-cosine pulse.
        air_format: The version of the air format, 1 or 2. The ``mobile``, ``hf`` and ``sound`` profiles use 2.
        audio_carrier_hz: The centre of the signal in real audio, or 0 if the profile is not for audio. The transmitter
            and the receiver work on complex baseband samples in both cases.
        papr_db: The transmitter's peak limit unless it is given another: a number of dB, ``"auto"`` or ``"off"``.
    """

    modulation: str = "16qam"
    code_rate: str = "1/2"
    M: int = 64
    N: int = 32
    max_delay: int = 9
    symbol_rate: float = 960e3
    samples_per_symbol: int = 2
    rolloff: float = 0.35
    air_format: int = 1
    audio_carrier_hz: float = 0.0
    papr_db: float | str = "off"

    def __post_init__(self) -> None:
        air = AIR_FORMATS[integer(self.air_format, "air_format", 1, max(AIR_FORMATS))]
        checked = {
            "modulation": constellation_name(self.modulation),
            "code_rate": _code_rate(self.code_rate),
            "M": integer(self.M, "M", air.least_M, 512),
            "N": integer(self.N, "N", 16, 256),
            "max_delay": integer(self.max_delay, "max_delay", 6, air.greatest_max_delay),
            "symbol_rate": real(self.symbol_rate, "symbol_rate", 100, 1e9),
            "samples_per_symbol": integer(self.samples_per_symbol, "samples_per_symbol", 2, 16),
            "rolloff": real(self.rolloff, "rolloff", air.least_rolloff, 0.8),
            "air_format": air.version,
            "audio_carrier_hz": real(self.audio_carrier_hz, "audio_carrier_hz", 0, _HIGHEST_AUDIO_HZ),
            "papr_db": checked_papr(self.papr_db),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)
        if self.modulation not in MODULATIONS:
            raise ValueError(f"the air formats carry {', '.join(MODULATIONS)}, and not {self.modulation}")
        if (index := list(CODE_RATES).index(self.code_rate)) >= air.code_rates:
            needed = min(each.version for each in AIR_FORMATS.values() if index < each.code_rates)
            raise ValueError(f"the code rate {self.code_rate} needs air_format = {needed}")
        if 0 < self.audio_carrier_hz <= band_hz(self) / 2:
            raise ValueError(
                f"the signal is {band_hz(self):g} Hz wide, so audio_carrier_hz must be above {band_hz(self) / 2:g}, "
                f"and not {self.audio_carrier_hz:g}: raise it, or lower symbol_rate"
            )
        if self.M * self.N > MAX_FRAME_SYMBOLS:
            raise ValueError(f"M*N may be at most {MAX_FRAME_SYMBOLS}, not {self.M * self.N}")
        if self.payload_symbols < MIN_PAYLOAD_SYMBOLS:
            parts = parts_of(self)
            raise ValueError(
                f"the pilot takes {parts.pilot_rows} and the header {parts.header_rows} of M = {self.M} rows, which "
                f"leaves fewer than {MIN_PAYLOAD_SYMBOLS} payload symbols: raise M or N, or lower max_delay"
            )

    @staticmethod
    def load(source: "Profile | str | os.PathLike[str]") -> "Profile":
        """Loads one of ``PROFILES`` by name, or a TOML file. A ``Profile`` is returned as it is."""
        if isinstance(source, Profile):
            return source
        if not isinstance(source, str | os.PathLike):
            raise ValueError(f"a profile is a name, a TOML file or a Profile, not {source!r}")
        path = Path(source).expanduser()
        is_name = isinstance(source, str) and source.strip().lower() in PROFILES
        if is_name or not (path.is_file() or path.suffix or len(path.parts) > 1):
            path = Path(__file__).with_name("profiles") / f"{choose(source, PROFILES, 'profile')}.toml"
        table = read_toml(path)
        try:
            return profile_from(table)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @property
    def grid(self) -> Grid:
        """The frame's ``Grid``. Its prefix repeats the last slot's pilot."""
        return Grid(self.M, self.N, cp=parts_of(self).prefix)

    @property
    def sample_rate(self) -> float:
        """Samples a second."""
        return self.symbol_rate * self.samples_per_symbol

    @property
    def frame_samples(self) -> int:
        """Samples in a frame, with its preamble and the silence on each side."""
        air = format_of(self)
        symbols = (
            air.pulse_half_span + 2 * air.chirp_length(self.M) + parts_of(self).prefix + self.M * self.N + air.tail
        )
        return symbols * self.samples_per_symbol

    @property
    def frame_bytes(self) -> int:
        """Payload bytes in a frame."""
        width, rate = BITS_PER_SYMBOL[self.modulation], CODE_RATES[self.code_rate]
        return symbol_code(self.payload_symbols, width, rate, format_of(self).designed_for_feedback).size - CRC_BYTES

    @property
    def bit_rate(self) -> float:
        """Payload bits a second, with full frames back to back."""
        return 8 * self.frame_bytes * self.sample_rate / self.frame_samples

    @property
    def payload_symbols(self) -> int:
        """Symbols in a frame, without the pilot and the header."""
        parts = parts_of(self)
        return (self.M - parts.pilot_rows - parts.header_rows) * self.N


def frame_seconds(profile: Profile) -> float:
    return profile.frame_samples / profile.sample_rate


def band_hz(profile: Profile) -> float:
    """The signal's bandwidth, with its roll-off."""
    return profile.symbol_rate * (1 + profile.rolloff)


def format_of(profile: Profile) -> AirFormat:
    return AIR_FORMATS[profile.air_format]


class Parts(NamedTuple):
    prefix: int  # symbols
    pilot_rows: int
    header_rows: int


def parts_of(profile: Profile) -> Parts:
    air, taps = format_of(profile), profile.max_delay + 1
    return Parts(air.pilot.prefix(taps), air.pilot.rows(taps), air.header_rows(profile.N))


def waveform_of(profile: Profile) -> Profile:
    """The same for all profiles that one receiver decodes. Each header names its mode, and any peak limit will do."""
    return replace(profile, modulation="qpsk", code_rate="1/2", papr_db="off")


def distinct_waveforms() -> list[Profile]:
    """The first of each group of built-in profiles that one receiver decodes."""
    groups: dict[Profile, Profile] = {}
    for profile in map(Profile.load, PROFILES):
        groups.setdefault(waveform_of(profile), profile)
    return list(groups.values())


def profile_from(table: dict[str, Any]) -> Profile:
    """From the keys of a profile file."""
    return Profile(**versioned(table, (field.name for field in fields(Profile)), PROFILE_VERSION))
