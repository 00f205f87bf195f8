# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector after channels other than our own block, and our channel block with the modem."""

import numpy as np
import pytest

import otfsmfic as otfs
from support.flowgraphs import blocks, gr, measure, metered, otfsmfic, pmt, post_packets, random_bits, run_chain
from support.frames import sounded_taps

channels, filters = (pytest.importorskip(f"gnuradio.{name}") for name in ("channels", "filter"))
every_prefix = pytest.mark.parametrize("prefix", ["frame", "slot", "zeros"])
TAPS = [0.6, 0, 0.64j, -0.48]


def back_end(grid, *between):
    return otfsmfic.demodulator(grid), *between, otfsmfic.detector("ep-mfic", grid)


@every_prefix
@pytest.mark.parametrize("stock", ["filter", "model", "offset"])
def test_a_stock_block_is_the_known_channel(prefix, stock, rng, caplog):
    grid = otfs.Grid(32, 16, 8, prefix=prefix)
    doppler_path = otfs.Paths([np.exp(2j * np.pi * 1.3 / 512 * (0 if prefix == "zeros" else 8))], [0], [1.3])
    block, known = {
        "filter": lambda: (filters.fir_filter_ccc(1, TAPS), otfsmfic.known_channel(grid, TAPS, 1e-4)),
        "model": lambda: (channels.channel_model(0.01, 0, 1, TAPS), otfsmfic.known_channel(grid, TAPS, 1e-4, early=3)),
        "offset": lambda: (
            blocks.rotator_cc(2 * np.pi * 1.3 / 512),
            otfsmfic.known_channel(grid, doppler_path, 1e-4, continuous=True),
        ),
    }[stock]()
    top, meter = metered(random_bits(rng, 21 * 2048), otfsmfic.modulator(grid, "16qam"), block, known, *back_end(grid))
    top.run()
    lost_at_the_start = (
        40 if (stock, prefix) == ("model", "zeros") else 0
    )  # three samples are lost, and no prefix precedes them
    assert meter.bits >= 20 * 2048 and meter.errors <= lost_at_the_start
    assert "unexplained" not in caplog.text and "here, but" not in caplog.text


@pytest.mark.parametrize("form", ["list", "taps"])
def test_a_known_channel_follows_a_recording(form, rng, tmp_path):
    grid, bits, path = otfs.Grid(16, 8, 9), rng.integers(0, 2, (5, 512)), str(tmp_path / "air.cf32")
    channel, true_paths = otfs.Channel(grid, "letter", 40, seed=1, hold=int(form == "list")), []
    with open(path, "wb") as file:
        for samples in otfs.modulate(otfs.Constellation("16qam").map(bits), grid):
            channel.apply(samples).tofile(file)
            true_paths.append(channel.paths)
    known = otfsmfic.known_channel(grid, true_paths if form == "list" else channel.taps, 1e-4)
    assert (
        run_chain(blocks.file_source(8, path), known, *back_end(grid), blocks.vector_sink_b()).data()
        == bits.ravel().tolist()
    )


def test_the_known_channels_setters():
    grid = otfs.Grid(4, 2, 1)
    known = otfsmfic.known_channel(grid, [1], 0.5)
    known.set_paths(otfs.Paths([2j], [1], [0.5])), known.set_noise_var(0.25)
    tags = run_chain(blocks.vector_source_c([0] * 9), known, blocks.vector_sink_c()).tags()
    (tagged,) = (pmt.to_python(tag.value) for tag in tags if str(tag.key) == "otfs_channel")
    assert (tagged["gains"], tagged["delays"], tagged["dopplers"], tagged["noise_var"]) == ([2j], [1], [0.5], 0.25)
    for paths, message in [(np.eye(8), "channel matrix"), ("eva", "must be numbers"), ([], "1 to")]:
        with pytest.raises(ValueError, match=message):
            known.set_paths(paths)


@every_prefix
@pytest.mark.parametrize("fits", [True, False])
def test_a_pilot_that_wraps_in_an_early_frame_is_no_misfit_but_a_wrong_tag_is(prefix, fits, rng, caplog):
    grid = otfs.Grid(64, 16, 8 if prefix != "zeros" else 3, prefix=prefix)
    pilot = otfs.EmbeddedPilot(grid, 6, power_db=35)
    source = random_bits(rng, 6 * 4 * pilot.data_symbols)
    front = source, otfsmfic.pilot_inserter(pilot, "16qam"), otfsmfic.modulator(grid)
    radio = channels.channel_model(0.02, 0.2 / 64, 1, [0.8, 0, 0, 0.6j])
    if fits:
        meter = measure(*front, radio, *back_end(grid, otfsmfic.pilot_estimator(pilot)))
        assert meter.bits and not meter.errors and "channel tag" not in caplog.text
    else:
        wrong = otfsmfic.known_channel(grid, [0.8, 0, 0, 0.6], 4e-4, early=3)
        measure(*front, channels.channel_model(0.02, 0, 1, [0.8, 0, 0, 0.6j]), wrong, *back_end(grid))
        assert "unexplained" in caplog.text


def stock_fading(kind):
    if kind == "flat":
        return [channels.fading_model(8, 1e-3, False, 0, 1)]
    return [channels.selective_fading_model(8, 1e-3, False, 0, 1, [2.0, 3.4, 5.3], [0.8, 0.5, 0.33], 9)]


