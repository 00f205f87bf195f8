# SPDX-License-Identifier: GPL-3.0-or-later
"""tx and rx with real audio."""

import json
import os
import re
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.audio import audio_band
from otfsmfic.air.profile import frame_seconds
from otfsmfic.cli import monitor
from otfsmfic.cli.rx import timeout
from otfsmfic.files.pipes import is_ready
from otfsmfic.files.transfer import packet_frames
from support.recordings import wav_bytes

NAMES = [name for name in otfs.PROFILES if otfs.Profile.load(name).audio_carrier_hz]
HF = otfs.Profile.load("hf-1")
DATA = np.random.default_rng(0).bytes(400)
RATE = 22050


@pytest.fixture
def sent(cli):
    """Gives the audio of DATA, as the standard library reads it."""
    Path("file").write_bytes(DATA)

    def send(profile="hf-1", *flags, rate=RATE):
        assert cli("tx", "file", "-o", "sent.wav", "--profile", profile, "--sample-rate", rate, *flags)[0] == 0
        with wave.open("sent.wav") as file:
            assert file.getparams()[:3] == (1, 2, rate)
            return np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768

    return send


def save(*channels, rate=RATE):
    Path("a.wav").write_bytes(
        wav_bytes(np.stack(channels, 1).astype("<f4").tobytes(), 32, len(channels), kind=3, rate=rate)
    )


def received(cli, *arguments):
    """What rx says, once it has delivered DATA."""
    Path("copy").unlink(missing_ok=True)
    status, _, said = cli("rx", *arguments, "-o", "copy")
    assert status == 0 and Path("copy").read_bytes() == DATA, said
    return said


def analytic(audio):
    spectrum = np.fft.fft(audio)
    return np.fft.ifft(np.where(np.fft.fftfreq(audio.size) > 0, 2 * spectrum, 0))


def mixed(samples, hertz):
    return samples * np.exp(2j * np.pi * hertz / RATE * np.arange(samples.size))


@pytest.mark.parametrize("name", NAMES)
def test_a_file_goes_through_a_mono_wav_and_its_profile_is_found(name, cli):
    Path("file").write_bytes(DATA)
    assert "s at 48 kS/s" in cli("tx", "file", "-o", "a.wav", "--profile", name)[2]
    with wave.open("a.wav") as file:
        assert file.getparams()[:3] == (1, 2, 48000)
        audio = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
    assert not audio[:9600].any() and not audio[-9600:].any() and 0.8 < abs(audio).max() < 0.999
    power, hertz = abs(np.fft.rfft(audio)) ** 2, np.fft.rfftfreq(audio.size, 1 / 48000)
    lowest, highest = audio_band(otfs.Profile.load(name))
    assert power[(lowest < hertz) & (hertz < highest)].sum() > 0.99 * power.sum()
    said = received(cli, "a.wav")
    assert f"The profile is {name}." in said and "gr-otfsmfic:" not in said


