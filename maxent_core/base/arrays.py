"""Operations on Arrow arrays, and between them and NumPy. Work on text is done once for each distinct value."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_LIST_VIEWS = tuple(getattr(pa, name) for name in ("ListViewType", "LargeListViewType") if hasattr(pa, name))  # from 16
SLOTS_PER_KEY = 16


def to_numpy(values: pa.Array | pa.ChunkedArray, kind: type | None = None, copy: bool = False) -> np.ndarray:
    """Return Arrow values as a NumPy array, cast to `kind` (int or float) if that is given.

    Lists of one length become rows. Null numbers become NaN, which fails comparisons as a null does on Spark.
    Without `copy` the array may share Arrow's memory, and so may be read-only or unaligned.
    """
    values = one_array(values)
    if pa.types.is_fixed_size_list(values.type):
        return to_numpy(values.flatten(), kind, copy).reshape(len(values), values.type.list_size)
    if kind is not None:
        values = values.cast(pa.from_numpy_dtype(np.float64 if kind is float else np.int64), safe=kind is int)
    # pyarrow's own conversion imports pandas, which takes longer than all of `show`. So numbers go by their buffers.
    if pa.types.is_floating(values.type) and values.null_count:
        return np.where(to_numpy(values.is_null()), np.nan, _buffer_of(values))
    if pa.types.is_boolean(values.type) and not values.null_count:
        return _buffer_of(values.cast(pa.uint8())).view(np.bool_)
    is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    array = _buffer_of(values) if is_number and not values.null_count else values.to_numpy(zero_copy_only=False)
    return np.array(array) if copy else array


def _buffer_of(numbers: pa.Array) -> np.ndarray:
    """View the memory of an array of numbers, whatever stands there for a null."""
    letter = "f" if pa.types.is_floating(numbers.type) else "i" if pa.types.is_signed_integer(numbers.type) else "u"
    dtype = np.dtype(f"{letter}{numbers.type.bit_width // 8}")
    if not len(numbers):
        return np.empty(0, dtype)
    return np.frombuffer(numbers.buffers()[1], dtype, len(numbers), numbers.offset * dtype.itemsize)


def to_arrow(values: np.ndarray) -> pa.Array:
    """Return NumPy numbers or masks as an Arrow array, without importing pandas."""
    if values.dtype == bool:
        return to_arrow(values.view(np.uint8)).cast(pa.bool_())
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def any_true(marks: pa.Array) -> bool:
    # `true_count` can crash pyarrow 14.
    return bool(pc.any(marks).as_py())


def null_unless(kept: pa.Array, values: pa.Array) -> pa.Array:
    """Return the values with a null wherever `kept` is not true. In pyarrow 14, `if_else` garbles a slice of text."""
    return values.take(pa.array(np.arange(len(values)), mask=~to_numpy(kept.fill_null(False))))


def is_list_view(kind: pa.DataType) -> bool:
    return isinstance(kind, _LIST_VIEWS)


def is_list(kind: pa.DataType) -> bool:
    return (
        is_list_view(kind)
        or pa.types.is_list(kind)
        or pa.types.is_large_list(kind)
        or pa.types.is_fixed_size_list(kind)
    )


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return str(kind) in ("string", "large_string")


def lengths_of(lists: pa.Array) -> np.ndarray:
    return to_numpy(pc.list_value_length(lists).fill_null(0))


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def lists_of(lengths: np.ndarray, values: pa.Array, nulls: np.ndarray | None = None) -> pa.ListArray:
    """Cut `values` into lists. Those marked in `nulls` must have length 0."""
    mask = np.append(nulls, False) if nulls is not None and nulls.any() else None
    return pa.ListArray.from_arrays(pa.array(offsets_of(lengths), mask=mask), values)


def with_values(lists: pa.Array, values: pa.Array) -> pa.ListArray:
    return lists_of(lengths_of(lists), values, to_numpy(lists.is_null()))


def count_in_each(lists: pa.Array, marked: np.ndarray) -> np.ndarray:
    """Return how many of each list's values are marked."""
    return np.diff(offsets_of(marked)[offsets_of(lengths_of(lists))])


def keep_values(lists: pa.Array, kept: np.ndarray) -> pa.ListArray:
    return lists_of(count_in_each(lists, kept), lists.flatten().filter(pa.array(kept)), to_numpy(lists.is_null()))


def without_repeats(lists: pa.Array) -> pa.ListArray:
    owners = np.repeat(np.arange(len(lists), dtype=np.int64) << 32, lengths_of(lists))
    kept = np.zeros(len(owners), bool)
    kept[np.unique(owners | to_numpy(encoded(lists.flatten()).indices), return_index=True)[1]] = True
    return keep_values(lists, kept)


