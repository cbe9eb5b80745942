import json
import re
import shlex
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import special

import maxent_core
from maxent_core.api.questions import explain
from maxent_core.base.locations import locate
from maxent_core.findings.explain import fitted_cells
from maxent_core.generate import ALWAYS, EXPLAINED_TRIPLE
from maxent_core.results.record import RunRecord, write_record

MODELS = ("independence", "pairwise", "all_subsets", "tree", "greedy")


def tables():
    random = np.random.default_rng(0)
    for size in (1, 2, 3, 4, 5, 6):
        for baskets, skew in [(12, 0.3), (300, 0.1), (5000, 2), (10**9, 0.05)]:
            yield random.multinomial(baskets, random.dirichlet(np.full(1 << size, skew)))
    yield np.array([5, 0, 0, 0, 0, 0, 0, 5])
    yield np.array([0, 3, 4, 1, 2, 6, 1, 0])
    yield np.array([9] + [0] * 15)
    yield np.bincount((random.random((400, 16)) < np.linspace(0, 0.6, 16)) @ (1 << np.arange(16)), minlength=1 << 16)


@pytest.mark.parametrize("cells", list(tables()), ids=lambda cells: f"{len(cells)}-cells-{cells.sum()}")
def test_fitted_cells_give_the_stored_rank_and_expected_support(cells):
    size = len(cells).bit_length() - 1
    models = MODELS if size <= 8 else MODELS[:-1]
    row = maxent_core.rank_cells(cells[None], models=models).iloc[0].to_dict() | {"cells": cells, "size": size}
    row |= {name: list(row[name]) for name in ("tree_edges", "greedy_family") if name in row}
    for model in models:
        fitted = fitted_cells(row, model, None)
        assert fitted.sum() == pytest.approx(cells.sum(), abs=1e-3, rel=1e-9)
        assert fitted[-1] == pytest.approx(row[f"{model}_expected"], rel=1e-4, abs=1e-3)
        assert 2 * special.kl_div(cells, fitted).sum() == pytest.approx(
            2 * cells.sum() * row[f"{model}_rank"], rel=1e-5, abs=1e-3
        )


def test_a_fit_that_is_not_the_stored_one_is_withheld():
    row = {"cells": [5, 1, 1, 1, 1, 1, 1, 5], "size": 3, "independence_dof": 4}
    assert fitted_cells(row | {"independence_expected": 2}, "independence", None) == pytest.approx([2] * 8)
    assert fitted_cells(row | {"independence_expected": 3}, "independence", None) is None


def test_the_explained_triple(shop):
    table = pd.read_parquet(shop)
    row = table[table["items"].map(tuple) == EXPLAINED_TRIPLE].iloc[0]
    text = explain(shop, EXPLAINED_TRIPLE[::-1])
    assert f"from {row['lower_bound']} to {row['upper_bound']}" in text
    for model in ("tree", "greedy"):
        (family,) = re.findall(f"{model} knows the single items and (.*)", text)
        assert set(re.findall("{(.*?)}", family)) == {"parmesan, pasta", "pasta, tomato sauce"}
    cells = {name: numbers for name, *numbers in (re.split(" {2,}", line) for line in text.splitlines()[-9:])}
    assert cells["holds"] == ["observed", *MODELS]
    assert int(cells["parmesan, tomato sauce"][0]) == row["cells"][0b101]
    expected = [row["support"], *(row[f"{model}_expected"] for model in MODELS)]
    assert list(map(float, cells["parmesan, pasta, tomato sauce"])) == pytest.approx(expected, abs=0.051)


