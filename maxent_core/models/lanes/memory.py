"""Move values between NumPy arrays and lanes."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from maxent_core.models.lanes.vector import (
    DOUBLE,
    DOUBLES,
    INDEX,
    LANES,
    WORDS,
    Flags,
    Lanes,
    Plane,
    address,
    load_slot,
    operation,
    spread,
)

DOUBLE_BYTES = 8


def workspace(planes: int, slots: int) -> np.ndarray:
    """Return zeros of shape (planes, slots, LANES), each slot on one cache line."""
    spare = np.zeros((planes * slots + 1) * LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + planes * slots * LANES].reshape(planes, slots, LANES)


def _vector_of(builder: Any, values: Sequence[Any]) -> Any:
    vector = DOUBLES(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, INDEX(lane))
    return vector


@operation(Plane, types.Array, types.Integer)
def plane(builder: Any, work: Any, index: Any) -> Any:
    return address(builder, work.data, builder.mul(index, builder.extract_value(work.shape, 1)), index.type(0))


@operation(Lanes, Plane, Lanes)
def gather(builder: Any, start: Any, slots: Any) -> Any:
    """Return start[slots[lane], lane]."""
    whole = builder.fptosi(slots, ir.VectorType(INDEX, LANES))
    lanes = [INDEX(lane) for lane in range(LANES)]
    return _vector_of(
        builder, [load_slot(builder, start, builder.extract_element(whole, lane), lane) for lane in lanes]
    )


@operation(types.none, types.Array, types.Integer, types.Integer, types.Integer)
def set_mask(builder: Any, masks: Any, row: Any, lane: Any, mask: Any) -> None:
    """Put a mask in masks (m, LANES) of int32, as the byte offset of its slot, which spares the loads a shift."""
    offset = builder.mul(mask, mask.type(LANES * DOUBLE_BYTES))
    builder.store(builder.trunc(offset, INDEX), address(builder, masks.data, row, lane))


def _at_mask(builder: Any, start: Any, masks: Any, rows: Sequence[Any], lane: int) -> Any:
    """Return the address of start[union of masks[row, lane] over the rows, lane]."""
    wide = rows[0].type
    offset = functools.reduce(builder.or_, (load_slot(builder, masks.data, row, wide(lane), 4) for row in rows))
    slot = builder.gep(builder.bitcast(start, ir.IntType(8).as_pointer()), [builder.zext(offset, wide)])
    return builder.gep(builder.bitcast(slot, DOUBLE.as_pointer()), [wide(lane)])


@operation(Lanes, Plane, types.Array, types.Integer, types.Integer, types.Integer)
def gather_union(builder: Any, start: Any, masks: Any, first: Any, second: Any, alike: Any) -> Any:
    """Return start[masks[first, lane] | masks[second, lane], lane], for second <= first.

    All lanes agree on the first `alike` masks, for which one load does.
    """
    with builder.if_else(builder.icmp_signed("<", first, alike)) as (same, different):
        with same:
            slot = builder.bitcast(_at_mask(builder, start, masks, (first, second), 0), DOUBLES.as_pointer())
            loaded = builder.load(slot, align=8), builder.block
        with different:
            places = (_at_mask(builder, start, masks, (first, second), lane) for lane in range(LANES))
            gathered = _vector_of(builder, [builder.load(place) for place in places]), builder.block
    value = builder.phi(DOUBLES)
    value.add_incoming(*loaded)
    value.add_incoming(*gathered)
    return value


@operation(types.none, Plane, types.Array, types.Integer, Lanes, types.Integer)
def scatter(builder: Any, start: Any, masks: Any, row: Any, value: Any, alike: Any) -> None:
    """Set start[masks[row, lane], lane]. All lanes agree on the first `alike` masks."""
    with builder.if_else(builder.icmp_signed("<", row, alike)) as (same, different):
        with same:
            builder.store(value, builder.bitcast(_at_mask(builder, start, masks, [row], 0), DOUBLES.as_pointer()), 8)
        with different:
            for lane in range(LANES):
                builder.store(builder.extract_element(value, INDEX(lane)), _at_mask(builder, start, masks, [row], lane))


def _as_doubles(builder: Any, value: Any) -> Any:
    wanted = DOUBLES if isinstance(value.type, ir.VectorType) else DOUBLE
    return value if value.type == wanted else builder.sitofp(value, wanted)


@contextlib.contextmanager
def _along_row(builder: Any, rows: Any, row: Any) -> Iterator[tuple[Any, Any]]:
    """Loop over rows[row], giving each column and its address. Unrolling this would cost more than it saves."""
    width = builder.extract_value(rows.shape, 1)
    with cgutils.for_range(builder, width) as loop:
        yield loop.index, builder.gep(rows.data, [builder.add(builder.mul(row, width), loop.index)])
        body = builder.block
    hint = builder.module.add_metadata([ir.MetaDataString(builder.module, "llvm.loop.disable_nonforced")])
    identity = ir.MDValue(builder.module, [], str(len(builder.module.metadata)))
    identity.operands = (identity, hint)
    body.terminator.set_metadata("llvm.loop", identity)


@operation(types.none, Plane, types.Integer, types.Array, types.Integer)
def fill_lane(builder: Any, start: Any, lane: Any, rows: Any, row: Any) -> None:
    """Set start[:, lane] = rows[row], for contiguous rows of int64 or float64."""
    with _along_row(builder, rows, row) as (slot, element):
        builder.store(_as_doubles(builder, builder.load(element)), address(builder, start, slot, lane))


@operation(types.none, Plane, types.Integer, types.Array, types.Integer)
def save_lane(builder: Any, start: Any, lane: Any, rows: Any, row: Any) -> None:
    """Set rows[row] = start[:, lane]."""
    with _along_row(builder, rows, row) as (slot, element):
        builder.store(load_slot(builder, start, slot, lane), element)


def _run(builder: Any, values: Any, first: Any) -> Any:
    return builder.bitcast(
        builder.gep(values.data, [first]), ir.VectorType(values.data.type.pointee, LANES).as_pointer()
    )


@operation(Lanes, types.Array, types.Integer)
def load(builder: Any, values: Any, first: Any) -> Any:
    """Return values[first:first + LANES]."""
    return _as_doubles(builder, builder.load(_run(builder, values, first), align=8))


@operation(types.none, types.Array, types.Integer, Lanes)
def store(builder: Any, values: Any, first: Any, value: Any) -> None:
    """Set values[first:first + LANES]."""
    builder.store(value, _run(builder, values, first), align=8)


@operation(Flags, types.Array, types.Integer, types.Integer)
def has_bit(builder: Any, words: Any, first: Any, bit: Any) -> Any:
    """Test one bit of each of words[first:first + LANES]."""
    wanted = spread(builder, builder.shl(bit.type(1), bit))
    found = builder.and_(builder.load(_run(builder, words, first), align=8), wanted)
    return builder.icmp_unsigned("!=", found, WORDS(None))
