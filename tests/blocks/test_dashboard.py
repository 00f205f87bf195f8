# SPDX-License-Identifier: GPL-3.0-or-later
import math
import os
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("support.flowgraphs")
from gnuradio.otfsmfic.display.map_axes import MapAxes
from gnuradio.otfsmfic.display.readings import Readings, label_of, text_of

# A BER meter, and a link whose demodulator has the wrong grid. It prints the dashboard's texts at each step.
DRIVER = """
import importlib, sys, time
from gnuradio import blocks, gr, otfsmfic
import otfsmfic as otfs
Widgets = importlib.import_module(sys.argv[1] + ".QtWidgets")
application, grid = Widgets.QApplication([]), otfs.Grid(16, 8, 9)
top, board, meter = gr.top_block(), otfsmfic.dashboard("<b>&", "ber errors"), otfsmfic.ber_meter(window=1000)
sent, detected = blocks.vector_source_b([0] * 3000), blocks.vector_source_b([1] * 300 + [0] * 2700)
top.connect(sent, meter), top.connect(detected, (meter, 1)), top.msg_connect(meter, "ber", board, "in")
wrong = otfsmfic.demodulator(otfs.Grid(32, 8, 9))
top.connect(blocks.vector_source_c([1] * 512), otfsmfic.modulator(grid), wrong, blocks.null_sink(8))
widget = board.widget
widget.show()

def show_when(condition):
    while not condition():
        application.processEvents(), time.sleep(0.02)
    print("SHOWN", *(label.text() for label in (*widget.values.values(), widget.status)), repr(widget.notices.text()))

show_when(lambda: True)
top.run()
show_when(lambda: widget.values["errors"].text() == "300")
widget.reset_button.click()
show_when(lambda: not widget.values["ber"].isEnabled())
assert not widget.grab().isNull() and widget.title() == "<b>&&"
"""


@pytest.mark.parametrize("binding", ["PyQt5", "PyQt6"])
def test_it_shows_problems_resets_and_says_when_frames_stop(binding):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    result = subprocess.run(
        [sys.executable, "-c", DRIVER, binding], env=environment, capture_output=True, text=True, timeout=60
    )
    if f"No module named '{binding}" in result.stderr:
        pytest.skip(f"{binding} is not installed")
    assert result.returncode == 0, result.stderr
    waiting, counted, stale = (line for line in result.stdout.splitlines() if line.startswith("SHOWN"))
    assert waiting == "SHOWN - - Waiting for a frame ''" and stale.startswith("SHOWN - 0 No frame for 2 s")
    assert counted.startswith("SHOWN 0.10 300  'OTFS Demodulator: M is 32 here, but 16 in the OTFS Modulator")
    assert "dropped a frame (3 so far)" in counted


@pytest.mark.parametrize(
    ("key", "value", "shown"),
    [
        ("snr_db", 12.345, "SNR: 12.3 dB"),
        ("carrier_offset_hz", -20001.7, "Carrier offset: -20002 Hz"),
        ("clock_offset_ppm", math.nan, "Clock offset: -"),
        ("delay_spread_s", 4.2e-7, "Delay spread: 0.42 µs"),
        ("delay_spread_s", 3.3e-4, "Delay spread: 0.33 ms"),
        ("doppler_spread_hz", 0.46, "Doppler spread: 0.5 Hz"),
        ("recent_coded_ber", 0.00123, "Coded BER now: 1.23e-03"),
        ("antenna_snr_db", np.array([12.34, math.nan]), "SNR of each antenna: 12.3 dB, -"),
        ("crc_ok", True, "CRC ok: yes"),
        ("my_count", 12345, "My count: 12\u202f345"),
    ],
)
def test_labels_and_units(key, value, shown):
    assert f"{label_of(key)}: {text_of(key, value)}" == shown


def test_the_modems_ber_is_shown_for_the_last_second_and_since_a_reset():
    readings = Readings()

    def at(second, errors):
        shown = readings.update(
            {"coded_errors": errors, "coded_bits": 1000 * second, "coded_ber": 9, "senders": 1}, second
        )
        return shown["recent_coded_ber"], shown["coded_ber"], shown["coded_errors"], shown["senders"]

    assert [at(second, 100) for second in (1, 2, 3, 4)][::3] == [(0.1, 0.1, 100, 1), (0, 0.025, 100, 1)]
    readings.reset()
    assert at(5, 110) == (0.005, 0.01, 10, 1)


def test_the_readings_follow_a_reset_of_the_meter():
    readings = Readings()
    readings.update({"bits": 900, "errors": 90, "ber": 0.1}, 0), readings.reset()
    assert readings.update({"bits": 100, "errors": 1, "ber": 0.01}, 1)["ber"] == 0.01


def test_the_recent_ber_lasts_from_one_long_frame_to_the_next():
    readings = Readings()
    for now, bits in ((0, 100), (0.1, 100), (2.3, 200), (2.4, 200), (4.5, 200)):
        shown = readings.update({"coded_errors": bits // 10, "coded_bits": bits, "coded_ber": 9}, now, 2.3)
    assert shown["recent_coded_ber"] == 0.1


@pytest.mark.parametrize("offsets", [(0.0, 11.0, -12.5), (200.0, 195.0), (200.0, 3.0)])
def test_the_map_is_drawn_at_its_offset_and_the_axis_moves_only_if_it_must(offsets):
    axes, moves = MapAxes(), set()
    for offset in offsets:
        axes.update(17, 32, 1 / 6000, 3.0, offset)
        places, texts = zip(*axes.doppler.ticks, strict=True)
        assert np.interp(16.5 / 32 + axes.shift, places, list(map(float, texts))) == pytest.approx(offset)
        moves.add(texts)
    assert len(moves) == 1 + (np.ptp(offsets) > 48) and axes.delay.ticks[-1][1] == "2.5"


@pytest.mark.parametrize("size", [None, "1", 0.0, math.nan, math.inf])
def test_without_valid_sizes_the_axes_are_in_bins(size):
    axes = MapAxes()
    axes.update(10, 32, 1e-3, size, 20.0)
    assert not axes.shift and [text for _, text in axes.doppler.ticks] == ["-16", "-8", "0", "8"]
