# SPDX-License-Identifier: GPL-3.0-or-later
"""Every parameter and callback in grc/ reaches the argument that it names."""

import inspect
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.detect.registry import DAMPED
from otfsmfic.waveform.grid import PREFIXES
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL
from support.flowgraphs import gr, otfsmfic

ROOT = Path(__file__).parents[2]
GRID, POINTS, PATHS = otfs.Grid(40, 9, 7, prefix="slot"), [1, -2], otfs.Paths([0.5], [2], [0.25])
SHAPE = {"M": 40, "N": 9, "cp": 7, "prefix": "slot"}
PILOT = SHAPE | {"max_delay": 5, "power_db": 33}
GIVEN_PATHS = {"gains": [0.5], "delays": [2], "dopplers": [0.25]}
RADIO = {"speed_kmh": 11, "carrier_hz": 2e9, "spacing_hz": 3e4}
QUEUE = {"mode": "continuous", "queue_bytes": 999, "tail_frames": 3, "drain_seconds": 0.5}
BURST = {"burst": "frame", "length_tag": "len", "lead_in_seconds": 0.25, "papr_db": 4.5}
DETECTION = {"detector": "amp", "iterations": 7}
JAKES = {"doppler_spectrum": "jakes"}
PLUGIN = {"detector": "custom", "plugin": "mine.py:Mine"}
STAGES = ("framer", "shaper", "synchroniser", "estimator", "frame_detector", "decoder")
WITH_A_PROFILE = ("transmitter", "receiver", "datagram_encoder", "datagram_decoder", *STAGES)
SIZES_OF_VECTORS = {"M", "N", "max_delay", "air_format"}  # test_examples.py checks what the stages make of these


def same(**settings):
    return settings, settings


