"""What a second pass over a run's baskets tells of some itemsets and themes. None of it is stored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa


class Target(NamedTuple):
    """What to trace: the baskets that hold `least` of the `items` or more.

    `support` is their number by the run's results, or only an upper bound where a basket need not hold all the items.
    """

    items: Sequence[Any]
    least: int
    support: int


class GroupShare(NamedTuple):
    """One group's part of an itemset: `support` of its `baskets` hold it."""

    group: Any
    support: int
    baskets: int


class Trace(NamedTuple):
    """One target. `ungrouped` of its baskets have no group, and `largest` are the groups that have most of them."""

    support: int
    examples: list[Any]
    worth: float
    groups: int
    ungrouped: int
    largest: list[GroupShare]

    @property
    def top_share(self) -> float:
        return self.largest[0].support / self.support if self.largest else math.nan


@dataclass(frozen=True)
class Traces:
    """A trace for each of the `targets`, and in `whole` that of the empty itemset, which every basket holds.

    Without `has_keys`, examples are the numbers of baskets. A key of several columns is a tuple, and its
    `example_type` a struct. `unvalued` lines had no worth.
    """

    targets: list[Trace]
    whole: Trace
    has_keys: bool
    by_period: bool
    unvalued: int
    example_type: pa.DataType


@dataclass(frozen=True)
class Breakdown:
    """One itemset in each group.

    `table` has the columns group, baskets, support, expected and log_p. The baskets without a group have a null.
    """

    table: pa.Table
    by_period: bool
