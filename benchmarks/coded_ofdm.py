# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR for 1% frame errors in EVA at 4 GHz: our modem, two coded OFDM links and the outage limit.

SNR is the mean power over the noise in 0.96 MHz, so equal SNR is equal power. Each frame has its own draw of Rayleigh
fading with Jakes's spectrum. Our receiver estimates its timing, carrier and channel.
Usage: coded_ofdm.py [PLOT.png [CACHE.jsonl]]. An interrupted run goes on from the cache. Delete it when a link changes.
"""

from _common import announce, heading, np, otfs, row
from _eva import outage_rates
from _ofdm_link import OfdmLink, iterative_design, plain_design
from _threshold import TARGET, Run, Trial, resampled, search, threshold

import functools
import json
import math
import multiprocessing
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

SPEEDS, MOBILE, SWEPT = (3, 300, 500), ("mobile-1", "mobile-2", "mobile-3", "mobile-4"), ("mobile-2", "mobile-4")
# By speed. OFDM's estimator takes the cube of the speed in time, and its error curve grows steeper.
FRAMES = {3: 2000, 300: 2000, 500: 2000, 700: 1000, 850: 1000, 1400: 400, 2800: 200, 4000: 200}
LINKS = {"ours": "Our OTFS modem", "plain": "OFDM, no feedback", "iterative": "OFDM, feedback and ICI cancellation"}
SNRS_DB = np.arange(-6, 36, 0.5)


class Case(NamedTuple):
    link: str
    profile: str  # which gives the bit rate
    speed: int


class Modem:
    is_stream = True  # a frame helps to find the next

    def __init__(self, profile: otfs.Profile, frames: int) -> None:
        self._profile, self.sample_rate = profile, profile.sample_rate
        self.sent = otfs.Transmitter(profile).test_pattern(frames).reshape(frames, -1)

    def lost(self, received: np.ndarray, numbers: np.ndarray, noise_var: float) -> list[int]:
        streams = received.reshape(-1, numbers.size * received.shape[-1])
        receiver = otfs.Receiver(self._profile, antennas=len(streams))
        reports = receiver.receive(streams) + receiver.finish()
        good = [round(report.start / received.shape[-1]) for report in reports if report.crc_ok]
        return np.delete(numbers, good).tolist()


def doppler_hz(speed: int) -> float:
    return otfs.ChannelModel("eva", speed).max_doppler_hz


def bit_rate(profile: str) -> float:
    return otfs.Profile.load(profile).bit_rate


@functools.cache
def limits(speed: int, antennas: int) -> np.ndarray:
    return outage_rates(doppler_hz(speed), SNRS_DB, TARGET, antennas)


def limit_db(profile: str, speed: int, antennas: int = 1) -> float:
    return float(np.interp(bit_rate(profile), limits(speed, antennas), SNRS_DB))


def trial(case: Case, frames: int) -> Trial:
    shift = doppler_hz(case.speed)
    if case.link == "ours":
        return Trial(Modem(otfs.Profile.load(case.profile), frames), shift)
    rank = MOBILE.index(case.profile)
    design = plain_design(rank) if case.link == "plain" else iterative_design(rank, shift)
    return Trial(OfdmLink(design, bit_rate(case.profile), shift, frames), shift)


def measure(case: Case) -> tuple[Case, list[Run]]:
    lowest_db = round(limit_db(case.profile, min(case.speed, SPEEDS[-1]))) + 1
    return case, search(trial(case, FRAMES[case.speed]), lowest_db)


def measure_all(cache: Path | None) -> dict[Case, list[Run]]:
    lines = cache.read_text().splitlines() if cache and cache.exists() else []
    results = {Case(*case): [Run(*run) for run in runs] for case, runs in map(json.loads, lines)}

    def keep(measured: Iterable[tuple[Case, list[Run]]]) -> None:
        for case, runs in measured:
            results[case] = runs
            print("measured", *case, file=sys.stderr, flush=True)
            if cache:
                with cache.open("a") as file:
                    print(json.dumps([case, runs]), file=file)

    cases = [
        Case(link, each, speed) for link in LINKS for speed in FRAMES for each in (MOBILE if speed in SPEEDS else SWEPT)
    ]
    cases += [Case("ours", "default", 300), Case("ours", "fast", 300)]
    cases = sorted((case for case in cases if case not in results), key=lambda case: -case.speed)  # the slowest first
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        keep(pool.imap_unordered(measure, [case for case in cases if case.link != "ours"]))
    keep(map(measure, [case for case in cases if case.link == "ours"]))  # alone, because these runs are timed
    return results


def print_thresholds(results: dict[Case, list[Run]], snrs: dict[Case, float]) -> None:
    def spread(case: Case) -> np.ndarray:
        return resampled(results[case], FRAMES[case.speed])

    def cell(case: Case) -> str:
        if case not in snrs:
            return ""
        return f"{snrs[case]:.1f} ± {2 * spread(case).std():.1f}" if math.isfinite(snrs[case]) else "none"

    heading("km/h", "profile", "Mbit/s", *LINKS, "our lead on iterative", "outage limit", "ours, times real time")
    for ours in sorted((case for case in results if case.link == "ours"), key=lambda case: (case.speed, case.profile)):
        theirs, runs, lead, pace = ours._replace(link="iterative"), results[ours], "", ""
        if math.isfinite(snrs[ours]):
            pace = f"{np.interp(snrs[ours], [run.snr_db for run in runs], [run.pace for run in runs]):.1f}"
            if math.isfinite(snrs.get(theirs, math.inf)):
                lead = f"{snrs[theirs] - snrs[ours]:+.1f} ± {2 * (spread(theirs) - spread(ours)).std():.1f}"
        limit = f"{limit_db(ours.profile, ours.speed):.1f}" if ours.speed in SPEEDS else ""
        cells = (cell(ours._replace(link=link)) for link in LINKS)
        row(ours.speed, ours.profile, bit_rate(ours.profile) / 1e6, *cells, lead, limit, pace)


def print_processor_times(snrs: dict[Case, float], speed: int = 300, frames: int = 300) -> None:
    """Each receiver at its own threshold, over all its threads."""
    heading(f"processor time over ours, {speed} km/h", "plain", "iterative")
    for profile in MOBILE:
        seconds = []
        for case in (Case(link, profile, speed) for link in LINKS):
            ready, start = trial(case, frames), time.process_time()
            ready.run(snrs[case], np.arange(frames))
            seconds.append(time.process_time() - start)
        row(profile, *(f"{each / seconds[0]:.1f}" for each in seconds[1:]))


def plot(snrs: dict[Case, float], path: str) -> None:
    figure, rates = Figure((10, 3.9), layout="constrained"), [bit_rate(profile) / 1e6 for profile in MOBILE]
    for speed, axes in zip(SPEEDS, figure.subplots(1, len(SPEEDS), sharey=True), strict=True):
        curves = np.array([[snrs[Case(link, profile, speed)] for profile in MOBILE] for link in LINKS])
        for curve, label, style in zip(curves, LINKS.values(), ("o-", "s--", "^-."), strict=True):
            axes.plot(curve, rates, style, label=label, fillstyle="full" if style == "o-" else "none")
        axes.plot(SNRS_DB, limits(speed, 1) / 1e6, ":", color="grey", label="Outage limit")
        span = (curves.min() - 5, curves.max() + 1)
        axes.set(title=f"{speed} km/h", xlabel="SNR for 1% frame errors (dB)", xlim=span, ylim=(0.5, 4.5))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Mbit/s in 1.3 MHz")
    figure.legend(handles=figure.axes[0].lines, loc="lower center", ncols=4, frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    announce("The SNR in dB for 1% frame errors, with two standard deviations of a bootstrap")
    measured = measure_all(Path(sys.argv[2]) if len(sys.argv) > 2 else None)
    thresholds = {case: threshold(runs, np.ones(FRAMES[case.speed])) for case, runs in measured.items()}
    print_thresholds(measured, thresholds)
    print_processor_times(thresholds)
    if len(sys.argv) > 1:
        plot(thresholds, sys.argv[1])
