"""A hash of baskets that ignores their order and how they are split, because the hashes of the parts add up."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError

_MODULUS = 1 << 63
INPUT_CHANGED = (
    "The input gave other baskets when Spark read it again after losing an executor. Keep the input unchanged during a "
    "run, or set --scratch so that it is read only once."
)


def _mixed(words: np.ndarray) -> np.ndarray:
    """SplitMix64. Its first addition keeps 0 from hashing to 0, which a sum would not notice."""
    words = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words


def _hash_runs(hashes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Hash each of hashes[offsets[i]:offsets[i + 1]], which may be empty, whatever its order."""
    running = np.zeros(len(hashes) + 1, np.uint64)
    np.cumsum(hashes, out=running[1:])
    return _mixed(np.diff(running[offsets]))


def _hash_items(items: pa.Array) -> np.ndarray:
    """Hash each item's text, so that the same baskets agree whether they come as numbers or from a text file."""
    if pa.types.is_temporal(items.type):  # writing out a zone needs a database that executors may lack
        items = items.view(pa.int64() if items.type.bit_width == 64 else pa.int32())
    texts = items if pa.types.is_binary(items.type) else items.cast(pa.string())
    _, ends, content = texts.buffers()
    offsets = np.frombuffer(ends, np.int32)[texts.offset :][: len(texts) + 1].astype(np.int64)
    characters = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets -= offsets[0]
    places = np.arange(len(characters)) - np.repeat(offsets[:-1], np.diff(offsets))
    return _hash_runs(_mixed(places << 8 | characters), offsets)


def fingerprint_of(
    items: pa.Array, offsets: np.ndarray, codes: np.ndarray, groups: tuple[pa.Array, np.ndarray] | None = None
) -> int:
    """The arguments are as a Block holds them. `groups` are the keys, and each basket's place among them."""
    hashes = _hash_runs((_hash_items(items) if len(items) else np.zeros(0, np.uint64)).take(codes), offsets)
    if groups is not None:
        hashes = _mixed(hashes + _hash_items(groups[0]).take(groups[1]))
    return int(hashes.sum()) % _MODULUS


def add_fingerprints(fingerprints: Iterable[int]) -> int:
    return sum(fingerprints) % _MODULUS


def check_all_counted(counted: int, whole: int) -> None:
    """Check that partial counts came from every basket once, also where Spark recomputed lost blocks."""
    if counted % _MODULUS != whole:
        raise MaxentError(INPUT_CHANGED)
