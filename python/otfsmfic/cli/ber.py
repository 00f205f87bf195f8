# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic ber``."""

import argparse
from typing import Any

import otfsmfic as otfs
from otfsmfic.cli.progress import Countdown
from otfsmfic.sim.pairs import DETECTOR_NAMES
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

_SETTINGS: dict[str, tuple[type, str]] = {
    "waveform": (
        str,
        f"one or several of {', '.join(otfs.WAVEFORMS)} (single carrier), or FILE.py:Class (default: otfs)",
    ),
    "detector": (
        str,
        f"one or several of {', '.join(DETECTOR_NAMES)}, or FILE.py:Class "
        "(default: each waveform's strongest, which is ep-mfic for OTFS)",
    ),
    "code_rate": (str, "code each frame with the 5G LDPC code at this rate, such as 1/2 (default: uncoded)"),
    "feedback_rounds": (int, "the maximum number of rounds of decoder feedback (default: 8, or 16 with a profile)"),
    "snr": (str, "Es/N0 in dB, as a value (16), a list (12,20) or start:step:stop (default: 8:2:22)"),
    "speed": (str, "the speed in km/h or with a unit (80m/s), in the same forms as --snr (default: 300)"),
    "iterations": (str, "the detector's maximum number of iterations, in the same forms as --snr (default: 20)"),
    "frames": (float, "the maximum number of frames for each point (default: 200)"),
    "errors": (float, "end a point once it has this many bit errors (default: no limit)"),
    "seed": (int, "the seed of the bits, the channels and the noise (default: 0)"),
    "M": (int, "the number of delay bins (default: 64)"),
    "N": (int, "the number of Doppler bins (default: 32)"),
    "constellation": (str, f"one of {', '.join(BITS_PER_SYMBOL)} (default: 16qam)"),
    "prefix": (str, "the kind of guard interval: frame, slot for CP-OTFS, or zeros for ZP-OTFS (default: frame)"),
    "cp": (int, "the length of each slot's guard and of OFDM's prefix, in samples (default: the channel's delay)"),
    "pilot_db": (
        str,
        "the pilot's energy relative to a data symbol's, in dB; it implies --pilot (default: what its guard saves)",
    ),
    "max_delay": (int, "the delay spread that the pilot's guard allows, in samples (default: the channel's)"),
    "damping": (
        float,
        "the fraction of each update that mrc, AMP and GMP apply, from 0.01 to 1 (default: each one's tuned value)",
    ),
    "channel": (
        str,
        f"one of {', '.join(otfs.CHANNELS)}, a Watterson channel with any delay and spread such as hf-4ms-2hz, or "
        "measured impulse responses in a .npy, .npz, .mat or .csv FILE[:NAME] (default: letter, which stands for the "
        "UAMP-MFIC paper's channel; with a profile eva, or hf-poor for an hf profile, or awgn for a sound profile)",
    ),
    "paths": (int, "the number of paths of the channel 'letter' (default: 10)"),
    "carrier_hz": (str, "the carrier frequency in Hz, such as 3.5e9 or 3.5G (default: 4G)"),
    "spacing_hz": (str, "the subcarrier spacing in Hz (default: 15k, or 37.5 for the hf channels)"),
    "delay_spread_ns": (str, "the RMS delay spread of the TDL channels, in ns or with a unit (default: 300ns)"),
    "doppler_spectrum": (str, "single for one shift on each path, or jakes for a full spectrum (default: single)"),
    "delays_ns": (str, "the delays of your own power-delay profile in ns, such as 0,300,1100 (default: none)"),
    "powers_db": (str, "the path powers of that profile in dB, such as 0,-3,-9 (default: none)"),
    "snapshot_hz": (str, "the snapshot rate of measured responses in Hz (default: one snapshot per frame)"),
    "tap_ns": (str, "the delay spacing of measured responses in ns (default: one sample)"),
    "axes": (str, "the axes of measured responses, such as delay,time or time,delay,iq (default: time,delay)"),
    "antennas": (int, "the number of receive antennas, from 1 to 4; --snr is that of each one (default: 1)"),
    "correlation": (float, "the correlation of the fading at neighbouring antennas, from 0 to 1 (default: 0)"),
    "profile": (
        str,
        "run the coded modem, with estimated timing and channel; give a profile's name or TOML file "
        "(default: the uncoded link)",
    ),
}
_SWEEPS = ("waveform", "detector", "snr", "speed", "iterations")


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="the number of local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster (default: local processes)")
    parser.add_argument("--overwrite", action="store_true", help="replace existing results")
    parser.add_argument("--quiet", action="store_true", help="do not show progress")


def measure(options: argparse.Namespace, experiment: Any, **keywords: Any) -> otfs.Results:
    with Countdown(options.quiet) as progress:
        return otfs.ber(experiment, workers=options.workers, scheduler=options.scheduler, progress=progress, **keywords)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", nargs="?", help="a TOML file of settings, which the options override")
    for key, (kind, text) in _SETTINGS.items():
        many: dict[str, Any] = {"action": "append"} if key in _SWEEPS else {}
        parser.add_argument("--" + key.replace("_", "-"), type=kind, help=text, **many)
    pilot = (
        "estimate the channel from an embedded pilot in OTFS, and from scattered pilots in OFDM "
        "(default: the detector is given the true channel)"
    )
    parser.add_argument("--pilot", action="store_true", default=None, help=pilot)
    phase = "make each path's phase cyclic in the frame, as in the paper, or keep it continuous (default: cyclic)"
    parser.add_argument("--cyclic-phase", action=argparse.BooleanOptionalAction, help=phase)
    outputs = (
        "save to a .csv, .json, .png, .pdf or .svg file, which also lets an interrupted run resume; "
        "may be repeated (default: only print the results)"
    )
    parser.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=outputs)
    add_run_arguments(parser)


def run(options: argparse.Namespace) -> int:
    settings = {
        key: value for key in (*_SETTINGS, "cyclic_phase", "pilot") if (value := getattr(options, key)) is not None
    }
    print(measure(options, options.experiment, output=options.output, overwrite=options.overwrite, **settings))
    return 0
