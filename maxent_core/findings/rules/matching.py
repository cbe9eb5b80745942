"""Find the best rules for each basket, on Arrow arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from maxent_core.findings.naming import item_text
from maxent_core.formats import arrays
from maxent_core.formats.baskets.items import tidy_text

MOST_PAIRS = 1 << 22  # of a basket and a rule, looked at in one step


@dataclass(frozen=True)
class Matcher:
    """`rules` are structs with a consequent and an antecedent, best first. Their items are numbered by `codes`."""

    rules: pa.StructArray
    top: int
    codes: dict[Any, int]
    spelled: dict[str, int]
    needs: sparse.csr_matrix
    consequents: np.ndarray

    @classmethod
    def of(cls, rules: pa.StructArray, top: int) -> "Matcher":
        antecedents = rules.field("antecedent")
        items = pa.concat_arrays([rules.field("consequent"), antecedents.flatten()]).dictionary_encode()
        consequents, needed = np.split(arrays.to_numpy(items.indices), [len(rules)])
        codes = {item: code for code, item in enumerate(items.dictionary.to_pylist())}
        spelled = {_spelling(item): code for item, code in codes.items()}
        needs = _incidence(arrays.lengths_of(antecedents), needed, len(codes)).T.tocsr()
        return cls(rules, top, codes, spelled, needs, consequents)

    def __call__(self, baskets: pa.Array) -> pa.ListArray:
        """Return a list of rules for each basket, and null for a null basket."""
        items = arrays.encoded(baskets.flatten())
        known = pa.array(map(self._code, items.dictionary.to_pylist()), pa.int32())
        codes = arrays.to_numpy(known.take(items.indices).fill_null(-1))
        held = _incidence(arrays.count_in_each(baskets, codes >= 0), codes[codes >= 0], len(self.codes))
        sizes = np.bincount(self.needs.indices, minlength=len(self.rules))
        step = max(1, MOST_PAIRS // max(1, len(self.rules), len(self.codes)))
        found = [self._best(held[start : start + step], sizes) for start in range(0, max(1, len(baskets)), step)]
        counts, chosen = map(np.concatenate, zip(*found, strict=True))
        return arrays.lists_of(counts, self.rules.take(chosen), arrays.to_numpy(baskets.is_null()))

    def _code(self, item: Any) -> int | None:
        """Reading a file trims text and turns "12" into 12, so the item of a rule may not be written as in a basket."""
        return None if item is None else self.codes.get(item, self.spelled.get(_spelling(item)))

    def _best(self, held: sparse.csr_matrix, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how many rules each basket gets, and their numbers, basket by basket."""
        shared = (held @ self.needs).tocoo()
        applies = shared.data == sizes[shared.col]
        baskets, rules = shared.row[applies], shared.col[applies]
        lacking = ~held.astype(bool).toarray()[baskets, self.consequents[rules]]
        baskets, rules = baskets[lacking], rules[lacking]
        order = np.lexsort((rules, baskets))
        baskets, rules = baskets[order], rules[order]
        firsts = np.sort(np.unique(baskets * np.int64(len(self.codes)) + self.consequents[rules], return_index=True)[1])
        baskets, rules = baskets[firsts], rules[firsts]
        leading = np.arange(len(baskets)) - np.searchsorted(baskets, baskets) < self.top
        return np.bincount(baskets[leading], minlength=held.shape[0]), rules[leading]


def _spelling(item: Any) -> str:
    return tidy_text(item_text(item))


def _incidence(lengths: np.ndarray, codes: np.ndarray, items: int) -> sparse.csr_matrix:
    """Return a row for each list, with a 1 for each item that it has, however often."""
    matrix = sparse.csr_matrix(
        (np.ones(len(codes), np.int32), codes.copy(), arrays.offsets_of(lengths)), (len(lengths), items)
    )
    matrix.sum_duplicates()
    matrix.data[:] = 1
    return matrix
