# SPDX-License-Identifier: GPL-3.0-or-later
"""What a plot shows. These tests inspect the axes, because rendering is slow."""

from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import otfsmfic as otfs
from otfsmfic.sim import plot
from otfsmfic.sim.comparison import by_experiment
from otfsmfic.sim.curves import PlotOptions, curves_in
from otfsmfic.sim.legend_names import legend_name

STORED = otfs.Results.load(Path(__file__).with_name("results_1.json"))
CLEAN = {"errors": 0, "ber": 0.0, "ber_low": 0.0, "ber_high": 0.02, "frame_errors": 0, "fer": 0.0}
OUTSIDE = [{"label": "Theirs", "ebn0_db": 3.0, "ber": 0.1}, {"label": "Theirs", "ebn0_db": 9.0, "ber": 0.001}]


def rows_with(**changes):
    return [row | changes for row in STORED.rows]


def drawn(rows, axes=None, **options):
    return otfs.Results({}, rows).plot(axes or Figure().add_subplot(), **options)


def points(axes, kind="_curve"):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_label() == kind]


def pairs(x, y):
    return [[row[x], row[y]] for row in STORED.rows]


def entries(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("waveform", "detector", "name"),
    [
        ("otfs", "uamp-mfic", "OTFS, UAMP-MFIC"),
        ("otfs", "fast-t-uamp-mfic", "OTFS, fast T-UAMP-MFIC"),
        ("ofdm", "ofdm", "OFDM, one-tap"),
        ("ofdm", "ofdm-lmmse", "OFDM, LMMSE"),
        ("sc", "ep", "Single carrier, EP"),
        ("a/mine.py:Ocdm", "C:/b.py:Mine", "Ocdm, Mine"),
        ("otfs", "Rake: 16QAM", "Rake: 16QAM"),
        ("afdm", "Rake:QPSK", "AFDM, Rake:QPSK"),
    ],
)
def test_names_are_those_of_papers(waveform, detector, name):
    assert legend_name(waveform, detector) == name


def test_a_curve_is_a_waveform_and_a_detector():
    rows = rows_with() + rows_with(waveform="afdm") + rows_with(detector="a.py:X") + rows_with(detector="b.py:X")
    names = [curve.name for curve in curves_in({"": rows}, "snr_db", "ber")]
    assert names == ["OTFS, EP-MFIC", "AFDM, EP-MFIC", "otfs, a.py:X", "otfs, b.py:X"]
    with pytest.raises(ValueError, match=r"several curves.*'OTFS, EP-MFIC', 'AFDM, EP-MFIC'$"):
        drawn(rows, labels={"ep-mfic": "Ours"})


def test_labels_replace_any_entry_and_stay_text():
    labels = {"ep-mfic": "_a $x^$", "30 km/h": "Slow", "300 km/h": ""}
    axes = drawn(rows_with() + rows_with(speed_kmh=30), labels=labels)
    assert entries(axes) == [r" _a \$x^\$", "Matched-filter bound", "Slow"]


def test_fer_against_ebn0_with_its_own_intervals():
    axes = drawn(rows_with(frame_errors=3, fer=0.3), x="Eb/N0", y="FER")
    assert (axes.get_xlabel(), axes.get_ylabel(), entries(axes)) == ("$E_b/N_0$ (dB)", "FER", ["OTFS, EP-MFIC"])
    assert points(axes) == [[[row["ebn0_db"], 0.3] for row in STORED.rows]]
    exact = scipy.stats.binomtest(3, 10).proportion_ci()
    assert axes.collections[0].get_segments()[0][:, 1] == pytest.approx([exact.low, exact.high])


def test_the_bound_and_the_intervals_can_be_hidden():
    usual, bare = drawn(STORED.rows), drawn(STORED.rows, bound=False, intervals=False)
    assert points(usual, "_bound") == [pairs("snr_db", "bound_ber")]
    assert [bar[:, 1].tolist() for bar in usual.collections[0].get_segments()] == pairs("ber_low", "ber_high")
    assert points(bare) == [pairs("snr_db", "ber")] and not points(bare, "_bound") and not bare.collections


def test_curves_with_another_ebn0_have_their_own_bound():
    shifted = [row | {"detector": "mrc", "ebn0_db": row["ebn0_db"] + 1} for row in STORED.rows]
    assert [len(bound) for bound in points(drawn(STORED.rows + shifted, x="ebn0_db"), "_bound")] == [2, 2]


