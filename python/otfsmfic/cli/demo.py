"""``gr-otfsmfic demo``."""

import argparse

import numpy as np

import otfsmfic as otfs

_SNR_DB = 20.0
_SPACING_HZ = 15e3
_FILE_BYTES = 50_000
# The letter's detectors decompose each new channel, so they get a smaller grid and fewer frames.
_SMALL = ("uamp", "uamp-mfic", "t-uamp-mfic", "iw-uamp-mfic", "ep-mfic")
_RUNS = [
    *((name, otfs.Grid(64, 32), 500) for name in ("ep-mfic", "lmmse")),
    *((name, otfs.Grid(32, 16), 20) for name in _SMALL),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(options: argparse.Namespace) -> int:
    from gnuradio.otfsmfic._trials import run_link, send_file

    print(f"The letter's link in a flowgraph: 16QAM, 10 paths, 300 km/h, {_SNR_DB:g} dB, a new channel each frame\n")
    print(f"{'detector':14}{'grid':>8}{'frames':>8}{'BER':>10}{'frames/s':>10}{'x real time':>13}")
    complete = True
    for name, grid, frames in _RUNS:
        trial = run_link(name, grid, frames, _SNR_DB)
        rate, size = trial.frames / trial.seconds, f"{grid.M}x{grid.N}"
        complete &= trial.frames == frames
        print(
            f"{name:14}{size:>8}{trial.frames:8}{trial.ber:10.1e}{rate:10.1f}{rate * grid.N / _SPACING_HZ:13.3f}",
            flush=True,
        )

    print("\nThe modem, with no help from the simulator: EVA at 300 km/h, 25 dB, 50 kHz and 40 ppm off, 8 bits")
    data = np.random.default_rng(1).bytes(_FILE_BYTES)
    copy, counters = send_file(data, snr_db=25, speed_kmh=300)
    outcome = "arrived whole" if copy == data else "did NOT arrive whole"
    print(f"A file of {len(data)} bytes {outcome}: {counters.frames_good} frames good, {counters.frames_lost} lost")
    return 0 if complete and copy == data else 1
