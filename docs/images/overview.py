# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws overview.png: one symbol on the grid, on the air, and as it is received."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import otfsmfic as otfs

grid, paths = otfs.Grid(M=16, N=8, cp=6), otfs.Paths([0.8, 0.5j, 0.4], [0, 3, 5], [0, 2, -1.5])
sent = np.zeros((grid.M, grid.N))
sent[4, 1] = 1
samples = otfs.modulate(sent, grid)
received = otfs.demodulate(otfs.Channel(grid, paths, np.inf).apply(samples), grid).reshape(grid.N, grid.M).T

figure = Figure(figsize=(10, 3.3), layout="constrained")
before, air, after = figure.subplots(1, 3, width_ratios=[1, 2.3, 1.15])
for axes, cells, title in ((before, sent, "One symbol on the grid"), (after, received, "Received over three paths")):
    bins, rows = np.arange(grid.N) - grid.N // 2, np.arange(grid.M)
    axes.pcolormesh(bins, rows, np.fft.fftshift(abs(cells), axes=1), cmap="Blues", vmin=0, edgecolors="0.85", lw=0.4)
    axes.set(title=title, xlabel=f"Doppler bin (N = {grid.N})", ylabel=f"Delay bin (M = {grid.M})", ylim=(15.5, -0.5))
    axes.set_yticks(range(0, grid.M, 4))
for text, place in (("direct", (0.3, 4)), ("late, approaching", (2.4, 7)), ("later, receding", (0, 10.6))):
    after.text(*place, text, fontsize=8, va="center", ha="right" if place[1] < 10 else "center")

times = np.arange(-grid.cp, grid.size)
air.axvspan(-grid.cp - 0.5, -0.5, color="#ffe9a8")
for slot in range(0, grid.N, 2):
    air.axvspan(slot * grid.M - 0.5, (slot + 1) * grid.M - 0.5, color="0.93")
air.stem(times[abs(samples) > 0], samples.real[abs(samples) > 0], basefmt=" ")
air.axhline(0, color="0.4", lw=0.6)
air.text(-grid.cp / 2 - 0.3, -0.44, "prefix", rotation=90, fontsize=8, ha="center")
air.text(grid.M / 2, -0.44, "a slot", fontsize=8, ha="center")
air.set(title="On the air, it has a sample in every slot", xlabel="Sample", ylabel="Real part")
air.set(xlim=(-grid.cp - 0.5, grid.size - 0.5), ylim=(-0.47, 0.47), xticks=range(0, grid.size, grid.M))
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
