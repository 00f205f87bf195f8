# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoder feedback (Turbo equalisation) around any detector that takes a prior."""

from collections.abc import Callable

import numpy as np

from otfsmfic.air.coding.frame_code import Decoding, FrameCode


def decode_with_feedback(
    code: FrameCode, detect: Callable[[np.ndarray | None], np.ndarray], rounds: int
) -> tuple[Decoding, int]:
    """The last decoding, and the number of rounds of feedback that were used.

    ``detect(prior)`` returns extrinsic LLRs. It is called with None, and then with the decoder's extrinsic LLRs, until
    the parity checks hold or ``rounds`` rounds are used.
    """
    decoding, used = code.decode(detect(None)), 0
    while not decoding.converged and used < rounds:
        decoding, used = code.decode(detect(decoding.llr)), used + 1
    return decoding, used
