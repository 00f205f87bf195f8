"""Importing this skips the test module if GNU Radio is missing."""

import pytest

gr = pytest.importorskip("gnuradio.gr", reason="GNU Radio is not installed")

import pmt  # noqa: E402
from gnuradio import blocks, otfsmfic  # noqa: E402

from gnuradio.otfsmfic import _trials as trials  # noqa: E402
from support.waiting import wait_until  # noqa: E402

__all__ = ["blocks", "gr", "otfsmfic", "pmt", "run_chain", "trials", "wait_until"]


def run_chain(*chain, most_items=None):
    top = gr.top_block()
    top.connect(*chain)
    top.run(most_items or 10**7)
    return chain[-1]