# For each block: what is entered in Companion, and the arguments that must follow.
CASES = [
    ("ber_meter", *same(label="it's", window=77)),
    ("dashboard", *same(title="A", keys="b c")),
    *((name, SHAPE, {"grid": GRID}) for name in ("modulator", "channel", "known_channel", "demodulator", "detector")),
    *(
        (name, {"grid": "shared"}, {"grid": GRID})
        for name in ("modulator", "channel", "known_channel", "demodulator", "detector")
    ),
    *((name, PILOT, {"pilot": otfs.EmbeddedPilot(GRID, 5, 33)}) for name in ("pilot_inserter", "pilot_estimator")),
    *(
        (name, {"grid": "shared"}, {"pilot": otfs.EmbeddedPilot(GRID)})
        for name in ("pilot_inserter", "pilot_estimator")
    ),
    *((name, *same(constellation="8psk")) for name in ("modulator", "pilot_inserter", "detector")),
    *(
        (name, {"constellation": "custom", "points": POINTS}, {"constellation": POINTS})
        for name in ("modulator", "pilot_inserter", "detector")
    ),
    *((name, {"constellation": "symbols"}, {"constellation": None}) for name in ("modulator", "pilot_inserter")),
    (
        "detector",
        DETECTION | {"direction": "backward", "damping": 0.3},
        {"name": "amp", "iterations": 7, "direction": "backward", "damping": 0.3},
    ),
    ("detector", *same(threads=3)),
    *((name, *same(antennas=2)) for name in ("detector", "pilot_estimator")),
    *((name, {"threads": 0}, {"threads": None}) for name in ("detector", "receiver")),
    ("detector", PLUGIN, {"name": "mine.py:Mine"}),
    ("channel", *same(snr_db=3, seed=5, hold=4, cyclic_phase=True, profile="fast")),
    (
        "channel",
        RADIO | {"model": "tdl-b", "delay_spread_ns": 30, "paths": 3},
        {"model": otfs.ChannelModel("tdl-b", 11, 2e9, 3e4, 30, 3)},
    ),
    (
        "channel",
        RADIO | {"model": "custom", "delays_ns": [0, 5], "powers_db": [1, 2]},
        {"model": otfs.ChannelModel(**RADIO, delays_ns=[0, 5], powers_db=[1, 2])},
    ),
    ("channel", JAKES, {"model": otfs.ChannelModel(**JAKES)}),
    ("channel", {"model": "hf-poor", "hf_spacing_hz": 50}, {"model": otfs.ChannelModel("hf-poor", spacing_hz=50)}),
    (
        "channel",
        {"model": "hf-custom", "hf_delay_ms": 1.5, "hf_spread_hz": 0.25},
        {"model": otfs.ChannelModel("hf-1.5ms-0.25hz")},
    ),
    ("channel", *same(antennas=3, correlation=0.5)),
    (
        "channel",
        JAKES | {"model": "custom"},
        {"model": otfs.ChannelModel(delays_ns=[0, 1000, 3000], powers_db=[0, -3, -9], **JAKES)},
    ),
    (
        "channel",
        {"model": "measured", "responses": "h.npy", "snapshot_hz": 9, "tap_ns": 8, "spacing_hz": 7},
        {"model": otfs.MeasuredChannel([1, 2], 9, 8, 7)},
    ),
    (
        "channel",
        {"model": "measured", "responses": "h.npy", "axes": "time"},
        {"model": otfs.MeasuredChannel([1, 2], axes="time")},
    ),
    ("channel", GIVEN_PATHS | {"model": "paths"}, {"model": PATHS}),
    ("known_channel", GIVEN_PATHS | {"kind": "paths"}, {"paths": PATHS}),
    ("known_channel", {"taps": POINTS}, {"paths": POINTS}),
    ("known_channel", *same(noise_var=0.5, early=3, continuous=True)),
    *((name, *same(profile="mobile-3")) for name in WITH_A_PROFILE),
    *(
        (name, {"profile": "file", "profile_file": "it's.toml"}, {"profile": "it's.toml"})
        for name in (*WITH_A_PROFILE, "to_audio", "from_audio")
    ),
    ("to_audio", *same(profile="hf-2", audio_rate=8000, live=False)),
    ("from_audio", *same(profile="hf-2", audio_rate=8000, antennas=2)),
    *((name, {"profile": "hf-1"}, {"papr_db": None}) for name in ("transmitter", "shaper")),  # the profile's limit
    ("transmitter", *same(**QUEUE, **BURST, input_tag="bytes")),
    ("framer", *same(**QUEUE)),
    *((name, {"tail_frames": -1}, {"tail_frames": None}) for name in ("transmitter", "framer")),
    ("datagram_encoder", *same(redundancy=0.7, queue_seconds=2)),
    ("datagram_encoder", {"queue_seconds": 0}, {"queue_seconds": None}),
    ("shaper", *same(**BURST)),
    ("receiver", *same(**DETECTION, refinements=3, threads=5, live=True, antennas=3)),
    ("decoder", *same(**DETECTION, refinements=3)),
    ("frame_detector", *same(**DETECTION)),
    *((name, PLUGIN, {"detector": "mine.py:Mine"}) for name in ("receiver", "decoder", "frame_detector")),
]
SETTERS = {
    "modulator": {"constellation": "set_constellation"},
    "pilot_inserter": {"constellation": "set_constellation"},
    "detector": {"name": "set_detector", "iterations": "set_iterations", "constellation": "set_constellation"},
    "channel": {"snr_db": "set_snr_db", "model": "set_model"},
    "known_channel": {"paths": "set_paths", "noise_var": "set_noise_var"},
    "transmitter": {"mode": "set_mode"},
    "framer": {"mode": "set_mode"},
}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        core = pytest.importorskip("gnuradio.grc.core.platform")
        if (yaml := pytest.importorskip("yaml")).__with_libyaml__:  # it is several times quicker
            patch.setattr(core.yaml, "safe_load", lambda text: yaml.load(text, yaml.CSafeLoader))
        platform = core.Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0"))
        stock = [path for path in platform.config.block_paths if (Path(path) / "options.block.yml").exists()]
        platform.build_library([*stock, str(ROOT / "grc")])
    return platform


@pytest.fixture(params=["with the package", "without the package"])
def either_interpreter(request, monkeypatch):
    """Companion evaluates the descriptions in its own interpreter, which may not be able to import the package."""
    if request.param == "without the package":
        monkeypatch.delattr("gnuradio.otfsmfic")
        monkeypatch.setitem(sys.modules, "gnuradio.otfsmfic", None)
        monkeypatch.setitem(sys.modules, "otfsmfic", None)


def placed(platform, name, entered):
    """The block on a canvas with an OTFS Grid called shared, and a string variable called chosen."""
    graph = platform.make_flow_graph()
    for key, values in (
        ("otfsmfic_grid", SHAPE | {"id": "shared"}),
        ("variable", {"id": "chosen", "value": "'qpsk'"}),
        (f"otfsmfic_{name}", entered | {"id": "block"}),
    ):
        block = graph.new_block(key)
        for parameter, value in values.items():
            block.params[parameter].set_value(str(value))
    graph.rewrite()
    graph.validate()
    return block, graph.get_block("shared")


