import json

import pytest

from tests.results import by_itemset


def test_the_expected_values_of_real_data(engine, shared):
    for case in json.loads((shared / "expected" / "controlled.json").read_text()):
        itemsets = [row["items"] for row in case["itemsets"]]
        found = by_itemset(engine.rank(shared / "data" / case["data"], itemsets, models="tree", **case["options"]))
        has_groups = case["options"]["control_for"] != ["basket-size"]
        for want in case["itemsets"]:
            got = found[tuple(want.pop("items"))]
            log_p = want.pop("controlled_log_p")
            assert abs(got["controlled_log_p"] - log_p) <= (0.1 - 0.01 * log_p if has_groups else 1e-4)
            assert (got["controlled_offset"] is None) == has_groups
            assert {name: got[name] for name in want} == pytest.approx(want, abs=1e-4)
