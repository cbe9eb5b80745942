"""The kernel and the scaling, each against a slow twin on dense matrices."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from maxent_core.findings.themes import search
from maxent_core.findings.themes.blocks import _components
from maxent_core.findings.themes.pairs import Pairs
from maxent_core.findings.themes.search import PRIOR, Company
from maxent_core.findings.yardstick import Yardstick


def random_pairs(random, items=30):
    """Two overlapping sets go together and one stays apart. A fifth of the pairs are not stored."""
    supports = random.integers(50, 400, items)
    a, b = np.triu_indices(items, 1)
    stored = random.random(len(a)) < 0.8
    a, b = a[stored], b[stored]
    expected = supports[a] * supports[b] / 3000 * random.uniform(0.8, 1.25, len(a))
    means = expected * random.lognormal(0, 0.2, len(a))
    for factor in (6, 1.7, 0.1):
        inside = random.random(items) < 0.22
        means *= np.where(inside[a] & inside[b], factor, 1)
    unused = [np.full(len(a), np.nan)] * 4
    yardstick = Yardstick("", "", "", None)
    return Pairs(list(range(items)), supports, 3000, a, b, random.poisson(means), expected, *unused, yardstick, [])


def dense(pairs, values, weights):
    matrix = np.outer(weights, weights)
    matrix[pairs.a, pairs.b] = matrix[pairs.b, pairs.a] = values
    np.fill_diagonal(matrix, 0)
    return matrix


def slow_sets(observed, expected, stored, allowed, seeds, more, margin, cost):
    def sums(members):
        return [sum(matrix[pair] for pair in itertools.combinations(members, 2)) for matrix in (observed, expected)]

    def gain(members):
        seen, due = sums(members)
        bar = margin * due
        surprise = (seen * math.log(seen / bar) if seen else 0) - seen + bar if (seen > bar) == more else 0
        return surprise - cost * len(members)

    def fits(item, members):
        return (observed[item, members].sum() > margin * expected[item, members].sum()) == more

    free, tried, found = set(np.flatnonzero(allowed).tolist()), set(), []
    for seed in map(set, seeds.tolist()):
        if not seed <= free or seed <= tried:
            continue
        tried |= seed
        members, ever = seed, set(seed)
        for moves in itertools.count(2):
            must_grow = gain(members) <= 0 and moves < search.PATIENCE
            near = [item for item in free - members if stored[item, list(ever)].any()]
            options = [members | {item} for item in near if fits(item, list(members))]
            options += [members - {item} for item in members if len(members) > 2 and not must_grow]
            best = max(options, key=gain, default=None)
            if best is None or not (must_grow or gain(best) > gain(members)):
                break
            members, ever = best, ever | best
        if gain(members) > 0:
            seen, due = sums(members)
            found.append((sorted(members), seen / due, gain(members)))
            free -= members
    return found


@pytest.mark.parametrize(("more", "margin"), [(True, 1.0), (True, 1.4), (False, 1.0), (False, 2 / 3)])
def test_sets_grow_as_their_twin_has_it(more, margin):
    sizes = []
    for seed in range(16):
        random = np.random.default_rng(seed)
        pairs = random_pairs(random)
        company, allowed = Company(pairs), random.random(len(pairs.items)) < 0.9
        graph = company.graph(company.scaled)
        departs = (pairs.observed > margin * company.scaled) == more
        seeds = random.permutation(np.column_stack([pairs.a, pairs.b])[allowed[pairs.a] & allowed[pairs.b] & departs])
        sets, ratios, gains = search.grow_sets(graph, allowed, seeds.astype(np.int32), more, margin, 3.0)

        matrices = [dense(pairs, values, graph.weights) for values in (pairs.observed, company.scaled)]
        stored = dense(pairs, 1, np.zeros(len(allowed))) > 0
        wanted = slow_sets(*matrices, stored, allowed, seeds, more, margin, 3.0)
        assert [np.flatnonzero(sets == at).tolist() for at in range(len(gains))] == [found[0] for found in wanted]
        assert ratios == pytest.approx([found[1] for found in wanted])
        assert gains == pytest.approx([found[2] for found in wanted])
        sizes += [len(found[0]) for found in wanted]
    assert len(sizes) >= 6 and max(sizes) >= 5


@pytest.mark.parametrize("seed", range(5))
def test_scaling_makes_each_row_add_up_with_a_factor_for_each_item(seed):
    pairs = random_pairs(np.random.default_rng(seed))
    company = Company(pairs)
    weights = company.graph(company.scaled).weights
    first = pairs.supports * math.sqrt(pairs.observed.sum() / (pairs.supports[pairs.a] * pairs.supports[pairs.b]).sum())
    factors = weights / first
    assert company.scaled == pytest.approx(pairs.expected * factors[pairs.a] * factors[pairs.b])
    rows = dense(pairs, company.scaled, weights).sum(axis=1) + PRIOR
    assert rows == pytest.approx(dense(pairs, pairs.observed, first).sum(axis=1) + PRIOR, rel=1e-3)
    assert np.ptp(factors) > 0.2


@pytest.mark.parametrize("links", [0, 1, 60, 150, 900])
def test_the_components_of_blocks_equal_scipys(links):
    ends = np.random.default_rng(links).integers(200, size=(links, 2))
    _, labels = connected_components(coo_matrix((np.ones(links), tuple(ends.T)), (200, 200)), directed=False)
    assert _components(ends, 200).tolist() == np.unique(labels, return_index=True)[1][labels].tolist()
