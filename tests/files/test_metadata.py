# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's rate and centre come from."""

from pathlib import Path

import pytest

from otfsmfic.files.recordings import read_recording, side_file, write_recording
from support.recordings import PCM, SAMPLES, auxi, chunk, save, wav_bytes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIDE = "center_frequency=915000000\r\nsample_rate=1500000\r\n"
XML = (
    '<?xml version="1.0"?>\r\n<SDR-XML-Root><Definition Folder="D:\\\u00e9t\u00e9" ADFrequency="0" '
    'RadioCenterFreq="5800512500" SampleRate="2000000"/></SDR-XML-Root>\0'
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tuning(name, content=PCM, through_pipe=False, **options):
    save(name, content, through_pipe)
    with read_recording(name, **options) as recording:
        assert sum(piece.size for piece in recording.chunks) == SAMPLES.size
        return recording.sample_rate, *recording.centres


@pytest.mark.parametrize(("place", "through_pipe"), [("before", False), ("before", True), ("after", False)])
@pytest.mark.parametrize(
    ("stored", "centres"),
    [
        pytest.param(auxi(adc_rate=2_000_000), [914e6], id="SDRangel"),
        pytest.param(auxi(adc_rate=80_000_123, size=68), [914e6], id="the rate before decimation"),
        pytest.param(auxi(spare=(40_000, 30_000)), [914e6], id="gains in the spare words"),
        pytest.param(auxi(5_800_000_000 - 2**32, spare=(5_800_000_000 - 2**32, 1)), [5.8e9], id="64 bits"),
        pytest.param(auxi(3_500_000_000, size=36), [3.5e9], id="short"),
        pytest.param(auxi(size=35), [], id="too short"),
        pytest.param(auxi(0), [], id="empty"),
        *(pytest.param(chunk(b"auxi", XML.encode(c)), [5_800_512_500], id=c) for c in ("utf-16-le", "utf-16", "utf-8")),
        pytest.param(chunk(b"auxi", XML[:65].encode("utf-16-le")), [], id="XML with no values"),
    ],
)
def test_auxi_gives_the_centre(stored, centres, place, through_pipe):
    assert tuning("a.wav", wav_bytes(**{place: stored}), through_pipe) == (2e6, *centres)


@pytest.mark.parametrize("stored", [auxi(adc_rate=2_000_000), chunk(b"auxi", XML.encode())], ids=["binary", "XML"])
def test_auxi_gives_the_rate_that_the_header_lacks(stored):
    assert tuning("a.wav", wav_bytes(before=stored, rate=0))[0] == 2e6
    with pytest.warns(RuntimeWarning, match="header gives a rate of 48 kS/s, but the auxi chunk gives 2 MS/s"):
        assert tuning("a.wav", wav_bytes(before=stored, rate=48000))[0] == 48000


def test_a_pipe_names_a_centre_that_comes_too_late():
    with pytest.warns(RuntimeWarning, match="centre of 914 MHz, too late"):
        assert tuning("a.wav", wav_bytes(after=auxi()), through_pipe=True) == (2e6,)


def test_joined_files_give_each_centre_once():
    content = b"".join(wav_bytes(data, before=auxi(f)) for data, f in ((PCM, 7_000_000), (b"", 7_000_000), (b"", 9)))
    assert tuning("a.wav", content) == (2e6, 7e6, 9)


def test_a_centre_above_32_bits_is_completed():
    content = wav_bytes(before=auxi(5_800_000_400 - 2**32))
    assert tuning("a.wav", content, frequency=5.801e9) == tuning("a_5800MHz.wav", content) == (2e6, 5_800_000_400)
    assert tuning("a.wav", content, frequency=5.3e9) == (2e6, 5_800_000_400 - 2**32)


@pytest.mark.parametrize(
    ("spell", "step"),
    [
        (lambda hertz: f"HDSDR_20240131_101500Z_{hertz // 1000}kHz_RF", 1000),
        (lambda hertz: f"31-Jan-2024 101500.000 {hertz / 1e6:.3f}MHz", 1000),
        (lambda hertz: f"USRP-{hertz / 1e9:.3f}GHz-2MSps".replace(".", "_"), 1_000_000),
        (lambda hertz: f"a-f{hertz:e}-s2.000000e+06", 1000),
        (lambda hertz: f"baseband_{hertz}Hz", 1),
    ],
)
def test_a_name_may_round_the_centre_but_not_contradict_it(spell, step, rng):
    for centre in rng.integers(1_100_000_000, 4_000_000_000, 10).tolist():
        content = wav_bytes(before=auxi(centre))
        assert tuning(spell(centre) + ".wav", content) == (2e6, centre)
        wrong = spell(centre + 2 * step) + ".wav"
        with pytest.warns(RuntimeWarning, match="auxi chunk gives a centre of .* but the name gives .* --centre"):
            assert tuning(wrong, content) == (2e6, centre)
        assert tuning(wrong, content, overridden=["centre"]) == (2e6,)


def test_sigmf_is_compared_with_its_name():
    pytest.importorskip("sigmf")
    write_recording("a_3Msps.sigmf", [SAMPLES], 2e6)
    with pytest.warns(RuntimeWarning, match="the name gives 3 MS/s"), read_recording("a_3Msps.sigmf") as recording:
        assert recording.origins == {"the SigMF metadata": {"rate": "2 MS/s"}}


def test_a_rounded_centre_may_be_the_signals_own():
    save("USRP-2_412GHz-2MSps.cs16", PCM)
    with read_recording("USRP-2_412GHz-2MSps.cs16") as recording:
        assert [recording.offset_of(frequency, 3e5) for frequency in (2.412e9, 2.413e9)] == [0, 1e6]
        with pytest.warns(RuntimeWarning, match="only to 1000 kHz, and is taken as exact"):
            assert recording.offset_of(2.4124e9, 5e5) == 4e5
        with pytest.warns(RuntimeWarning, match="is taken to be --frequency"):
            assert recording.offset_of(2.4124e9, 3e5) == 0


@pytest.mark.parametrize(
    "content",
    [
        SIDE.encode(),
        SIDE.encode("utf-16"),
        b"caf\xe9\n" + SIDE.encode(),
        b"sample_rate=1500000\nlatitude=51.5\ncenter_frequency=915000000",
        b"\xef\xbb\xbf Sample_Rate = 1.5e6 \r\rCENTER_FREQUENCY=915000000.0\r",
    ],
)
@pytest.mark.parametrize(("name", "side"), [("BBD_0001.C16", "BBD_0001.TXT"), ("a.b.cs16", "a.b.txt")])
def test_a_side_file_gives_the_rate_and_the_centre(name, side, content):
    save(side, content)
    assert tuning(name) == (1.5e6, 915e6) and side_file(name, None) == side


def test_other_text_files_are_not_side_files(rng):
    save("a.txt", b"Notes on the sample_rate\n" + rng.bytes(1000)), save("b.txt", SIDE.encode()), Path("c.TXT").mkdir()
    assert tuning("a.c16") == tuning("b.cf32", SAMPLES.tobytes()) == tuning("c.c16") == (None,)
    assert side_file("a.c16", None) is None


@pytest.mark.parametrize("value", ["", "fast", "-5", "nan", "1.500", "1,5", "1500000\nsample_rate=2000000"])
def test_a_bad_side_file_is_named_unless_it_is_overridden(value):
    Path("a.TXT").write_text(f"center_frequency=915000000\nsample_rate={value}\n")
    with pytest.raises(ValueError, match=r"a.TXT: line \d: sample_rate"):
        tuning("a.C16")
    assert tuning("a.C16", overridden=["rate"]) == (None, 915e6)
