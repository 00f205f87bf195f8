# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as tools save them."""

import io
import json
import struct
import tarfile
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
from numpy.testing import assert_allclose

from otfsmfic.air.resample import resampled
from otfsmfic.files.names import FORMAT_OF, read_name
from otfsmfic.files.recordings import read_recording, write_recording
from otfsmfic.files.riff import read_chunks, seek_past
from support.recordings import PARTS, PCM, SAMPLES, chunk, save, wav_bytes


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sigmf():
    return pytest.importorskip("sigmf")


def read(name):
    with read_recording(name) as recording:
        return np.concatenate([np.zeros(0), *recording.chunks]), recording.sample_rate


def check(name, rate=2e6):
    samples, found_rate = read(name)
    assert_allclose(samples, SAMPLES, atol=0.012)
    assert found_rate == rate


def write_pair(data=PCM, base="r", endings=(".sigmf-meta", ".sigmf-data"), captures=(), encoding="utf-8", **fields):
    fields = {f"core:{key}": value for key, value in ({"datatype": "ci16_le", "sample_rate": 2e6} | fields).items()}
    Path(base + endings[0]).write_text(json.dumps({"global": fields, "captures": captures}), encoding)
    Path(base + endings[1]).write_bytes(data)


@pytest.mark.parametrize("name", ["a.cf32", "a.CS16", "a.cs8", "a.cu8", "a.cfile", "a.WAV", "a.sigmf", "a.SIGMF-META"])
def test_what_we_write_reads_back(name):
    if "sigmf" in name.lower():
        pytest.importorskip("sigmf")
    write_recording(name, np.split(SAMPLES, 4), 2e6)
    check(name, 2e6 if name.lower().endswith(("wav", "sigmf", "meta")) else None)


def test_others_read_what_we_write(sigmf):
    for name in ("a.sigmf", "b.sigmf-meta", "c.wav"):
        write_recording(name, [SAMPLES], 2e6, frequency=915e6)
    for recording in map(sigmf.fromfile, ("a.sigmf", "b.sigmf-meta")):
        recording.validate()
        assert_allclose(recording.read_samples(), SAMPLES)
    rate, pairs = scipy.io.wavfile.read("c.wav")
    assert rate == 2e6 and pairs.tobytes() == PCM


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("kind", ["f64", "f32", "i32", "i16", "u32", "u16", "i8", "u8"])
def test_every_complex_sigmf_datatype(kind, order, sigmf):
    bits = int(kind[1:])
    values = PARTS if kind[0] == "f" else np.rint((PARTS + (kind[0] == "u")) * 2 ** (bits - 1))
    data = values.astype(f"{'<' if order == 'le' else '>'}{kind[0]}{bits // 8}").tobytes()
    write_pair(data, datatype=f"c{kind}" + (f"_{order}" if bits > 8 else ""))
    check("r.sigmf-meta")


@pytest.mark.parametrize("endings", [(".sigmf-meta", ".sigmf-data"), (".SIGMF-META", ".SIGMF-DATA")])
@pytest.mark.parametrize("base", ["r", "capture_2.4GHz"])
def test_any_of_the_three_names(base, endings, sigmf):
    write_pair(base=base, endings=endings, encoding="utf-8-sig")
    for ending in ("", *endings):
        check(base + ending)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"])
def test_archives(name, sigmf):
    write_pair()
    opener = zipfile.ZipFile(name, "w") if "zip" in name else tarfile.open(name, "w:" + name[8:])  # noqa: SIM115
    with opener as archive:
        for member in ("r.sigmf-data", "r.sigmf-meta"):
            (archive.write if "zip" in name else archive.add)(member, f"./r/{member}")
    check(name)
    if name == "a.sigmf":
        check("a")


def test_several_captures_with_headers_in_another_file(sigmf):
    captures = [{"core:sample_start": start, "core:header_bytes": size} for start, size in ((0, 5), (300, 0), (600, 3))]
    data = b"head!" + PCM[:2400] + b"mid" + PCM[2400:] + b"the end"
    write_pair(data, endings=(".sigmf-meta", ".dat"), captures=captures, dataset="r.dat", trailing_bytes=7)
    check("r.sigmf-meta")


def test_a_partial_last_sample_is_left_out_with_a_warning():
    Path("a.cs16").write_bytes(PCM + b"\1\2\3")
    with pytest.warns(RuntimeWarning, match="part of a sample"):
        check("a.cs16", None)


