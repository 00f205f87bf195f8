# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout's rules, and the promise that what was public stays."""

import argparse
import ast
import collections
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest

import otfsmfic as otfs
from otfsmfic._native import kernels
from otfsmfic.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
LAYERS = {
    "waveform": 0,
    "channel": 1,
    "detect": 2,
    "air": 3,
    "receive": 4,
    "files": 4,
    "datagrams": 4,
    "sim": 5,
    "cli": 6,
}
CALLED_BY_GNU_RADIO = ("forecast", "general_work", "start", "stop", "to_basic_block")


def test_imports_point_one_way():
    for name, layer in LAYERS.items():
        for path in (ROOT / "python/otfsmfic" / name).rglob("*.py"):
            text = path.read_text()
            others = set(re.findall(r"from otfsmfic\.(\w+)", text)) - {name}
            assert all(LAYERS.get(other, -1) < layer for other in others), path
            assert name == "cli" or not re.search(r"(from|import) gnuradio", text), path
    assert not (ROOT / "python/gnuradio/__init__.py").exists()


def sources(*folders, endings=(".py",)):
    return [path for folder in folders for path in sorted((ROOT / folder).rglob("*")) if path.suffix in endings]


def private_uses(tree):
    """A module may use the private members that it defines itself, and a class those that it inherits."""
    nodes = list(ast.walk(tree))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
    }
    for node in nodes:
        if (
            isinstance(node, ast.Attribute)
            and ast.unparse(node.value) not in ("self", "super()")
            and node.attr not in own
        ):
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def test_no_module_uses_anothers_private_members():
    allowed = {"_native", "_asdict", "_replace", "_field_defaults", "_exit"}  # a module, and the standard library's
    for path in sources("python", "benchmarks", "examples"):
        used = {name for name in private_uses(ast.parse(path.read_text())) if re.match("_[^_]", name)}
        assert used <= allowed, path


def test_the_package_uses_all_that_it_defines():
    """What only the tests or the benchmarks need belongs with them."""
    text = "".join(path.read_text() for path in sources("python"))
    uses = collections.Counter(re.findall(r"\w+", text))
    for name in re.findall(r"^(?:def |class )?(\w+)(?:\(|:| =)", text, re.MULTILINE):
        assert name == "__all__" or uses[name] > 1, name


def test_the_package_uses_all_that_its_kernels_bind():
    text = "".join(path.read_text() for path in sources("python"))
    members = [name for value in vars(kernels).values() if inspect.isclass(value) for name in vars(value)]
    for name in [*vars(kernels), *members]:
        assert name.startswith("_") or re.search(rf"\.{name}\b", text), name


def test_every_source_names_its_licence():
    endings = (".py", ".pyi", ".c", ".cpp", ".h", ".yml", ".cmake")
    files = sources("python", "lib", "grc", "cmake", "tests", "benchmarks", "examples", "typings", endings=endings)
    for path in [*files, *(ROOT / "scripts").iterdir(), ROOT / "gr-otfsmfic", ROOT / "CMakeLists.txt"]:
        assert "SPDX-License-Identifier: GPL-3.0-or-later" in path.read_text()[:100], path


def test_the_version_is_written_in_one_place():
    assert otfs.__version__ != "1.0.0"  # the first two releases both had that
    for name in ("pyproject.toml", "CITATION.cff", "CMakeLists.txt", "MANIFEST.md"):
        assert not re.search(r"^version\W+\d", (ROOT / name).read_text(), re.MULTILINE), name


def arguments_of(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return ", ".join("*" * (each.kind >= each.KEYWORD_ONLY) + each.name for each in parameters) + ")"


def python_surface(module):
    for name in module.__all__:
        value, label = getattr(module, name), f"{module.__name__}.{name}"
        if isinstance(value, tuple):
            yield from (f"{label} has {item}" for item in value)
        elif callable(value):
            yield f"{label}({arguments_of(value.__init__ if inspect.isclass(value) else value)}"
        ours = [base for base in getattr(value, "__mro__", ()) if "otfsmfic" in base.__module__]
        for member, item in (entry for base in ours for entry in vars(base).items()):
            is_field = dataclasses.is_dataclass(value) and member in value.__dataclass_fields__
            if not member.startswith("_") and not is_field and member not in CALLED_BY_GNU_RADIO:
                yield f"{label}.{member}" + (f"({arguments_of(item)}" if callable(item) else "")


def test_help_describes_every_public_name_of_the_array_package():
    for name in otfs.__all__:
        if not callable(value := getattr(otfs, name)):
            continue
        text = value.__doc__ or ""
        assert text and not text.startswith(f"{name}("), name  # a dataclass has its signature by default
        for field in getattr(value, "__dataclass_fields__", ()):
            assert re.search(rf"\b{field}\b", text), (name, field)
        for member, item in vars(value).items():
            if not member.startswith("_") and (callable(item) or isinstance(item, property | staticmethod)):
                assert getattr(value, member).__doc__, (name, member)


def surface():
    yaml, blocks = pytest.importorskip("yaml"), pytest.importorskip("support.flowgraphs").otfsmfic
    yield from (*python_surface(otfs), *python_surface(blocks))
    yield from (
        f"tag {value}" for key, value in vars(blocks.runtime.messages).items() if key.isupper() and type(value) is str
    )
    for path in sorted((ROOT / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        yield f"grc {block['id']}({', '.join(parameter['id'] for parameter in block['parameters'])})"
    for name in COMMANDS:
        importlib.import_module(f"otfsmfic.cli.{name}").add_arguments(parser := argparse.ArgumentParser(name))
        yield from (
            f"command {name} {flag}" for flag in re.findall(r"(?<=[\[ (])--?[A-Za-z][\w-]*", parser.format_usage())
        )


def test_the_public_surface_is_the_listed_one():
    """Add what is new to the list. A line may gain arguments at its end, and may never go."""
    assert sorted(set(surface())) == (ROOT / "tests/public_api.txt").read_text().splitlines()
