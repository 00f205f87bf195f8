# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated link's flowgraph against the detector's own time, and against real time."""

from _common import announce, heading, letter_frames, np, otfs, row, seconds_each

from gnuradio.otfsmfic._demo import run_link

GRID, ROUNDS = otfs.Grid(), 15

announce("The simulated link: 64 x 32, 16QAM, 20 dB, and a new channel in every frame")
detector = otfs.Detector("ep-mfic", GRID)
frames = [(y, paths.taps(GRID), 0.01) for y, paths, _ in letter_frames(GRID, 20, 200)]
rounds = []
for _ in range(ROUNDS):
    trial = run_link("ep-mfic", GRID, 2000)
    rounds.append((seconds_each(detector.detect, frames, 1), trial.seconds / trial.frames))
own, whole = np.median(rounds, axis=0)
heading("detector, ms a frame", "flowgraph, ms a frame", "ratio", "times real time", "BER")
row(1e3 * own, 1e3 * whole, whole / own, GRID.frame_length / 0.96e6 / whole, f"{trial.ber:.1e}")
