# SPDX-License-Identifier: GPL-3.0-or-later
"""tx udp:// and rx -o udp://, on loopback. tests/datagrams tests the coding."""

import json
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.cli.rx import datagram_output
from otfsmfic.datagrams.encoder import DatagramEncoder
from otfsmfic.datagrams.symbols import Sizes
from otfsmfic.datagrams.udp import UdpListener, UdpSender
from support.air import command, noisy
from support.network import free_port
from support.waiting import wait_until

DATAGRAMS = [bytes([number]) * size for number, size in enumerate([1316] * 12 + [0, 1, 9000, 40])]
ONE_FRAME = Sizes.of(otfs.Profile.load("mobile-2")).symbol_bytes - 5  # bytes


class Peer:
    """The user's programs at both ends: one socket that sends to tx and listens to rx."""

    def __init__(self, stack):
        self._stack, self._socket = stack, stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._tx_port, self._received = free_port(socket.SOCK_DGRAM), []
        self.tx_url, self.rx_url = f"udp://:{self._tx_port}", f"udp://127.0.0.1:{self._socket.getsockname()[1]}"

    def start(self, *arguments, **options):
        process = self._stack.enter_context(subprocess.Popen(command(*arguments), **options))
        self._stack.callback(process.kill)
        return process

    def start_tx(self, *arguments, **options):
        """Returns once it listens, which is before it opens the file of its statistics."""
        Path("tx.jsonl").unlink(missing_ok=True)
        process = self.start("tx", self.tx_url, *arguments, "--json-lines", "tx.jsonl", **options)
        wait_until(lambda: Path("tx.jsonl").exists() or process.poll() is not None)
        return process

    def send(self, datagrams):
        for datagram in datagrams:
            self._socket.sendto(datagram, ("127.0.0.1", self._tx_port))

    def received(self):
        with suppress(BlockingIOError):
            while True:
                self._received.append(self._socket.recv(65536))
        return self._received


@pytest.fixture
def peer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        yield Peer(stack)


