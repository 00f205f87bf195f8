# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic ber``."""

import argparse
from typing import Any

import otfsmfic as otfs
from otfsmfic.cli.progress import Countdown
from otfsmfic.sim.ofdm import OFDM_RECEIVERS
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

_SETTINGS: dict[str, tuple[type, str]] = {
    "detector": (
        str,
        f"one or several of {', '.join(otfs.DETECTORS + OFDM_RECEIVERS)}, or FILE.py:Class (default: ep-mfic)",
    ),
    "snr": (str, "Es/N0 in dB: 16, or 12,20, or start:step:stop (default: 8:2:22)"),
    "speed": (str, "in km/h, in the same forms (default: 300)"),
    "iterations": (str, "the most that a detector may take, in the same forms (default: 20)"),
    "frames": (float, "the most frames for a point (default: 200)"),
    "errors": (float, "end a point once it has this many bit errors"),
    "seed": (int, "(default: 0)"),
    "M": (int, "delay bins (default: 64)"),
    "N": (int, "Doppler bins (default: 32)"),
    "constellation": (str, f"{', '.join(BITS_PER_SYMBOL)} (default: 16qam)"),
    "prefix": (str, "frame, slot for CP-OTFS, or zeros for ZP-OTFS (default: frame)"),
    "cp": (int, "samples of each slot's guard, and of OFDM's prefix (default: the channel's delay)"),
    "pilot_db": (float, "estimate the channel from a pilot this far above a data symbol"),
    "max_delay": (int, "the delay spread in samples that the pilot's guard allows (default: the channel's)"),
    "damping": (float, "of mrc and the AMP and GMP detectors (default: each one's best)"),
    "channel": (
        str,
        f"{', '.join(otfs.CHANNELS)}, or measured responses: FILE.npy or FILE.mat[:NAME] "
        "(default: letter, or eva with a profile)",
    ),
    "paths": (int, "of the letter's channel (default: 10)"),
    "carrier_hz": (float, "(default: 4e9)"),
    "spacing_hz": (float, "of the subcarriers (default: 15e3)"),
    "delay_spread_ns": (float, "of the TDL channels (default: 300)"),
    "delays_ns": (str, "a delay profile of your own, such as 0,300,1100"),
    "powers_db": (str, "and its powers, such as 0,-3,-9"),
    "snapshot_hz": (float, "the rate of measured responses (default: one a frame)"),
    "tap_ns": (float, "the spacing of their delays (default: one sample)"),
    "profile": (str, "run the coded modem with an estimated channel: a profile's name or TOML file"),
}
_SWEEPS = ("detector", "snr", "speed", "iterations")


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--overwrite", action="store_true", help="replace existing results")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def measure(options: argparse.Namespace, experiment: Any, **keywords: Any) -> otfs.Results:
    with Countdown(options.quiet) as progress:
        return otfs.ber(experiment, workers=options.workers, scheduler=options.scheduler, progress=progress, **keywords)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", nargs="?", help="a TOML file of settings, which the options override")
    for key, (kind, text) in _SETTINGS.items():
        many: dict[str, Any] = {"action": "append"} if key in _SWEEPS else {}
        parser.add_argument("--" + key.replace("_", "-"), type=kind, help=text, **many)
    parser.add_argument(
        "--pilot", action="store_true", default=None, help="estimate the channel from an embedded pilot"
    )
    phase = "wrap each path's phase as the letter does (the default), or let it run on as on the air"
    parser.add_argument("--cyclic-phase", action=argparse.BooleanOptionalAction, help=phase)
    outputs = "a .csv, .json, .png, .pdf or .svg file; may be repeated. With one, a killed run resumes"
    parser.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=outputs)
    add_run_arguments(parser)


def run(options: argparse.Namespace) -> int:
    settings = {
        key: value for key in (*_SETTINGS, "cyclic_phase", "pilot") if (value := getattr(options, key)) is not None
    }
    print(measure(options, options.experiment, output=options.output, overwrite=options.overwrite, **settings))
    return 0
