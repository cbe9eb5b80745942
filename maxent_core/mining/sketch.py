"""A small sample of a run's baskets, chosen by their hashes, from which two runs can tell that they share baskets."""

import base64
import math
from collections.abc import Mapping

import numpy as np

from maxent_core.mining.blocks import Block
from maxent_core.mining.tally import Tally

SAMPLED = 256
LEAST_SIZE = 3
"""Smaller baskets recur too often to tell anything."""
LEAST_MATCHES = 3
DEVIATIONS = 3
MOST_COPIES = 9


def _smallest(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    hashes, copies = tally.descending()
    return hashes[::-1][:SAMPLED], copies[::-1][:SAMPLED]


def _limit(hashes: np.ndarray) -> int:
    """Return the hash up to which a sample has every basket."""
    return int(hashes[-1]) if len(hashes) == SAMPLED else np.iinfo(np.int64).max


def with_block(sketch: Tally, block: Block) -> Tally:
    """Return the smallest distinct hashes of a sketch and a block, with their copies. Sketches add up as tallies."""
    assert block.hashes is not None
    hashes = (block.hashes[np.diff(block.offsets) >= LEAST_SIZE] >> np.uint64(1)).astype(np.int64)
    earlier = _smallest(sketch)
    return Tally().add(*_smallest(Tally().add(*earlier).add(hashes[hashes <= _limit(earlier[0])])))


def stored_sketch(sketch: Tally) -> dict[str, str]:
    """Write a sketch for the record: the hashes as little-endian numbers in Base64, and a digit of copies for each."""
    hashes, copies = _smallest(sketch)
    return {
        "hashes": base64.b64encode(hashes.astype("<i8").tobytes()).decode(),
        "copies": "".join(map(str, np.minimum(copies, MOST_COPIES))),
    }


def _read(stored: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    return np.frombuffer(base64.b64decode(stored["hashes"]), "<i8"), np.array([*map(int, stored["copies"])])


def shared_share(smaller: Mapping[str, str], larger: Mapping[str, str], ratio: float) -> float:
    """Estimate the share of a run's baskets that a larger run has too, or return 0 where chance explains the matches.

    `ratio` is the smaller run's number of baskets over the larger one's. Different baskets can hold the same items.
    By Good and Turing's estimate, the contents that occur once in the larger run would be matched 2 · ratio times for
    each that occurs twice.
    """
    (own, _), (hashes, copies) = _read(smaller), _read(larger)
    comparable = hashes <= _limit(own)
    once, twice = hashes[comparable & (copies == 1)], int((comparable & (copies == 2)).sum())
    matches, at_most = int(np.isin(once, own).sum()), 2 * ratio * (twice + 1)
    if matches < max(LEAST_MATCHES, at_most + DEVIATIONS * math.sqrt(at_most * (1 + 2 * ratio))):
        return 0.0
    by_chance = 2 * ratio * twice
    return min(1.0, (matches - by_chance) / (ratio * len(once) - by_chance)) if matches < ratio * len(once) else 1.0