def lines(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def frames_of(datagrams, name="mobile-2", redundancy=0.3):
    transmitter = otfs.Transmitter(name)
    encoder = DatagramEncoder(transmitter.profile, redundancy)
    for datagram in datagrams:
        encoder.backlog.add(datagram, 0)
    return [transmitter.transmit(packet) for packet in iter(lambda: encoder.next_packet(0), None)]


def test_a_pipe_carries_datagrams_and_rx_follows_a_sender_that_restarts_with_another_profile(peer):
    rx = peer.start("rx", "-", "-o", peer.rx_url, "--json-lines", "rx.jsonl", stdin=subprocess.PIPE)
    wait_until(Path("rx.jsonl").exists)
    for count, (profile, stop) in enumerate([("mobile-2", signal.SIGKILL), ("default", signal.SIGINT)], 1):
        tx = peer.start_tx("-o", "-", "--profile", profile, "--redundancy", 0.3, stdout=rx.stdin)
        wait_until(lambda: lines("tx.jsonl") and lines("tx.jsonl")[-1]["stream_seconds"] > 0.6 * (count - 1))  # noqa: B023
        peer.send(DATAGRAMS)
        wait_until(lambda: len(peer.received()) >= count * len(DATAGRAMS))  # noqa: B023
        tx.send_signal(stop)
        assert tx.wait(30) == (0 if stop == signal.SIGINT else -stop)
    rx.stdin.close()
    assert rx.wait(30) == 0 and peer.received() == DATAGRAMS * 2
    sent, (*during, last) = lines("tx.jsonl")[-1], lines("rx.jsonl")
    size = sum(map(len, DATAGRAMS))
    assert sent.items() > {"version": 1, "final": True, "datagrams": 16, "bytes": size, "dropped": 0}.items()
    assert last.items() > {"format": "gr-otfsmfic-rx-status", "bytes": 2 * size, "lost": 0, "senders": 2}.items()
    assert last["final"] and not any(line["final"] for line in during)
    assert during[0]["snr_db"] is None and max(line["snr_db"] or 0 for line in during) > 20
    assert max(line["bits_per_second"] for line in during) > 0


def test_a_stop_sends_what_is_waiting_and_finishes_the_recording(peer, cli):
    tx = peer.start_tx("-o", "air.sigmf", "--redundancy", 0.3, "--sample-rate", "3M", "--lead-in", 0.001)
    peer.send(DATAGRAMS)
    tx.terminate()
    assert tx.wait(30) == 0 and lines("tx.jsonl")[-1]["stream_seconds"] < 0.3
    status, output, errors = cli("rx", "air.sigmf", "-o", peer.rx_url, "--json")
    assert status == 0 and peer.received() == DATAGRAMS and "16 datagrams (0 repaired, 0 lost)" in errors
    assert json.loads(output)["counters"]["frames_good"] == lines("tx.jsonl")[-1]["frames"]
    status, _, errors = cli("rx", "air.sigmf", "-o", "copy")
    assert status == 1 and "These are datagrams" in errors and not Path("copy").exists()


def test_a_stalled_output_drops_the_oldest_says_so_and_does_not_prevent_a_stop(peer):
    tx = peer.start_tx("-o", "-", "--queue", 0.05, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    peer.send([bytes(1000)] * 60)
    wait_until(lambda: lines("tx.jsonl") and lines("tx.jsonl")[-1]["dropped"])
    figures = lines("tx.jsonl")[-1]
    assert figures["datagrams"] + figures["dropped"] + figures["waiting"] == 60 and figures["queue_seconds"] <= 0.05
    tx.terminate()
    assert tx.wait(30) == 130 and b"datagrams are being dropped" in tx.stderr.read()


@pytest.mark.parametrize("device", ["zmq", "soapy"])
def test_a_device_carries_datagrams(device, peer, request):
    pytest.importorskip("gnuradio.gr")
    if device == "zmq":
        options = ["--device", f"zmq:tcp://127.0.0.1:{free_port()}", "--sample-rate", "2M"]
        peer.start("rx", "-o", peer.rx_url, "--no-live", *options)
        peer.start_tx("--queue", 60, *options)
        peer.send(DATAGRAMS)
    else:
        radio = request.getfixturevalue("radio")
        options = ["--device", "soapy:driver=hackrf", "--frequency", "915M", "--sample-rate", "4M"]
        tx = peer.start_tx("--queue", 60, *options, env=radio.environment)
        peer.send(DATAGRAMS)
        tx.terminate()
        assert tx.wait(60) == 0
        radio.put_on_air(radio.air())
        peer.start("rx", "-o", peer.rx_url, "--no-live", *options, env=radio.environment)
    wait_until(lambda: len(peer.received()) >= len(DATAGRAMS))
    assert peer.received() == DATAGRAMS


def test_rx_repairs_counts_and_keeps_to_a_recordings_times(peer, cli, monkeypatch):
    datagrams, pauses = [bytes([number]) * ONE_FRAME for number in range(30)], []
    monkeypatch.setattr(
        datagram_output, "time", type("Clock", (), {"monotonic": lambda: sum(pauses), "sleep": pauses.append})
    )
    frames = np.array(frames_of(datagrams, "mobile-2"))
    frames[[2, 3, 14, 15, 16, 17]] = 0
    noisy(frames.ravel(), 25).tofile("air.cf32")
    status, output, _ = cli("rx", "air.cf32", "-o", peer.rx_url, "--json")
    figures = json.loads(output)["datagrams"]
    assert status == 0 and peer.received() == datagrams[:11] + datagrams[15:]
    assert (figures["datagrams"], figures["repaired"], figures["lost"]) == (26, 2, 4)
    assert sum(pauses) == pytest.approx(35 * 0.0042, abs=1e-4)


def test_a_pipe_that_goes_idle_releases_what_waited_for_a_repair(peer):
    rx = peer.start("rx", "-", "-o", peer.rx_url, stdin=subprocess.PIPE, bufsize=0)
    rx.stdin.write(frames_of([bytes(ONE_FRAME), bytes(ONE_FRAME), b"held"])[-1].tobytes())
    wait_until(peer.received)
    assert peer.received() == [b"held"] and rx.poll() is None


def test_a_file_is_not_taken_for_datagrams(peer, cli):
    Path("file").write_bytes(bytes(1000))
    cli("tx", "file", "-o", "air.cf32")
    status, _, errors = cli("rx", "air.cf32", "-o", peer.rx_url)
    assert status == 1 and "For a file, give -o FILE" in errors and not peer.received()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            (f"tx udp://{address} -o a.cf32", "is not a UDP address")
            for address in ("5000", ":0", ":65536", ":x", "@:5000", ":5000?pkt_size=1316", "[::1:5000", ":5000/a")
        ),
        ("rx - -o udp://127.0.0.1", "is not a UDP address"),
        ("tx - -o udp://:5000", "samples cannot go to a UDP address"),
        ("rx udp://:5000", "samples cannot come from a UDP address"),
        ("tx udp://:5000 -o - --json-lines", "cannot both go to standard output"),
        ("rx - --json --json-lines", "standard output is already in use"),
        ("tx udp://:5000 -o a.cf32 --redundancy 30", "a ratio such as 0.2"),
        ("tx udp://:5000 -o a.cf32 --queue 0", "the queue's length in seconds"),
        ("tx udp://:5000 -o a.cf32 --lead-in 100", "the lead-in in seconds"),
    ],
)
def test_a_mistake_is_named_before_any_socket_is_used(arguments, message, cli, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr("sys.stdin", open("/dev/null"))  # noqa: SIM115
    status, _, errors = cli(*arguments.split())
    assert status == 2 and message in errors and not Path("a.cf32").exists()


def test_a_port_in_use_is_an_error(peer, cli):
    status, _, errors = cli("tx", peer.rx_url, "-o", "a.cf32")
    assert status == 2 and "cannot listen on udp://127.0.0.1" in errors and "in use" in errors


def test_datagrams_that_the_system_drops_or_refuses_are_counted(peer):
    listener, sender, count = UdpListener(peer.tx_url), UdpSender(peer.tx_url), 0
    for _ in range(300):
        sender.send(bytes(60_000))
    while listener.receive():
        count += 1
    sender.send(b"the count comes with the next one")
    assert listener.receive() and listener.dropped == 300 - count > 0
    with pytest.warns(RuntimeWarning, match="cannot send to"):
        sender.send(bytes(65536))
    assert sender.failed == 1
    listener.close(), sender.close()


def test_the_lead_in_comes_before_the_first_frame_and_after_each_pause(peer):
    tx = peer.start(
        "tx", "-", "-o", "air.cf32", "--lead-in", 0.001, "--json-lines", "tx.jsonl", stdin=subprocess.PIPE, bufsize=0
    )
    frame, lead_in = otfs.Profile().frame_samples, 1920
    tx.stdin.write(bytes(500))
    wait_until(lambda: Path("air.cf32").exists() and Path("air.cf32").stat().st_size > 8 * (lead_in + 2 * frame))
    tx.stdin.close()
    assert tx.wait(30) == 0
    starts = [each.start for each in otfs.Receiver().receive(np.fromfile("air.cf32", np.complex64))]
    assert np.diff([0, *starts])[:3] == pytest.approx([lead_in, frame, frame + 128 + lead_in], abs=2)
    assert lines("tx.jsonl")[-1]["frames"] == len(starts)