@pytest.mark.parametrize(("bits", "rate"), [(8, 8000), (24, 11025), (32, 192000)])
def test_any_depth_and_rate(bits, rate, cli, sent):
    words = np.rint(sent("hf-3", rate=rate) * 2**31).astype("<i4").view(np.uint8).reshape(-1, 4)[:, 4 - bits // 8 :]
    Path("a.wav").write_bytes(wav_bytes((words ^ 128 if bits == 8 else words).tobytes(), bits, 1, rate=rate))
    received(cli, "a.wav")


@pytest.mark.parametrize("name", ["hf-1", "sound-2"])
def test_usual_stereo_gives_no_warning(name, cli, sent, rng):
    audio = np.pad(sent(name), (0, 200))
    hiss = 1e-3 * rng.standard_normal(audio.size)
    for channels in ((audio, audio), (0 * audio, audio), (audio, hiss), (audio, np.roll(audio, RATE // 250) + hiss)):
        save(*channels)
        said = received(cli, "a.wav")
        assert "0 lost" in said and not re.search("gr-otfsmfic:|antenna |ignored", said)


def test_two_microphones_give_a_file_that_neither_holds(cli, sent):
    audio = sent()
    is_early = np.arange(audio.size) < RATE * (0.25 + frame_seconds(HF))
    for name, channel in (("left.wav", audio * is_early), ("right.wav", audio * ~is_early)):
        save(channel)
        assert cli("rx", Path("a.wav").rename(name))[0] == 1
    received(cli, "left.wav", "right.wav", "--antennas", 2)
    save(audio * is_early, audio * ~is_early)
    received(cli, "a.wav", "--antennas", 2)
    assert "holds real audio, but a.wav" in cli("rx", "left.wav", "a.wav", "--antennas", 2)[2]


@pytest.mark.parametrize("centre", [0, HF.audio_carrier_hz, -4000])
def test_a_stereo_wav_may_be_i_and_q(centre, cli, sent, rng):
    samples = mixed(analytic(sent()), centre - HF.audio_carrier_hz)
    samples += 0.01 * rng.standard_normal(samples.size)  # or what leaks through the filters would decode
    save(samples.real, samples.imag)
    if centre < 0:
        assert re.search(r"If the samples are I and Q.*\n.*try --offset -(39|40)\d\d", cli("rx", "a.wav")[2])
    received(cli, "a.wav", *(["--offset", centre] if centre < 0 else []))


def test_the_lower_sideband_is_corrected_while_mistuned(cli, sent):
    save(mixed(analytic(sent()).conj(), 2 * HF.audio_carrier_hz - 100).real)
    assert "inverted (the other sideband)" in received(cli, "a.wav")


def test_a_mistuned_signal_gets_an_offset_that_works(cli, sent):
    save(sent("hf-1", "--offset", 900))
    advised = re.search(r"try --offset (\d+)", cli("rx", "a.wav")[2])[1]
    assert int(advised) == pytest.approx(900, abs=50)
    received(cli, "a.wav", "--offset", advised)


@pytest.mark.parametrize(("spelling", "stored"), [("s16", "<i2"), ("f32", "<f4"), ("S16_LE", "<i2"), ("rf32", "<f4")])
def test_raw_audio(spelling, stored, cli, sent):
    audio, flags = sent("hf-3", rate=8000), ("--format", spelling, "--sample-rate", "8k")
    assert cli("tx", "file", "-o", "raw", "--profile", "hf-3", *flags)[0] == 0
    values = np.fromfile("raw", stored)
    np.testing.assert_allclose(values / (32768 if stored == "<i2" else 1), audio, atol=1e-4)
    values[: values.size // 2 * 2 - 1].tofile("raw")
    assert "part of a sample" not in received(cli, "raw", *flags)


def test_formats_of_i_and_q_get_baseband(cli, sent):
    assert cli("tx", "file", "-o", "a.cs16", "--profile", "hf-3")[0] == 0
    received(cli, Path("a.cs16").rename("a.s16"), "--profile", "hf-3")
    assert cli("tx", "file", "-o", "a.cs8", "--profile", "sound-2", "--sample-rate", "2M")[0] == 0
    received(cli, "a.cs8", "--profile", "sound-2", "--sample-rate", "2M")


def test_i_and_q_of_an_unknown_rate_are_searched_for_audio_profiles_only_at_first(cli, sent, monkeypatch):
    monkeypatch.setattr("otfsmfic.cli.rx.reception._UNLIKELY_SAMPLES", 1000)
    assert cli("tx", "file", "-o", "a.cf32", "--profile", "hf-3")[0] == 0
    received(cli, "a.cf32")
    np.pad(np.fromfile("a.cf32", np.complex64), (1 << 17, 0)).tofile("a.cf32")
    assert cli("rx", "a.cf32")[0] == 1
    received(cli, "a.cf32", "--sample-rate", HF.sample_rate)


def test_real_sigmf_is_read_and_annotated_in_its_own_samples(cli, sent):
    pytest.importorskip("sigmf")
    np.rint(32767 * sent()).astype(">i2").tofile("a.sigmf-data")
    fields = {"core:datatype": "ri16_be", "core:sample_rate": RATE}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields}))
    received(cli, "a", "--annotate")
    first = json.loads(Path("a.sigmf-meta").read_text())["annotations"][0]
    assert first["core:sample_start"] / RATE == pytest.approx(0.25, abs=0.01)
    assert first["core:sample_count"] / RATE == pytest.approx(frame_seconds(HF), abs=0.01)


def test_faults_of_the_input_are_named(cli, sent, rng):
    save((3 * sent()).clip(-1, 1))
    assert received(cli, "a.wav").count("is clipping") == 1
    for audio, cause in (
        (np.zeros(4 * RATE), "gr-otfsmfic: the audio input is silent"),
        (np.ones(100), "lasts only"),
        (0.1 * rng.standard_normal(4 * RATE), "absent or too weak"),
    ):
        save(audio)
        status, _, said = cli("rx", "a.wav")
        assert status == 1 and cause in said and "MS/s" not in said


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("rx sent.wav --profile default", "real audio, but the profile has no audio_carrier_hz"),
        ("tx file -o a.rs16", "not for audio"),
        ("tx file -o a.wav --profile sound-1 --sample-rate 4k", "4000 Hz is too low"),
        ("tx file -o a.wav --profile hf-1 --offset -1500", "cannot be moved by -1500 Hz"),
    ],
)
def test_mistakes_are_refused(command, message, cli, sent):
    sent("hf-3")
    status, _, said = cli(*command.split())
    assert status == 2 and message in said and not Path("a.wav").exists()


def test_a_line_comes_out_of_a_pipe_while_it_is_still_open():
    command, flags = [sys.executable, "-m", "otfsmfic"], ["-", "-o", "-", "--format", "s16", "--sample-rate", "8k"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    with (
        subprocess.Popen([*command, "tx", *flags, "--profile", "hf-1"], stdin=subprocess.PIPE, **pipes) as tx,
        subprocess.Popen([*command, "rx", *flags], stdin=tx.stdout, **pipes) as rx,
    ):
        tx.stdin.write(b"CQ\n")
        line = os.read(rx.stdout.fileno(), 9) if is_ready(rx.stdout, 30) else None
        tx.stdin.close()
        assert line == b"CQ\n" and rx.wait(30) == 0


@pytest.mark.parametrize("name", NAMES)
def test_a_packet_lasts_at_most_a_few_seconds(name):
    profile = otfs.Profile.load(name)
    assert packet_frames(profile) * frame_seconds(profile) < 3


def test_the_timeout_and_the_rate_allow_for_long_frames(monkeypatch):
    now = 0.0
    monkeypatch.setattr("time.monotonic", lambda: now)
    waiting, rate = timeout.Timeout(0.5), monitor.Rate(frame_seconds(HF))
    now = 2.0
    waiting.update(1, 1, HF)
    assert rate.update(300) == 150
    now += 1.1 * frame_seconds(HF)
    assert not waiting.has_expired() and rate.update(300) == 150
    now += 2 * frame_seconds(HF)
    assert waiting.has_expired() and rate.update(300) == 0
