"""The options that ``tx`` and ``rx`` share."""

import argparse
import os
from pathlib import Path
from typing import Any

from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import FORMATS


def add_radio_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", default="default", help="default, robust, fast or a TOML file")
    parser.add_argument("--format", help=f"{', '.join(FORMATS)} (default: by the name, or cf32 in a pipe)")
    parser.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="of the recording or the radio, if not the profile's"
    )
    parser.add_argument("--quiet", action="store_true", help="print only problems")
    radio = parser.add_argument_group("radios")
    radio.add_argument("--device", help="uhd, uhd:ARGS, soapy:driver=NAME or zmq:tcp://127.0.0.1:5555")
    radio.add_argument("--frequency", type=float, metavar="HZ")
    radio.add_argument("--gain", type=float, metavar="DB", help="(default: the lowest to send, halfway to receive)")
    radio.add_argument("--antenna")


def device_from(options: argparse.Namespace, sample_rate: float) -> Any:
    from gnuradio.otfsmfic._devices import Device

    return Device(options.device, sample_rate, options.frequency, options.gain, options.antenna)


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
