# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame errors of the hf and sound profiles through real audio, beside codec2's datac1 if that is installed.

tests/support/audio_paths.py has the channels. SNR is a burst's mean power over the noise in 3 kHz.
Usage: audio.py [hf] [sound] [BAND.npz]. The file has a recording of the 40 m band at 8 kHz, as `audio`: see BAND_PARTS.
"""

import _codec2
from _common import announce, heading, np, otfs, row

import multiprocessing
import sys

import scipy.signal

from support import audio_paths as paths

BURSTS, CODEC2_BURSTS, INTERFERED_BURSTS, ROOMS, FRAMES_IN_A_ROOM = 1000, 200, 200, 10, 100
HF_SNRS_DB = {"hf-1": (2, 3, 4), "hf-2": (7, 8, 9), "hf-3": (14, 15, 16), "datac1": (7, 10)}
# The parts of drowe67/codec2-dev's raw/test_datac1_006.raw, in seconds
BAND_PARTS = {"Speech at the band's edge": (0, 1.8), "Another modem": (2, 47.5), "Band noise": (48.2, 50.3)}
CHANNELS = ((2e-3, 1), (4e-3, 2))
DIRECT_DB = {"sound-1": (0, 1, 2), "sound-2": (4, 5, 8)}


def good_frames(name: str, audio: np.ndarray, rate: int) -> int:
    if name == "datac1":
        return _codec2.count_good(audio, tuning_hz=100)
    return len({report.sequence for report in paths.receive_audio(name, audio, rate, threads=1) if report.crc_ok})


def percent(lost: int, frames: int) -> str:
    return f"{100 * lost / frames:.1f}%"


def on_hf(name: str, delay_s: float, spread_hz: float) -> str:
    bursts = _codec2.send(CODEC2_BURSTS) if name == "datac1" else paths.bursts_of(name, BURSTS, paths.HF_RATE)
    signal, cells = paths.over_hf(bursts, delay_s, spread_hz, np.random.default_rng(1)), []
    for snr_db in HF_SNRS_DB[name]:
        good = good_frames(name, paths.from_radio(signal, snr_db, np.random.default_rng(2)), paths.HF_RATE)
        cells.append(f"{percent(len(bursts) - good, len(bursts))} at {snr_db} dB")
    return ", ".join(cells)


def with_interference(name: str, band: np.ndarray) -> str:
    """On the Poor channel at an SNR of 30 dB. The recording is repeated. Its power is that in the radio's band."""
    signal = paths.over_hf(
        paths.bursts_of(name, INTERFERED_BURSTS, paths.HF_RATE), *CHANNELS[0], np.random.default_rng(1)
    )
    interference, cells = np.resize(band / scipy.signal.sosfilt(paths.RADIO_FILTER, band).std(), signal.size), []
    for ratio_db in (HF_SNRS_DB[name][-1] + more for more in (-3, 0, 3)):
        audio = paths.from_radio(signal, 30, np.random.default_rng(2), interference * 10 ** (-ratio_db / 20))
        lost = INTERFERED_BURSTS - good_frames(name, audio, paths.HF_RATE)
        cells.append(f"{percent(lost, INTERFERED_BURSTS)} at {ratio_db} dB")
    return ", ".join(cells)


def in_rooms(name: str, speed: float) -> str:
    """Each room has its own reverberation, rate of swaying and sign of the clock offset."""
    audio, lost = np.concatenate(paths.bursts_of(name, FRAMES_IN_A_ROOM, paths.ROOM_RATE)), np.zeros(3, int)
    for room, sway_hz in enumerate(np.geomspace(0.3, 2, ROOMS)):
        rng = np.random.default_rng(room)
        sounds = paths.in_room(audio, rng, speed, sway_hz, 200 * (-1) ** room)
        recordings = (paths.from_microphone(*sounds, direct_db, rng) for direct_db in DIRECT_DB[name])
        lost += [FRAMES_IN_A_ROOM - good_frames(name, each, paths.ROOM_RATE) for each in recordings]
    frames = ROOMS * FRAMES_IN_A_ROOM
    return ", ".join(f"{percent(count, frames)} at {db} dB" for count, db in zip(lost, DIRECT_DB[name], strict=True))


def described(name: str) -> tuple[str, ...]:
    if name == "datac1":
        return name, f"{_codec2.bit_rate():.0f}", f"{_codec2.burst_seconds():.2f}", f"{_codec2.papr_db():.1f}"
    profile = otfs.Profile.load(name)
    return name, f"{profile.bit_rate:.0f}", f"{profile.frame_samples / profile.sample_rate:.2f}", str(profile.papr_db)


def main() -> None:
    announce("Frame errors through real audio")
    parts, columns = sys.argv[1:] or ["hf", "sound"], ("Profile", "bit/s", "Seconds", "PAPR, dB")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        if "hf" in parts:
            heading(*columns, *(f"{1e3 * delay_s:g} ms, {spread_hz} Hz" for delay_s, spread_hz in CHANNELS))
            for name in [name for name in HF_SNRS_DB if name != "datac1" or _codec2.is_installed()]:
                row(*described(name), *pool.starmap(on_hf, [(name, *channel) for channel in CHANNELS]))
        if "sound" in parts:
            heading(*columns, "Still", "1 m/s")
            for name in DIRECT_DB:
                row(*described(name), *pool.starmap(in_rooms, [(name, 0), (name, 1)]))
        for recording in [part for part in parts if part not in ("hf", "sound")]:
            audio = np.load(recording)["audio"].astype(float)
            bands = [
                audio[round(start * paths.HF_RATE) : round(end * paths.HF_RATE)] for start, end in BAND_PARTS.values()
            ]
            heading("Profile", *BAND_PARTS)
            for name in ("hf-1", "hf-2", "hf-3"):
                row(name, *pool.starmap(with_interference, [(name, band) for band in bands]))


if __name__ == "__main__":
    main()
