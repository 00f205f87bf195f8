"""``gr-otfsmfic plot``."""

import argparse

from otfsmfic.sim.results import PLOTS, Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", help="JSON files from 'ber', whose curves are drawn together")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a .png, .pdf or .svg file")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def run(options: argparse.Namespace) -> int:
    if not options.output.lower().endswith(PLOTS):
        raise ValueError(f"{options.output}: a plot is saved as .png, .pdf or .svg")
    rows = [row for path in options.results for row in Results.load(path).rows]
    Results({}, rows).save(options.output, options.overwrite)
    return 0
