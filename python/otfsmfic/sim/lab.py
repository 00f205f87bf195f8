# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an experiment."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path
from typing import Any

from otfsmfic._toml import with_known_keys
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.sim import batches
from otfsmfic.sim.counts import Batch, Counts
from otfsmfic.sim.engines import Engine, open_engine
from otfsmfic.sim.experiment import KEYS, Curve, Experiment, curves_of, settings_of
from otfsmfic.sim.journal import Journal
from otfsmfic.sim.link import Link, warn_of_ignored
from otfsmfic.sim.plausibility import warn_of_implausible
from otfsmfic.sim.results import Results, check_destination
from otfsmfic.sim.rows import results_of

Name = str | os.PathLike[str]
_SLOT_CHECK_SECONDS = 2.0


class Accumulator:
    """Sums batches in the order of their numbers, so that a point ends on the same frame for any number of workers."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self.totals: Batch = {curve: [Counts() for _ in experiment.iterations] for curve in curves_of(experiment)}
        self.open: list[Curve] = list(self.totals)
        self.added = 0
        self.pending: dict[int, Batch] = {}

    def _fraction_done(self, counts: Counts) -> float:
        return max(counts.frames / self._experiment.frames, counts.errors / (self._experiment.errors or 1e30))

    def add(self, number: int, batch: Batch) -> None:
        self.pending[number] = batch
        while self.open and self.added in self.pending:
            batch = self.pending.pop(self.added)
            for curve in self.open:
                pairs = zip(self.totals[curve], batch[curve], strict=True)
                self.totals[curve] = [old if self._fraction_done(old) >= 1 else old + new for old, new in pairs]
            self.open = [curve for curve in self.open if min(map(self._fraction_done, self.totals[curve])) < 1]
            self.added += 1

    @property
    def progress(self) -> float:
        """The fraction of the work that is done, assuming that the error rates stay as they are."""
        slowest = [min(points, key=self._fraction_done) for points in self.totals.values()]
        needed = sum(counts.frames / min(self._fraction_done(counts), 1) for counts in slowest if counts.frames)
        return sum(counts.frames for counts in slowest) / needed if needed else 0.0


def _work(engine: Engine, accumulator: Accumulator, total: int, record: Callable[[int, Batch], None]) -> None:
    in_flight: dict[Future[Batch], int] = {}
    waiting = (
        number
        for number in range(accumulator.added, total)
        if number >= accumulator.added and number not in accumulator.pending
    )
    slots, checked = 0, -_SLOT_CHECK_SECONDS
    while accumulator.open:
        if time.monotonic() > checked + _SLOT_CHECK_SECONDS:
            slots, checked = engine.slots(), time.monotonic()
        while len(in_flight) < slots and (number := next(waiting, None)) is not None:
            in_flight[engine.submit(number, accumulator.open)] = number
        for future in wait(in_flight, _SLOT_CHECK_SECONDS, FIRST_COMPLETED).done:
            record(in_flight.pop(future), future.result())
    for future in in_flight:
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
    """Measures bit error rates by Monte Carlo simulation.

    Args:
        experiment: An ``Experiment``, or its TOML file. With None, the defaults are used.
        workers: The number of local processes. The default is one per core. The error counts do not depend on it.
        scheduler: The address of a Dask scheduler, to run on a cluster instead.
        output: One or several files for ``Results.save``. With an output, repeating an interrupted run resumes it.
        overwrite: Whether existing outputs may be replaced.
        progress: A function that is called with the fraction of the work that is done, from 0 to 1.
        **settings: Any attributes of ``Experiment``. They override those of ``experiment``.

    Returns:
        The ``Results``, with one row for each point.
    """
    settings = with_known_keys(settings, KEYS)
    if isinstance(experiment, Experiment):
        plan = replace(experiment, **settings)
    else:
        plan = Experiment(**settings) if experiment is None else Experiment.load(experiment, **settings)
    paths = list(dict.fromkeys(map(Path, [output] if isinstance(output, str | os.PathLike) else output)))
    for path in paths:
        check_destination(path, overwrite)
    link = Link(plan, plan.speed[-1])
    if isinstance(link.model, MeasuredChannel):  # Python shows no lower level by default
        logging.getLogger("otfsmfic").warning("%s has %s", plan.channel, link.model.description)
    batches.check(link)
    is_saved_run = settings.keys() >= settings_of(plan).keys()  # saved settings include the defaults
    warn_of_ignored(link, () if is_saved_run else {key for key, value in settings.items() if value is not None})
    warn_of_implausible(link)

    accumulator, saved = Accumulator(plan), False
    with open_engine(plan, workers, scheduler) as engine:
        journal = Journal(paths[0].with_name(paths[0].name + ".journal"), link, overwrite) if paths else None

        def record(number: int, batch: Batch) -> None:
            if journal:
                journal.add(number, batch)
            accumulator.add(number, batch)
            if progress:
                progress(accumulator.progress)

        try:
            for number, batch in journal.finished() if journal else ():
                accumulator.add(number, batch)
            if progress:
                progress(accumulator.progress)
            _work(engine, accumulator, -(-plan.frames // batches.batch_frames(plan)), record)
            results = results_of(plan, accumulator.totals)
            for path in paths:
                results.save(path, overwrite)
            saved = True
        except BrokenProcessPool:
            raise OSError("a worker was killed, perhaps for lack of memory. Try fewer workers") from None
        finally:
            if journal:
                journal.close(remove=saved or not (accumulator.added or accumulator.pending))
    return results
