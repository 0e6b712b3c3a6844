"""Python values as PMTs, for messages and tags."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from .. import _native
from ..errors import BadInput

Pmt = Any

FRAME = pmt.intern("frame")
CHECKPOINT = pmt.intern("checkpoint")

_MAY_DROP = pmt.dict_add(pmt.make_dict(), pmt.intern("may_drop"), pmt.PMT_T)

symbol = lru_cache(maxsize=256)(pmt.intern)


def _blob(data: bytes | memoryview) -> Pmt:
    return pmt.make_blob(_native.capsule_of(data), len(data))


def _bytes(blob: Pmt) -> bytes:
    count = pmt.blob_length(blob)
    return _native.bytes_at(pmt.blob_data(blob), count) if count else b""


def pdu(data: bytes) -> Pmt:
    return pmt.cons(pmt.PMT_NIL, _blob(data))


def ip_pdu(packet: bytes) -> Pmt:
    """One that any full queue may drop, as a router's would."""
    return pmt.cons(_MAY_DROP, _blob(packet))


def may_drop(message: Pmt) -> bool:
    return bool(pmt.equal(pmt.car(message), _MAY_DROP))


def is_pdu(message: Pmt) -> bool:
    return bool(pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)))


def pdu_bytes(message: Pmt) -> bytes:
    if pmt.is_pair(message) and pmt.is_u8vector(data := pmt.cdr(message)):
        return _bytes(data)
    raise BadInput("it is not a PDU of bytes")


def pack(fields: Mapping[str, Any], packed: Pmt = pmt.PMT_NIL) -> Pmt:
    """Adds to a PMT dictionary. An array becomes the tuple (type, shape, bytes)."""
    for key, value in fields.items():
        packed = pmt.acons(symbol(key), _PACKERS.get(type(value), _pack_other)(value), packed)
    return packed


def _pack_other(value: Any) -> Pmt:
    for kind, packer in _PACKERS.items():
        if isinstance(value, kind):
            return packer(value)
    array = np.asarray(value)
    shape = pmt.init_s64vector(array.ndim, list(array.shape))
    return pmt.make_tuple(symbol(array.dtype.str), shape, _blob(array.ravel().view(np.uint8).data))


_PACKERS: dict[type, Callable[[Any], Pmt]] = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    str: symbol,
    bytes: _blob,
}


def field(message: Pmt, key: str, kind: type, default: Any = None) -> Any:
    """One field of a dictionary, for less than `unpack` costs. Without a default, it is needed."""
    try:
        value = pmt.dict_ref(message, symbol(key), pmt.PMT_NIL)
        value = default if value is pmt.PMT_NIL else _unpack_value(value)
    except (RuntimeError, ValueError, TypeError, IndexError):
        value = None
    if not isinstance(value, kind):
        raise BadInput(f"it lacks the {kind.__name__} field {key!r}")
    return value


def unpack(message: Pmt, **required: type) -> dict[str, Any]:
    """Undo `pack`. Raises BadInput unless each `required` field is there, with its type."""
    fields = {}
    try:
        while not pmt.is_null(message):
            item, message = pmt.car(message), pmt.cdr(message)
            fields[pmt.symbol_to_string(pmt.car(item))] = _unpack_value(pmt.cdr(item))
    except (RuntimeError, ValueError, TypeError, IndexError):
        raise BadInput("it is not a dictionary of numbers, names, bytes and arrays") from None
    for name, kind in required.items():
        if not isinstance(fields.get(name), kind):
            raise BadInput(f"it lacks the {kind.__name__} field {name!r}")
    return fields


def _unpack_value(value: Pmt) -> Any:
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_u8vector(value):
        return _bytes(value)
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    if pmt.is_bool(value):
        return pmt.to_bool(value)
    kind = np.dtype(pmt.symbol_to_string(pmt.tuple_ref(value, 0)))
    shape = pmt.s64vector_elements(pmt.tuple_ref(value, 1))
    data = _bytes(pmt.tuple_ref(value, 2))
    if kind.kind not in "biufc" or math.prod(shape) * kind.itemsize != len(data):
        raise ValueError("not an array")
    return np.frombuffer(data, kind).reshape(shape)
