# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's ffmpeg recipe through fading: the pictures decoded, and their delay. It needs ffmpeg with libx264.

Each picture carries its number as a row of black and white bars. The delay runs from giving a raw picture to the
encoder to getting it from the decoder. A picture counts as intact if it equals the one decoded with no link between.
"""

from _common import announce, heading, np, row
from _datagram_link import Air, link

import re
import shlex
import socket
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

from support.network import free_port

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 20
WIDTH, HEIGHT, RATE, BARS = 640, 360, 25, 16
COUNTED = range(3 * RATE, round((3 + SECONDS) * RATE))  # the decoder takes two seconds to start
CASES = [(Air("mobile-2", snr_db=snr, speed_kmh=300), redundancy) for snr in (15, 11, 10) for redundancy in (0, 0.3)]
RAW = ["-f", "rawvideo", "-pix_fmt", "gray"]
FFMPEG = ["ffmpeg", "-loglevel", "fatal", "-nostdin"]

recipe = (Path(__file__).parents[1] / "docs/datagrams.md").read_text().replace("\\\n", "")
ENCODING = shlex.split(re.findall(r"^ffmpeg .* (-c:v .*) 'udp:", recipe, re.MULTILINE)[0])
DECODING = shlex.split(re.findall(r"^ffplay (.*) udp:", recipe, re.MULTILINE)[0].replace("-framedrop", ""))
SCENE = np.random.default_rng(1).integers(0, 256, (HEIGHT // 8, 4000), np.uint8).repeat(8, 0).repeat(8, 1)


def picture(number: int) -> bytes:
    pixels = np.roll(SCENE[:, 5 * number % 30_000 :][:, :WIDTH], number, 0)
    pixels[:16] = (255 * (number >> np.arange(BARS) & 1)).repeat(WIDTH // BARS)
    return pixels.tobytes()


def send(port: int, count: int) -> list[float]:
    """Returns the time at which each picture was given. A second of further pictures flushes the programs."""
    source = [*RAW, "-s", f"{WIDTH}x{HEIGHT}", "-r", str(RATE), "-probesize", "32", "-i", "-"]
    arguments, times = [*FFMPEG, *source, *ENCODING, "-threads", "1", f"udp://127.0.0.1:{port}?pkt_size=1316"], []
    with subprocess.Popen(arguments, stdin=subprocess.PIPE) as encoder:
        start = time.monotonic() + 1
        for number in range(count + RATE):
            pixels = picture(number)
            time.sleep(max(start + number / RATE - time.monotonic(), 0))
            times.append(time.monotonic())
            encoder.stdin.write(pixels)
            encoder.stdin.flush()
    return times


def transmit(air: Air | None, redundancy: float, results: dict) -> tuple[int, list[tuple[int, int, float]]]:
    """How many pictures were decoded, give or take a few, and the number, the CRC and the delay of each."""
    port, count, decoded = free_port(socket.SOCK_DGRAM), COUNTED.stop, []
    output = ["-fps_mode", "passthrough", *RAW, "-threads", "1", "-flush_packets", "1", "-"]
    arguments = [*FFMPEG, *DECODING, "-i", f"udp://127.0.0.1:{port}", *output]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as decoder:

        def read() -> None:
            while len(pixels := decoder.stdout.read(WIDTH * HEIGHT)) == WIDTH * HEIGHT:
                bars = np.frombuffer(pixels, np.uint8)[8 * WIDTH : 9 * WIDTH].reshape(BARS, -1).mean(1) > 128
                decoded.append((int(bars @ 2 ** np.arange(BARS)), zlib.crc32(pixels), time.monotonic()))

        (reader := threading.Thread(target=read)).start()
        try:
            if air is None:
                times = send(port, count)
            else:
                with link(air, redundancy, port, results) as (_, port_in):
                    times = send(port_in, count)
        finally:
            decoder.kill()
            reader.join()
    in_time = sum(
        times[COUNTED.start] < when < times[COUNTED.stop] for _, _, when in decoded
    )  # a number may be damaged
    shown = min(max(in_time, len({number for number, _, _ in decoded} & set(COUNTED))), len(COUNTED))
    return shown, [(number, crc, when - times[number]) for number, crc, when in decoded if number in COUNTED]


def report(label: object, redundancy: object, loss: object, shown: int, pictures: list, reference: set) -> None:
    delays = [1e3 * delay for number, crc, delay in pictures if (number, crc) in reference]
    row(label, redundancy, loss, shown, len(delays), *(np.percentile(delays, [50, 99]).round() if delays else "--"))


announce(f"{len(COUNTED)} pictures of H.264 on mobile-2, through EVA at 300 km/h")
heading("SNR, dB", "redundancy", "frames lost", "decoded", "intact", "median delay, ms", "99th percentile, ms")
direct = transmit(None, 0, {})
intact = {(number, crc) for number, crc, _ in direct[1]}
report("no link", "-", "-", *direct, intact)
for case in CASES:
    received = transmit(*case, statistics := {})
    lost, good = (statistics["counters"][key] for key in ("frames_lost", "frames_good"))
    report(case[0].snr_db, case[1], f"{lost / (lost + good):.1%}", *received, intact)