def faults(block):
    return [text for element, text in block.iter_error_messages() if "not connected" not in text]


def run_generated(block, grid):
    """The arguments that the block is made with, and those of each callback."""
    module, top = mock.Mock(), mock.Mock(spec=["block"])
    names = {"otfsmfic": module, "otfs": otfs, "self": top, "chosen": "qpsk"}
    exec(grid.get_var_make(), names)
    exec(block.templates.render("make"), names)
    ((name, arguments, keywords),) = module.mock_calls
    for callback in block.get_callbacks():
        exec(callback, names)
    calls = {setter: comparable(value) for setter, (value,), _ in top.block.mock_calls}
    given = inspect.signature(getattr(otfsmfic, name)).bind(*arguments, **keywords).arguments
    return {key: comparable(value) for key, value in given.items()}, calls


def comparable(value):
    return (
        repr(vars(value))
        if isinstance(value, otfs.MeasuredChannel)
        else repr(value)
        if isinstance(value, otfs.Paths | otfs.EmbeddedPilot)
        else value
    )


@pytest.mark.parametrize(
    ("name", "entered", "expected"), CASES, ids=[f"{name}-{'-'.join(entered)}" for name, entered, _ in CASES]
)
def test_parameters_and_callbacks_reach_their_arguments(name, entered, expected, platform, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", [1, 2])
    block, grid = placed(platform, name, entered)
    assert not faults(block)
    given, calls = run_generated(block, grid)
    assert {key: given[key] for key in expected} == {key: comparable(value) for key, value in expected.items()}
    assert calls == {setter: given[key] for key, setter in SETTERS.get(name, {}).items()}
    assert all(hasattr(getattr(otfsmfic, name), setter) for setter in calls)


def test_every_parameter_has_a_case():
    yaml = pytest.importorskip("yaml")
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        name = block["id"].removeprefix("otfsmfic_")
        covered = {key for each, entered, _ in [*CASES, ("grid", SHAPE, {})] if each == name for key in entered}
        elsewhere = {"gui_hint", *(SIZES_OF_VECTORS if name in STAGES else ())}
        assert {parameter["id"] for parameter in block["parameters"]} - elsewhere == covered, name


@pytest.mark.parametrize("name", ["modulator", "pilot_inserter", "detector"])
def test_a_variable_drives_the_constellation(name, platform):
    block, grid = placed(platform, name, {"constellation": "chosen"})
    assert not faults(block) and run_generated(block, grid)[0]["constellation"] == "qpsk"
    assert "self.block.set_constellation(chosen)" in block.get_callbacks()


@pytest.mark.parametrize(
    ("name", "entered"),
    [
        ("demodulator", {"grid": 64}),
        ("pilot_inserter", {"M": 16}),
        ("channel", {"model": "measured"}),
        ("known_channel", {"kind": "paths", "gains": [1]}),
    ],
)
def test_companion_marks_a_slip(name, entered, platform):
    assert faults(placed(platform, name, entered)[0])


@pytest.mark.parametrize(
    ("name", "key", "typed", "value", "choices"),
    [
        ("detector", "detector", "ep-mfc", "ep-mfc", [*otfs.DETECTORS, "custom"]),
        ("detector", "detector", "chosen", "qpsk", [*otfs.DETECTORS, "custom"]),
        ("detector", "constellation", "a:b", "a:b", [*BITS_PER_SYMBOL, "custom"]),
        ("modulator", "constellation", "qpks", "qpks", [*BITS_PER_SYMBOL, "custom", "symbols"]),
        ("pilot_inserter", "constellation", "qpks", "qpks", [*BITS_PER_SYMBOL, "custom", "symbols"]),
    ],
)
def test_a_mistyped_name_gets_one_message_with_the_choices(
    name, key, typed, value, choices, platform, either_interpreter
):
    block, _ = placed(platform, name, {key: typed})
    block.templates.render("imports")  # as the dialog's preview of the code does
    message = f"Unknown {key} '{value}'. Choose one of: {', '.join(choices)}."
    assert faults(block) == block.params[key].get_error_messages() == [message]
    block.params[key].set_value(choices[0].upper())
    block.parent_flowgraph.rewrite()
    block.parent_flowgraph.validate()
    assert not faults(block)


def test_a_class_may_be_typed_as_the_detector(platform):
    assert not faults(placed(platform, "detector", {"detector": "mine.py:Mine"})[0])


def test_every_block_is_valid_in_either_interpreter(platform, either_interpreter):
    for name, entered, _ in CASES:
        block, grid = placed(platform, name, entered)
        assert not faults(block) + faults(grid), (name, entered)


@pytest.mark.parametrize("prefix", PREFIXES)
def test_the_grid_variable_gives_its_numbers_in_either_interpreter(prefix, platform, either_interpreter):
    block, _ = placed(platform, "grid", SHAPE | {"prefix": prefix})
    found, expected = block.parent_flowgraph.namespace["block"], otfs.Grid(**SHAPE | {"prefix": prefix})
    assert str(found) == str(expected)
    for key in (key for key in dir(expected) if not key.startswith("_")):
        assert getattr(found, key) == getattr(expected, key), key


def hidden(platform, name, entered):
    block, _ = placed(platform, name, entered)
    keys = {key for key, parameter in block.params.items() if parameter.hide == "all"}
    assert not faults(block)  # Companion evaluates a hide expression only when it is asked for
    return keys - {"id"}


FILE = {"profile": "file", "profile_file": "mine.toml"}
MEASURED = {"model": "measured", "responses": "h.npy"}


@pytest.mark.parametrize(
    ("name", "before", "change", "ignored"),
    [
        ("channel", {}, {"profile": "mobile-2"}, {*SHAPE, "grid", "spacing_hz", "cyclic_phase"}),
        ("channel", {}, {"grid": "shared"}, {*SHAPE, "cyclic_phase"}),  # which has a prefix on each slot
        ("channel", {}, {"prefix": "zeros"}, {"cyclic_phase"}),
        ("channel", {}, {"model": "awgn"}, {*RADIO, *JAKES, "paths", "hold", "cyclic_phase"}),
        ("channel", {}, {"model": "hf-poor"}, {*RADIO, *JAKES, "paths"}),
        ("channel", MEASURED | {"tap_ns": 8}, {"tap_ns": None}, {"spacing_hz"}),
        ("channel", MEASURED | {"snapshot_hz": 9}, {"snapshot_hz": None}, {"spacing_hz"}),
        *(
            (name, {"prefix": "slot"}, {"grid": "shared"}, set(SHAPE))
            for name in ("modulator", "known_channel", "demodulator", "detector", "pilot_inserter", "pilot_estimator")
        ),
        *((name, {}, {"detector": "lmmse"}, {"iterations"}) for name in ("receiver", "frame_detector", "decoder")),
        *((name, FILE, {"profile": "fast"}, {"profile_file", "M", "N"}) for name in STAGES[:3]),
        ("estimator", FILE, {"profile": "fast"}, {"profile_file", "M", "N", "max_delay"}),
        *((name, FILE, {"profile": "fast"}, {"profile_file", *SIZES_OF_VECTORS}) for name in STAGES[4:]),
    ],
)
def test_a_setting_hides_the_parameters_that_it_overrides(name, before, change, ignored, platform):
    assert hidden(platform, name, before | change) - hidden(platform, name, before) == ignored


@pytest.mark.parametrize("name", otfs.DETECTORS)
def test_the_detector_shows_only_the_settings_that_change_its_result(name, platform, rng):
    grid = otfs.Grid(16, 8, 10)
    channel = otfs.Channel(grid, "letter", 14, seed=1)
    sent = rng.choice(otfs.Constellation("16qam").points, grid.size)
    received = otfs.demodulate(channel.apply(otfs.modulate(sent, grid)), grid)

    def estimates(**settings):
        return otfs.Detector(name, grid, **settings).detect(received, channel.taps, channel.noise_var).estimates

    ignored, usual = set() if name in DAMPED else {"damping"}, estimates()
    for key, value in (("iterations", 1), ("direction", "backward")):
        if np.allclose(estimates(**{key: value}), usual, atol=2e-4):
            ignored.add(key)
    found = hidden(platform, "detector", {"detector": name}) & {"damping", "iterations", "direction"}
    assert found == ignored, "edit the hide expressions in grc/otfsmfic_detector.block.yml"