def places_of(lists: pa.Array) -> np.ndarray:
    """Return each value's place in its list, from 0."""
    lengths = lengths_of(lists)
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1], dtype=np.int32) - np.repeat(offsets[:-1], lengths)


def places_in_groups(groups: np.ndarray) -> np.ndarray:
    """Count, for each entry, the earlier entries of the same group. Groups are numbered from 0."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    places = np.empty(len(groups), np.int64)
    places[order] = np.arange(len(groups)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return places


def numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct ones of some whole numbers from 0, ascending, and each key's place among them.

    Only the distinct ones are sorted, and small ones need not even be hashed.
    """
    if (span := int(keys.max(initial=0)) + 1) <= SLOTS_PER_KEY * len(keys):
        occurs = np.zeros(span, bool)
        occurs[keys] = True
        distinct, places = np.flatnonzero(occurs), np.empty(span, np.int32)
        places[distinct] = np.arange(len(distinct))
        return distinct, places[keys]
    coded = to_arrow(keys).dictionary_encode()
    distinct, ranks = np.unique(to_numpy(coded.dictionary), return_inverse=True)
    return distinct, ranks[to_numpy(coded.indices)]


def value_at(lists: pa.Array, place: int) -> pa.Array:
    """Return each list's value at `place`, or null where it is shorter."""
    lengths = lengths_of(lists)
    return lists.flatten().take(pa.array(offsets_of(lengths)[:-1] + place, mask=lengths <= place))


def starts_run(values: pa.Array) -> np.ndarray:
    """Mark the values that may differ from the one before."""
    values = values.indices if pa.types.is_dictionary(values.type) else values
    if len(values) < 2 or values.null_count == len(values):
        return np.ones(len(values), bool)
    return np.append(True, to_numpy(pc.not_equal(values[1:], values[:-1]).fill_null(True)))


def encoded(values: pa.Array) -> pa.DictionaryArray:
    return values if pa.types.is_dictionary(values.type) else values.dictionary_encode()


def decoded(values: pa.Array) -> pa.Array:
    return values.dictionary.take(values.indices) if pa.types.is_dictionary(values.type) else values


def renamed(values: pa.Array, rename: Callable[[pa.Array], pa.Array]) -> pa.DictionaryArray:
    """Apply `rename` to the distinct values only. It may merge them or make them null."""
    values = encoded(values)
    names = rename(values.dictionary)
    if names.equals(values.dictionary) and not names.null_count and values.indices.type == pa.int32():
        return values
    names = names.dictionary_encode()
    return pa.DictionaryArray.from_arrays(names.indices.take(values.indices), names.dictionary, safe=False)


def passing(values: pa.Array, test: Callable[[pa.Array], pa.Array]) -> np.ndarray:
    """Apply `test` to the distinct values only. A null fails."""
    values = encoded(values)
    passed = test(values.dictionary).fill_null(False)
    if not any_true(passed):
        return np.zeros(len(values), bool)
    return to_numpy(passed.take(values.indices).fill_null(False))


def among(values: pa.Array, texts: Sequence[str]) -> np.ndarray:
    return passing(values, lambda distinct: pc.is_in(distinct, pa.array(texts, pa.string())))


def compacted(values: pa.Array) -> pa.DictionaryArray:
    """Leave out of the dictionary what no value uses."""
    values = encoded(values)
    used = np.zeros(len(values.dictionary), bool)
    used[to_numpy(values.indices.drop_null())] = True
    if used.all():
        return values
    places = pa.array(offsets_of(used)[:-1])
    return pa.DictionaryArray.from_arrays(
        places.take(values.indices), values.dictionary.filter(pa.array(used)), safe=False
    )


def one_array(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    if values.num_chunks == 1:
        return values.chunk(0)
    return pa.concat_arrays(values.chunks) if values.num_chunks else pa.array([], values.type)


def in_columns(schema: pa.Schema, batch: pa.RecordBatch, **constants: Any) -> pa.RecordBatch:
    """Return the batch in these columns. Those that it lacks have their value in `constants`, or else are null."""
    own = dict(zip(batch.schema.names, batch.columns, strict=True))
    own |= {name: pa.repeat(pa.scalar(value, schema.field(name).type), len(batch)) for name, value in constants.items()}
    columns = [own[found.name] if found.name in own else pa.nulls(len(batch), found.type) for found in schema]
    return pa.RecordBatch.from_arrays(columns, schema=schema)
