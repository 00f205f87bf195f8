# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveform in result files, outside curves, and CSV as spreadsheets save it."""

import csv
import io
from pathlib import Path

import pytest

import otfsmfic as otfs
from otfsmfic.sim.columns import COLUMNS
from otfsmfic.sim.tables import read_table, write_table

ROW = otfs.Results.load(Path(__file__).with_name("results_1.json")).rows[0]


def test_a_file_without_waveforms_gets_them_from_its_detectors():
    old = [{key: ROW[key] for key in COLUMNS} | {"detector": name} for name in ("mrc", "ofdm", "ofdm-lmmse")]
    assert [row["waveform"] for row in read_table(write_table(old), "")] == ["otfs", "ofdm", "ofdm"]
    assert str(otfs.Results({}, old)).split()[:2] == ["detector", "km/h"]


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_new_columns_are_kept_and_come_last(name, tmp_path):
    rows = [ROW | {"waveform": "=w.py:W", "mean_feedback_rounds": 1.5, "channel_nmse_db": -20.0}]
    otfs.Results({}, rows).save(tmp_path / name)
    results = otfs.Results.load(tmp_path / name)
    assert results.rows == rows
    head, line = write_table(rows).splitlines()
    assert head.split(",") == [*COLUMNS, "channel_nmse_db", "waveform", "mean_feedback_rounds"] and ",'=w" in line
    assert str(results).startswith("waveform  detector") and "mean rounds" in str(results)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("label,snr,ber\nA:\u00a01,4,0.1", {"label": "A: 1", "snr_db": 4, "ber": 0.1}),
        ("BER vs. SNR\n\nEs/N0 [dB];Bit error rate\n\u22124,5;1,5%", {"label": "file", "snr_db": -4.5, "ber": 0.015}),
        ("# EbNo\tBLER\tnote\n# run 1\n4\t1E-03\tok", {"label": "file", "ebn0_db": 4, "fer": 0.001}),
        ("Scheme,Detector,SNR (Eb/N0),BER,FER\nOFDM,ZF,1.234,0,NaN", {"label": "OFDM, ZF", "ebn0_db": 1.234, "ber": 0}),
        ("SNR per bit;$E_s/N_0$;ber\n1,234;7;1,000", {"label": "file", "ebn0_db": 1.234, "snr_db": 7, "ber": 1}),
    ],
)
def test_outside_curves(text, row):
    assert read_table(text, "file") == [row]


@pytest.mark.parametrize("name", ["b.json", "b.csv"])
def test_outside_curves_are_results_like_any_other(name, tmp_path):
    (tmp_path / "a.csv").write_bytes("name,snr,ber\ndétecteur,4,0.1\n".encode("cp1252"))
    with pytest.warns(RuntimeWarning, match="Windows-1252"):
        results = otfs.Results.load(tmp_path / "a.csv")
    assert str(results).split() == ["label", "Es/N0", "BER", "détecteur", "4", "1.00e-01"]
    results.save(tmp_path / name)
    assert otfs.Results.load(tmp_path / name).rows == results.rows


@pytest.mark.parametrize(("group", "decimal"), [",.", ".,", " ,", "\u202f,", "'.", "\u2019."])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_thousands_separators_are_never_misread(group, decimal, delimiter, rng):
    counts = [1000, 1234, *(int(10**power) for power in rng.uniform(0, 10, 8))]
    rows = [ROW | {"errors": count, "bits_per_second": float(count), "snr_db": count % 9000 / 1000} for count in counts]
    marks = str.maketrans(",.", group + decimal)
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
    writer.writerow(ROW)
    for row in rows:
        writer.writerow(f"{value:,}".translate(marks) if type(value) is not str else value for value in row.values())
    assert read_table(text.getvalue(), "") == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snr;ber;bits\n4;1e-3;1.000", "line 2: bits is '1.000', which could be 1 or 1000"),
        ("snr;ber;errors\n4;0.5;1.234", "read as 1.234, and must be a whole number"),
        ("snr;ber\n5.979.400;0,5", "from -999 to 999 dB"),
        ("snr,ber\n4,0,5", "more cells than there are headings"),
        ("snr,ber\n4,-3", "from 0 to 1"),
        ("snr,ber\n,0.1", "snr_db must be a number, and is empty"),
        ("snr,ber,errors\n4,0.00,7", "ber is 0, but errors is 7"),
        ("snr,BER (%)\n4,0.5", "no line names"),
        ("SNR (linear),ber\n4,0.5", "no line names"),
        ("SNR,Es/N0,ber\n4,5,0.1", "'SNR' and 'Es/N0' both mean snr_db"),
        ("qam,snr,ber\n4,8,0.1\n16,8,0.2", "line 3: 'file' already has a point"),
        ("label,snr,ber\nA,4,0.1\n,8,0.01", "line 3: its label is empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read_table(text, "file")
