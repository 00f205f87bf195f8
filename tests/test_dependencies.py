# SPDX-License-Identifier: GPL-3.0-or-later
"""What pip installs on each platform, and what works where a package is left out."""

import platform
import re
import sys
from pathlib import Path

import pytest

from otfsmfic._toml import read_toml
from otfsmfic.cli import doctor

ROOT = Path(__file__).parents[1]
PROJECT = read_toml(ROOT / "pyproject.toml")["project"]
PLATFORMS = [
    ("linux", "x86_64", True),
    ("linux", "aarch64", False),
    ("linux", "armv7l", False),
    ("darwin", "x86_64", False),
]


def installed(lines, system, machine):
    requirements = map(pytest.importorskip("packaging.requirements").Requirement, lines)
    environment = {"sys_platform": system, "platform_machine": machine}
    return {each.name for each in requirements if not each.marker or each.marker.evaluate(environment)}


@pytest.mark.parametrize(("system", "machine", "has_wheel"), PLATFORMS)
def test_pip_needs_no_rust(system, machine, has_wheel):
    extras = PROJECT["optional-dependencies"]
    assert ("raptorq" in installed(PROJECT["dependencies"] + extras["test"], system, machine)) == has_wheel
    assert installed(extras["raptorq"], system, machine) == {"raptorq"}


@pytest.mark.parametrize(("system", "machine", "has_wheel"), PLATFORMS)
def test_doctor_misses_raptorq_only_where_pip_installs_it(system, machine, has_wheel, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "raptorq", None)
    monkeypatch.setattr(doctor, "_PACKAGES", {"raptorq": doctor._PACKAGES["raptorq"]})
    monkeypatch.setattr(doctor, "_gnuradio", list), monkeypatch.setattr(doctor, "_speed", list)
    monkeypatch.setattr(doctor, "sys", type("System", (), {"platform": system, "executable": ""}))
    monkeypatch.setattr(platform, "machine", lambda: machine)
    output = cli("doctor")[1]
    assert ("PROBLEM  raptorq" in output) == has_wheel and "--redundancy" in output
    assert ("install Rust" in output) != has_wheel


@pytest.mark.parametrize("package", ["scipy", "threadpoolctl", "zfec"])
def test_every_way_to_install_lists_a_required_package(package):
    assert package in installed(PROJECT["dependencies"], "linux", "aarch64")
    for name in ("gr-otfsmfic", "cmake/Python.cmake", "cmake/Debian.cmake", "docs/install.md", "scripts/check-aarch64"):
        assert re.search(rf"python3-({{[\w,]*)?{package}", (ROOT / name).read_text()), name


def test_every_way_to_install_lists_h5py():
    assert "h5py" in installed(PROJECT["dependencies"], "linux", "aarch64") and "h5py" in doctor._PACKAGES
    assert "h5py" not in installed(PROJECT["dependencies"], "linux", "armv7l")  # it has no wheel there
    for name in ("gr-otfsmfic", "cmake/Python.cmake", "cmake/Debian.cmake", "docs/install.md"):
        assert re.search(r"python3-({[\w,]*)?h5py", (ROOT / name).read_text()), name


@pytest.mark.filterwarnings("default")
def test_without_raptorq_tx_and_rx_name_it(cli, monkeypatch):
    """The stored recording has lost its first frame, and needs repair."""
    monkeypatch.setitem(sys.modules, "raptorq", None)
    Path("file").write_bytes(b"x")
    status, _, said = cli("tx", "file", "-o", "a.cf32", "--redundancy", 0.2)
    assert status == 2 and "pip install raptorq" in said
    status, _, said = cli("rx", ROOT / "tests/air/air_format_2.cs8", "-o", "copy")
    assert status == 1 and "pip install raptorq" in said
