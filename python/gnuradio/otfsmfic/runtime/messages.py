# SPDX-License-Identifier: GPL-3.0-or-later
"""Conversion between Python values and PMTs, message ports, and the keys of our tags."""

from collections.abc import Callable, Container, Mapping
from functools import cache
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

symbol = cache(pmt.intern)  # use it only for fixed names, because a cached symbol is never freed

FRAME = "otfs_frame"
CHANNEL = "otfs_channel"
FIRST_BIT = "otfs_first_bit"
PACKET = "otfs_packet"
IDLE = "otfs_idle"
SYNC = "otfs_sync"
ESTIMATE = "otfs_estimate"
HEADER = "otfs_header"
TX_TIME = "tx_time"
RX_TIME = "rx_time"

_SCALARS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: symbol}
_READERS: dict[type, Callable[[Any], Any]] = {
    bool: pmt.to_bool,
    int: pmt.to_long,
    float: pmt.to_double,
    bytes: lambda value: b"" if pmt.is_null(value) else bytes(pmt.u8vector_elements(value)),
}
_VECTORS = {
    np.dtype(np.uint8): pmt.init_u8vector,
    np.dtype(np.float32): pmt.init_f32vector,
    np.dtype(np.float64): pmt.init_f64vector,
    np.dtype(np.complex64): pmt.init_c32vector,
    np.dtype(np.complex128): pmt.init_c64vector,
}


def to_pmt(value: Any) -> Any:
    """Unlike ``pmt.to_pmt``, this takes bytes and NumPy scalars, flattens arrays and leaves out None.

    A tuple of floats becomes a vector of doubles.
    """
    if convert := _SCALARS.get(type(value)):
        return convert(value)
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.ndarray):
        return _VECTORS[value.dtype](value.size, value.ravel().tolist())
    if isinstance(value, tuple):
        return pmt.init_f64vector(len(value), list(value))
    if isinstance(value, bytes):
        return pmt.init_u8vector(len(value), list(value))
    if isinstance(value, Mapping):
        result = pmt.make_dict()
        for key, item in value.items():
            if item is not None:
                result = pmt.dict_add(result, symbol(key), to_pmt(item))
        return result
    return to_pmt(value.item())


def is_pdu_of_bytes(message: Any) -> bool:
    return pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))


def from_dict(value: Any) -> dict[str, Any]:
    try:
        entries = {}
        while not pmt.is_null(value):
            pair, value = pmt.car(value), pmt.cdr(value)
            entries[pmt.symbol_to_string(pmt.car(pair))] = pmt.to_python(pmt.cdr(pair))
    except (ValueError, RuntimeError, TypeError):
        raise ValueError("expected a PMT dictionary with symbols as keys") from None
    return entries


def read_fields(value: Any, kinds: Mapping[str, type], optional: Container[str] = ()) -> dict[str, Any]:
    """Reads the entries with these names and types. This is several times faster than ``from_dict``."""
    fields = {}
    for key, kind in kinds.items():
        try:
            fields[key] = _READERS[kind](pmt.dict_ref(value, symbol(key), pmt.PMT_NIL))
        except (ValueError, RuntimeError, TypeError):
            if key not in optional:
                raise ValueError(f"a tag has no {kind.__name__} named {key}") from None
    return fields


class Port:
    """An output message port. Check ``connected`` before building a message that is expensive."""

    def __init__(self, block: gr.basic_block, name: str) -> None:
        self._gateway, self._name = block.gateway, symbol(name)
        self._gateway.message_port_register_out(self._name)

    @property
    def connected(self) -> bool:
        return not pmt.is_null(self._gateway.message_subscribers(self._name))

    def publish(self, fields: Mapping[str, Any], data: bytes | np.ndarray | None = None) -> None:
        """Publishes ``fields`` as a dictionary or, if ``data`` is given, as the metadata of a PDU."""
        message = to_pmt(fields) if data is None else pmt.cons(to_pmt(fields), to_pmt(data))
        self._gateway.message_port_pub(self._name, message)


def map_fields(delay_doppler: np.ndarray) -> dict[str, Any]:
    """The report entries for a delay-Doppler map. A PMT vector has no shape, so the row length is added."""
    return {"delay_doppler": delay_doppler, "doppler_bins": delay_doppler.shape[1]}
