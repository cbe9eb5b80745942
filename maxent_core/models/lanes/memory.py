"""Move values between NumPy arrays and lanes."""

import contextlib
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


@operation(Lanes, Plane, types.Array, types.Integer, types.Integer)
def gather_union(builder: Any, start: Any, masks: Any, first: Any, second: Any) -> Any:
    """Return start[masks[first, lane] | masks[second, lane], lane], for contiguous masks of shape (m, LANES)."""
    values = []
    for lane in map(first.type, range(LANES)):
        union = builder.or_(
            load_slot(builder, masks.data, first, lane, 4), load_slot(builder, masks.data, second, lane, 4)
        )
        values.append(load_slot(builder, start, builder.zext(union, first.type), lane))
    return _vector_of(builder, values)


@operation(types.none, Plane, types.Array, types.Integer, Lanes)
def scatter(builder: Any, start: Any, masks: Any, row: Any, value: Any) -> None:
    """Set start[masks[row, lane], lane], for contiguous masks of shape (m, LANES)."""
    for lane in range(LANES):
        slot = builder.zext(load_slot(builder, masks.data, row, row.type(lane), 4), row.type)
        builder.store(builder.extract_element(value, INDEX(lane)), address(builder, start, slot, row.type(lane)))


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
