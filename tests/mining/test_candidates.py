import itertools

import numpy as np
import pytest

from maxent_core.mining.candidates import Joiner
from maxent_core.mining.frontier import Frontier
from maxent_core.pipeline.read.itemsets import Family
from tests import twins


def mine_with_plain_counts(baskets, threshold, slices, required=()):
    items = np.array(sorted({item for basket in baskets for item in basket}))
    items = np.array([item for item in items if min(twins.cells_of(baskets, [item])) > threshold])
    frontier = Frontier.of_items(np.array([twins.cells_of(baskets, [item])[1] for item in items]), len(baskets))
    found = {}
    while len(frontier.slices(slices)):
        joiner, nodes = Joiner(frontier), []
        for bounds in frontier.slices(slices)[::-1]:
            candidates = joiner.candidates(bounds, threshold)
            itemsets = items[joiner.itemsets(candidates)].tolist()
            supports = np.array([twins.cells_of(baskets, itemset)[-1] for itemset in itemsets], np.int64)
            cells = candidates.cells(supports)
            assert candidates.widths.tolist() == [twins.width_of(table) for table in cells.tolist()]
            assert np.all(
                (candidates.lower_bounds <= supports) & (supports <= candidates.lower_bounds + candidates.widths)
            )
            found.update(zip(map(tuple, itemsets), cells.tolist(), strict=True))
            nodes.append(
                np.column_stack([candidates.parents, candidates.lasts, supports])[cells.min(axis=1) > threshold]
            )
        frontier = frontier.grown(*np.concatenate(nodes).T)
        if required:
            frontier = frontier.leading_to(np.searchsorted(items, required))
    return found


@pytest.mark.parametrize("seed", range(12))
def test_joining_the_frontier_equals_brute_force(seed):
    baskets, threshold = twins.random_baskets(seed, rows=40 * (seed + 1)), seed % 4
    expected = {itemset: cells for itemset, cells in twins.mine(baskets, threshold).items() if len(itemset) > 1}
    assert mine_with_plain_counts(baskets, threshold, slices=1 + seed) == expected


@pytest.mark.parametrize("required", [(17,), (2, 11), (8, 11, 14)])
def test_pruning_for_required_items_saves_work_and_loses_nothing(required):
    baskets = twins.random_baskets(3, rows=150, items=9)
    whole, pruned = mine_with_plain_counts(baskets, 1, 3), mine_with_plain_counts(baskets, 1, 3, required)
    assert len(pruned) < len(whole)
    assert {key for key in whole if set(required) <= set(key)} <= set(pruned) <= set(whole)


def test_slices_share_out_a_heavy_prefix():
    slices = Frontier.of_items(np.full(1000, 5), 100).slices(8)
    assert slices[:, 2].sum() == 1000 * 999 // 2
    assert slices[:, 2].max() < 1.02 * slices[:, 2].mean()


def test_a_family_is_projected_onto_proper_subsets():
    random = np.random.default_rng(0)
    members = {tuple(sorted(random.permutation(7)[: random.integers(1, 5)].tolist())) for _ in range(40)}
    itemsets = list(itertools.combinations(range(8), 4))
    offsets, masks = Family(members).project(np.array(itemsets, np.int32))
    for row, itemset in enumerate(itemsets):
        subsets = {mask: tuple(item for bit, item in enumerate(itemset) if mask >> bit & 1) for mask in range(1, 15)}
        assert masks[offsets[row] : offsets[row + 1]].tolist() == [mask for mask in subsets if subsets[mask] in members]
    assert Family([]).project(np.array(itemsets, np.int32))[1].size == 0
