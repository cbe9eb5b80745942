from itertools import pairwise

import numpy as np
import pytest

from maxent_core.mining import by_group, counted
from maxent_core.mining.by_group import GroupedBaskets, distinct_subsets, movable_tables
from maxent_core.models.cells import bounds


@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_tables_by_group_equal_those_of_a_plain_count(size, monkeypatch):
    monkeypatch.setattr(by_group, "CELLS_AT_ONCE", 300)
    random = np.random.default_rng(size)
    matrix = random.random((1500, 9)) < np.geomspace(0.02, 0.7, 9)
    groups = random.choice([1, 2, 4, 5], len(matrix), p=[0.8, 0.15, 0.01, 0.04])
    itemsets = np.sort([random.permutation(9)[:size] for _ in range(40)]).astype(np.int32)
    whole = GroupedBaskets(groups, np.r_[0, np.cumsum(matrix.sum(axis=1))], np.nonzero(matrix)[1])
    pieces = [GroupedBaskets.unpack(whole.take(rows).pack()) for rows in np.split(random.permutation(1500), 3)]
    subsets, places = distinct_subsets(itemsets)
    first, supports = GroupedBaskets.unpack(GroupedBaskets.merged(pieces).pack()).supports(subsets, 9, groups=5)

    found = [
        {first + own[row]: cells[row].tolist() for row in range(start, stop)}
        for edges, own, cells in movable_tables(supports.astype(np.int32), places)
        for start, stop in pairwise(edges)
    ]
    for itemset, got in zip(itemsets, found, strict=True):
        cell = matrix[:, itemset] @ (1 << np.arange(size))
        tables = np.array([np.bincount(cell[groups == group], minlength=1 << size) for group in range(5)])
        assert got == {group: tables[group].tolist() for group in np.flatnonzero(np.less(*bounds(tables)))}
    assert any(found)
    assert len({*map(frozenset, subsets.tolist())}) == len(subsets)


def test_merged_batches_keep_their_kinds_apart_and_lose_nothing(monkeypatch):
    monkeypatch.setattr(counted, "MERGED_CELLS", 40)

    def batch(first, rows, size, **columns):
        support = np.arange(first, first + rows)
        return counted.Counted(
            np.zeros((rows, size), np.int32), support, np.ones((rows, 1 << size), np.int64), **columns
        )

    rare, large = batch(40, 2, 2, is_rare=np.ones(2, bool)), counted.Counted(np.zeros((1, 70)), np.array([50]))
    batches = [batch(0, 6, 2), batch(10, 1, 3), batch(0, 0, 4), rare, batch(6, 4, 2), large, batch(20, 1, 2)]
    assert [own.support.tolist() for own in counted.merged(batches)] == [list(range(10)), [50], [10], [40, 41], [20]]
