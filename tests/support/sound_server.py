# SPDX-License-Identifier: GPL-3.0-or-later
"""A private PulseAudio server, whose null sink is a sound card with its output wired to its input.

A process with ``environment`` can open no real device. The server loads no module for hardware, the clients start no
other server, and ALSA reads only the configuration below, which defines no hardware device.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from support.waiting import wait_until

RATE = 48000
_ALSA = """
pcm.default {{ type pulse server "{server}" }}
pcm.cable {{ type pulse server "{server}" }}
"""


class SoundServer:
    def __init__(self, folder):
        self._folder, address = folder, f"unix:{folder}/socket"
        (folder / "alsa.conf").write_text(_ALSA.format(server=address))
        (folder / "client.conf").write_text("autospawn = no\n")
        (folder / "daemon.conf").write_text("realtime-scheduling = no\nhigh-priority = no\nexit-idle-time = -1\n")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PULSE_", "GR_CONF_AUDIO"))}
        self.environment = inherited | {
            **dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"), str(folder)),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/no-bus",
            "PULSE_SERVER": address,
            "PULSE_CONFIG": str(folder / "daemon.conf"),
            "PULSE_CLIENTCONFIG": str(folder / "client.conf"),
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
            "GR_CONF_AUDIO_AUDIO_MODULE": "alsa",
            "GR_CONF_AUDIO_ALSA_DEFAULT_INPUT_DEVICE": "default",
            "GR_CONF_AUDIO_ALSA_DEFAULT_OUTPUT_DEVICE": "default",
        }
        modules = [
            f"module-null-sink sink_name=card rate={RATE} channels=2 format=float32le norewinds=1",
            f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1 auth-cookie-enabled=0",
        ]
        command = ["pulseaudio", "-n", "--daemonize=no", "--use-pid-file=no", *(f"--load={each}" for each in modules)]
        self.process = subprocess.Popen(command, env=self.environment, stderr=subprocess.DEVNULL)

    def run(self, *command, **options):
        return subprocess.run(command, env=self.environment, capture_output=True, timeout=60, check=True, **options)

    def listeners(self):
        return len(self.run("pactl", "list", "short", "source-outputs").stdout.splitlines())

    def play(self, samples):
        """Plays ``(n,)`` or ``(n, 2)`` samples at ``RATE``, and returns when they have been played."""
        settings = f"--raw --format=float32le --rate={RATE} --channels={samples.ndim} --latency-msec=200".split()
        self.run("pacat", *settings, input=samples.astype("<f4").tobytes())

    @contextmanager
    def recording(self):
        """Yields a function that gives all that the card has played so far, at ``RATE``."""
        path = self._folder / "recording"
        settings = f"--record --raw --format=float32le --rate={RATE} --channels=1 --latency-msec=10".split()
        with path.open("wb") as file, subprocess.Popen(["pacat", *settings], env=self.environment, stdout=file) as tape:
            try:
                wait_until(lambda: path.stat().st_size, 10)
                yield lambda: np.fromfile(path, "<f4")
            finally:
                tape.kill()


@contextmanager
def sound_server():
    if not (shutil.which("pulseaudio") and shutil.which("pacat")):
        pytest.skip("pulseaudio is not installed")
    if not any(any(Path("/usr").glob(f"{lib}/alsa-lib/*_pcm_pulse.so")) for lib in ("lib*", "lib/*")):
        pytest.skip("ALSA's plugin for PulseAudio (libasound2-plugins) is not installed")
    with tempfile.TemporaryDirectory() as name:  # pytest's folders can be too long for a socket's name
        server = SoundServer(Path(name))
        try:
            wait_until(lambda: Path(name, "socket").exists() or server.process.poll() is not None, 10)
            assert server.process.poll() is None, "pulseaudio did not start"
            yield server
        finally:
            server.process.kill()
            server.process.wait()
