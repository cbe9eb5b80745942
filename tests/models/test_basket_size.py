from itertools import combinations

import numpy as np
import pytest

from maxent_core.models.basket_size import SizeModel, fit_weights, item_supports, pair_excess
from maxent_core.models.polynomials import pair_offsets
from tests.models import twins


def tally(values):
    return np.column_stack(np.unique(values, return_counts=True))


def random_baskets(baskets, items, seed=0, spread=1.0, centre=-1.0):
    """Return a matrix of baskets by items, in which both differ in appetite."""
    random = np.random.default_rng(seed)
    logits = random.normal(centre, 1, (baskets, 1)) + random.normal(0, spread, items)
    return random.logistic(size=logits.shape) < logits


def model_of(matrix):
    supports, sizes = matrix.sum(axis=0), tally(matrix.sum(axis=1))
    return SizeModel.of_all(fit_weights(tally(supports[supports > 0]), sizes), sizes)


def offsets_of(matrix, itemsets):
    model = model_of(matrix)
    return model.offsets(model.classes(matrix.sum(axis=0)[np.array(itemsets)]))


@pytest.mark.parametrize("items, seed", [(2, 0), (3, 1), (6, 2), (7, 3)])
def test_the_offset_is_the_interaction_found_by_enumeration(items, seed):
    matrix = random_baskets(400, items, seed, centre=0)
    counts = twins.baskets_of_known_sizes(matrix.sum(axis=0), tally(matrix.sum(axis=1)))
    for size in range(2, items + 1):
        itemsets, want = list(combinations(range(items), size)), []
        for itemset in itemsets:
            cell = sum((np.arange(len(counts)) >> item & 1) << bit for bit, item in enumerate(itemset))
            want.append(twins.signs(size) @ np.log(np.bincount(cell, counts)))
        assert offsets_of(matrix, itemsets) == pytest.approx(want, abs=1e-6)


@pytest.mark.parametrize("giant", [0, 150, 1200, 2990])
def test_common_and_rare_items_beside_a_giant_basket(giant):
    matrix = np.hstack([random_baskets(300, 200, spread=2.5, centre=-3), np.zeros((300, 2800), bool)])
    matrix[0, np.random.default_rng(0).permutation(3000)[:giant]] = True
    matrix = matrix[:, matrix.any(axis=0)]
    supports, sizes, model = matrix.sum(axis=0), tally(matrix.sum(axis=1)), model_of(matrix)
    weights, ranked = model.weights[model.classes(supports)], np.argsort(-supports)
    gamma = twins.log_gamma(weights, sizes[-1, 0])
    for item in ranked[[0, 60, -1]]:
        rest = twins.log_gamma(np.delete(weights, item), sizes[-1, 0])
        held = sum(n * weights[item] * np.exp(rest[size - 1] - gamma[size]) for size, n in sizes if size)
        assert held == pytest.approx(supports[item], rel=1e-7)
    for ranks in [0, 1], [-1, 0], [-1, -2, 90], [3, 100, 0, 40, -1, 20]:
        got = model.offsets(model.classes(supports[ranked[ranks]][None]))
        assert got == pytest.approx([twins.size_offset(weights, ranked[ranks], sizes)], abs=1e-6)


def test_items_in_every_basket_or_in_none_change_nothing_and_have_no_offset():
    matrix = random_baskets(200, 6)
    wider = np.column_stack([matrix, np.ones((200, 2), bool), np.zeros(200, bool)])
    pairs = list(combinations(range(6), 2))
    assert offsets_of(wider, pairs) == pytest.approx(offsets_of(matrix, pairs))
    assert np.isnan(offsets_of(wider, [(0, 6), (6, 7), (0, 8), (6, 8)])).all()


def test_items_that_only_a_basket_of_everything_holds_change_nothing():
    matrix = np.vstack([random_baskets(200, 6, centre=-2), np.ones(6, bool)])
    wider = np.column_stack([matrix, np.zeros((201, 5000), bool)])
    wider[-1] = True
    assert offsets_of(wider, [(0, 1), (2, 5)]) == pytest.approx(offsets_of(matrix, [(0, 1), (2, 5)]))
    assert np.isnan(offsets_of(wider, [(0, 6), (6, 7)])).all()


