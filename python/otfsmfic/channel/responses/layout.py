# SPDX-License-Identifier: GPL-3.0-or-later
"""Arranges an array as ``(snapshots, delays)``, and says how it was read."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import choose, complex_array, mean_power
from otfsmfic.channel.paths import MAX_PATHS
from otfsmfic.channel.responses import doubts
from otfsmfic.channel.responses.stored import check_count

_ORDER = ("time", "delay", "iq")
_SPLIT = ("delay+iq", "iq+delay")
_KEPT_LEADING_DELAYS = 8  # a design choice: so short a delay is probably intended, and costs little


def checked_axes(axes: object) -> str:
    """``axes``, which is text or a list, in the form ``"delay,time"``."""
    items = re.split(r"[,\s]+", axes.strip()) if isinstance(axes, str) else axes
    if not isinstance(items, list | tuple):
        raise ValueError(f"axes must be text such as 'delay,time', not {axes!r}")
    names = [item if item.isdecimal() else choose(item, _ORDER + _SPLIT, "axis") for item in map(str, items)]
    named = [part for name in names if not name.isdecimal() for part in name.split("+")]
    if len(set(named)) < len(named) or not {"time", "delay"} & set(named):
        raise ValueError(f"axes must have 'time' or 'delay', and no name twice, unlike {axes!r}")
    return ",".join(names)


def arranged(values: ArrayLike, axes: str | None, has_rate: bool) -> tuple[np.ndarray, str]:
    """Complex responses ``(snapshots, delays)`` with a mean energy of 1, and a description of how they were read.

    Without ``axes``, it refuses an array that looks like another layout. ``has_rate`` says that the user expects
    several snapshots.
    """
    array = values if isinstance(values, np.ndarray) else _from_sequence(values)
    check_count(array.shape)
    if array.dtype.kind not in "biufc" or not array.size:
        raise ValueError(f"the responses must be numbers, not an array of {array.dtype} with the shape {array.shape}")
    names = axes.split(",") if axes else _default_axes(array)
    ordered = _ordered(np.asarray(array), names)
    if ordered.shape[1] > MAX_PATHS:
        raise ValueError(
            f"the responses have {ordered.shape[1]} delays, and the limit is {MAX_PATHS}. "
            "If that axis is the time, name the axes, as in 'delay,time' or 'time'"
        )
    responses, is_real = _joined(ordered), ordered.shape[2] == 1 and array.dtype.kind != "c"
    if is_real and np.isneginf(responses.real).any():
        doubts.check_amplitudes(responses.real)
    if not (power := mean_power(responses, "the responses") * responses.shape[1]):
        raise ValueError("the responses are all 0")
    if not axes:
        doubts.check_columns(responses.real.astype(float) if is_real else responses)
    if is_real:
        doubts.check_amplitudes(responses.real.astype(float))
    responses = responses.astype(complex) / math.sqrt(power)
    if not axes:
        if len(responses) == 1:
            doubts.check_vector(responses[0], may_be_fading=has_rate or (array.ndim > 1 and len(array) > 1))
        doubts.check_matrix(responses)

    first, end = _occupied(np.mean(abs(responses) ** 2, axis=0), len(responses))
    responses = responses[:, first:end]
    if first:
        responses = responses / math.sqrt(np.mean(abs(responses) ** 2) * responses.shape[1])
    text = f"{_counted(len(responses), 'snapshot')} of {_counted(end - first, 'delay')}, "
    text += f"read as '{','.join(names)}' from the shape {array.shape}"
    text += ", as real amplitudes (not powers or dB)" if is_real else ""
    text += f", keeping delays {first} to {end - 1}" if first else ""
    return np.ascontiguousarray(responses), text


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _from_sequence(values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError("the responses must be an array of numbers with rows of one length") from None


def _default_axes(array: np.ndarray) -> list[str]:
    shape = [length for length in array.shape if length > 1]
    if len(shape) <= 2:
        return ["time", "delay"] if len(shape) == 2 else ["delay"]
    if len(shape) == 3 and shape.count(2) == 1 and array.dtype.kind != "c":
        names = ["time", "delay"]
        names.insert(shape.index(2), "iq")
        return names
    raise ValueError(
        f"the responses must be (snapshots, delays), not {array.shape}. Name the axes, with an index for each other "
        "axis, such as an antenna's: 'time,0,delay'"
    )


def _ordered(array: np.ndarray, names: list[str]) -> np.ndarray:
    """The array as ``(time, delay, iq)``, with a length of 1 for an axis that it does not have."""
    shape = array.shape
    if len(names) != array.ndim:
        array = array.squeeze()
        if array.size == 1:
            array = array.reshape([1] * len(names))
        if len(names) != array.ndim:
            raise ValueError(f"the axes '{','.join(names)}' do not fit an array of the shape {shape}")
    lengths: dict[str, int] = {}
    for name, length in zip(names, array.shape, strict=True):
        if name.isdecimal():
            if int(name) >= length:
                raise ValueError(f"the index {name} is past an axis of length {length}. Indices count from 0")
        elif "iq" in name and (array.dtype.kind == "c" or length % 2 or (name == "iq" and length != 2)):
            raise ValueError(f"the axis '{name}' must hold pairs of real numbers, not {length} of {array.dtype}")
        elif name in _SPLIT:
            lengths |= {part: 2 if part == "iq" else length // 2 for part in name.split("+")}
        else:
            lengths[name] = length
    lengths |= {name: 1 for name in _ORDER if name not in lengths}
    array = array[tuple(int(name) if name.isdecimal() else slice(None) for name in names)]
    return array.reshape(list(lengths.values())).transpose([list(lengths).index(name) for name in _ORDER])


def _joined(ordered: np.ndarray) -> np.ndarray:
    if ordered.shape[2] == 1:
        return complex_array(ordered[:, :, 0], "the responses")
    in_phase, quadrature = np.moveaxis(ordered.astype(float), 2, 0)
    doubts.check_cartesian(in_phase, quadrature)
    return in_phase + 1j * quadrature


def _occupied(profile: np.ndarray, snapshots: int) -> tuple[int, int]:
    """The first delay to keep, and the one after the last.

    A sounder records zeros or noise until the first path arrives. That gives the noise floor, which also shows where
    the paths end. The thresholds are tuned, so that the noise of even one snapshot rarely counts as a path.
    """
    strong = 0.1 * profile.max()
    if (arrival := int(np.argmax(profile > strong))) > _KEPT_LEADING_DELAYS:
        threshold = np.median(profile[:arrival]) * (2 + 18 / math.sqrt(snapshots))
        paths = np.flatnonzero(profile > threshold)
        if threshold < strong and paths[0] > _KEPT_LEADING_DELAYS:
            return int(paths[0]), int(paths[-1]) + 1
    return 0, int(np.flatnonzero(profile)[-1]) + 1
