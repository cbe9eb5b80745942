"""What a second pass over a run's baskets tells of some itemsets. None of it is stored."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa


class GroupShare(NamedTuple):
    """One group's part of an itemset: `support` of its `baskets` hold it."""

    group: Any
    support: int
    baskets: int


class Trace(NamedTuple):
    """One itemset. `ungrouped` of its baskets have no group, and `largest` are the groups that have most of them."""

    support: int
    examples: list[Any]
    worth: float
    groups: int
    ungrouped: int
    largest: list[GroupShare]


@dataclass(frozen=True)
class Traces:
    """A trace for each of the `itemsets`, and in `whole` that of the empty one, which every basket holds.

    Without `has_keys`, examples are the numbers of baskets. `unvalued` lines had no worth.
    """

    itemsets: list[Trace]
    whole: Trace
    has_keys: bool
    by_period: bool
    unvalued: int


@dataclass(frozen=True)
class Breakdown:
    """One itemset in each group.

    `table` has the columns group, baskets, support, expected and log_p. The baskets without a group have a null.
    """

    table: pa.Table
    by_period: bool
