# SPDX-License-Identifier: GPL-3.0-or-later
"""What peak limiting gains at equal peak power, what it does behind an amplifier, and its cost in time.

Peak SNR is the peak power over the noise in 0.96 MHz. Peaks are measured at 16 samples a symbol. A limited signal's
peak is its highest sample. An unlimited one has no firm peak, so it is given the level that 0.01% of its samples
exceed, and is not charged for clipping those. The channel is that of coded_ofdm.py, at 300 km/h.
Usage: peak_limiting.py [PLOT.png]
"""

from _common import announce, heading, np, otfs, row
from _eva import BAND_HZ
from _threshold import Trial, resampled, search, threshold

import resource
import subprocess
import sys

import scipy.signal
from coded_ofdm import MOBILE, Modem, doppler_hz, limit_db
from matplotlib.figure import Figure

from otfsmfic.air.profile import frame_seconds

SPEED, FRAMES, MEASURED_FRAMES = 300, 2000, 100
RATIOS = {profile: ["auto"] for profile in MOBILE} | {"mobile-3": ["auto", 4.3], "mobile-4": ["auto", 5.3]}
AMPLIFIED, AMPLIFIED_FRAMES, SATURATED_SNR_DB = "mobile-2", 600, 16.5
SMOOTHNESS, OVERSAMPLING = 3, 4  # of the Rapp model, and of the samples that it amplifies
BACKOFFS_DB, SHOWN_BACKOFF_DB = (11, 9, 7, 6, 5, 4), 6


class LimitedModem(Modem):
    def __init__(self, profile: str, papr_db: float | str, frames: int) -> None:
        super().__init__(otfs.Profile.load(profile), 1)
        transmitter = otfs.Transmitter(profile, papr_db=papr_db)
        self.sent, self.papr_db = transmitter.test_pattern(frames).reshape(frames, -1), transmitter.papr_db


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)


def interpolated(frames: np.ndarray, factor: int) -> np.ndarray:
    return scipy.signal.resample(frames, factor * frames.shape[1], axis=1)


def measured_papr_db(link: LimitedModem) -> float:
    power = abs(interpolated(link.sent[:MEASURED_FRAMES], 8)) ** 2
    return float(decibels((np.quantile(power, 0.9999) if link.papr_db == "off" else power.max()) / power.mean()))


def percent_outside(frames: np.ndarray, rate: float) -> float:
    power = (abs(np.fft.fft(frames[:MEASURED_FRAMES])) ** 2).sum(axis=0)
    return float(100 * power[abs(np.fft.fftfreq(power.size, 1 / rate)) > BAND_HZ / 2].sum() / power.sum())


def peak_snrs_db(link: LimitedModem, lowest_db: float) -> tuple[float, np.ndarray]:
    """The peak SNR for 1% frame errors, and its bootstrap."""
    runs, papr_db = search(Trial(link, doppler_hz(SPEED)), round(lowest_db)), measured_papr_db(link)
    return threshold(runs, np.ones(FRAMES)) + papr_db, resampled(runs, FRAMES) + papr_db


def print_gains() -> None:
    heading("profile", "papr_db", "measured PAPR", "% outside 1.3 MHz", "outage limit", "SNR", "peak SNR", "gain")
    for profile, ratios in RATIOS.items():
        limit, results = limit_db(profile, SPEED), []
        for link in (LimitedModem(profile, ratio, FRAMES) for ratio in ("off", *ratios)):
            results.append(peak_snrs_db(link, limit + 3))
            (plain, plain_spread), (own, spread), papr = results[0], results[-1], measured_papr_db(link)
            gain = f"{plain - own:.1f} ± {2 * (plain_spread - spread).std():.1f}" if link.papr_db != "off" else ""
            outside = f"{percent_outside(link.sent, link.sample_rate):.3f}"
            row(profile, link.papr_db, f"{papr:.1f}", outside, *(f"{x:.1f}" for x in (limit, own - papr, own)), gain)


def amplified(frames: np.ndarray, backoff_db: float) -> np.ndarray:
    """Rapp's model, x / (1 + abs(x)^2p)^(1/2p), with the input's mean power ``backoff_db`` below saturation."""
    x = interpolated(frames, OVERSAMPLING) * np.float32(10 ** (-backoff_db / 20) / frames.std())
    return x / (1 + abs(x) ** (2 * SMOOTHNESS)) ** (0.5 / SMOOTHNESS)


def print_amplifier() -> Figure:
    figure = Figure((9, 3.4), layout="constrained")
    spectra, errors = figure.subplots(1, 2)
    heading("papr_db", "input back-off", "output back-off", "% outside 1.3 MHz", "% of frames lost")
    for ratio, label, style in (("off", "Not limited", "s--"), ("auto", "Limited", "o-")):
        link, points = LimitedModem(AMPLIFIED, ratio, AMPLIFIED_FRAMES), []
        frames, rate = link.sent, OVERSAMPLING * link.sample_rate
        for backoff_db in BACKOFFS_DB:
            output = amplified(frames, backoff_db)
            link.sent = scipy.signal.resample(output, frames.shape[1], axis=1)
            level_db = float(decibels(link.sent.var()))
            run = Trial(link, doppler_hz(SPEED)).run(SATURATED_SNR_DB + level_db, np.arange(AMPLIFIED_FRAMES))
            points.append((percent_outside(output, rate), 100 * len(run.lost) / AMPLIFIED_FRAMES))
            row(link.papr_db, backoff_db, f"{-level_db:.1f}", *points[-1])
            if backoff_db == SHOWN_BACKOFF_DB:
                hz, power = scipy.signal.welch(output.ravel(), rate, nperseg=1024, detrend=False, return_onesided=False)
                spectra.plot(*np.fft.fftshift([hz / 1e6, decibels(power / power.max())], 1), style[1:], label=label)
        errors.semilogy(*np.transpose(points), style, label=label)
    spectra.set(title=f"Input back-off of {SHOWN_BACKOFF_DB} dB", xlabel="MHz", ylabel="Power density (dB)")
    spectra.set(xlim=(-2, 2), ylim=(-70, 3))
    errors.set(title=f"Input back-off from {BACKOFFS_DB[0]} to {BACKOFFS_DB[-1]} dB", ylabel="Frames lost (%)")
    errors.set_xlabel("Power outside 1.3 MHz (%)")
    errors.yaxis.set_major_formatter("{x:g}")
    errors.legend()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def tx_seconds(frames: int, profile: str, *options: str) -> float:
    """The processor time, over all threads."""
    command = [sys.executable, "-m", "otfsmfic", "tx", "--test-pattern", str(frames), "--profile", profile, "--quiet"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*command, "-o", "-", *options], check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def times_real_time(profile: str, *options: str) -> float:
    """Without the command's start."""
    seconds = tx_seconds(FRAMES + 1, profile, *options) - tx_seconds(1, profile, *options)
    return FRAMES * frame_seconds(otfs.Profile.load(profile)) / seconds


def print_speeds() -> None:
    cases = ("--papr off", "--papr auto", "--papr auto --sample-rate 4M --format cs16", "--papr 2.5")
    heading("tx, times real time", *cases)
    for profile in MOBILE:
        row(profile, *(f"{times_real_time(profile, *case.split()):.1f}" for case in cases))


if __name__ == "__main__":
    announce("Peak limiting: levels in dB for 1% frame errors, with two standard deviations of a bootstrap")
    print_gains()
    plot = print_amplifier()
    print_speeds()
    if len(sys.argv) > 1:
        plot.savefig(sys.argv[1], dpi=100)
