import itertools
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from maxent_core.mining.blocks import Block
from maxent_core.mining.pair_classes import Band, PairMatrix
from maxent_core.mining.pair_counting import PairCounter


@pytest.fixture(params=range(6))
def case(request):
    """A counter, its matrix, and the support of each of its pairs. Some of the baskets' items are left out."""
    random = np.random.default_rng(request.param)
    holds = random.random((50, 30)) < random.choice([0.02, 0.05, 0.3], 30)
    baskets = [random.permutation(np.flatnonzero(row)).tolist() for row in holds]
    blocks = [Block.unpack(Block.of(pa.array(baskets[part::3], pa.list_(pa.int64()))).pack()) for part in range(3)]
    items = np.array([item for item in np.argsort(holds.sum(axis=0)) if holds[:, item].any() and item % 7])
    matrix = PairMatrix(holds.sum(axis=0)[items], int(random.integers(1, len(items))))
    pairs = (pair for pair in itertools.combinations(range(len(items)), 2) if pair[0] < matrix.rows)
    supports = {pair: int(holds[:, items[list(pair)]].all(axis=1).sum()) for pair in pairs}
    return PairCounter(blocks, pa.array(items)), matrix, supports


def test_rows_have_the_pairs_that_occur(case):
    counter, matrix, supports = case
    occurring = {pair: support for pair, support in supports.items() if support}
    found, partners, edges = counter.rows(0, matrix.rows, len(occurring))
    owners = np.repeat(np.arange(matrix.rows), np.diff(edges))
    assert sorted(zip(zip(owners, partners, strict=True), found, strict=True)) == sorted(occurring.items())


@pytest.mark.parametrize("each", [1, 40, 10**6])
def test_bands_stand_for_every_pair_once_and_list_those_that_are_chosen(case, each):
    counter, matrix, supports = case
    outcomes, listed = Counter(), []
    for first, end, most in matrix.bands(np.full(matrix.rows, 99), each, 1):
        band = Band(matrix, first, end, counter.rows(first, end, most))
        assert np.bincount(band.classes, band.copies, len(band.pairs)).tolist() == band.pairs.tolist()
        for own, both, copies in zip(band.classes, band.both, band.copies, strict=True):
            outcomes[band.one[own], band.other[own], both] += copies
        pairs, of = band.listed((band.both + band.other[band.classes]) % 2 == 0)
        listed += zip(map(tuple, pairs), band.both[of], strict=True)
    assert outcomes == Counter((*matrix.supports[list(pair)], both) for pair, both in supports.items())
    assert sorted(listed) == [
        (pair, both) for pair, both in supports.items() if (both + matrix.supports[pair[1]]) % 2 == 0
    ]
