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
with its last; and those two counts themselves. MEETINGS is only for pairs, and a single item has only CUSTOMERS."""
SUMS = LAST_ITEM + 1
TILE_BASKETS = 1 << 13  # so that what is kept of each basket and customer stays in a core's own cache

Index = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""`starts`, `holders`, `owners`, `baskets` and `chances`. Item i is in the baskets holders[starts[i]:starts[i + 1]].
Basket r is that of customer g = owners[r], who has baskets[g] of them and the meeting chance chances[g]."""


def meeting_chances(entries: np.ndarray, meetings: np.ndarray) -> np.ndarray:
    """Return w, the chance that two purchases share a basket, from the sums of s and of s (s - 1) over basket sizes."""
    return meetings / np.maximum(entries, 1.0) ** 2


def _index_of(baskets: GroupedBaskets, items: int) -> Index:
    _, owners, counts = np.unique(baskets.groups, return_inverse=True, return_counts=True)
    sizes = np.diff(baskets.offsets).astype(float)
    chances = meeting_chances(np.bincount(owners, sizes), np.bincount(owners, sizes * (sizes - 1)))
    marks = np.ones(len(baskets.codes), bool)
    by_item = csr_matrix((marks, baskets.codes, baskets.offsets), (len(sizes), items)).tocsc()
    starts, holders = by_item.indptr.astype(np.int64), by_item.indices.astype(np.uint32)
    return starts, holders, owners.astype(np.uint32), counts.astype(float), chances


class WholeCustomers:
    """All the baskets of some customers, indexed by item in tiles of whole customers.

    The baskets' groups are their customers, and ascend. Their items are numbered below `items`.
    """

    def __init__(self, baskets: GroupedBaskets, items: int) -> None:
        # A tile's index has an entry for every item, so it takes at least as many baskets.
        firsts = np.unique(np.searchsorted(baskets.groups, baskets.groups[:: max(TILE_BASKETS, items)]))
        tiles = np.split(np.arange(len(baskets.groups)), firsts[1:])
        self._tiles = [_index_of(baskets.take(rows), items) for rows in tiles]
        self._supports = np.bincount(baskets.codes, minlength=items)
        self._basket_pairs = sum((counts * (counts - 1)).sum() for *_, counts, _ in self._tiles)

    def sums(self, itemsets: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return the sums (n, SUMS) of itemsets (n, k), given the scores (n, 2^k) of their cells."""
        supports, sums = self._supports[itemsets], np.zeros((len(itemsets), SUMS))
        sums[:, PRODUCTS] = scores[:, 0] ** 2 * self._basket_pairs
        sums[:, FIRST_ITEM], sums[:, LAST_ITEM] = supports[:, 0], supports[:, -1]
        leads = supports.argmax(axis=1)
        order = np.argsort(itemsets[np.arange(len(leads)), leads], kind="stable")
        itemsets, scores = readonly(itemsets, np.int32), readonly(scores, float)
        for tile in self._tiles:
            _add_buyers(tile, itemsets, scores, leads, order, sums)
        return sums


@kernel
def _add_buyers(
    index: Index, itemsets: np.ndarray, scores: np.ndarray, leads: np.ndarray, order: np.ndarray, sums: np.ndarray
) -> None:
    """Add to sums (n, SUMS) what the customers who bought any item of itemsets (n, k) have beyond one who bought none.

    With d a basket's score less that of the empty cell, e, a customer's products exceed those of one without the items
    by sum(d)² - sum(d²) + 2 e (baskets - 1) sum(d).

    Each itemset's commonest item, at the place leads[row], is its lead, and `order` puts those of one lead
    together. The lead's baskets are visited once for them all. They give the sums as if nobody had bought another of
    the items, and each itemset then visits only the baskets of those others.
    """
    starts, holders, owners, baskets, chances = index
    size, full = itemsets.shape[1], (1 << itemsets.shape[1]) - 1
    cells, has_lead = np.zeros(len(owners), np.uint16), np.zeros(len(owners), np.bool_)
    with_lead = np.zeros(len(baskets))
    lead, buyers, lead_pairs, lead_others = -1, 0, 0.0, 0.0
    # For each customer who is met: the change in sum(d), the baskets met, the items in those, and whether one has all.
    met, changes = np.zeros(len(baskets) + 1, np.uint32), np.zeros(len(baskets))
    marks = np.zeros((len(baskets), 3), np.int32)
    for row in order:
        bit, empty = 1 << leads[row], scores[row, 0]
        if itemsets[row, leads[row]] != lead:
            for basket in holders[starts[max(lead, 0)] : starts[lead + 1]]:
                has_lead[basket], with_lead[owners[basket]] = False, 0.0
            lead, buyers, lead_pairs, lead_others = itemsets[row, leads[row]], 0, 0.0, 0.0
            for basket in holders[starts[lead] : starts[lead + 1]]:
                owner = owners[basket]
                buyers += with_lead[owner] == 0
                lead_pairs += 2.0 * with_lead[owner]
                lead_others += baskets[owner] - 1.0
                has_lead[basket], with_lead[owner] = True, with_lead[owner] + 1.0
        alone = scores[row, bit] - empty
        products, found = alone * (alone * lead_pairs + 2.0 * empty * lead_others), 0
        for place in range(size):
            if place != leads[row]:
                for basket in holders[starts[itemsets[row, place]] : starts[itemsets[row, place] + 1]]:
                    cells[basket] |= 1 << place
        for place in range(size):
            if place == leads[row]:
                continue
            for basket in holders[starts[itemsets[row, place]] : starts[itemsets[row, place] + 1]]:
                if cells[basket] == 0:  # it was met under an earlier item
                    continue
                cell, owner = cells[basket] | bit * has_lead[basket], owners[basket]
                before, after = alone * has_lead[basket], scores[row, cell] - empty
                cells[basket], met[found] = 0, owner
                found += marks[owner, 0] == 0
                products -= after * after - before * before
                changes[owner] += after - before
                marks[owner, 0] += 1
                marks[owner, 1] |= cell
                marks[owner, 2] |= cell == full
        for owner in met[:found]:
            change, own = changes[owner], with_lead[owner]
            products += change * (change + 2.0 * (alone * own + empty * (baskets[owner] - 1.0)))
            sums[row, CUSTOMERS] += marks[owner, 2]
            sums[row, SHARED] += (marks[owner, 1] | bit == full) & (own > 0)
            sums[row, MEETINGS] += marks[owner, 0] * own * chances[owner]
            changes[owner], marks[owner, 0], marks[owner, 1], marks[owner, 2] = 0.0, 0, 0, 0
        sums[row, PRODUCTS] += products
        sums[row, CUSTOMERS] += buyers * (size == 1)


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
