"""The five models and the fixed families against known values, their twins and the paper's theorems."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from maxent_core.errors import MaxentError
from maxent_core.models import graded, newton
from maxent_core.models.batch import rank_cells, rank_tables
from maxent_core.models.cells import bounds
from maxent_core.models.measures import MODELS, Measures
from tests.models import twins
from tests.models.tables import KINDS, mixed_tables, random_tables


def near(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance, abs=tolerance)


def g2_of(results, model, cells):
    return 2 * np.sum(cells, axis=-1) * np.asarray(results[f"{model}_rank"])


def assert_fits(row, model, cells, family):
    g2, fitted = twins.fit(cells, family)
    dof = len(cells) - 1 - len(family)
    assert g2_of(row, model, cells) == near(g2), (model, cells)
    assert row[f"{model}_expected"] == near(fitted[-1], 1e-5), (model, cells)
    assert row[f"{model}_dof"] == dof
    assert row[f"{model}_nrank"] == near(stats.chi2.cdf(g2, dof), 1e-4)


def test_hard_tables(shared):
    for case in json.loads((shared / "expected" / "hard_tables.json").read_text()):
        row = rank_cells(case["cells"]).iloc[0]
        for model in set(MODELS) & set(case):
            want, where = case[model], (case["name"], model)
            assert g2_of(row, model, case["cells"]) == near(want["g2"], 1e-6), where
            for name in {"dof", "log_p", "expected"} & set(want):
                assert row[f"{model}_{name}"] == near(want[name], 1e-6), where
            if "family" in want:
                assert list(row["greedy_family"]) == want["family"], where


@pytest.mark.parametrize("baskets", [25, 10**12])
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_every_model_equals_the_twin_fit_of_its_family(size, baskets):
    tables = mixed_tables(size, 1, baskets)
    singles = twins.subsets_up_to(size, 1)
    for cells, row in zip(tables, rank_cells(tables).to_dict("records"), strict=True):
        assert_fits(row, "independence", cells, singles)
        assert_fits(row, "pairwise", cells, twins.subsets_up_to(size, 2))
        assert_fits(row, "all_subsets", cells, twins.subsets_up_to(size, size))
        assert_fits(row, "tree", cells, [*singles, *row["tree_edges"]])
        assert_fits(row, "greedy", cells, [*singles, *row["greedy_family"]])


@pytest.mark.parametrize("size", [3, 4, 5])
def test_the_tree_is_the_best_of_all_spanning_trees(size):
    tables = mixed_tables(size, 1)[::2]
    for cells, row in zip(tables, rank_cells(tables, models="tree").to_dict("records"), strict=True):
        assert len(row["tree_edges"]) == size - 1
        assert twins.spans(row["tree_edges"], size)
        assert g2_of(row, "tree", cells) == near(twins.best_tree_g2(cells))


def listed_deviances(cells, families):
    listed = (np.arange(len(families) + 1) * len(families[0]), np.ravel(families))
    return g2_of(rank_tables(np.tile(cells, (len(families), 1)), Measures((), family=True), listed), "family", cells)


@pytest.mark.parametrize("baskets", [12, 5000])
@pytest.mark.parametrize(("size", "each"), [(3, 1), (4, 5), (5, 2), (6, 1)])
def test_greedy_takes_the_path_of_the_search_without_bounds(size, each, baskets):
    tables = mixed_tables(size, each, baskets)
    paths = rank_cells(tables, models="greedy")["greedy_family"]
    deviances = listed_deviances if size > 3 else None
    assert [list(path) for path in paths] == [twins.greedy_path(cells, deviances) for cells in tables]


def test_greedy_breaks_ties_by_the_smallest_mask():
    assert list(rank_cells([600, *[0] * 14, 400])["greedy_family"][0]) == [3, 5, 9]


def test_greedy_goes_on_where_the_normalised_rank_rounds_to_one():
    cells = np.array([9000, 500, 400, 3000, 300, 2500, 2000, 100]) * 10
    row = rank_cells(cells).iloc[0]
    assert row["independence_nrank"] == row["greedy_nrank"] == 1
    assert list(row["greedy_family"]) == twins.greedy_path(cells) != []


@pytest.mark.parametrize("size", [2, 3, 5, 8, 12])
def test_a_derivable_itemset_has_rank_zero_under_all_subsets(size):
    tables = random_tables("derivable", size, 20, 10**9)
    results = rank_cells(tables, models="all_subsets")
    assert np.array_equal(*bounds(tables))
    assert (results[["all_subsets_rank", "all_subsets_nrank", "all_subsets_log_p"]] == 0).all(axis=None)
    assert results["all_subsets_expected"].to_numpy() == near(tables[:, -1], 1e-15)


@pytest.mark.parametrize("baskets", [30, 10**6])
@pytest.mark.parametrize(("size", "each"), [(3, 200), (4, 200), (5, 50), (6, 10), (7, 1)])
def test_a_larger_family_never_raises_the_rank(size, each, baskets):
    tables = mixed_tables(size, each, baskets)
    results = rank_cells(tables, subsets_up_to=3, family=[])
    for chain in (
        ("family", "independence", "tree", "pairwise", "up_to", "all_subsets"),
        ("independence", "greedy", "all_subsets"),
    ):
        for smaller, larger in pairwise(g2_of(results, model, tables) for model in chain):
            assert (larger <= smaller * (1 + 1e-8) + 1e-7).all()


def test_all_subsets_resolves_a_fit_far_closer_to_its_bound_than_a_double():
    rising = twins.signs(7) > 0
    cells = np.where(rising, 10**9, 1)
    cells[-1] = 1
    # The support falls by all but u, and u (10^9 - 1)^63 = 2^64.
    log_u = 64 * math.log(2) - 63 * math.log(10**9 - 1)
    want = 2 * (-log_u - 63 * 10**9 * math.log1p(-1e-9) - 64 * math.log(2))
    assert g2_of(rank_cells(cells, models="all_subsets"), "all_subsets", cells) == near([want])


def test_sixteen_items_drawn_from_a_chain_fit_their_tree_and_their_pairs():
    masks = np.arange(2**16)
    changes = sum((masks >> item ^ masks >> item + 1) & 1 for item in range(15))
    row = rank_cells(3 ** (15 - changes)).iloc[0]
    assert list(row["tree_edges"]) == [3 << item for item in range(15)]
    assert row["independence_rank"] == near(15 * (math.log(2) - stats.entropy([1, 3])))
    assert [row[f"{model}_rank"] for model in ("tree", "pairwise", "all_subsets")] == near([0, 0, 0], 1e-15)


def test_three_identical_items_give_the_papers_rank_for_a_pair():
    assert rank_cells([1, 0, 0, 1], models=(), family=[1, 2])["family_rank"][0] == pytest.approx(0.69, abs=0.005)


@pytest.mark.parametrize("baskets", [40, 10**10])
def test_each_row_is_fitted_to_its_own_family(baskets):
    tables, random = mixed_tables(4, 2, baskets), np.random.default_rng(1)
    families = [random.permutation(np.arange(1, 15))[: row % 15] for row in range(len(tables))]
    offsets = np.cumsum([0, *map(len, families)])
    rows = rank_tables(tables, Measures((), family=True), (offsets, np.concatenate(families))).to_pylist()
    for cells, row, family in zip(tables, rows, families, strict=True):
        assert_fits(row, "family", cells, family)


@pytest.mark.parametrize("largest", [1, 2, 3, 4, 9])
def test_subsets_up_to_a_size_equal_the_same_family_listed(largest):
    tables = mixed_tables(5, 4)
    results = rank_cells(tables, models=(), subsets_up_to=largest, family=twins.subsets_up_to(5, largest))
    assert g2_of(results, "up_to", tables) == near(g2_of(results, "family", tables))
    assert (results["up_to_dof"] == results["family_dof"]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_graded_solver_equals_the_twin(kind, monkeypatch):
    monkeypatch.setattr(graded, "BLOCK", 5)
    (cells,), family = random_tables(kind, 4, 1, 10**12), twins.subsets_up_to(4, 2)
    g2, _ = graded.fit_graded(cells, np.array(family), np.log(cells.mean() / np.maximum(cells, 1)))
    assert g2 == near(twins.fit(cells, family)[0])


def test_a_fit_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(newton, "_iterate", lambda cells, families, start, ceilings, far, g2, *work: g2.fill(np.nan))
    monkeypatch.setattr(graded, "MOST_ITERATIONS", 1)
    with pytest.raises(MaxentError, match=r"did not converge on the cells \[ *0, +1, +4,"):
        rank_cells(np.arange(16) ** 2, models="pairwise")