def test_points_with_no_errors_are_off_the_scale():
    clean = [STORED.rows[0] | CLEAN | {"snr_db": snr} for snr in (14, 20)]
    axes = drawn(STORED.rows + clean + rows_with(detector="ep", **CLEAN))
    mixed, empty = np.array(points(axes)[0]), np.array(points(axes)[1])
    assert np.isnan(mixed[:, 1]).tolist() == [False, True, False, True] and np.isnan(empty[:, 1]).all()
    (strip,) = axes.child_axes
    assert [line.get_xydata().tolist() for line in strip.lines] == [[[14, 0], [20, 0]], [[12, -1], [16, -1]]]
    assert {line.get_linestyle() for line in strip.lines} == {"None"} and axes.get_xlim()[1] > 20
    box = axes.get_position(original=True)
    axes.figure.draw_without_rendering()
    assert (strip.get_position().y0, strip.get_position().y1) == pytest.approx((box.y0, axes.get_position().y0))
    assert [label.get_text() for label in strip.get_yticklabels()] == ["No\nerrors"]


def test_several_results_share_axes():
    axes = drawn(STORED.rows, x="ebn0_db")
    assert drawn(OUTSIDE, drawn(STORED.rows, axes, bound=False)) is axes
    assert points(axes) == [pairs("ebn0_db", "ber")] * 2 + [[[3, 0.1], [9, 0.001]]]
    assert entries(axes) == ["OTFS, EP-MFIC", "Matched-filter bound", "OTFS, EP-MFIC (2)", "Theirs"]
    assert len({line.get_color() for line in axes.get_legend().get_lines()}) == 4
    assert axes.get_ylim() == pytest.approx((0.00025, 0.2))
    with pytest.raises(ValueError, match="already show ebn0_db"):
        drawn(STORED.rows, axes, x="snr_db")


def test_without_axes_it_opens_a_pyplot_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = STORED.plot().figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_ebn0_is_never_drawn_as_esn0():
    assert drawn(STORED.rows + OUTSIDE).get_xlabel() == "$E_b/N_0$ (dB)"
    with pytest.raises(ValueError, match="'Theirs' has no Es/N0"):
        drawn(OUTSIDE, drawn(STORED.rows))
    with pytest.raises(ValueError, match="'Other' has only Es/N0 and 'Theirs' has only Eb/N0"):
        drawn([*OUTSIDE, {"label": "Other", "snr_db": 1.0, "ber": 0.1}])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "fer"}, "'Theirs' has no FER"),
        ({"x": "speed"}, "Did you mean 'speed_kmh'"),
        ({"labels": {"Ours": "x"}}, "names nothing in the legend. Use: 'Theirs'"),
        ({"labels": ["x"]}, "dictionary"),
        ({"axes": Figure()}, "one Matplotlib Axes"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        drawn(OUTSIDE, **options)


def test_files_are_told_apart_by_their_code_and_not_by_their_waveform():
    def run(rows=STORED.rows, **settings):
        return otfs.Results(STORED.settings | settings, rows)

    afdm = run(rows_with(waveform="afdm"), waveform=["afdm"], detector=None)
    assert list(by_experiment({"a": run(), "b": afdm})) == [""]
    coded = {str(rounds): run(code_rate="1/2", feedback_rounds=rounds) for rounds in (0, 4)}
    expected = ["uncoded", "rate 1/2, feedback_rounds = 0", "rate 1/2, feedback_rounds = 4"]
    assert list(by_experiment({"a": run(feedback_rounds=4)} | coded)) == expected


def test_outside_curves_need_a_file_name_only_if_their_labels_repeat():
    theirs = otfs.Results({}, OUTSIDE)
    for files, names in (
        ({"a.csv": theirs}, ["Theirs"]),
        ({"a.csv": theirs, "b.csv": theirs}, ["Theirs (a)", "Theirs (b)"]),
    ):
        curves = curves_in(by_experiment({"ours.json": STORED} | files), "ebn0_db", "ber")
        assert [(curve.name, curve.case) for curve in curves] == [(name, "") for name in ("OTFS, EP-MFIC", *names)]


def test_a_file_with_no_points_is_not_passed_over():
    with pytest.raises(ValueError, match=r"b\.csv has no points"):
        by_experiment({"a.json": STORED, "b.csv": otfs.Results({}, [])})


def test_the_commands_flags_become_options(cli, monkeypatch):
    seen = []
    monkeypatch.setattr(plot, "render", lambda *arguments: seen.append(arguments[2]) or b"")
    STORED.save("a.json")
    flags = "--x", "ebn0_db", "--y", "fer", "--label", "a", "b", "--label", "c", "", "--no-bound"
    assert (
        cli("plot", "a.json", "-o", "a.png", *flags)[0]
        == cli("plot", "a.json", "-o", "b.png", "--no-intervals")[0]
        == 0
    )
    assert seen == [PlotOptions("ebn0_db", "fer", {"a": "b", "c": ""}, bound=False), PlotOptions(intervals=False)]
