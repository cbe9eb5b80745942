"""What is known of an input once it has been read."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.formats import arrays
from maxent_core.formats.options import LINES, LIST, ReadOptions
from maxent_core.formats.review.traits import Traits, written


@dataclass(frozen=True)
class Evidence:
    """`items` are distinct and have these `supports`. `sizes` counts the baskets by their number of items."""

    items: pa.Array
    supports: np.ndarray
    sizes: Mapping[int, int]
    skipped: Mapping[str, int]
    traits: Traits
    description: Mapping[str, Any]
    options: ReadOptions

    @functools.cached_property
    def baskets(self) -> int:
        return sum(self.sizes.values())

    @functools.cached_property
    def occurrences(self) -> int:
        return int(self.supports.sum())

    @property
    def layout(self) -> str:
        return str(self.description["layout"])

    @property
    def is_delimited(self) -> bool:
        return self.description["format"] in ("text", "xlsx")

    @property
    def is_whole(self) -> bool:
        """Whether the end of the input was seen."""
        return not self.description.get("cut_short") and self.options.first_rows != self.baskets

    @property
    def is_in_order(self) -> bool:
        """Whether the baskets are rows that came in the order in which someone saved them."""
        unordered = self.description["format"] in ("spark", "table", "delta", "iceberg", "hudi")
        return not (unordered or self.options.item_col or self.options.where)

    @property
    def ends_as_saved(self) -> bool:
        """Whether the last basket is the last that someone saved."""
        return self.is_in_order and self.is_whole and not self.description.get("added_baskets")

    @property
    def has_free_rows(self) -> bool:
        """Whether a basket is whatever its row held."""
        return self.layout in (LINES, LIST)

    def share_of_size(self, most: int) -> float:
        """The share of the baskets with any item that have at most so many."""
        filled = self.baskets - self.sizes.get(0, 0)
        return sum(count for size, count in self.sizes.items() if 0 < size <= most) / filled

    def commonest(self, marked: np.ndarray, most: int = 2000) -> dict[str, int]:
        """Return the marked items with their supports, the commonest first."""
        places = np.flatnonzero(marked)
        places = places[np.argsort(-self.supports[places], kind="stable")[:most]]
        return dict(zip(written(self.items.take(places)), self.supports[places].tolist(), strict=True))

    def matching(self, pattern: str) -> dict[str, int]:
        if not pa.types.is_string(self.items.type):
            return {}
        return self.commonest(arrays.to_numpy(pc.match_substring_regex(self.items, pattern)))

    def supports_of(self, names: Sequence[str]) -> list[int]:
        """Return 0 for what is no item in text."""
        if not pa.types.is_string(self.items.type):
            return [0] * len(names)
        found = self.commonest(arrays.to_numpy(pc.is_in(self.items, pa.array(names, pa.string()))), len(names))
        return [found.get(name, 0) for name in names]
