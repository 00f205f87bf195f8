# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios for the real gr-soapy and gr-uhd, in processes that can reach only mock_radio.cpp or mock_usrp.cpp."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest


def _build(name, folder, headers, packages, *flags):
    """Compiles a mock into a folder of its own, unless another of pytest's workers has done so."""
    if not shutil.which("c++") or not all(Path("/usr/include", each).exists() for each in headers):
        pytest.skip(f"{name}.cpp needs a compiler and {packages}")
    library = folder / name / f"lib{name}.so"
    library.parent.mkdir(exist_ok=True)
    with open(folder / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            common = ["-std=c++17", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-Wl,--no-undefined"]
            subprocess.run(["c++", *common, Path(__file__).with_name(f"{name}.cpp"), "-o", library, *flags], check=True)
    return library


def soapy_variables(folder):
    """The environment variables with which SoapySDR loads the mock, and does not look in the system's folders."""
    pytest.importorskip("gnuradio.soapy")
    modules = _build("mock_radio", folder, ["SoapySDR/Device.hpp"], "libsoapysdr-dev", "-O1", "-lSoapySDR").parent
    return {"SOAPY_SDR_ROOT": modules, "SOAPY_SDR_PLUGIN_PATH": modules}


def uhd_variables(folder):
    """The environment variables with which the mock replaces the function of libuhd that searches for radios."""
    pytest.importorskip("gnuradio.uhd")
    library = _build("mock_usrp", folder, ["uhd/device.hpp", "boost/config.hpp"], "libuhd-dev, libboost-dev", "-luhd")

    def output(*command, **variables):
        return subprocess.check_output(command, env=os.environ | variables, stderr=subprocess.STDOUT, text=True)

    if "_ZN3uhd6device4make" not in output("readelf", "-rW", output("c++", "-print-file-name=libuhd.so").strip()):
        pytest.skip("this libuhd calls its own device::make directly, so it would search for real radios")
    assert not output("true", LD_PRELOAD=str(library))  # the loader only warns if it cannot preload a library
    return {"LD_PRELOAD": library}


class MockRadio:
    def __init__(self, variables, folder):
        self._folder = folder
        self.environment = os.environ | {key: str(value) for key, value in (variables | {"MOCK_RADIO": folder}).items()}

    def history(self):
        lines = (self._folder / "settings").read_text().splitlines()
        return [(name, float(value)) for name, value in map(str.split, lines)]

    def settings(self):
        return dict(self.history())

    def air(self):
        return np.fromfile(self._folder / "air.cf32", np.complex64)

    def put_on_air(self, samples):
        """Takes ``(n,)``, or ``(channels, n)``."""
        (self._folder / "settings").unlink(missing_ok=True)
        samples.T.astype(np.complex64).tofile(self._folder / "to_receive.cf32")
