# SPDX-License-Identifier: GPL-3.0-or-later
"""The three plots of Figure 3 in the UAMP-MFIC paper."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from otfsmfic._files import replace_file
from otfsmfic.sim.columns import Row
from otfsmfic.sim.curves import PlotOptions
from otfsmfic.sim.experiment import Experiment, differences, settings_of
from otfsmfic.sim.lab import ber
from otfsmfic.sim.plot import render
from otfsmfic.sim.results import Results

_DETECTORS = "gmp,amp,uamp,uamp-mfic,t-uamp-mfic,iw-uamp-mfic,ep-mfic"
_FAST_DETECTORS = "fast-uamp,fast-uamp-mfic,fast-t-uamp-mfic,fast-iw-uamp-mfic,ep-mfic"
_FULL = {"M": 64, "N": 32, "frames": 150}
_QUICK = {"M": 32, "N": 16, "frames": 120}
_FAST_FRAMES = 384  # whole batches for each of two workers


def experiments(quick: bool, fast: bool, frames: int | None) -> dict[str, Experiment]:
    """``quick`` uses a smaller grid. ``fast`` uses the fast forms, and leaves out AMP and GMP, which have none."""
    settings: dict[str, Any] = (_QUICK if quick else _FULL) | {"detector": _FAST_DETECTORS if fast else _DETECTORS}
    if frames is not None or fast:
        settings["frames"] = _FAST_FRAMES if frames is None else frames
    return {
        "snr-and-iterations": Experiment(snr="8:2:22", iterations="1:20", **settings),
        "speed": Experiment(snr="12,20", speed="100:100:500", **settings),
    }


def _load_or_measure(path: Path, experiment: Experiment, overwrite: bool, run: Callable[..., Results]) -> list[Row]:
    """Reuses saved results, if they have the same settings."""
    if not path.exists() or overwrite:
        return run(experiment, output=[path, path.with_suffix(".csv")], overwrite=overwrite).rows
    results = Results.load(path)
    if problem := differences(results.settings, settings_of(experiment)):
        raise ValueError(f"{path} has other settings: {problem}. Choose another folder, or overwrite it")
    return results.rows


def draw_figures(
    folder: Path, plans: dict[str, Experiment], overwrite: bool, run: Callable[..., Results] = ber
) -> list[Path]:
    """Measures with ``run``, and returns the paths of the plots that it wrote."""
    folder.mkdir(parents=True, exist_ok=True)
    sweep, speeds = (_load_or_measure(folder / f"{name}.json", plan, overwrite, run) for name, plan in plans.items())
    plots = {
        "3a-iterations": (
            [row for row in sweep if row["snr_db"] in (16, 20)],
            PlotOptions("iterations", intervals=False),
        ),
        "3b-snr": ([row for row in sweep if row["iterations"] == 20], PlotOptions("snr_db")),
        "3c-speed": (speeds, PlotOptions("speed_kmh")),
    }
    written = []
    for name, (rows, options) in plots.items():
        for kind in (".png", ".pdf"):
            written.append(folder / f"{name}{kind}")
            replace_file(written[-1], render({"": rows}, kind, options))
    return written
