"""Move values between NumPy arrays and lanes, and sum nested cells in few passes over memory."""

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
    store_slot,
)

SLOT_BYTES = 8 * LANES

MOST_ITEMS = 4
"""The cells of this many items fit in the registers."""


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
    """Return a pointer to one plane of the workspace.

    Loops over a plane have few steps, and LLVM's unrolling them costs a tenth of their time. It is told not to.
    """
    builder.function.attributes.add("optsize")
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
    offset = builder.mul(mask, mask.type(SLOT_BYTES))
    builder.store(builder.trunc(offset, INDEX), address(builder, masks.data, row, lane))


def _offset(builder: Any, masks: Any, row: Any, lane: int) -> Any:
    return load_slot(builder, masks.data, row, row.type(lane), 4)


def _at(builder: Any, start: Any, offset: Any, lane: int) -> Any:
    """Return the address of a lane in the slot at this byte offset."""
    slot = builder.gep(builder.bitcast(start, ir.IntType(8).as_pointer()), [builder.zext(offset, ir.IntType(64))])
    return builder.gep(builder.bitcast(slot, DOUBLE.as_pointer()), [INDEX(lane)])


def _all_at(builder: Any, start: Any, offset: Any) -> Any:
    return builder.bitcast(_at(builder, start, offset, 0), DOUBLES.as_pointer())


def _gathered(builder: Any, start: Any, offsets: Sequence[Any]) -> Any:
    return _vector_of(builder, [builder.load(_at(builder, start, offset, lane)) for lane, offset in enumerate(offsets)])


@contextlib.contextmanager
def _plain_loop(builder: Any, count: Any) -> Iterator[Any]:
    """Loop over range(count). Unrolling so few steps would cost more than it saves."""
    with cgutils.for_range(builder, count) as loop:
        yield loop.index
        body = builder.block
    hint = builder.module.add_metadata([ir.MetaDataString(builder.module, "llvm.loop.disable_nonforced")])
    identity = ir.MDValue(builder.module, [], str(len(builder.module.metadata)))
    identity.operands = (identity, hint)
    body.terminator.set_metadata("llvm.loop", identity)


@operation(Lanes, Plane, types.Array, types.Integer, types.Integer)
def gather_mask(builder: Any, start: Any, masks: Any, row: Any, alike: Any) -> Any:
    """Return start[masks[row, lane], lane]. All lanes agree on the first `alike` masks, for which one load does."""
    with builder.if_else(builder.icmp_signed("<", row, alike)) as (same, different):
        with same:
            loaded = builder.load(_all_at(builder, start, _offset(builder, masks, row, 0)), align=8), builder.block
        with different:
            gathered = _gathered(builder, start, [_offset(builder, masks, row, lane) for lane in range(LANES)])
            block = builder.block
    value = builder.phi(DOUBLES)
    value.add_incoming(*loaded)
    value.add_incoming(gathered, block)
    return value


@operation(types.none, Plane, Plane, types.Array, types.Integer, types.Integer, types.Integer)
def gather_unions(builder: Any, target: Any, start: Any, masks: Any, row: Any, count: Any, alike: Any) -> None:
    """Set target[j, lane] = start[masks[row, lane] | masks[j, lane], lane] for j < count, where count <= row + 1.

    All lanes agree on the first `alike` masks.
    """
    own = [_offset(builder, masks, row, lane) for lane in range(LANES)]
    with builder.if_else(builder.icmp_signed("<", row, alike)) as (same, different):
        with same, _plain_loop(builder, count) as j:
            slot = _all_at(builder, start, builder.or_(own[0], _offset(builder, masks, j, 0)))
            store_slot(builder, target, j, builder.load(slot, align=8))
        with different, _plain_loop(builder, count) as j:
            unions = [builder.or_(offset, _offset(builder, masks, j, lane)) for lane, offset in enumerate(own)]
            store_slot(builder, target, j, _gathered(builder, start, unions))


@operation(types.none, Plane, types.Array, types.Integer, Lanes, types.Integer)
def scatter(builder: Any, start: Any, masks: Any, row: Any, value: Any, alike: Any) -> None:
    """Set start[masks[row, lane], lane]. All lanes agree on the first `alike` masks."""
    with builder.if_else(builder.icmp_signed("<", row, alike)) as (same, different):
        with same:
            builder.store(value, _all_at(builder, start, _offset(builder, masks, row, 0)), 8)
        with different:
            for lane in range(LANES):
                place = _at(builder, start, _offset(builder, masks, row, lane), lane)
                builder.store(builder.extract_element(value, INDEX(lane)), place)


def _as_doubles(builder: Any, value: Any) -> Any:
    wanted = DOUBLES if isinstance(value.type, ir.VectorType) else DOUBLE
    return value if value.type == wanted else builder.sitofp(value, wanted)


@contextlib.contextmanager
def _along_row(builder: Any, rows: Any, row: Any) -> Iterator[tuple[Any, Any]]:
    """Loop over rows[row], giving each column and its address."""
    width = builder.extract_value(rows.shape, 1)
    with _plain_loop(builder, width) as column:
        yield column, builder.gep(rows.data, [builder.add(builder.mul(row, width), column)])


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


@operation(types.none, Plane, Plane, types.Integer, types.Integer, types.Integer, types.Integer)
def sum_nested(builder: Any, source: Any, target: Any, cells: Any, bit: Any, items: Any, flip: Any) -> None:
    """Give each cell of `target` the sum of `source` over its subsets, or with flip = cells - 1 its supersets.

    Only those count that differ from it in the 0 to MOST_ITEMS `items` from `bit` up.
    """
    whole = cells.type
    stride = builder.select(cgutils.is_null(builder, flip), bit, builder.neg(bit))
    for taken in range(MOST_ITEMS + 1):
        with (
            builder.if_then(builder.icmp_signed("==", items, whole(taken))),
            cgutils.for_range(builder, builder.lshr(cells, whole(taken))) as loop,
        ):
            low = builder.and_(loop.index, builder.sub(bit, whole(1)))
            corner = builder.xor(builder.or_(low, builder.shl(builder.xor(loop.index, low), whole(taken))), flip)
            slots = [builder.add(corner, builder.mul(stride, whole(cell))) for cell in range(1 << taken)]
            sums = [load_slot(builder, source, slot) for slot in slots]
            for item in range(taken):
                for cell in range(1 << taken):
                    if cell >> item & 1:
                        sums[cell] = builder.fadd(sums[cell], sums[cell - (1 << item)])
            for slot, total in zip(slots, sums, strict=True):
                store_slot(builder, target, slot, total)
