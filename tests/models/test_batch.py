"""Batches: their columns, limits and independence of company, and ranking from patterns."""

import math
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from maxent_core.models import batch
from maxent_core.models.batch import rank_patterns, rank_tables
from maxent_core.models.cells import bounds
from maxent_core.models.measures import MODELS, Measures, parse_models
from tests.models import twins
from tests.models.tables import mixed_tables

EVERYTHING = Measures(MODELS, baselines=True, exact_test=True, subsets_up_to=3)
CLOSED_FORMS = Measures(("independence", "tree"), baselines=True)


def as_patterns(tables):
    rows, patterns = np.nonzero(tables)
    return np.searchsorted(rows, np.arange(len(tables) + 1)), patterns.astype(np.uint64), tables[rows, patterns]


def filled(results):
    return {name for name in results.schema.names if results[name].null_count == 0}


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_a_row_is_the_same_to_the_bit_in_any_batch(size, monkeypatch):
    tables = np.concatenate([mixed_tables(size, 8, baskets) for baskets in (20, 10**5)])
    whole = rank_tables(tables, EVERYTHING)
    order = np.random.default_rng(0).permutation(len(tables))
    monkeypatch.setattr(batch, "CHUNK_CELLS", 37 << size)
    assert rank_tables(np.asfortranarray(tables[order]), EVERYTHING).equals(whole.take(order))
    for row in order[:12]:
        assert rank_tables(tables[row : row + 1], EVERYTHING).equals(whole.slice(row, 1))


def test_listed_families_follow_their_rows_across_chunks(monkeypatch):
    tables, measures = mixed_tables(3, 5), Measures((), family=True)
    families = (np.arange(len(tables) + 1), np.arange(len(tables)) % 6 + 1)
    whole = rank_tables(tables, measures, families)
    monkeypatch.setattr(batch, "CHUNK_CELLS", 1)
    assert rank_tables(tables, measures, families).equals(whole)


def test_an_empty_batch_has_the_schema():
    nothing = np.zeros(0, np.int64)
    for results in (
        rank_tables(nothing.reshape(0, 8), EVERYTHING),
        rank_patterns(20, np.zeros(1, np.int64), nothing.astype(np.uint64), nothing, EVERYTHING),
    ):
        assert (results.num_rows, results.schema) == (0, EVERYTHING.schema())


def test_a_model_has_columns_only_if_asked_for():
    schema = Measures(("tree",), exact_test=True).schema()
    assert " ".join(schema.names) == "tree_rank tree_dof tree_nrank tree_log_p tree_expected tree_edges exact_log_p"
    assert schema.field("tree_edges").type == pa.list_(pa.int64())


def test_columns_are_null_past_their_limit():
    names = set(EVERYTHING.schema().names)
    assert filled(rank_tables(mixed_tables(9, 1)[:1], EVERYTHING)) == {name for name in names if "greedy" not in name}
    for size, want in ((60, set(CLOSED_FORMS.schema().names)), (61, set())):
        patterns = np.array([0, 1, 2**size - 1], np.uint64)
        assert filled(rank_patterns(size, np.array([0, 3]), patterns, np.array([5, 6, 7]), EVERYTHING)) == want


def test_limits_and_costs():
    assert Measures(("tree", "greedy"), exact_test=True).limits() == {"tree": 60, "greedy": 8, "exact_test": 16}
    assert [Measures((), subsets_up_to=size).limits()["up_to"] for size in (3, 4, 9)] == [16, 12, 10]
    costs = [EVERYTHING.cost(size) for size in range(1, 10)]
    assert costs[:8] == sorted(costs[:8])
    assert 0 < costs[8] < costs[7]


def test_models_are_parsed_into_their_order():
    assert parse_models("greedy, tree,independence,tree") == ("independence", "tree", "greedy")
    for wrong in ("trees", [], 3):
        with pytest.raises(ValueError, match="all_subsets"):
            parse_models(wrong)


@pytest.mark.parametrize("size", [1, 2, 3, 6, 10])
def test_patterns_give_what_tables_give(size):
    tables = mixed_tables(size, 5, 300)
    got, want = rank_patterns(size, *as_patterns(tables), CLOSED_FORMS), rank_tables(tables, CLOSED_FORMS)
    for name in set(got.schema.names) - {"tree_edges"}:
        numbers = (np.array(results[name].to_pylist(), float) for results in (got, want))
        np.testing.assert_allclose(*numbers, rtol=1e-8, atol=1e-6, err_msg=name)
    assert got["tree_edges"].equals(want["tree_edges"])


@pytest.mark.parametrize("counts", [(500, 500), (10**9, 1)])
def test_sixty_identical_items(counts):
    patterns = np.array([0, 2**60 - 1], np.uint64)
    (row,) = rank_patterns(60, np.array([0, 2]), patterns, np.array(counts), CLOSED_FORMS).to_pylist()
    assert row["independence_rank"] == pytest.approx(59 * stats.entropy(counts), rel=1e-6)
    assert (row["independence_dof"], row["tree_dof"]) == (2**60 - 61, 2**60 - 120)
    assert (row["independence_nrank"], row["independence_log_p"]) == (0, 0)
    assert (row["tree_rank"], row["tree_expected"]) == pytest.approx((0, counts[1]))


@pytest.mark.parametrize("baskets", [10, 10**9])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_baselines_equal_their_definitions(size, baskets):
    tables = mixed_tables(size, 4, baskets)
    for cells, row in zip(tables, rank_tables(tables, Measures((), baselines=True)).to_pylist(), strict=True):
        np.testing.assert_allclose(
            np.array([*row.values()], float), np.array(twins.baselines(cells), float), 1e-7, 1e-20
        )


def test_a_single_item_is_set_against_a_fair_coin():
    (row,) = rank_tables(np.array([[30, 10]]), EVERYTHING).to_pylist()
    assert row["greedy_rank"] == pytest.approx(math.log(2) - stats.entropy([3, 1]))
    assert row["brin"] == pytest.approx(0.25)
    assert (row["collective_strength"], row["exact_log_p"], row["tree_edges"]) == (None, None, [])


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_bounds_are_the_supports_that_leave_no_cell_negative(size):
    tables, shifts = mixed_tables(size, 3, 40), np.arange(-100, 101)
    for cells, lower, upper in zip(tables, *bounds(tables), strict=True):
        possible = cells[-1] + shifts[(cells + np.outer(shifts, twins.signs(size))).min(axis=1) >= 0]
        assert (lower, upper) == (possible[0], possible[-1])


def test_options_and_bounds_import_nothing_heavy():
    loaded = run_python("import sys, maxent_core.models.measures, maxent_core.models.cells; print(*sys.modules)")
    assert not {"numba", "scipy", "pandas", "pyspark"} & set(loaded)


def test_warming_compiles_what_is_asked_for_once_and_nothing_else():
    counts = run_python("""
import numpy as np
from maxent_core.models import all_subsets, batch, exact, greedy, independence, measures, newton
kernels = all_subsets._solve, newton._iterate, newton._clear_margins
kernels += greedy.screen, independence._grow_trees, exact._test
asked = measures.Measures(("pairwise",))
batch.warm(asked)
print(*(len(kernel.signatures) for kernel in kernels))
for size in range(1, 6):
    batch.rank_tables(np.arange(8 << size, dtype=np.int32).reshape(8, -1)[::2], asked)
print(*(len(kernel.signatures) for kernel in kernels))
""")
    assert "".join(counts) == "111000" * 2
