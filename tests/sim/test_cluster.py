# SPDX-License-Identifier: GPL-3.0-or-later
"""Against a real Dask scheduler and workers, on loopback."""

import subprocess
import sys

import pytest

import otfsmfic as otfs
from support.lab import counts
from support.network import free_port

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
    lines = [[*dask, "scheduler", *local, "--port", str(port)], worker, worker]
    processes = [subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) for line in lines]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_counts_are_the_same_with_a_worker_killed(cluster):
    address, victim = cluster
    settings = {"snr": "12,18", "frames": 960, "errors": 200_000}
    remote = otfs.ber(**settings, scheduler=address, progress=lambda share: share > 0.3 and victim.kill())
    assert victim.wait(5) == -9
    assert counts(remote.rows) == counts(otfs.ber(**settings, workers=1).rows)
