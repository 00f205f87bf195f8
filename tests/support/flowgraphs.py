"""Importing this skips the test module if GNU Radio is missing."""

from contextlib import contextmanager

import pytest

gr = pytest.importorskip("gnuradio.gr", reason="GNU Radio is not installed")

import pmt  # noqa: E402
from gnuradio import blocks, otfsmfic  # noqa: E402

from gnuradio.otfsmfic import _trials as trials  # noqa: E402
from support.waiting import wait_until  # noqa: E402

__all__ = [
    "blocks",
    "gr",
    "measure",
    "metered",
    "otfsmfic",
    "pmt",
    "random_bits",
    "run_chain",
    "running",
    "trials",
    "wait_until",
]


def run_chain(*chain, most_items=None):
    top = gr.top_block()
    top.connect(*chain)
    top.run(most_items or 10**7)
    return chain[-1]


def random_bits(rng, count, repeat=False):
    return blocks.vector_source_b(rng.integers(0, 2, count).tolist(), repeat)


def metered(source, *chain):
    """A flowgraph in which a BER meter compares the chain's output with its source."""
    top, meter = gr.top_block(), otfsmfic.ber_meter()
    top.connect(source, *chain, (meter, 1))
    top.connect(source, meter)
    return top, meter


def measure(source, *chain):
    top, meter = metered(source, *chain)
    top.run()
    return meter


@contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop(), top.wait()
