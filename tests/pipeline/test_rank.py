import math

import numpy as np
import pytest

from maxent_core import MaxentError, cli, rules
from tests import twins
from tests.results import by_itemset, record_of

BASKETS = twins.random_baskets(2, rows=150)


@pytest.mark.every_spark
def test_ranking_mined_itemsets_gives_the_same_rows(engine, several_shards, tmp_path):
    engine.mine(engine.frame(BASKETS), width_threshold=0, output=tmp_path / "mined")
    several_shards(3)
    assert by_itemset(engine.rank(engine.frame(BASKETS, 7), tmp_path / "mined")) == by_itemset(tmp_path / "mined")


@pytest.mark.parametrize(("lacking", "itemset"), [("99", (2, 99)), ("tea", ("2", "tea"))])
def test_an_item_that_the_data_lacks_has_support_0_and_is_named(engine, tmp_path, lacking, itemset):
    given = engine.frame([["2", lacking], [lacking, "2", "2"], [], None], kind="string")
    engine.rank(engine.frame(BASKETS), given, output=tmp_path / "out", models="independence")
    assert {key: row["cells"] for key, row in by_itemset(tmp_path / "out").items()} == {
        itemset: twins.cells_of(BASKETS, (2, 99))
    }
    record = record_of(tmp_path / "out")
    assert (record["missing_items"], record["skipped"]) == ([lacking], {"empty itemsets": 2, "repeated itemsets": 1})


def test_given_items_are_tidied_as_those_of_a_text_file_are(engine, tmp_path):
    (tmp_path / "baskets.csv").write_text("cream cheese ,caf\u00e9\ntea,milk,jam\n", encoding="utf-8")
    results = engine.rank(tmp_path / "baskets.csv", [["cream cheese ", "cafe\u0301"]], models="independence")
    assert by_itemset(results)["caf\u00e9", "cream cheese"]["support"] == 1


def test_columns_past_their_size_limits_are_null_and_counted(engine, several_shards, tmp_path):
    present = np.random.default_rng(0).random((90, 70)) < 0.97
    baskets = [np.flatnonzero(row).tolist() for row in present]
    several_shards(2)
    engine.rank(engine.frame(baskets), [list(range(size)) for size in (9, 16, 17, 60, 61)], output=tmp_path / "out")
    rows = {len(itemset): row for itemset, row in by_itemset(tmp_path / "out").items()}

    def entropy(columns):
        shares = np.unique(columns, axis=0, return_counts=True)[1] / len(columns)
        return -(shares * np.log(shares)).sum()

    for size, row in rows.items():
        assert row["support"] == present[:, :size].all(axis=1).sum()
        filled = [
            name for name in ("cells", "pairwise_rank", "q_value", "tree_rank", "greedy_rank") if row[name] is not None
        ]
        assert filled == (
            ["cells", "pairwise_rank", "q_value", "tree_rank"] if size <= 16 else ["tree_rank"] * (size <= 60)
        )
        if size <= 60:
            singles = sum(entropy(present[:, item]) for item in range(size))
            assert row["independence_rank"] == pytest.approx(singles - entropy(present[:, :size]))
    past = record_of(tmp_path / "out")["past_limit"]
    assert (past["greedy"], past["cells"], past["exact_test"], past["tree"]) == (5, 3, 3, 1)


def test_a_listed_family_is_projected_onto_each_itemset(engine):
    identical = engine.frame([["a", "b", "c"], []] * 5, kind="string")
    family = [["a"], ["b"], ["c"], ["a", "c"], ["b", "c"]]
    rows = by_itemset(engine.rank(identical, [["a", "b"], ["a", "b", "c"]], family=family, subsets_up_to=1))
    assert rows["a", "b"]["family_rank"] == pytest.approx(math.log(2))
    assert (rows["a", "b", "c"]["family_rank"], rows["a", "b", "c"]["family_dof"]) == (pytest.approx(0, abs=1e-9), 2)
    assert rows["a", "b", "c"]["up_to_rank"] == pytest.approx(2 * math.log(2))


@pytest.mark.parametrize(("itemsets", "cause"), [([[2, None]], "null item"), ([[]], "no itemsets")])
def test_itemsets_that_cannot_be_ranked_are_refused(engine, itemsets, cause):
    with pytest.raises(MaxentError, match=cause):
        engine.rank(engine.frame(BASKETS), engine.frame(itemsets))


def test_rules_are_neither_itemsets_nor_a_family(embedded, tmp_path):
    baskets = [["a", "b"], ["c"]] * 30
    found = rules(embedded.mine(baskets, output=tmp_path / "out", models="independence"))
    assert cli.main(["rules", str(tmp_path / "out"), "--csv", str(tmp_path / "rules.csv")]) == 0
    for given in (found, tmp_path / "rules.csv"):
        with pytest.raises(MaxentError, match="holds rules"):
            embedded.rank(baskets, given)
        with pytest.raises(MaxentError, match="holds rules"):
            embedded.mine(baskets, family=given)