@pytest.mark.parametrize(("kind", "snr_db"), [("flat", 18), ("selective", 17)])
def test_the_pilot_through_gnu_radios_fading_and_channel_model_is_within_1_db(kind, snr_db, rng):
    """The reference knows the channel. It has 1 dB less SNR, but no frequency offset and no timing shift."""
    grid, frames = otfs.Grid(), 25
    pilot, bits = otfs.EmbeddedPilot(grid, power_db=35), rng.integers(0, 2, frames * 4 * 1376)

    def front_end():
        source = blocks.vector_source_b(bits.tolist())
        return source, otfsmfic.pilot_inserter(pilot, "16qam"), otfsmfic.modulator(grid), *stock_fading(kind)

    radio = channels.channel_model(10 ** (-snr_db / 20), 3e-4, 1, [1], 1)
    meter = measure(*front_end(), radio, *back_end(grid, otfsmfic.pilot_estimator(pilot)))

    def fade(samples):
        return run_chain(blocks.vector_source_c(samples), *stock_fading(kind), blocks.vector_sink_c()).data()

    clean = np.reshape(run_chain(*front_end(), blocks.vector_sink_c()).data(), (frames, -1))
    taps = sounded_taps(fade, 9, grid, frames)
    noise, detector, wrong = otfs.Channel(grid, "awgn", snr_db - 1, seed=1), otfs.Detector(grid=grid), []
    for frame, sent in enumerate(bits.reshape(frames, -1)[:-1]):
        y = otfs.demodulate(noise.apply(clean[frame]), grid)
        wrong.append(pilot.extract(detector.detect(y, taps[:, frame], noise.noise_var, known=pilot.known).bits) != sent)
    print(meter.ber, np.mean(wrong))
    assert meter.bits == np.size(wrong) and 3e-3 < meter.ber < np.mean(wrong) < 4e-2


@every_prefix
def test_the_pilots_blocks_equal_the_arrays_and_report_the_error(prefix, rng):
    grid, store = otfs.Grid(48, 12, 10, prefix=prefix), blocks.message_debug()
    pilot, qam = otfs.EmbeddedPilot(grid, 9), otfs.Constellation("16qam")
    symbols, channel, expected = (
        qam.map(rng.integers(0, 2, (3, 4 * pilot.data_symbols))),
        otfs.Channel(grid, seed=1),
        [],
    )
    for samples in otfs.modulate(pilot.embed(symbols.astype(np.complex64)), grid):
        found = pilot.estimate(otfs.demodulate(channel.apply(samples), grid))
        result = otfs.Detector(grid=grid).detect(found.y, found.taps, found.noise_var, known=pilot.known)
        expected.append((pilot.extract(result.estimates), 10 * np.log10(found.nmse(channel.taps))))
    front = otfsmfic.pilot_inserter(pilot), otfsmfic.modulator(grid), otfsmfic.channel(grid, seed=1)
    top, back, sink = gr.top_block(), back_end(grid, otfsmfic.pilot_estimator(pilot)), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(symbols.ravel()), *front, *back, blocks.null_sink(1))
    top.connect((back[2], 1), sink)
    top.msg_connect(back[1], "report", store, "store")
    top.run()
    assert sink.data() == pytest.approx(np.concatenate([each for each, _ in expected]), abs=1e-4)
    report = pmt.to_python(store.get_message(2))
    assert report["channel_nmse_db"] == pytest.approx(expected[2][1], abs=0.01) and 14 < report["snr_db"] < 24


def test_with_no_estimator_a_pilots_frames_use_the_true_channel(rng):
    pilot = otfs.EmbeddedPilot(grid := otfs.Grid(32, 8, 10), 9, 50)
    front = otfsmfic.pilot_inserter(pilot, "16qam"), otfsmfic.modulator(grid), otfsmfic.channel(grid, snr_db=35, seed=1)
    meter = measure(random_bits(rng, 20 * pilot.data_symbols), *front, *back_end(grid))
    assert (meter.bits, meter.errors) == (20 * pilot.data_symbols, 0)


@pytest.mark.parametrize(("profile", "burst"), [("default", "packet"), ("mobile-2", "packet"), ("robust", "none")])
def test_our_channel_works_with_the_modem_at_its_defaults(profile, burst, caplog):
    transmitter, receiver = otfsmfic.transmitter(profile, "test-pattern", burst=burst), otfsmfic.receiver(profile)
    channel = otfsmfic.channel(seed=1, **({"profile": profile} if burst == "none" else {}))
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(transmitter, blocks.head(8, 40 * transmitter.profile.frame_samples), channel, receiver)
    top.msg_connect(receiver, "report", store, "store")
    top.run()
    reports = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    assert receiver.counters.frames_good >= 39 and not caplog.text
    assert np.mean([report["snr_db"] for report in reports]) == pytest.approx(19.5, abs=1.5)
    assert np.mean([report["doppler_spread_hz"] for report in reports]) == pytest.approx(700, rel=0.3)


def test_a_single_burst_is_not_delayed_in_our_channel():
    top, transmitter, receiver = gr.top_block(), otfsmfic.transmitter(), otfsmfic.receiver()
    top.connect(transmitter, otfsmfic.channel(model="eva", snr_db=30, seed=1), receiver)
    top.start()
    post_packets(transmitter, [b"alone"])
    top.wait()
    assert receiver.counters.packets == 1


def test_measured_responses_in_the_block(tmp_path):
    np.save(tmp_path / "h.npy", [[1, 0], [0, 1j]])
    channel = otfsmfic.channel(otfs.Grid(2, 2, 1), str(tmp_path / "h.npy"), np.inf)
    received = run_chain(blocks.vector_source_c([1, 0, 0, 0, 0] * 3), channel, blocks.vector_sink_c()).data()
    assert received == pytest.approx([1, 0, 0, 0, 0, 0, 1j, 0, 0, 0, 1, 0, 0, 0, 0])
    with pytest.raises(ValueError, match="no speed"):
        channel.set_speed_kmh(3)
