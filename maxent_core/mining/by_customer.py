"""Add up, over customers, what the design effect and the customers' counts of an itemset need."""

import numpy as np
from scipy.sparse import csr_matrix

from maxent_core.base.jit import kernel, readonly
from maxent_core.mining.by_group import GroupedBaskets, distinct_subsets, subsets_to_cells
from maxent_core.mining.counting import count_in_ranges
from maxent_core.models.basket_size import item_supports

PRODUCTS, CUSTOMERS, SHARED, MEETINGS, FIRST_ITEM, LAST_ITEM = range(6)
"""An itemset's sums: the `products` of its design effect; the customers who have it in one basket, and each of its
items in any; n[g, a] · n[g, b] · w(g), where n[g, a] counts customer g's baskets with its first item and n[g, b] those
with its last; and those two counts themselves."""
SUMS = LAST_ITEM + 1


def meeting_chances(entries: np.ndarray, meetings: np.ndarray) -> np.ndarray:
    """Return w, the chance that two purchases share a basket, from the sums of s and of s (s - 1) over basket sizes."""
    return meetings / np.maximum(entries, 1.0) ** 2


class WholeCustomers:
    """All the baskets of some customers, indexed by item.

    The baskets' groups are their customers, and ascend. Their items are numbered below `items`.
    """

    def __init__(self, baskets: GroupedBaskets, items: int) -> None:
        _, owners, counts = np.unique(baskets.groups, return_inverse=True, return_counts=True)
        sizes = np.diff(baskets.offsets).astype(float)
        self._owners, self._baskets = owners.astype(np.int32), counts.astype(float)
        self._chances = meeting_chances(np.bincount(owners, sizes), np.bincount(owners, sizes * (sizes - 1)))
        marks = np.ones(len(baskets.codes), bool)
        by_item = csr_matrix((marks, baskets.codes, baskets.offsets), (len(sizes), items)).tocsc()
        self._starts, self._holders = by_item.indptr.astype(np.int64), by_item.indices.astype(np.int32)

    def sums(self, itemsets: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return the sums (n, SUMS) of itemsets (n, k), given the scores (n, 2^k) of their cells."""
        sums = np.zeros((len(itemsets), SUMS))
        sums[:, PRODUCTS] = scores[:, 0] ** 2 * (self._baskets * (self._baskets - 1)).sum()
        index = self._starts, self._holders, self._owners, self._baskets, self._chances
        _add_holders(*index, readonly(itemsets, np.int32), readonly(scores, float), sums)
        return sums


@kernel
def _add_holders(
    starts: np.ndarray,
    holders: np.ndarray,
    owners: np.ndarray,
    baskets: np.ndarray,
    chances: np.ndarray,
    itemsets: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to sums (n, SUMS) what the customers who bought any item of itemsets (n, k) have beyond one who bought none.

    Item i is in the baskets holders[starts[i]:starts[i + 1]]. Basket r is that of customer owners[r], who has
    baskets[g] of them and the meeting chance chances[g]. With d a basket's score less that of the empty cell, e, a
    customer's products exceed those of one without the items by sum(d)² - sum(d²) + 2 e (baskets - 1) sum(d).
    """
    size, cells = itemsets.shape[1], np.zeros(len(owners), np.uint16)
    last, full = 1 << (size - 1), (1 << size) - 1
    buyers, bought = np.zeros(len(baskets), np.int32), np.zeros(len(baskets), np.int32)
    totals = np.zeros((len(baskets), 4))  # sum(d), and the baskets with all items, with the first and with the last
    for row in range(len(itemsets)):
        for place in range(size):
            item = itemsets[row, place]
            for entry in range(starts[item], starts[item + 1]):
                cells[np.uint32(holders[np.uint64(entry)])] |= 1 << place
        empty, products, found = scores[row, 0], 0.0, 0
        for place in range(size):
            item = itemsets[row, place]
            for entry in range(starts[item], starts[item + 1]):
                basket = np.uint32(holders[np.uint64(entry)])
                cell, owner = cells[basket], np.uint32(owners[basket])
                if cell == 0:  # it was met under an earlier item
                    continue
                cells[basket] = 0
                if bought[owner] == 0:
                    buyers[found] = owner
                    found += 1
                bought[owner] |= cell
                beyond = scores[row, cell] - empty
                products -= beyond * beyond
                totals[owner, 0] += beyond
                totals[owner, 1] += cell == full
                totals[owner, 2] += cell & 1
                totals[owner, 3] += cell >= last
        for buyer in buyers[:found]:
            products += totals[buyer, 0] * (totals[buyer, 0] + 2.0 * empty * (baskets[buyer] - 1.0))
            sums[row, CUSTOMERS] += totals[buyer, 1] > 0
            sums[row, SHARED] += bought[buyer] == full
            sums[row, MEETINGS] += totals[buyer, 2] * totals[buyer, 3] * chances[buyer]
            sums[row, FIRST_ITEM] += totals[buyer, 2]
            sums[row, LAST_ITEM] += totals[buyer, 3]
            bought[buyer] = 0
            for column in range(4):
                totals[buyer, column] = 0.0
        sums[row, PRODUCTS] += products


def tables_in(baskets: GroupedBaskets, itemsets: np.ndarray, items: int) -> np.ndarray:
    """Return the tables (n, 2^k) of itemsets (n, k) in a part of one customer's baskets. Those of the parts add up."""
    subsets, places = distinct_subsets(itemsets)
    subsets = subsets if subsets.shape[1] > 1 else subsets.repeat(2, axis=1)
    (supports,) = count_in_ranges(baskets.offsets, baskets.codes, np.array([0, len(baskets.groups)]), subsets, items)
    return subsets_to_cells(np.r_[len(baskets.groups), supports][places]).T


def sums_of_tables(cells: np.ndarray, scores: np.ndarray, chance: float) -> np.ndarray:
    """Return the sums (n, SUMS) of one customer, who has these tables (n, 2^k) and this meeting chance."""
    supports, sums = item_supports(cells), np.zeros((len(cells), SUMS))
    sums[:, PRODUCTS] = (cells * scores).sum(axis=1) ** 2 - (cells * scores**2).sum(axis=1)
    sums[:, CUSTOMERS], sums[:, SHARED] = cells[:, -1] > 0, supports.all(axis=1)
    sums[:, FIRST_ITEM], sums[:, LAST_ITEM] = supports[:, 0], supports[:, -1]
    sums[:, MEETINGS] = sums[:, FIRST_ITEM] * sums[:, LAST_ITEM] * chance
    return sums
