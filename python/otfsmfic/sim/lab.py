# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an experiment."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path
from typing import Any

from otfsmfic._toml import with_known_keys
from otfsmfic.sim import batches
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.engines import Engine, open_engine
from otfsmfic.sim.experiment import KEYS, Curve, Experiment, curves_of, settings_of
from otfsmfic.sim.journal import Journal
from otfsmfic.sim.link import Link, warn_of_ignored
from otfsmfic.sim.results import Results, check_destination, results_of

Name = str | os.PathLike[str]
_SLOT_CHECK_SECONDS = 2.0


class Ledger:
    """Adds batches in order, whatever order they finish in, so that each point stops on the same frame."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self.totals: Batch = {curve: [Counts() for _ in experiment.iterations] for curve in curves_of(experiment)}
        self.open: list[Curve] = list(self.totals)
        self.added = 0
        self.early: dict[int, Batch] = {}

    def _share(self, counts: Counts) -> float:
        return max(counts.frames / self._experiment.frames, counts.errors / (self._experiment.errors or 1e30))

    def add(self, number: int, batch: Batch) -> None:
        self.early[number] = batch
        while self.open and self.added in self.early:
            batch = self.early.pop(self.added)
            for curve in self.open:
                pairs = zip(self.totals[curve], batch[curve], strict=True)
                self.totals[curve] = [old if self._share(old) >= 1 else old + new for old, new in pairs]
            self.open = [curve for curve in self.open if min(map(self._share, self.totals[curve])) < 1]
            self.added += 1

    @property
    def progress(self) -> float:
        """The share of the work that is done, if error rates stay as they are."""
        slowest = [min(points, key=self._share) for points in self.totals.values()]
        needed = sum(counts.frames / min(self._share(counts), 1) for counts in slowest if counts.frames)
        return sum(counts.frames for counts in slowest) / needed if needed else 0.0


def _work(engine: Engine, ledger: Ledger, total: int, record: Callable[[int, Batch], None]) -> None:
    flying: dict[Future[Batch], int] = {}
    waiting = (number for number in range(ledger.added, total) if number >= ledger.added and number not in ledger.early)
    slots, checked = 0, -_SLOT_CHECK_SECONDS
    while ledger.open:
        if time.monotonic() > checked + _SLOT_CHECK_SECONDS:
            slots, checked = engine.slots(), time.monotonic()
        while len(flying) < slots and (number := next(waiting, None)) is not None:
            flying[engine.submit(number, ledger.open)] = number
        for future in wait(flying, _SLOT_CHECK_SECONDS, FIRST_COMPLETED).done:
            record(flying.pop(future), future.result())
    for future in flying:
        future.cancel()


def ber(
    experiment: Experiment | Name | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    output: Name | Sequence[Name] = (),
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Results:
    """Measures BER for an ``Experiment``, a TOML file of one, or just its ``settings``, which override either.

    It runs on ``workers`` local processes (default: one a core), or on the Dask ``scheduler`` at that address.
    ``output`` names files for ``Results.save``. With one, a run that was killed resumes when repeated.
    ``progress`` is called with the share that is done.
    """
    settings = with_known_keys(settings, KEYS)
    if isinstance(experiment, Experiment):
        plan = replace(experiment, **settings)
    else:
        plan = Experiment(**settings) if experiment is None else Experiment.load(experiment, **settings)
    paths = list(dict.fromkeys(map(Path, [output] if isinstance(output, str | os.PathLike) else output)))
    for path in paths:
        check_destination(path, overwrite)
    link = Link(plan)
    batches.check(link)
    is_saved_run = settings.keys() >= settings_of(plan).keys()  # whose settings list the defaults too
    warn_of_ignored(link, () if is_saved_run else {key for key, value in settings.items() if value is not None})

    ledger, saved = Ledger(plan), False
    with open_engine(plan, workers, scheduler) as engine:
        journal = Journal(paths[0].with_name(paths[0].name + ".journal"), link, overwrite) if paths else None

        def record(number: int, batch: Batch) -> None:
            if journal:
                journal.add(number, batch)
            ledger.add(number, batch)
            if progress:
                progress(ledger.progress)

        try:
            for number, batch in journal.finished() if journal else ():
                ledger.add(number, batch)
            if progress:
                progress(ledger.progress)
            _work(engine, ledger, -(-plan.frames // batches.batch_frames(plan)), record)
            results = results_of(link, ledger.totals)
            for path in paths:
                results.save(path, overwrite)
            saved = True
        except BrokenProcessPool:
            raise OSError("a worker was killed, perhaps for lack of memory. Try fewer workers") from None
        finally:
            if journal:
                journal.close(remove=saved or not (ledger.added or ledger.early))
    return results
