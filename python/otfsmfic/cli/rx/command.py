# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs ``rx``."""

import argparse
import json
import sys
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import threadpoolctl

import otfsmfic as otfs
from otfsmfic._files import replace_file
from otfsmfic.air.profile import distinct_waveforms
from otfsmfic.cli.monitor import monitoring
from otfsmfic.cli.radio_options import warn_unused
from otfsmfic.cli.rx.candidates import accepted, built_in_like
from otfsmfic.cli.rx.datagram_output import DatagramOutput
from otfsmfic.cli.rx.diagnosis import CUT_SHORT
from otfsmfic.cli.rx.file_output import FileOutput
from otfsmfic.cli.rx.options import ITERATIONS, check_options
from otfsmfic.cli.rx.output import Output
from otfsmfic.cli.rx.profile_receiver import ProfileReceiver
from otfsmfic.cli.rx.readings import readings
from otfsmfic.cli.rx.reception import Reception
from otfsmfic.cli.rx.report import Report
from otfsmfic.cli.rx.source import open_source
from otfsmfic.cli.rx.timeout import Timeout
from otfsmfic.datagrams.udp import is_udp
from otfsmfic.files import sigmf_files
from otfsmfic.files.recordings import sigmf_path
from otfsmfic.receive.decoder import REFINEMENTS
from otfsmfic.receive.pipeline import Pipeline

NOT_WHOLE = 1


def _is_live(options: argparse.Namespace) -> bool:
    return bool(options.device) if options.live is None else options.live


def _pipeline(options: argparse.Namespace, profile: otfs.Profile, antennas: int) -> Pipeline:
    iterations = ITERATIONS if options.iterations is None else options.iterations
    live = _is_live(options)
    # A detector may refuse a modulation, and any profile of the same waveform gives the same receiver.
    modes = [profile, *(built_in_like(profile).values() if options.profile is None else ())]
    return next(
        accepted(
            modes,
            lambda mode: Pipeline(mode, options.detector, iterations, REFINEMENTS, options.threads, live, antennas),
        )
    )


def run(options: argparse.Namespace) -> int:
    check_options(options)
    profiles = distinct_waveforms() if options.profile is None else [otfs.Profile.load(options.profile)]
    # This comes first, so that a bad detector is refused before a radio is opened.
    unused = [next(accepted(profiles, lambda profile: _pipeline(options, profile, options.antennas or 1)))]

    def pipeline_of(profile: otfs.Profile, antennas: int) -> Pipeline:
        if unused and (unused[0].profile, unused[0].antennas) == (profile, antennas):
            return unused.pop()
        return _pipeline(options, profile, antennas)

    timeout = Timeout(options.timeout)
    with ExitStack() as stack, threadpoolctl.threadpool_limits(1):
        output = _open_output(options, stack)
        source = open_source(options, profiles, partial(_on_idle_pipe, output, timeout), stack)
        reception = Reception(
            # Searching for the unlikely could make a live receiver shed its first frames.
            [each for each in readings(source, profiles) if not (each.is_unlikely and _is_live(options))],
            lambda reading: ProfileReceiver(
                pipeline_of(reading.profile, reading.source.recording.antennas), reading, output, options.annotate
            ),
            may_change=output.follows_restarts and not options.annotate,
        )
        stack.enter_context(
            monitoring(options, lambda: reception.best.report.figures(), lambda now: reception.best.report.status(now))
        )
        if options.device:  # a radio takes seconds to open
            timeout.restart()
        try:
            for chunk in source.recording.chunks:
                reception.receive(chunk, more=source.recording.ready())
                receiver, counters = reception.best, reception.best.pipeline.counters
                useful = counters.pattern_frames if options.test_pattern else receiver.useful_packets
                timeout.update(useful, counters.frames_good, receiver.pipeline.profile)
                if not source.recording.ready():
                    reception.note_caught_up()
                    output.note_caught_up()
                if (options.device and output.complete) or timeout.has_expired():
                    break
        except KeyboardInterrupt:
            options.annotate = False  # an incomplete set of annotations must not replace a whole one
        except ValueError as error:  # a damaged recording: report what came before the damage
            warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        waited = timeout.explanation() if timeout.has_expired() else ""
        reception.finish()
        output.finish()
    receiver = reception.best
    if options.profile is None:
        receiver.report.name_profile(receiver.built_in_name)
    for name in options.recordings if options.annotate else ():
        sigmf_files.annotate(sigmf_path(name), receiver.annotations)
    _print_results(options, receiver.report, output)
    if receiver.pipeline.counters.pattern_frames if options.test_pattern else output.succeeded:
        return 0
    print(waited + _failure(options, reception, output), file=sys.stderr)
    return NOT_WHOLE


def _on_idle_pipe(output: Output, timeout: Timeout) -> bool:
    """Returns whether to stop waiting."""
    output.note_caught_up()
    return timeout.has_expired()


def _open_output(options: argparse.Namespace, stack: ExitStack) -> Output:
    if not is_udp(options.output):
        return FileOutput(options.output, options.stdout.buffer, stack)
    is_stored = options.device is None and all(
        sys.stdin.seekable() if name == "-" else not Path(name).is_fifo() for name in options.recordings
    )
    return DatagramOutput(options.output, is_stored, stack)


def _print_results(options: argparse.Namespace, report: Report, output: Output) -> None:
    if options.json:
        text = json.dumps(report.statistics(), indent=2) + "\n"
        if options.json == "-":
            options.stdout.write(text)
        else:
            replace_file(Path(options.json), text.encode())
    for line in ([] if options.quiet else [report.status(), *report.notes()]) + report.warnings():
        print(line, file=sys.stderr)
    if options.test_pattern and not output.started:
        warn_unused(options, "on the test pattern", "output")


def _failure(options: argparse.Namespace, reception: Reception, output: Output) -> str:
    counters, diagnosis = reception.best.pipeline.counters, reception.best.diagnosis
    if options.test_pattern and diagnosis.has_headers:
        return "These frames are not the test pattern. Leave out --test-pattern to receive a file."
    if output.started:
        return output.failure(diagnosis.loss())
    if counters.pattern_frames:
        return "This is the test pattern, not a file. Give --test-pattern to measure it."
    if counters.other_versions:
        return "The frames are in a newer air format. Update gr-otfsmfic."
    if counters.packets:
        return output.failure(diagnosis.loss())
    if diagnosis.has_headers or counters.frames_shed:
        return f"Frames were received, but no whole packet. {diagnosis.loss() or CUT_SHORT}"
    return reception.why_nothing_decoded()
