# SPDX-License-Identifier: GPL-3.0-or-later
"""rx with several antennas, from recordings and from the mock radios."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.files.recordings import write_recording
from support.air import noisy, run_command, taking_turns

DATA = np.random.default_rng(0).bytes(8000)
FILES = ("--antennas", 2, "a.cf32", "b.cf32")


@pytest.fixture
def sent(cli):
    """Gives the samples that tx makes of DATA with these flags."""

    def transmit(*flags):
        Path("file").write_bytes(DATA)
        assert cli("tx", "file", "-o", "sent.cf32", *flags)[0] == 0
        return np.pad(np.fromfile("sent.cf32", np.complex64), 1000)

    return transmit


def write_files(*rows):
    for name, row in zip(FILES[2:], rows, strict=True):
        row.astype(np.complex64).tofile(name)


def write_sigmf(samples):
    pytest.importorskip("sigmf")
    write_recording("both.sigmf-meta", [samples.T.ravel()], 1.92e6)
    document = json.loads(Path("both.sigmf-meta").read_text())
    document["global"]["core:num_channels"] = len(samples)
    Path("both.sigmf-meta").write_text(json.dumps(document))


@pytest.mark.parametrize("profile", ["default", "mobile-2"])
def test_two_recordings_give_a_file_that_neither_holds(profile, cli, sent):
    tuning = ("--sample-rate", "4M", "--offset", "600k")
    first, second = taking_turns(sent("--profile", profile, *tuning))
    first.tofile("a.cf32"), write_recording("b.cs16", [second], 4e6)
    assert [cli("rx", name, *tuning)[0] for name in ("a.cf32", "b.cs16")] == [1, 1]
    status, _, said = cli("rx", "--antennas", 2, "a.cf32", "b.cs16", "-o", "copy", *tuning)
    assert status == 0 and Path("copy").read_bytes() == DATA and f"The profile is {profile}." in said


def test_sigmf_gives_its_number_of_antennas_and_a_raw_file_needs_it(cli, sent):
    write_sigmf(taking_turns(sent()))
    status, _, said = cli("rx", "both", "--annotate")
    assert status == 0 and "2 interleaved antennas" in said
    starts = [each["core:sample_start"] for each in json.loads(Path("both.sigmf-meta").read_text())["annotations"]]
    assert np.diff(starts) == pytest.approx(otfs.Profile().frame_samples, abs=4) and len(starts) > 20
    assert cli("rx", "both", "--antennas", 1)[::2] == (2, "gr-otfsmfic: --antennas is 1, but both holds 2\n")
    Path("both.sigmf-data").rename("raw.cf32")
    assert cli("rx", "raw.cf32", "--antennas", 2)[0] == 0
    status, _, said = cli("rx", "sent.cf32", "--antennas", 2)
    assert status == 1 and "not those of 2 interleaved antennas" in said


def test_each_antennas_snr_is_reported(cli, sent):
    samples = sent()
    write_files(noisy(samples, 20), 0.1 * noisy(samples, 14, seed=1))
    _, output, said = cli("rx", *FILES, "--json", "--json-lines", "lines")
    statistics = json.loads(output)
    assert statistics["antenna_snr_db"] == pytest.approx([20, 14], abs=1.5)
    assert np.diff(statistics["antenna_level_dbfs"]) == pytest.approx(-20, abs=1)
    assert len(json.loads(Path("lines").read_text().splitlines()[-1])["antenna_snr_db"]) == 2
    assert "dB (antennas: {:.1f}, {:.1f})".format(*statistics["antenna_snr_db"]) in said and "Check" not in said
    assert "antenna" not in cli("rx", "a.cf32")[2]


@pytest.mark.parametrize(
    ("snr_db", "scale", "warning"),
    [(0, 0, "is silent"), (5, 1, r"has 1[456] dB less SNR"), (-60, 1e-3, r"has (no signal|\d\d dB less)")],
)
def test_a_poor_antenna_is_named(snr_db, scale, warning, cli, sent):
    samples = sent()
    write_files(scale * noisy(samples, snr_db, seed=1), noisy(samples, 20))
    status, output, said = cli("rx", *FILES, "--quiet", "--json")
    assert status == 0 and re.match(f"The first antenna {warning}", said) and "second" not in said
    json.loads(output, parse_constant=pytest.fail)


def test_recordings_that_do_not_start_together_are_named(cli, sent):
    samples = np.pad(sent(), (0, 1920))
    write_files(noisy(samples, 20), noisy(np.roll(samples, 1920), 20, seed=1))
    said = cli("rx", *FILES)[2]
    assert "25 frames good, 0 lost" in said and re.search("The second antenna .* are sampled together", said)


def test_the_diagnosis_finds_a_mistuned_signal_beside_a_noisy_antenna(cli, sent):
    samples = sent("--sample-rate", "4M", "--offset", "1M")
    write_files(noisy(0 * samples, -20), noisy(samples, 20))
    assert re.search(r"try --offset (99\d|100\d)k", cli("rx", *FILES, "--sample-rate", "4M")[2])
    write_files(noisy(0 * samples, 0), 0 * samples)
    assert "the second antenna gives only zeros" in cli("rx", *FILES)[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.cf32 b.cf32", "Give --antennas 2 if"),
        ("a.cf32 b.cf32 --antennas 3", "--antennas is 3, but a.cf32 holds 1 and b.cf32 holds 1"),
        ("a.cf32 ./a.cf32 --antennas 2", "the same recording"),
        ("- - --antennas 2", "the same recording"),
        ("a.cf32 b.cf32 --antennas 2 -o b.cf32", "would be overwritten"),
        ("a.wav --antennas 2", "holds 1: at this rate"),
    ],
)
def test_unclear_inputs_are_refused(arguments, message, cli):
    write_files(*np.ones((2, 9))), write_recording("a.wav", [np.ones(9)], 2e6)
    status, _, said = cli("rx", *arguments.split())
    assert status == 2 and message in said


@pytest.mark.parametrize(("value", "message"), [("5", "from 1 to 4\n"), ("RX2", "port, give --antenna\n")])
def test_antennas_takes_a_small_number(value, message, cli, capsys):
    with pytest.raises(SystemExit):
        cli("rx", "a.cf32", "--antennas", value)
    assert capsys.readouterr().err.endswith(message)


@pytest.mark.parametrize(("fixture", "device"), [("usrp", "uhd:type=mock"), ("radio", "soapy:driver=bladerf")])
def test_a_radios_two_channels_give_a_file_that_neither_holds(fixture, device, sent, request):
    radio, tuning = request.getfixturevalue(fixture), ("--frequency", "915M", "--sample-rate", "2M")
    radio.put_on_air(taking_turns(sent(*tuning[2:])))
    flags = ("--antennas", 2, "--device", device, "-o", "-", "--timeout", 20, "--no-live")
    result = run_command("rx", *flags, *tuning, env=radio.environment | {"MOCK_USRP": "b210"})
    assert (result.returncode, result.stdout) == (0, DATA), result.stderr
    assert fixture == "radio" or radio.settings()["timed_start"] == 1
