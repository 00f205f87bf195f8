# SPDX-License-Identifier: GPL-3.0-or-later
"""Without ``--profile``, a setting is refused only if every built-in profile refuses it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import otfsmfic as otfs
from otfsmfic.air.profile import waveform_of
from otfsmfic.air.resample import MAX_RATIO

_Candidate = TypeVar("_Candidate")
_Result = TypeVar("_Result")


def accepted(candidates: Iterable[_Candidate], make: Callable[[_Candidate], _Result]) -> Iterator[_Result]:
    """What ``make`` gives for each candidate that it does not refuse. If it refuses all, the first error stands."""
    reasons, any_accepted = [], False
    for candidate in candidates:
        try:
            result = make(candidate)
        except ValueError as error:
            reasons.append(str(error))  # the exception itself could keep a radio open
        else:
            any_accepted = True
            yield result
    if not any_accepted:
        raise ValueError(reasons[0])


def searched_at(rate: float | None, profiles: Sequence[otfs.Profile]) -> Sequence[otfs.Profile]:
    """Leaves out the profiles that would be a sliver of such wide samples, unless all would."""
    return [each for each in profiles if (rate or 0) <= MAX_RATIO * each.sample_rate] or profiles


def built_in_like(profile: otfs.Profile) -> dict[str, otfs.Profile]:
    """The built-in profiles that a receiver for ``profile`` decodes, by name."""
    return {
        name: other for name in otfs.PROFILES if waveform_of(other := otfs.Profile.load(name)) == waveform_of(profile)
    }