def test_itemsets_past_the_limits_and_extra_models(tmp_path):
    baskets = [np.flatnonzero(row).tolist() for row in np.random.default_rng(0).random((200, 20)) < 0.5]
    itemsets = [list(range(size)) for size in (4, 9, 20)]
    results = tmp_path / "ranked"
    # As in the command that explain prints for an absent itemset.
    (tmp_path / "itemsets.txt").write_text("".join(f"{json.dumps(items)}\n" for items in itemsets))
    maxent_core.rank(
        baskets,
        str(tmp_path / "itemsets.txt"),
        engine="embedded",
        output=str(results),
        subsets_up_to=2,
        family=[[0, 1]],
    )
    small, medium, large = (explain(results, list(map(str, items))) for items in itemsets)
    assert re.search("holds .* up_to", small) and "cells of family cannot be rebuilt" in small
    assert "too large for greedy" in medium and "The 64 of 512 cells" in medium
    assert "too many to be stored" in large and "tree knows the single items and {" in large
    assert "only the itemsets that it was given" in explain(results, ["0", "1"])


def test_why_an_itemset_is_absent(shop):
    assert "Did you mean 'tonic water'" in explain(shop, ["gin", "tonic"])
    text = explain(shop, ["gin", ALWAYS])
    assert f"subset {{{ALWAYS}}} has a cell of 0 baskets" in text
    written, command = map(shlex.split, text.splitlines()[-2:])
    assert json.loads(written[2]) == ["gin", ALWAYS] and command[:2] == ["maxent-itemsets", "rank"]


@pytest.mark.parametrize(
    ("names", "fields", "words"),
    [
        ("abc", {"options": {"max_size": 2}}, "--max-size 2"),
        ("a", {"options": {"min_size": 2}}, "--min-size 2"),
        ("abc", {"options": {"must_contain": ["d"]}}, "It lacks d"),
        ("az", {"options": {"top_items": 4}}, "only the 4 most frequent"),
        ("abc", {"width_threshold": 3, "min_support": 7}, "threshold of 3, or .* minimum support of 7"),
        ("abc", {"width_threshold": 4}, "cell of 4 baskets, .* threshold of 4"),
    ],
)
def test_the_limit_of_the_run_is_named(names, fields, words, tmp_path):
    pairs = [{"items": list(pair), "size": 2, "support": 7, "cells": [4, 5, 6, 7]} for pair in combinations("abcd", 2)]
    pd.DataFrame(pairs).to_parquet(tmp_path / "part.parquet")
    record = RunRecord(
        **{"command": "mine", "input": {}, "options": {}, "models": [], "itemsets_by_size": {"2": 6}} | fields
    )
    write_record(locate(tmp_path), record)
    assert re.search(words, explain(tmp_path, list(names)))


@pytest.mark.parametrize("kind", [pa.float32(), pa.float64()], ids=str)
def test_floats_are_named_in_any_spelling(kind, tmp_path):
    baskets = pa.array([[0.1, 1.0], [0.1], [1.0], [0.0], [0.0, 0.1, 1.0]] * 3, pa.list_(kind))
    pq.write_table(pa.table({"items": baskets}), tmp_path / "baskets.parquet")
    results = maxent_core.mine(str(tmp_path / "baskets.parquet"), engine="embedded", models="independence")
    for names in (["0.1", "1"], [0.1, 1], ["1e-1", "1.00"], np.array([0.1, 1], np.float32), "0.10,1.0"):
        assert explain(results, names).startswith("0.1, 1.0\n\nIn 6 of 15 baskets.")
    assert len(maxent_core.top_findings(results, item="0", size=2)) == 2
    assert "has the item '0.2'" in explain(results, [0.2])


@pytest.mark.parametrize("source", ["pandas", pytest.param("spark", marks=pytest.mark.spark)])
@pytest.mark.every_spark
def test_a_dataframe_without_its_record_reads_as_the_folder_does(source, shop, request):
    frame = pd.read_parquet(shop) if source == "pandas" else request.getfixturevalue("spark").read.parquet(str(shop))
    assert explain(frame, EXPLAINED_TRIPLE) == explain(shop, EXPLAINED_TRIPLE)
    assert "is not in these results" in explain(frame, ["gin", ALWAYS])
    with pytest.raises(maxent_core.MaxentError, match="carries no run record"):
        maxent_core.run_record(frame)
    if source == "pandas":
        with pytest.raises(maxent_core.MaxentError, match="no column cells"):
            explain(frame.drop(columns="cells"), EXPLAINED_TRIPLE)
