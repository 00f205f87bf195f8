# SPDX-License-Identifier: GPL-3.0-or-later
"""Pairs an experiment's waveforms with its detectors. Each pair gives a curve."""

from typing import Any, NamedTuple

from otfsmfic.detect.detector import name_or_reference
from otfsmfic.detect.registry import DETECTORS
from otfsmfic.waveform.waveforms import WAVEFORMS

# These name OFDM with a known channel, whatever the other settings are. Each is given with its detector.
OFDM_RECEIVERS = {"ofdm": "one-tap", "ofdm-lmmse": "lmmse"}
OFDM_WITH_PILOTS = ("iterative", "wiener")
_GENERAL = ("ep", "lmmse")
DETECTOR_NAMES = (*DETECTORS, "one-tap", *OFDM_WITH_PILOTS, *OFDM_RECEIVERS)
_OTHER_SPELLINGS = {"single-carrier": "sc"}


class Pair(NamedTuple):
    """Each is a name, or a user's class or the reference to one."""

    waveform: Any
    detector: Any

    @property
    def names(self) -> tuple[str, str]:
        return waveform_name(self.waveform), curve_detector_name(self.detector)


def waveform_name(waveform: Any) -> str:
    name = name_or_reference(waveform, (*WAVEFORMS, *_OTHER_SPELLINGS), "waveform")
    return _OTHER_SPELLINGS.get(name, name)


def curve_detector_name(detector: Any) -> str:
    return name_or_reference(detector, DETECTOR_NAMES, "detector")


def detectors_of(waveform: str, pilot: bool) -> tuple[str, ...]:
    """The built-in ones, with the strongest first."""
    if waveform == "ofdm":
        return OFDM_WITH_PILOTS if pilot else (*_GENERAL, "one-tap")
    return DETECTORS if waveform == "otfs" else _GENERAL


def _suits(detector: str, waveform: str, pilot: bool) -> bool:
    return detector in detectors_of(waveform, pilot) or (waveform == "otfs" and ":" in detector)


def paired(waveforms: tuple[Any, ...] | None, detectors: tuple[Any, ...] | None, pilot: bool) -> list[Pair]:
    """Each waveform gets the named detectors that suit it, or else its strongest. With no waveform, it is OTFS."""
    pairs, names = [], [waveform_name(waveform) for waveform in waveforms or ("otfs",)]
    if pilot and (others := [name for name in names if name not in ("otfs", "ofdm")]):
        raise ValueError(f"{others[0]} has no pilot in the lab, only otfs and ofdm have. Give it a run with no pilot")
    for detector in detectors or ():
        name = curve_detector_name(detector)
        suited = [each for each in waveforms or ("otfs",) if _suits(name, waveform_name(each), pilot)]
        if not suited and name not in OFDM_RECEIVERS:
            choices = "; ".join(f"{each} has {', '.join(detectors_of(each, pilot))}" for each in names)
            raise ValueError(
                f"the detector {name} suits no waveform of this run {'with' if pilot else 'without'} a pilot: {choices}"
            )
        pairs += [Pair(waveform, detector) for waveform in suited or ["ofdm"]]
    if waveforms is None:
        return pairs
    order = {name: index for index, name in enumerate(names)}
    served = {pair.names[0] for pair in pairs}
    pairs += [
        Pair(each, detectors_of(name, pilot)[0])
        for each, name in zip(waveforms, names, strict=True)
        if name not in served
    ]
    return sorted(pairs, key=lambda pair: order.get(pair.names[0], len(order)))
