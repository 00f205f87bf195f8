# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

import otfsmfic as otfs

CLEAN = 'modulation = "64qam"\ncode_rate = "2/3"\nN = 16\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        b'version = 1\nModulation = "64-QAM"  # dense\ncode-rate = 0.67\nn = 16.0',
    ],
)
def test_files_as_people_type_them(content, tmp_path):
    (tmp_path / "MINE.TOML").write_bytes(content)
    assert otfs.Profile.load(tmp_path / "MINE.TOML") == otfs.Profile("64qam", "2/3", N=16)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'modulaton = "qpsk"', "Did you mean 'modulation'"),
        (b"modulation = qpsk", "straight quotes"),
        (b"# caf\xe9\nM = 64", "line 1 is not UTF-8"),
        (b"code_rate = 0.9", "unknown code rate"),
        (b"code_rate = true", "unknown code rate"),
        (b"M = 64\nm = 32", "given twice"),
        (b"M = 24", "raise M or N"),
        (b"M = 512\nN = 256", "at most 65536"),
        (b'M = "64"', "not the text '64'"),
        (b"", "no settings"),
        (b"version = 2", "version 1, not 2"),
        (b"symbol_rate = nan", "finite"),
        (b"a = " + b"[" * 5000, "TOML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named_with_the_file(content, message, tmp_path):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(ValueError, match=f"mine.toml: .*{message}"):
        otfs.Profile.load(tmp_path / "mine.toml")


def test_names():
    assert otfs.Profile.load("Default") == otfs.Profile()
    assert otfs.Profile.load("robust").bit_rate < otfs.Profile().bit_rate < otfs.Profile.load("fast").bit_rate
    with pytest.raises(ValueError, match="Did you mean 'robust'"):
        otfs.Profile.load("robst")
