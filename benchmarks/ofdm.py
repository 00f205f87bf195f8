"""Our modem against GNU Radio's stock OFDM transmitter and receiver, in GNU Radio's EVA fading.

Both get 1.92 MS/s, the same mean power, noise and fading, and at most our 1.296 MHz. Our packets fill a frame.
Neither gets a carrier or clock offset. At each speed OFDM gets the best of SETTINGS, picked on the very run
that is reported. Usage: ofdm.py [SNR_DB]
"""

from _common import announce, heading, np, otfs, row

import itertools
import os
import sys
from functools import partial

os.environ["GR_CONF_DEFAULT_BUFFER_SIZE"] = str(1 << 20)  # the stock blocks need a whole packet in a buffer

from gnuradio import blocks, digital, gr
from gnuradio.otfsmfic._stock_channel import fading, run_through
from otfsmfic.channel.noise import complex_noise
from otfsmfic.channel.taps import convolve
from otfsmfic.air.transmitter import RMS_LEVEL

RATE, BANDWIDTH, SIZES = 1.92e6, 1.296e6, (40, 80, 320, 1280)
SNR_DB = float(sys.argv[1]) if len(sys.argv) > 1 else 25.0
SPEEDS = (0, 3, 30, 120, 300, 500)
DRAWS, SAMPLES = 24, 44_520  # independent channels, which matter most when they are static
ECHO = 20  # taps of the fading block
# FFT length, prefix, bits a symbol and packet bytes. The stock blocks offer BPSK, QPSK and 8PSK.
SETTINGS = list(itertools.product((32, 64, 128, 256), (8, 16), (1, 2, 3), SIZES))
OURS = [otfs.Profile("qpsk", "uncoded"), otfs.Profile("16qam", "uncoded"), otfs.Profile(), otfs.Profile.load("fast")]


def ofdm_options(fft: int, prefix: int, bits: int, size: int) -> dict:
    half = int(fft * BANDWIDTH / RATE / 2)
    pilots = [-half * 3 // 4, -half // 4, half // 4, half * 3 // 4]
    data = [k for k in range(-half, half + 1) if k and k not in pilots]
    return {
        "fft_len": fft,
        "cp_len": prefix,
        "occupied_carriers": (data,),
        "pilot_carriers": (pilots,),
        "pilot_symbols": ((1, 1, 1, -1),),
        "sync_word1": digital.ofdm_txrx._make_sync_word1(fft, (data,), (pilots,)),
        "sync_word2": digital.ofdm_txrx._make_sync_word2(fft, (data,), (pilots,)),
        "bps_header": 2 if fft == 32 else 1,  # its 32 bits must fit one symbol
        "bps_payload": bits,
        "scramble_bits": True,
    }


def ofdm_transmit(packets: list[bytes], setting: tuple) -> np.ndarray:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    cutter = blocks.stream_to_tagged_stream(1, 1, setting[-1], "packet_length")
    top.connect(
        blocks.vector_source_b(list(b"".join(packets))), cutter, digital.ofdm_tx(**ofdm_options(*setting)), sink
    )
    top.run()
    samples = np.array(sink.data(), np.complex64)
    return samples * np.float32(RMS_LEVEL / samples.std())


def ofdm_receive(samples: np.ndarray, setting: tuple) -> list[bytes]:
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples), digital.ofdm_rx(**ofdm_options(*setting)), sink)
    top.run()
    data, size = bytes(sink.data()), setting[-1]
    return [data[start : start + size] for start in range(0, len(data), size)]


def channel_taps(speed: float, seed: int) -> np.ndarray:
    """The fading block's own taps, read with a comb of impulses, so that every setting can share one slow run."""
    comb = np.zeros(SAMPLES + 2 * ECHO, np.complex64)
    comb[::ECHO] = 1
    looks = run_through(comb, [fading(RATE, speed, seed)]).reshape(-1, ECHO)
    times = np.arange(len(looks)) * ECHO
    return np.array([np.interp(np.arange(SAMPLES), times + lag, looks[:, lag]) for lag in range(ECHO)], np.complex64)


def delivered(bursts: np.ndarray, packets: list[bytes], channels: list[np.ndarray], receive) -> tuple[float, float]:
    """Payload Mbit/s and packet loss. Each draw carries the same whole packets, back to back."""
    length = bursts.size // len(packets)
    count = (SAMPLES - ECHO) // length
    rng, gap = np.random.default_rng(1), 3000  # the stock receiver holds the last samples back
    sent = np.pad(bursts[: count * length], (ECHO - 1, SAMPLES - count * length))
    air = np.concatenate([np.pad(convolve(taps, sent), (gap, gap)) for taps in channels])
    heard = receive(air + complex_noise(rng, air.size, 2 * RMS_LEVEL**2 * 10 ** (-SNR_DB / 10)))
    share = sum(packet in packets[:count] for packet in heard) / (count * len(channels))
    return share * 8 * len(packets[0]) * RATE / length / 1e6, 1 - share


def ours(profile: otfs.Profile, channels: list[np.ndarray]) -> tuple[float, float]:
    transmitter = otfs.Transmitter(profile)
    packets = [np.random.default_rng(seed).bytes(profile.frame_bytes - 4) for seed in range(10)]
    bursts = np.concatenate([transmitter.transmit(packet) for packet in packets])
    return delivered(
        bursts, packets, channels, lambda air: [frame.packet for frame in otfs.Receiver(profile).receive(air)]
    )


def cell(result: tuple[float, float]) -> str:
    return f"{result[0]:.2f}, {result[1]:.0%}"


announce(f"Delivered Mbit/s and packet loss at {SNR_DB:g} dB, over {DRAWS} draws of EVA")
PACKETS = {size: [np.random.default_rng(seed).bytes(size) for seed in range(20_000 // size)] for size in SIZES}
ofdm_bursts = {setting: ofdm_transmit(PACKETS[setting[-1]], setting) for setting in SETTINGS}
heading(
    "km/h",
    "OFDM uncoded",
    "its FFT, prefix, bits, bytes",
    *(f"OTFS {profile.modulation} {profile.code_rate}" for profile in OURS),
)
for speed in SPEEDS:
    draws = [channel_taps(speed, seed) for seed in range(1, DRAWS + 1)]
    theirs = {
        setting: delivered(bursts, PACKETS[setting[-1]], draws, partial(ofdm_receive, setting=setting))
        for setting, bursts in ofdm_bursts.items()
    }
    best = max(theirs, key=theirs.__getitem__)
    results = [ours(profile, draws) for profile in OURS]
    row(speed, cell(theirs[best]), str(best)[1:-1], *map(cell, results))
