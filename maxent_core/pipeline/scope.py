"""The items that a run mines, and the itemsets that it asks for."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError, near_match, number_of
from maxent_core.formats.baskets.items import tidy_text, whole_numbers
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.selection import Selection
from maxent_core.pipeline.encode import EncodedBaskets
from maxent_core.pipeline.options import MineOptions


@dataclass(frozen=True)
class Scope:
    """`dictionary` has the items that the options choose, and `frequent` the positions of those of minimum support."""

    options: MineOptions
    baskets: int
    dictionary: Dictionary
    selection: Selection
    min_support: int
    frequent: np.ndarray

    @classmethod
    def of(cls, encoded: EncodedBaskets, options: MineOptions) -> "Scope":
        dictionary = _top_items(_common_items(encoded, options), options.top_items)
        selection = Selection(min_size=options.min_size, required=_required(dictionary, options))
        min_support = options.min_support.rounded_up(encoded.baskets) if options.min_support else 0
        frequent = np.flatnonzero(dictionary.supports >= min_support).astype(np.int32)
        return cls(options, encoded.baskets, dictionary, selection, min_support, frequent)

    def smallest_cells(self, positions: np.ndarray) -> np.ndarray:
        """A pair is as wide as the smaller of these of its two items."""
        supports = self.dictionary.supports[positions]
        return np.minimum(supports, self.baskets - supports)

    def paired_items(self, threshold: int) -> int:
        """Count the items of the pairs that are asked for and are wider than the threshold."""
        required, wide = self.selection.required, self.frequent[self.smallest_cells(self.frequent) > threshold]
        if not self.options.asks_for_pairs or len(wide) < 2 or not np.isin(required, wide).all():
            return 0
        return 2 if len(required) == 2 else len(wide)


def _common_items(encoded: EncodedBaskets, options: MineOptions) -> Dictionary:
    dictionary = encoded.dictionary
    if options.min_item_support is None:
        return dictionary
    least = options.min_item_support.rounded_up(encoded.baskets)
    if least > (most := int(dictionary.supports.max())):
        raise MaxentError(
            f"No item is in {number_of(least, 'basket')} or more: the commonest is in {most:,}. "
            "Lower --min-item-support."
        )
    return dictionary.take(np.flatnonzero(dictionary.supports >= least))


def _top_items(dictionary: Dictionary, count: int | None) -> Dictionary:
    if count is None:
        return dictionary
    items = dictionary.items
    spell_numbers = pa.types.is_string(items.type) and whole_numbers(items)
    return dictionary.most_frequent(count, items.cast(pa.int64()) if spell_numbers else items)


def _required(dictionary: Dictionary, options: MineOptions) -> np.ndarray:
    as_typed = dictionary.positions_of_names(options.must_contain)
    tidied = dictionary.positions_of_names([tidy_text(str(item)) for item in options.must_contain])
    positions = np.where(as_typed < 0, tidied, as_typed)
    for item, position in zip(options.must_contain, positions, strict=True):
        if position < 0:
            among = f"among the {options.top_items} most frequent items" if options.top_items else "in the input"
            if options.min_item_support:
                among += f" with --min-item-support {options.min_item_support}"
            cure = near_match(str(item), map(str, dictionary.items[:100_000].to_pylist())) or " Check its spelling."
            raise MaxentError(f"--must-contain names {item!r}, which is not {among}.{cure}")
    return np.unique(positions)
