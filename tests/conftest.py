# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

from otfsmfic import _native
from otfsmfic.air.layout import layout_of
from otfsmfic.cli.main import main
from support import mock_radios
from support.sound_server import sound_server

VECTORS = Path(__file__).resolve().parents[2] / "shared" / "vectors"


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Limits BLAS to one thread, because the tests already run in parallel."""
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell starts a background job with Ctrl-C ignored, and the processes under test would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def started_flowgraphs():
    """The set of top blocks that have been started and not yet waited for. It stays empty without GNU Radio."""
    started = set()
    try:
        from gnuradio.gr import top_block
    except ImportError:
        yield started
        return
    start, wait = top_block.start, top_block.wait  # run() calls these two

    def start_and_track(top, *arguments, **options):
        started.add(top)
        start(top, *arguments, **options)

    def wait_and_release(top):
        wait(top)
        started.discard(top)  # some tests check that a finished flowgraph is freed

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(top_block, "start", start_and_track)
        patch.setattr(top_block, "wait", wait_and_release)
        yield started


@pytest.fixture(autouse=True)
def stop_flowgraphs(started_flowgraphs):
    """Stops every flowgraph that the test left running. Python would hang or crash when it freed one."""
    yield
    for top in list(started_flowgraphs):
        with suppress(RuntimeError):  # raised when no lock is left. wait() never returns for a locked flowgraph.
            while True:
                top.unlock()
        top.stop()
        top.wait()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(params=_native.available)
def instruction_set(request, monkeypatch):
    """Runs the test once on each instruction set that this processor has."""
    monkeypatch.setattr(_native, "kernels", _native.load(request.param))
    layout_of.cache_clear()  # a layout holds objects of the kernels that made it
    yield request.param
    layout_of.cache_clear()


@pytest.fixture
def vectors():
    """Loads a file of frames with known answers, or skips."""

    def load(name):
        if not (VECTORS / name).exists():
            pytest.skip(f"{name} is not in ../shared/vectors")
        with np.load(VECTORS / name) as data:
            return dict(data)

    return load


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """A folder that all workers of this test run share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture
def radio(run_folder, tmp_path):
    return mock_radios.MockRadio(mock_radios.soapy_variables(run_folder), tmp_path)


@pytest.fixture(scope="session")
def uhd_variables(run_folder):
    return mock_radios.uhd_variables(run_folder)


@pytest.fixture
def usrp(uhd_variables, tmp_path):
    return mock_radios.MockRadio(uhd_variables, tmp_path)


@pytest.fixture
def sound():
    with sound_server() as server:
        yield server
