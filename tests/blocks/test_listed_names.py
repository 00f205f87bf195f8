# SPDX-License-Identifier: GPL-3.0-or-later
"""Companion reads its drop-down lists from YAML, so grc/ and examples/ hold copies of the package's names."""

import ast
from pathlib import Path

import pytest

import otfsmfic as otfs
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

yaml = pytest.importorskip("yaml")
ROOT = Path(__file__).parents[2]
NAMES = {
    "profile": otfs.PROFILES,
    "detector": otfs.DETECTORS,
    "model": otfs.CHANNELS,
    "constellation": tuple(BITS_PER_SYMBOL),
}
ONLY_IN_COMPANION = ("", "custom", "file", "hf-custom", "measured", "paths", "symbols")
AUDIO_PROFILES = tuple(name for name in otfs.PROFILES if otfs.Profile.load(name).audio_carrier_hz)


def read(pattern):
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {str(path.relative_to(ROOT)): yaml.load(path.read_text(), loader) for path in sorted(ROOT.glob(pattern))}


DESCRIPTIONS, EXAMPLES = read("grc/*.yml"), read("examples/*.grc")


def parameters_called(key):
    found = {file: each for file, block in DESCRIPTIONS.items() for each in block["parameters"] if each["id"] == key}
    assert found
    return found


def built_in(names):
    return tuple(name for name in names if name not in ONLY_IN_COMPANION)


def profile_label(name):
    unit, prefix = unit_of(profile := otfs.Profile.load(name))
    return f"{name} ({profile.bit_rate / unit:#.2g} {prefix}bit/s)"


def unit_of(profile):
    return (1e3, "k") if profile.audio_carrier_hz else (1e6, "M")


def names_in(file, key):
    return AUDIO_PROFILES if key == "profile" and "_audio" in file else NAMES[key]


@pytest.mark.parametrize("key", NAMES)
def test_each_drop_down_lists_the_built_in_names(key):
    stale = [file for file, each in parameters_called(key).items() if built_in(each["options"]) != names_in(file, key)]
    assert not stale, f"in {', '.join(stale)}, edit the options of '{key}' to list {', '.join(NAMES[key])}"


@pytest.mark.parametrize(
    ("key", "label_of"), [("profile", profile_label), ("detector", str), ("constellation", str.upper)]
)
def test_each_drop_down_has_the_right_labels(key, label_of):
    expected, stale = {name: label_of(name) for name in NAMES[key]}, []
    for file, parameter in parameters_called(key).items():
        options = parameter["options"]
        labels = parameter.get("option_labels", options)
        shown = dict(zip(options, labels, strict=False))
        if len(labels) != len(options) or any(shown.get(name) != expected[name] for name in names_in(file, key)):
            stale.append(file)
    assert not stale, f"in {', '.join(stale)}, edit the option_labels of '{key}' to {', '.join(expected.values())}"


@pytest.mark.parametrize("name", otfs.PROFILES)
def test_the_documentation_gives_each_profiles_sample_rate(name):
    unit, prefix = unit_of(profile := otfs.Profile.load(name))
    rate, frame = f"{profile.sample_rate / unit:g} {prefix}S/s", f"{profile.frame_samples} samples"
    for block, figures in (("transmitter", [rate, frame]), ("receiver", [rate])):
        file = f"grc/otfsmfic_{block}.block.yml"
        text = " ".join(DESCRIPTIONS[file]["documentation"].split())
        assert all(figure in text for figure in figures), f"edit the documentation in {file}: {name} has {figures}"


def possible_values(entered, blocks):
    """The value itself, or all the entries of the chooser that it names."""
    if entered not in blocks or blocks[entered]["id"] != "variable_qtgui_chooser":
        return [entered]
    chooser = blocks[entered]["parameters"]
    entries = [chooser["value"], *(chooser[f"option{index}"] for index in range(int(chooser["num_opts"])))]
    return [*map(ast.literal_eval, entries), *ast.literal_eval(chooser.get("options", "[]"))]


@pytest.mark.parametrize("file", EXAMPLES)
def test_an_example_uses_only_built_in_names_at_their_sample_rate(file):
    """Companion replaces an unknown entry of a fixed drop-down by the default, and gives no warning."""
    blocks = {block["name"]: block for block in EXAMPLES[file]["blocks"]}
    for settings in (block["parameters"] for block in blocks.values() if block["id"].startswith("otfsmfic_")):
        for key in NAMES.keys() & settings.keys():
            for name in built_in(possible_values(settings[key], blocks)):
                assert name in NAMES[key], f"edit {file}: there is no {key} called {name}"
        if "profile" in settings and settings["profile"] not in AUDIO_PROFILES:  # the audio blocks know that rate
            rate = otfs.Profile.load(settings["profile"]).sample_rate
            assert float(blocks["samp_rate"]["parameters"]["value"]) == rate, f"edit {file}: samp_rate must be {rate:g}"