@pytest.mark.parametrize(
    "options",
    [
        {"before": chunk(b"auxi", b"odd") + chunk(b"LIST", bytes(20)), "after": chunk(b"id3 ", bytes(64))},
        {"size": 0},
        {"size": 0xFFFFFFFF, "magic": b"RF64", "before": chunk(b"ds64", bytes(28))},
        {"size": 400},
        {"size": 10**9},
        {"data": PARTS.astype("<f4").tobytes(), "bits": 32, "kind": 3},
        {"data": np.rint(PARTS * 128 + 128).astype("u1").tobytes(), "bits": 8},
        {"data": np.rint(PARTS * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes(), "bits": 24},
        {"kind": 0xFFFE, "extra": bytes(8) + b"\1\0" + bytes(14)},
    ],
)
def test_wav_variants(options):
    Path("a.wav").write_bytes(wav_bytes(**options))
    check("a.wav")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "cf16_le"}, "needs a type such as"),
        ({"num_channels": 5}, "5 channels, and the receiver takes at most 4"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"dataset": "../secret"}, "beside the metadata"),
    ],
)
def test_unusable_sigmf_is_named(fields, message, sigmf):
    write_pair(**fields)
    with pytest.raises(ValueError, match=message):
        read("r")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.wav", wav_bytes(channels=6), "6 channels"),
        ("a.wav", b"", "WAV"),
        ("a.iq", PCM, "--format"),
        ("a.sigmf", b"x", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_named(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(name)


@pytest.mark.filterwarnings("ignore:.*part of a sample")
@pytest.mark.parametrize("name", ["a.wav", "r.sigmf-meta", "a.sigmf", "a.sigmf.gz", "a.sigmf.zip"])
def test_fuzzed_files_open_or_give_a_clear_error(name, sigmf, rng):
    write_pair(PCM[:400], captures=[{"core:sample_start": 0, "core:header_bytes": 4}], trailing_bytes=4)
    Path("a.wav").write_bytes(wav_bytes(PCM[:40], before=chunk(b"LIST", b"abc") + chunk(b"ds64", bytes(16))))
    with (
        tarfile.open("a.sigmf", "w") as a,
        tarfile.open("a.sigmf.gz", "w:gz") as b,
        zipfile.ZipFile("a.sigmf.zip", "w", 8) as c,
    ):
        for add in (a.add, b.add, c.write):
            add("r.sigmf-meta"), add("r.sigmf-data")
    clean, refused = np.frombuffer(Path(name).read_bytes().rstrip(b"\0") + bytes(4 * ("zip" in name)), np.uint8), 0
    for _ in range(400):
        mutant = clean.copy()
        mutant[rng.integers(0, clean.size, 2)] = rng.choice([rng.integers(0, 256), *b'\0\xff9-"'], 2)
        Path(name).write_bytes(mutant[: rng.choice([clean.size, rng.integers(clean.size)])].tobytes())
        try:
            assert read(name)[0].size <= 1000
        except (ValueError, OSError) as error:
            assert name in str(error) or error.filename
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("ratio", [Fraction(16, 15), Fraction(24, 125), Fraction(2), Fraction(19200, 19999)])
def test_resampling_keeps_a_tone_however_it_is_cut(ratio, rng):
    frequency = 0.3 * min(float(ratio), 1)
    tone = np.exp(2j * np.pi * frequency * np.arange(100_000)).astype(np.complex64)
    result = np.concatenate(list(resampled(np.split(tone, np.sort(rng.integers(0, tone.size, 40))), ratio)))
    times = np.arange(50, int(tone.size * ratio) - 50)
    assert_allclose(result[times], np.exp(2j * np.pi * frequency * times / float(ratio)), atol=2e-3)


def in_chunks(data, size, between=b""):
    return b"".join(between + chunk(b"data", data[start : start + size]) for start in range(0, len(data), size))


KIWI = wav_bytes(
    PCM[:512], before=chunk(b"kiwi", bytes(10)), after=in_chunks(PCM[512:], 512, chunk(b"kiwi", bytes(10)))
)


@pytest.mark.parametrize(
    "content",
    [
        KIWI,
        wav_bytes(b"", after=in_chunks(PCM, 1000)),
        wav_bytes(PCM[:400], after=chunk(b"LIST", b"INFOodd") + chunk(b"data", PCM[400:], 10**9)),
        wav_bytes(PCM[:400], after=chunk(b"LIST", b"wavl" + in_chunks(PCM[400:], 1200))),
        wav_bytes(PCM[:400]) + wav_bytes(PCM[400:]),
    ],
    ids=["kiwi", "empty first", "killed", "list", "joined"],
)
@pytest.mark.parametrize("through_pipe", [False, True])
def test_every_data_chunk_of_a_wav_is_read(content, through_pipe):
    save("a.wav", content, through_pipe)
    check("a.wav")


def rf64(size=4 * SAMPLES.size, field=0xFFFFFFFF, after=b"", magic=b"RF64"):
    rest = wav_bytes(size=field, after=after)[12:]
    return magic + b"\xff\xff\xff\xffWAVE" + chunk(b"ds64", struct.pack("<QQQI", 40 + len(rest), size, 0, 0)) + rest


def finished(content):
    return content[:4] + struct.pack("<I", len(content) - 8) + content[8:]


INFO, ID3 = chunk(b"LIST", b"INFO" + bytes(400)), chunk(b"id3 ", bytes(64))
ENDINGS = {
    "rf64": rf64(after=INFO + ID3),
    "bw64": rf64(after=INFO, magic=b"BW64"),
    "rf64 with both sizes": rf64(field=len(PCM), after=INFO),
    "rf64 with a stale size": rf64(size=400),
    "rf64 with any name": rf64(after=chunk(b"(c) ", bytes(8))),
    "any name": finished(wav_bytes(after=chunk(b"a-b.", b"odd") + chunk(b"(c) ", b"odd"))),
    "no pad byte": wav_bytes(after=chunk(b"note", b"odd")[:-1] + ID3),
    "cut short": wav_bytes(after=INFO[:100]),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("through_pipe", [False, True])
def test_no_trailing_chunk_is_read_as_samples(ending, through_pipe):
    save("a.wav", ENDINGS[ending], through_pipe)
    check("a.wav")


def test_a_very_large_last_chunk_is_not_read_as_samples():
    Path("a.wav").write_bytes(finished(wav_bytes(after=chunk(b"JUNK", bytes(17_000_000)))))
    with pytest.warns(RuntimeWarning, match="'JUNK' of 17000000 bytes"):
        check("a.wav")


@pytest.mark.parametrize("opening", [wav_bytes(), rf64(size=2**32 + len(PCM))], ids=["wrapped size", "rf64"])
def test_the_chunks_after_4_gib_of_samples_are_found(opening):
    with open("a.wav", "w+b") as file:  # a sparse file
        file.write(opening), file.seek(2**32, 1), file.write(ID3), file.seek(0)
        assert list(read_chunks(file, seek_past))[-1] == (b"id3 ", bytes(64), 0)


def test_an_unfinished_header_loses_no_samples(rng):
    """The size of the file may be a placeholder, and 8-bit samples may be printable."""
    for _ in range(100):
        data = rng.integers(120, 130, 64, np.uint8).tobytes()
        content = wav_bytes(data, bits=8, size=2 * int(rng.integers(32)))
        stream = io.BytesIO(b"RIFF\xff\xff\xff\x7f" + content[8:])
        assert b"".join(body for name, body, _ in read_chunks(stream) if name == b"data") == data


def test_what_a_wav_reader_leaves_is_named():
    Path("a.wav").write_bytes(wav_bytes(after=chunk(b"more", bytes(100_000))))
    with pytest.warns(RuntimeWarning, match="'more' of 100000 bytes"):
        check("a.wav")
    Path("a.wav").write_bytes(wav_bytes() + wav_bytes(bits=8))
    with pytest.raises(ValueError, match="the rest was not read"):
        read("a.wav")


@pytest.mark.parametrize(
    "spelling", [each for each, kind in FORMAT_OF.items() if kind not in ("sigmf", "rf32", "rs16")]
)
def test_every_ending_is_a_format_too(spelling):
    write_recording("a.bin", [SAMPLES], 2e6, spelling.upper())
    check(Path("a.bin").rename(f"a.{spelling}").name, 2e6 if spelling == "wav" else None)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gqrx_20240131_101500_433920000_2400000_fc.raw", ("cf32", 2.4e6, 433.92e6)),
        ("g001_868.3M_2048k.cu8", ("cu8", 2.048e6, 868.3e6)),
        ("name-f9.150000e+08-s4.000000e+06-t20240131101500.cfile", ("cf32", 4e6, 915e6)),
        ("2024-01-31_10-15-00_6000000SPS_1701300000Hz.s16", ("cs16", 6e6, 1701.3e6)),
        ("baseband_915000000Hz_10-15-00_31-01-2024.wav", ("wav", None, 915e6)),
        ("HackRF-20240131_101500-433_92MHz-2MSps-1_75MHz.complex16s", ("cs8", 2e6, 433.92e6)),
        ("USRP-915MHz-2,5MSps-2MHz.complex32s", ("cs16", 2.5e6, 915e6)),
        ("20240131T101500Z_77500_iq.wav", ("wav", None, 77500)),
        ("04-Jan-2023 210307.838 500.512MHz 000.wav", ("wav", None, 500.512e6)),
        ("04-Jan-2023 210307,838 500,512MHz.wav", ("wav", None, None)),
        ("take_10k.cf32", ("cf32", None, None)),
        ("run_4M_3.raw", (None, None, None)),
    ],
)
def test_what_names_say(name, expected):
    assert read_name(name) == pytest.approx(expected)
