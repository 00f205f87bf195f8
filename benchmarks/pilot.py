# SPDX-License-Identifier: GPL-3.0-or-later
"""What the embedded pilot costs against a known channel, in the lab and through GNU Radio's own channel blocks."""

from _common import announce, heading, np, otfs, row, seconds_each

from functools import partial

from _air import run_through
from gnuradio import blocks, channels, gr, otfsmfic
from support.frames import sounded_taps

GRID, FRAMES, TAPS = otfs.Grid(), 300, 9
SNRS = np.arange(13, 24)
POWERS_DB = (None, 35, 20)
DOPPLER, OFFSET = 1100 / 960e3, 500 / 960e3  # cycles a sample
QAM = otfs.Constellation("16qam")


def snr_for_1_percent(rates: list[float]) -> float:
    return float(np.interp(2, -np.log10(np.maximum(rates, 1e-9)), SNRS, np.nan, np.nan))


def in_the_lab(channel: str, **pilot: object) -> float:
    return snr_for_1_percent([each["ber"] for each in otfs.ber(channel=channel, snr=SNRS, frames=1000, **pilot).rows])


def faded(samples: np.ndarray, selective: bool) -> np.ndarray:
    if not selective:
        return run_through(samples, [channels.fading_model(8, DOPPLER, False, 0, 1)])
    paths = [2.0, 3.4, 5.3], [0.8, 0.5, 0.33]
    return run_through(samples, [channels.selective_fading_model(8, DOPPLER, False, 0, 1, *paths, TAPS)])


def through_stock_blocks(selective: bool, power_db: float | None, taps: np.ndarray | None = None) -> float:
    """With ``taps``, the detector is told them, and there is no Channel Model."""
    pilot, detector, rates = otfs.EmbeddedPilot(GRID, power_db=power_db), otfs.Detector(grid=GRID), []
    bits = np.random.default_rng(1).integers(0, 2, (FRAMES, 4 * pilot.data_symbols))
    clean = faded(otfs.modulate(pilot.embed(QAM.map(bits)), GRID).ravel(), selective)
    for snr_db in SNRS:
        if taps is None:
            top, meter = gr.top_block(), otfsmfic.ber_meter()
            radio = channels.channel_model(10 ** (-snr_db / 20), OFFSET, 1, [1], 1)
            receiver = otfsmfic.demodulator(GRID), otfsmfic.pilot_estimator(pilot), otfsmfic.detector("ep-mfic", GRID)
            whole_frames = blocks.head(gr.sizeof_gr_complex, clean.size)  # The Channel Model keeps its last samples.
            top.connect(blocks.vector_source_c(np.pad(clean, (0, 100))), radio, whole_frames, *receiver, (meter, 1))
            top.connect(blocks.vector_source_b(bits.ravel().tolist()), meter)
            top.run()
            rates.append(meter.ber)
        else:
            noise = otfs.Channel(GRID, "awgn", snr_db, seed=1)
            grids = (otfs.demodulate(noise.apply(frame), GRID) for frame in clean.reshape(FRAMES, -1))
            found = (detector.detect(y, taps[:, n], noise.noise_var, known=pilot.known) for n, y in enumerate(grids))
            rates.append(np.mean([pilot.extract(each.bits) for each in found] != bits))
    return snr_for_1_percent(rates)


announce("The embedded pilot: the SNR in dB for a BER of 1e-2, with ep-mfic on 64 x 32 and 16QAM")
heading("channel", "known", *(f"pilot at {otfs.EmbeddedPilot(GRID, power_db=db).power_db:.0f} dB" for db in POWERS_DB))
for name in ("letter", "eva"):
    row(name, in_the_lab(name), *(in_the_lab(name, pilot=True, max_delay=10, pilot_db=db) for db in POWERS_DB))
for name, selective in (("Fading Model", False), ("Frequency Selective Fading Model", True)):
    true_taps = sounded_taps(partial(faded, selective=selective), TAPS, GRID, FRAMES)
    known = through_stock_blocks(selective, None, true_taps)
    row(name, known, *(through_stock_blocks(selective, db) for db in POWERS_DB))

embedded, air = otfs.EmbeddedPilot(GRID), otfs.Channel(GRID, "eva", seed=1)
sent = otfs.modulate(embedded.embed(QAM.map(np.random.default_rng(1).integers(0, 2, (100, 4 * 1376)))), GRID)
seconds = seconds_each(embedded.estimate, [(otfs.demodulate(air.apply(frame), GRID),) for frame in sent])
print(f"\nAn estimate takes {1e3 * seconds:.2f} ms.")
