# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic plot``."""

import argparse
from pathlib import Path

from otfsmfic._files import replace_file
from otfsmfic.sim.comparison import by_experiment
from otfsmfic.sim.curves import PlotOptions
from otfsmfic.sim.results import PLOTS, Results, check_destination


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files = "JSON or CSV files from 'ber', or CSV files with a label, an SNR and a BER. All are drawn together"
    parser.add_argument("results", nargs="+", help=files)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the .png, .pdf or .svg file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    x = "snr_db (Es/N0), ebn0_db, speed_kmh or iterations (default: the setting with the most values)"
    parser.add_argument("--x", metavar="COLUMN", help=x)
    parser.add_argument("--y", metavar="COLUMN", help="ber or fer (default: ber, if the curves have it)")
    label = "show NEW in the legend for the entry or detector OLD. An empty NEW removes the entry. It can be repeated"
    parser.add_argument("--label", nargs=2, action="append", default=[], metavar=("OLD", "NEW"), help=label)
    parser.add_argument("--no-bound", action="store_true", help="leave out the matched-filter bound")
    parser.add_argument("--no-intervals", action="store_true", help="leave out the 95%% confidence intervals")


def run(options: argparse.Namespace) -> int:
    from otfsmfic.sim.plot import render  # Matplotlib is slow to import

    if (output := Path(options.output)).suffix.lower() not in PLOTS:
        raise ValueError(f"{output}: a plot is saved as .png, .pdf or .svg")
    experiments = by_experiment({path: Results.load(path) for path in options.results})
    check_destination(output, options.overwrite)
    shown = PlotOptions(options.x, options.y, dict(options.label), not options.no_bound, not options.no_intervals)
    replace_file(output, render(experiments, output.suffix.lower(), shown))
    return 0
