# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that ``tx`` and ``rx`` share."""

import argparse
import os
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import otfsmfic as otfs
from otfsmfic._units import HERTZ, sample_rate_text
from otfsmfic.air.profile import band_hz, frame_seconds
from otfsmfic.cli import standard_output
from otfsmfic.files import sigmf_files
from otfsmfic.files.names import FORMATS

RADIO_SETTINGS = ("gain", "antenna", "bandwidth", "lo_offset")
_NOT_FOR_SOUND_CARDS = {
    **dict.fromkeys(("frequency", "centre", "lo_offset"), "tune the transceiver itself, if there is one"),
    "bandwidth": "the profile sets the bandwidth",
    "gain": "set the volume and the recording level in the system's mixer",
    "antenna": "choose the card with audio:NAME. For stereo, give rx --antennas 2",
}


def hertz(text: str) -> float:
    """Parses a frequency or a rate, such as ``915e6``, ``915M``, ``915 MHz`` or ``4MS/s``."""
    # A prefix after an exponent, as in 915e6M, is a mistake.
    if not re.search("e.*[kmg]", text, re.IGNORECASE | re.DOTALL):
        with suppress(ValueError):
            return HERTZ.real(text.upper(), "a frequency")  # for a radio, m is mega too
    raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 915e6, 915M or 250k")


def output_name(text: str) -> str:
    return "-" if text in standard_output.NAMES else text


def add_radio_arguments(parser: argparse.ArgumentParser, profile: str | None) -> None:
    """``profile`` describes the profile that is used without ``--profile``. With None, it is detected."""
    profiles = f"one of {', '.join(otfs.PROFILES)}, or a TOML file (default: {profile or 'detect the built-in one'})"
    parser.add_argument("--profile", help=profiles)
    formats = f"the sample format: {', '.join(FORMATS)} or a known extension (default: from the name; cf32 in a pipe)"
    parser.add_argument("--format", help=formats)
    fallback = "the profile's" if profile else "what the recording gives, or else the profile's"
    rate = f"the sample rate of the recording or the radio in Hz, such as 4M (default: {fallback}; 48k for audio)"
    parser.add_argument("--sample-rate", type=hertz, metavar="HZ", help=rate)
    frequency = "the signal's carrier frequency in Hz, such as 915M (no default; a radio needs it)"
    parser.add_argument("--frequency", type=hertz, metavar="HZ", help=frequency)
    offset = "the signal's offset from the centre of the recording, or from its audio carrier, in Hz (default: 0)"
    parser.add_argument("--offset", type=hertz, metavar="HZ", help=offset)
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    radio = parser.add_argument_group("radios")
    devices = (
        "use uhd[:ARGS], soapy:driver=NAME, pluto[:URI], zmq:tcp://127.0.0.1:5555 or the sound card audio[:NAME] in "
        "place of a recording"
    )
    radio.add_argument("--device", help=devices)
    gain = "the radio's gain in dB (default: the lowest to transmit, and the middle of the range to receive)"
    radio.add_argument("--gain", type=float, metavar="DB", help=gain)
    radio.add_argument("--antenna", help="the name of the radio's antenna port (default: the driver's choice)")
    bandwidth = "the analogue filter's bandwidth in Hz (default: the narrowest for the signal and a carrier offset)"
    radio.add_argument("--bandwidth", type=hertz, metavar="HZ", help=bandwidth)
    lo_offset = "the local oscillator's offset from the signal in Hz, which moves the DC spur away (default: 0)"
    radio.add_argument("--lo-offset", type=hertz, metavar="HZ", help=lo_offset)


def _device_kind(options: argparse.Namespace) -> str | None:
    return None if options.device is None else options.device.partition(":")[0].strip().lower()


def has_radio(options: argparse.Namespace) -> bool:
    return _device_kind(options) not in (None, "zmq", "audio")


def has_sound_card(options: argparse.Namespace) -> bool:
    return _device_kind(options) == "audio"


def warn_unused(options: argparse.Namespace, why: str, *names: str) -> None:
    """Warns of options that have no effect. It is not an error, because existing scripts may give them."""
    for name in names:
        if getattr(options, name) is not None:
            warnings.warn(f"--{name.replace('_', '-')} has no effect {why}", RuntimeWarning, stacklevel=1)


def check_radio_options(options: argparse.Namespace) -> None:
    for name, advice in _NOT_FOR_SOUND_CARDS.items() if has_sound_card(options) else ():
        if getattr(options, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} is not for a sound card: {advice}")
    if has_radio(options) and options.offset is not None:
        raise ValueError("--offset is for recordings. For a radio, give the signal's --frequency, and any --lo-offset")
    if not has_radio(options):
        warn_unused(options, "without a radio", *RADIO_SETTINGS)
    if options.device:
        warn_unused(options, "with --device", "format")


def checked_offset(offset: float, profile: otfs.Profile, sample_rate: float) -> float:
    """Checks that the signal fits in the band at this offset in Hz, and returns the offset in cycles per sample."""
    margin = (sample_rate - band_hz(profile)) / 2
    if abs(offset) > margin + 1:
        raise ValueError(
            f"a signal {offset / 1e3:g} kHz from the centre does not fit in {sample_rate_text(sample_rate)}, "
            f"which leaves {margin / 1e3:g} kHz on each side"
        )
    return offset / sample_rate


def device_from(options: argparse.Namespace, profile: otfs.Profile, sample_rate: float) -> Any:
    from gnuradio.otfsmfic.devices.settings import Device

    settings = (getattr(options, name) for name in RADIO_SETTINGS)
    device = Device(options.device, sample_rate, band_hz(profile), options.frequency, *settings)
    return replace(device, frame_seconds=frame_seconds(profile))


def refuse_overlap(recording: str | None, *files: str | None) -> None:
    """Stops a command from writing over what it reads, or writing one file twice."""
    names = [name for name in (recording, *files) if name not in (None, "-")]
    if recording and recording != "-" and Path(recording).name:
        parts = (sigmf_files.companion(Path(recording), ending) for ending in (sigmf_files.META, sigmf_files.DATA))
        names += [str(part) for part in parts if part != Path(recording)]
    seen = set()
    for name in map(str, names):
        status = os.stat(name) if os.path.exists(name) else None
        identity = (status.st_dev, status.st_ino) if status else os.path.realpath(name)
        if identity in seen and (not status or os.path.isfile(name)):
            raise ValueError(f"{name} is named twice, and would be overwritten")
        seen.add(identity)
