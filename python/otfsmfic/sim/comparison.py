# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which result files belong on one curve, and labels the others by the settings that differ."""

from pathlib import Path
from typing import Any

from otfsmfic.sim.columns import LABEL, Row, with_waveform
from otfsmfic.sim.experiment import DEFAULTS
from otfsmfic.sim.results import Results

_SWEPT = ("waveform", "detector", "snr", "speed", "iterations")  # a row holds these itself
_OF_THE_RUN = ("frames", "errors", "seed")
_PLAIN = ("channel", "constellation")  # the legend shows their values without the key
_IF_UNSET = {("pilot", False): "known channel", ("code_rate", None): "uncoded"}


def _link_settings(results: Results) -> dict[str, Any]:
    given = {"code_rate": None} | DEFAULTS | results.settings
    unused = (*_SWEPT, *_OF_THE_RUN, *(() if given["code_rate"] else ("feedback_rounds",)))
    settings = {key: value for key, value in given.items() if key not in unused}
    profile = settings.pop("profile")
    return {"modem": bool(profile)} | settings | (profile if isinstance(profile, dict) else {})


def _shown(key: str, value: Any) -> str:
    if value is None or value is False:
        return _IF_UNSET.get((key, value), "")
    if value is True:
        return key
    if isinstance(value, list):
        return f"{key} = {','.join(map(_number, value))}" if len(value) < 5 and key != "constellation" else f"own {key}"
    if key == "code_rate":
        return value if value == "uncoded" else f"rate {value}"
    return Path(str(value)).name if key in _PLAIN else f"{key} = {_number(value)}"


def _number(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _points(rows: list[Row]) -> set[tuple]:
    keys = ("waveform", "detector", "snr_db", "speed_kmh", "iterations")
    return {tuple(row[key] for key in keys) for row in map(with_waveform, rows)}


def _file_labels(names: list[str]) -> list[str]:
    stems = [Path(name).stem for name in names]
    return [stem if stems.count(stem) == 1 else name for name, stem in zip(names, stems, strict=True)]


def by_experiment(files: dict[str, Results]) -> dict[str, list[Row]]:
    """Groups rows by their experiment's text in the legend. Outside curves need none, since they have labels."""
    if empty := [name for name, results in files.items() if not results.rows]:
        raise ValueError(f"{empty[0]} has no points to plot")
    outside = {name: results.rows for name, results in files.items() if any(LABEL in row for row in results.rows)}
    experiments = _measured({name: results for name, results in files.items() if name not in outside})
    labels = [label for rows in outside.values() for label in {row.get(LABEL) for row in rows}]
    for file, rows in zip(_file_labels(list(outside)), outside.values(), strict=True):
        experiments.setdefault("", []).extend(
            row | {LABEL: f"{row[LABEL]} ({file})"} if LABEL in row and labels.count(row[LABEL]) > 1 else row
            for row in rows
        )
    return experiments


def _measured(files: dict[str, Results]) -> dict[str, list[Row]]:
    """Files are joined only if their settings agree and no point repeats."""
    groups: list[tuple[str, dict[str, Any] | None, list[Row]]] = []
    for name, results in files.items():
        settings = _link_settings(results) if results.settings else None
        for _, other, rows in groups:
            if settings and other == settings and not _points(rows) & _points(results.rows):
                rows += results.rows
                break
        else:
            groups.append((name, settings, list(results.rows)))
    if len(groups) == 1:
        return {"": groups[0][2]}
    known = [settings for _, settings, _ in groups if settings]
    keys = dict.fromkeys(key for settings in known for key in settings if key != "modulation")
    differing = [key for key in keys if len({str(settings[key]) for settings in known if key in settings}) > 1]
    labels = [
        ", ".join(filter(None, (_shown(key, settings.get(key)) for key in differing))) if settings else ""
        for _, settings, _ in groups
    ]
    labelled = {}
    for (_, _, rows), text, file in zip(groups, labels, _file_labels([name for name, _, _ in groups]), strict=True):
        labelled[text if text and labels.count(text) == 1 else f"{text} ({file})" if text else file] = rows
    return labelled
