# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's packets, without the modem."""

import io
import os
from unittest import mock

import numpy as np

import otfsmfic as otfs
from otfsmfic.files.transfer import FileAssembler, file_packets


def from_file(data, profile="default", **options):
    return list(file_packets(io.BytesIO(data), otfs.Profile.load(profile), **options))


def from_pipe(data, seed=0, **options):
    """``data`` must fit in a pipe's buffer. ``seed`` gives the stream's id."""
    reader, writer = os.pipe()
    os.write(writer, data), os.close(writer)
    with open(reader, "rb") as stream, mock.patch("os.urandom", np.random.default_rng(seed).bytes):
        return list(file_packets(stream, otfs.Profile(), **options))


def assembled(packets, in_order=False, **options):
    """The assembler, and what it wrote to a file, or else to a pipe."""
    copy = io.BytesIO()
    assembler = FileAssembler(lambda at, piece: (in_order or copy.seek(at), copy.write(piece)), in_order, **options)
    for packet in packets:
        assembler.add(packet)
    assembler.finish()
    return assembler, copy.getvalue()


def on_air(packets, profile="default"):
    transmitter = otfs.Transmitter(profile)
    return np.concatenate([transmitter.transmit(packet) for packet in packets])