def test_there_is_no_offset_where_sizes_rule_a_cell_out():
    assert np.isnan(offsets_of(np.tri(5, dtype=bool), [(0, 1), (1, 4)])).all()
    small = random_baskets(300, 6)
    small = small[small.sum(axis=1) < 3]
    assert np.isfinite(offsets_of(small, [(0, 1)])).all() and np.isnan(offsets_of(small, [(0, 1, 2)])).all()


def test_the_weights_converge_on_all_sorts_of_small_data():
    random = np.random.default_rng(0)
    for seed in range(300):
        matrix = random_baskets(*random.integers(2, 30, 2), seed, random.uniform(0, 5), random.uniform(-4, 4))
        assert np.isfinite(model_of(matrix).weights).all()


def in_groups(parts):
    """Return the items of these groups of baskets, of which the first has its own weights, and the groups' sizes."""
    whole, sizes = np.vstack(parts), [tally(matrix.sum(axis=1)) for matrix in parts]
    supports = [matrix.sum(axis=0) for matrix in (whole, parts[0])]
    fitted = [
        fit_weights(tally(own[own > 0]), tally(of.sum(axis=1)))
        for own, of in zip(supports, (whole, parts[0]), strict=True)
    ]
    rows = np.vstack([np.insert(own, 0, group, axis=1) for group, own in enumerate(sizes)])
    model = SizeModel.of(fitted, np.eye(1, len(parts), dtype=np.int64)[0], rows)
    return model.items_in_groups(np.column_stack([matrix.sum(axis=0) for matrix in parts]), supports[0]), sizes


@pytest.mark.parametrize("size", [2, 3])
def test_a_group_uses_its_own_sizes_with_the_weights_of_its_fit(size):
    items, sizes = in_groups([random_baskets(baskets, 8, baskets, centre=0) for baskets in (300, 40, 25)])
    itemsets, groups = np.array(list(combinations(range(8), size))).repeat(3, axis=0), np.array([1, 0, 2])
    groups = np.resize(groups, len(itemsets))
    want = [
        twins.size_offset(items.weights[:, g], list(own), sizes[g]) for own, g in zip(itemsets, groups, strict=True)
    ]
    assert items.offsets(itemsets, groups) == pytest.approx(want)
    assert items.fitted.sum(axis=0) == pytest.approx([np.prod(own, axis=1).sum() for own in sizes])
    assert not np.allclose(items.weights[:, 0], items.weights[:, 1])


def test_item_supports_and_pair_excess():
    matrix = random_baskets(500, 3)
    cells = np.bincount(matrix @ [1, 2, 4], minlength=8)
    assert item_supports(cells[None]).tolist() == [matrix.sum(axis=0).tolist()]
    pairs = list(combinations(matrix.T, 2))
    want = sum((a & b).mean() for a, b in pairs) / sum(a.mean() * b.mean() for a, b in pairs)
    assert pair_excess(matrix.sum(axis=0), tally(matrix.sum(axis=1))) == pytest.approx(want)
    assert pair_excess(np.array([3]), np.array([[1, 3]])) is None


@pytest.mark.parametrize("seed, centre", [(0, -4), (1, -1), (2, 2)])
def test_the_closed_form_for_pairs_agrees_with_the_polynomials(seed, centre):
    """One item is in every basket and two are in the same ones. The last groups have few sizes, as bands do."""
    matrix = random_baskets(3000, 60, seed, spread=2, centre=centre)
    matrix[:, 0], matrix[:, 1] = True, matrix[:, 2]
    by_size = matrix[2800:][np.argsort(matrix[2800:].sum(axis=1))]
    items, _ = in_groups([matrix[:2800], *np.split(by_size, [20, 190])])
    pairs = np.array(list(combinations(range(60), 2)))
    for group in range(4):
        groups = np.full(len(pairs), group)
        want = items.model.polynomial_offsets(items.classes[pairs, group], groups)
        assert items.offsets(pairs, groups) == pytest.approx(want, abs=1e-7, nan_ok=True)
        closed = pair_offsets(pairs, groups, items.weights, items.fitted, items.tiers, items.baskets)
        assert np.isfinite(closed).sum() >= np.isfinite(want).sum() / 4
