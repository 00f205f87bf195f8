# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic doctor``."""

import argparse
import importlib
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import threadpoolctl

from otfsmfic import Profile, __version__, _native
from otfsmfic.cli.companion import blocks_folder
from otfsmfic.cli.speed import measure_speed

Finding = tuple[str, str, str]  # the subject, what was found, and the fix if that is a problem

_OUTSIDE_VENV = "(outside a venv, add --user --break-system-packages)"
_PACKAGES = {
    "numpy": "sudo apt install python3-numpy",
    "scipy": "sudo apt install python3-scipy",
    "matplotlib": "for plots: sudo apt install python3-matplotlib",
    "h5py": "for measured channels in MATLAB 7.3 files: sudo apt install python3-h5py",
    "zfec": "for --redundancy on datagrams, and the datagram blocks: sudo apt install python3-zfec",
    "sigmf": f"for SigMF recordings: pip install sigmf {_OUTSIDE_VENV}",
    "raptorq": f"for --redundancy on files: pip install raptorq {_OUTSIDE_VENV}",
}
_NO_RAPTORQ = (
    "not installed, so files cannot be sent or repaired with --redundancy. "
    f"To add that, install Rust, and then: pip install raptorq {_OUTSIDE_VENV}"
)
_HEADROOM = 1.25  # for the radio's driver, and for retries
_VENV = "make the venv with GNU Radio's interpreter: /usr/bin/python3 -m venv --system-site-packages DIR"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    family = f" (family {fields['cpu family']}, model {fields.get('model')})" if "cpu family" in fields else ""
    return fields.get("model name", fields.get("Model", platform.machine())) + family


def _packages() -> Iterator[Finding]:
    # As in pyproject.toml, raptorq is required only where it has a wheel.
    optional = {} if (sys.platform, platform.machine()) == ("linux", "x86_64") else {"raptorq": _NO_RAPTORQ}
    for name, fix in _PACKAGES.items():
        try:
            yield name, getattr(importlib.import_module(name), "__version__", "installed"), ""
        except (ImportError, ValueError) as error:
            yield (name, optional[name], "") if name in optional else (name, str(error), fix)


def _blas() -> Finding:
    found = [entry for entry in threadpoolctl.threadpool_info() if entry["user_api"] == "blas"]
    if found or sys.platform == "darwin":
        return "BLAS", ", ".join(f"{entry['internal_api']} {entry['version']}" for entry in found) or "Accelerate", ""
    return "BLAS", "the slow reference library", "sudo apt install libopenblas0"


def _probe(interpreter: str, code: str) -> tuple[bool, str]:
    """Runs code in a subprocess, because a GNU Radio that was built for another NumPy can crash on import."""
    result = subprocess.run([interpreter, "-c", code], capture_output=True, text=True, cwd="/", check=False)
    lines = (result.stderr if result.returncode else result.stdout).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else f"exit code {result.returncode}"


def _gnuradio() -> Iterator[Finding]:
    works, text = _probe(sys.executable, "from gnuradio import gr, blocks; print(gr.version())")
    if not works:
        if "No module named" not in text:
            yield "GNU Radio", text, "remove the NumPy from pip, which hides the system's: pip uninstall numpy"
        else:
            yield "GNU Radio", text, _VENV if shutil.which("gnuradio-config-info") else "sudo apt install gnuradio"
        return
    yield "GNU Radio", text, "" if text.lstrip("v").startswith("3.10") else "install GNU Radio 3.10"
    works, text = _probe(sys.executable, "from gnuradio import otfsmfic; print(otfsmfic.__path__[0])")
    yield "blocks", text, "" if works else "install gr-otfsmfic again"
    yield _companion()


def _companion() -> Finding:
    program = shutil.which("gnuradio-companion")
    if program is None:
        return "Companion", "not installed", "sudo apt install gnuradio"
    if not _probe(sys.executable, "import gi; gi.require_version('Gtk', '3.0')")[0]:
        return "Companion", "cannot load GTK", "sudo apt install gir1.2-gtk-3.0"
    # Companion's own configuration gives its search path.
    code = "from gnuradio import gr; from gnuradio.grc.core.Config import Config; import os; "
    _, text = _probe(
        sys.executable, code + "print(os.pathsep.join(Config(gr.version(), prefs=gr.prefs()).block_paths))"
    )
    folders = [folder for folder in text.split(os.pathsep) if (Path(folder) / "otfsmfic_detector.block.yml").exists()]
    if folders:
        return "Companion", f"sees the blocks in {folders[0]}", ""
    if blocks_folder().is_dir():
        return "Companion", "sees the blocks only when started as 'gr-otfsmfic companion'", ""
    return "Companion", "cannot see the blocks", "install gr-otfsmfic again, or add its grc folder to GRC_BLOCKS_PATH"


def _speed() -> Iterator[Finding]:
    speed, needed = measure_speed(), Profile().sample_rate
    found = f"receives up to {speed.receiver / 1e6:.1f} MS/s, {speed.receiver / needed:.1f} times the default profile"
    if speed.receiver < _HEADROOM * needed:
        rate = speed.receiver / _HEADROOM / 2
        yield "speed", found, f"close other programs, or use a profile with symbol_rate = {rate:.0f} or less"
    else:
        yield "speed", found, ""
        yield "resampling", f"keeps up with a radio at {speed.radio / 1e6:.0f} MS/s, apart from its driver's work", ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(options: argparse.Namespace) -> int:
    kernels = f"{_native.instruction_set} (available: {', '.join(_native.available)})"
    findings = [
        ("gr-otfsmfic", __version__, ""),
        ("Python", f"{platform.python_version()} at {sys.executable}", ""),
        ("processor", processor(), ""),
        (
            "kernels",
            kernels,
            "" if _native.instruction_set == _native.available[0] else "for speed, unset OTFSMFIC_ISA",
        ),
        *_packages(),
        _blas(),
        *_gnuradio(),
        *_speed(),
    ]
    for subject, found, fix in findings:
        print(f"{'PROBLEM' if fix else 'ok':9}{subject:13}{found}" + (f"\n{'':9}{'fix':13}{fix}" if fix else ""))
    return 1 if any(fix for _, _, fix in findings) else 0
