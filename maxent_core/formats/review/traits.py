"""The little that the check needs to know of the baskets' order, gathered by each task as it reads."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import as_text

SAMPLED_BASKETS = 200
_MOST_ITEMS = 300
_LEAST_RUNS, _MOST_RUNS = 3, 20
_COUNTER = re.compile(r"(\D{0,12})([0-9]{1,18})(?:\.0)?")


@dataclass
class Traits:
    """`first` and `last` are baskets, cut short. The rest describes the first SAMPLED_BASKETS of each task.

    `repeating` of them have an item twice. `counting` tells, for the places 0, 1 and -1 in a basket, how many have
    there the number that follows the one in the basket before. `lengths` are their least and greatest.

    The last three describe only the start of the input. The first basket has `first_size` items, and `in_first` is
    their share of what the others hold. `runs` are items that, wherever one of them is, follow each other.
    """

    first: list[str] = field(default_factory=list)
    last: list[str] = field(default_factory=list)
    last_size: int = 0
    empty_at_end: int = 0
    sampled: int = 0
    repeating: int = 0
    counting: list[int] = field(default_factory=lambda: [0, 0, 0])
    lengths: list[int] = field(default_factory=list)
    first_size: int = 0
    in_first: float = 0.0
    runs: list[list[str]] = field(default_factory=list)

    def add(self, baskets: pa.Array) -> None:
        """Take in the next baskets of a task, of which there is at least one."""
        (last,) = _written(baskets[-1:])
        self.last, self.last_size = _short(last), len(set(last))
        filled = np.flatnonzero(arrays.lengths_of(baskets))
        self.empty_at_end = len(baskets) - int(filled[-1]) - 1 if len(filled) else self.empty_at_end + len(baskets)
        if self.sampled:
            return
        sample = baskets[:SAMPLED_BASKETS]
        lengths = arrays.lengths_of(sample)
        rows = _written(arrays.keep_values(sample, arrays.places_of(sample) < _MOST_ITEMS))
        self.first, self.sampled = _short(rows[0]), len(rows)
        self.repeating = sum(len(set(row)) < len(row) for row in rows)
        self.counting = [_counting(rows, place) for place in (0, 1, -1)]
        self.lengths = [int(lengths.min()), int(lengths.max())]
        first, others = set(rows[0]), [item for row in rows[1:] for item in row]
        self.first_size, self.in_first = int(lengths[0]), sum(item in first for item in others) / max(1, len(others))
        self.runs = list(map(_short, _runs(rows)))

    def to_json(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def merged(cls, stored: Iterable[str]) -> "Traits":
        """Join those of all tasks, given in the order of the input."""
        parts = [part for text in stored if (part := cls(**json.loads(text))).sampled]
        if not parts:
            return cls()
        return cls(
            parts[0].first,
            parts[-1].last,
            parts[-1].last_size,
            parts[-1].empty_at_end,
            sum(part.sampled for part in parts),
            sum(part.repeating for part in parts),
            [sum(counts) for counts in zip(*(part.counting for part in parts), strict=True)],
            [min(part.lengths[0] for part in parts), max(part.lengths[1] for part in parts)],
            parts[0].first_size,
            parts[0].in_first,
            parts[0].runs,
        )


def _written(baskets: pa.Array) -> list[list[str]]:
    items = iter(written(arrays.decoded(baskets.flatten())))
    return [list(itertools.islice(items, length)) for length in arrays.lengths_of(baskets).tolist()]


def written(items: pa.Array) -> list[str]:
    # Python's own dates need a time zone database, and have a smaller range than Arrow's.
    return list(map(str, (as_text(items) if pa.types.is_temporal(items.type) else items).to_pylist()))


def _short(basket: list[str]) -> list[str]:
    return [item[:200] for item in basket[:12]]


def _runs(rows: list[list[str]]) -> list[list[str]]:
    """The commonest come first."""
    counts = Counter(item for row in rows for item in row)
    pairs = Counter(pair for row in rows for pair in itertools.pairwise(row)).most_common()
    following = {one: other for (one, other), count in pairs if counts[one] == counts[other] == count >= _LEAST_RUNS}
    runs = [[item] for item in following if item not in following.values()][:_MOST_RUNS]
    for run in runs:
        while run[-1] in following:
            run.append(following[run[-1]])
    return runs


def _counting(rows: list[list[str]], place: int) -> int:
    found = [_COUNTER.fullmatch(row[place]) if len(row) > max(place, 0) else None for row in rows]
    steps = Counter(
        int(after[2]) - int(before[2])
        for before, after in itertools.pairwise(found)
        if before and after and before[1] == after[1]
    )
    return max(steps[1], steps[-1])
