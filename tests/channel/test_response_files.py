# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured impulse responses in each file format."""

import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import otfsmfic as otfs
from otfsmfic.channel.responses import matlab, stored
from support.frames import gaussian

H = gaussian(np.random.default_rng(0), 6, 3) * [1, 0.5, 0.25]
PAIRS = np.stack([H.real, H.imag], axis=-1).reshape(6, 6)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_holds_h(source, says=""):
    channel = otfs.MeasuredChannel(source)
    assert_allclose(channel.responses, H / np.linalg.norm(H) * len(H) ** 0.5, atol=1e-9)
    assert says in channel.description


def save_7_3(name, variables):
    """MATLAB's layout: HDF5 after a header of 512 bytes, with reversed axes, and a list as a cell array."""
    h5py = pytest.importorskip("h5py")

    def store(group, key, value):
        if isinstance(value, dict):
            inner = group.create_group(key)
            for field, item in value.items():
                store(inner, field, item)
        elif isinstance(value, list):
            items = [store(file.require_group("#refs#"), f"{key}{n}", item).ref for n, item in enumerate(value)]
            group.create_dataset(key, data=items, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            group[key] = np.array([[ord(letter)] for letter in value], np.uint16)
            group[key].attrs["MATLAB_class"] = np.bytes_("char")
        else:
            value = np.atleast_2d(value).T
            is_complex = np.iscomplexobj(value)
            group[key] = np.rec.fromarrays([value.real, value.imag], names="real,imag") if is_complex else value
        return group[key]

    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in variables.items():
            store(file, key, value)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_5(name, variables, **options):
    def cell(items):
        return np.array([*items, None], object)[:-1]

    scipy.io.savemat(name, {key: cell(v) if isinstance(v, list) else v for key, v in variables.items()}, **options)


def save_7(name, variables):
    save_5(name, variables, do_compression=True)


@pytest.mark.parametrize("save", [save_5, save_7, save_7_3])
def test_matlab_variables_structs_and_cells(save):
    save("plain.mat", {"t": np.arange(6.0), "response": H, "fs": 1e6})
    assert_holds_h("plain.mat", "from the array response")
    save("struct.mat", {"s": {"run": {"h": H}, "rate": 1e6}, "note": "indoors"})
    assert_holds_h("struct.mat", "from the array s.run.h")
    save("cell.mat", {"c": [H[:2], H], "note": "indoors"})
    assert_holds_h("cell.mat:c.1")
    with pytest.raises(ValueError, match=r"\(c.0, c.1\), as in cell.mat:NAME"):
        otfs.MeasuredChannel("cell.mat")


def test_matlab_version_4():
    scipy.io.savemat("old.mat", {"h": H, "note": "indoors"}, format="4")
    assert_holds_h("old.mat")


def test_without_h5py_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("h.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match="python3-h5py"):
        otfs.MeasuredChannel("h.mat")


def test_npz_is_read_and_never_unpickled():
    np.savez_compressed("one.npz", t=np.arange(6), h=H, notes=np.array([{}, 1], object))
    np.savez("two.npz", a=H[:2], b=H)
    assert_holds_h("one.npz"), assert_holds_h("two.npz:b")
    with pytest.raises(ValueError, match=r"\(t, h\)"):
        otfs.MeasuredChannel("one.npz:notes")


def test_a_file_is_read_once():
    np.save("h.npy", H)
    assert otfs.MeasuredChannel("h.npy").responses is otfs.MeasuredChannel("h.npy").responses


def table(cell, delimiter=",", rows=H, start=""):
    return "".join(start.format(n, n / 4) + delimiter.join(map(cell, row)) + "\n" for n, row in enumerate(rows))


def as_matlab(z):
    return f"{z.real:.12g}{z.imag:+.12g}i"


TABLES = {
    "numpy": "# a comment\n" + table(lambda z: f" ({z.real:.18e}{z.imag:+.18e}j)"),
    "old numpy": table(lambda z: f" ({z.real:.18e}+{z.imag:.18e}j)", " "),
    "matlab": table(as_matlab),
    "spaced": table(lambda z: as_matlab(z)[0] + as_matlab(z)[1:].replace("+", " + ").replace("-", " - "), "   "),
    "pandas": ",0,1,2\n" + table(str, start="{0},"),
    "pandas with no index": "0,1,2\n" + table(str),
    "spreadsheet": "Run 4;;\n\na;b;c\n" + table(lambda z: as_matlab(z).replace(".", ","), ";") + ";;\n",
    "quoted": table(lambda z: f'"{as_matlab(z).replace(".", ",")}"'),
    "units": "re0,im0,re1,im1,re2,im2\nV,V,V,V,V,V\n" + table(str, rows=PAIRS),
    "sorted as text": "tap10,tap8,tap9\n" + table(str, rows=H[:, [2, 0, 1]]),
    "named parts": "re0\tim0\tre1\tim1\tre2\tim2\n" + table(str, "\t", PAIRS),
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tables(form, encoding):
    Path("h.csv").write_text(TABLES[form], encoding, newline="\r\n")
    assert_holds_h("h.csv")


def test_a_column_of_times_must_be_left_out():
    Path("h.csv").write_text(table(as_matlab, start="{1},"))
    with pytest.raises(ValueError, match=r"leave it out with h\.csv:1"):
        otfs.MeasuredChannel("h.csv")
    assert_holds_h("h.csv:1", "from column 2 on")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("a,b\n", "no row of numbers"),
        ("1i,x,3\n1i,2,3\n", "line 1, column 2: 'x' is not a number"),
        ("1i,2,3\n1i,,3\n", "line 2, column 2"),
        ("1i,2\n1i,2,3\n", "line 1 has 2 columns"),
        ("1i,2\n#N/A,2\n1i,2\n", "'#N/A' is not a number"),
        ("re,im,x\n1,2,\n", "line 1 has 3 columns"),
        ("0,1\n0.5,2\n", "may be a header"),
        ("1,234;2.5\n", "one decimal mark"),
        ("delay,power_dB\n0,0\n", "'power_dB' does not hold"),
        ("re,im,x\n1,2,3\n", "not all columns"),
        ("delay_ns,re,im\n0,1,2\n1,1,2\n2,1,2\n", "tap_ns"),
    ],
)
def test_a_bad_table_is_named(text, message):
    Path("h.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        otfs.MeasuredChannel("h.csv")


def test_the_size_is_checked_before_the_values_are_read(monkeypatch):
    with pytest.raises(ValueError, match="limit of 67108864 values"):
        otfs.MeasuredChannel(np.broadcast_to(np.float32(1), (1 << 40, 16)))
    with zipfile.ZipFile("h.npz", "w") as archive, archive.open("h.npy", "w") as file:  # it has only the header
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (99, 3)})
    np.save("h.npy", H), save_7("h.mat", {"h": H}), save_7("s.mat", {"s": {"h": H}})
    Path("h.csv").write_text("1,x,3\n" * 6)
    monkeypatch.setattr(stored, "MAX_VALUES", 10), monkeypatch.setattr(matlab, "_MAX_CONTAINER_BYTES", 200)
    monkeypatch.setattr(scipy.io, "loadmat", None), monkeypatch.setattr(matlab, "_dataset_values", print)
    save_7_3("new.mat", {"h": H})
    for name in ("h.npy", "h.npz", "h.mat", "s.mat", "h.csv", "new.mat"):
        with pytest.raises(ValueError, match="past the limit"):
            otfs.MeasuredChannel(name)
