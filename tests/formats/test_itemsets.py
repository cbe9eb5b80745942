import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from maxent_core.errors import MaxentError
from maxent_core.formats.itemsets import memory_itemsets, text_itemsets
from maxent_core.formats.plan import files_of
from maxent_core.pipeline.read.itemsets import prepare_itemsets
from tests.formats.reading import as_csv, run

ITEMSETS = [["=1+1", "crème"], ["a, b", "it's"], ["crème", "oat milk"]]
MLXTEND = pd.DataFrame({"support": 0.5, "itemsets": [frozenset(map(np.str_, items)) for items in ITEMSETS]})
SHOWN = [("size", "items", "q_value"), *((2, json.dumps(items, ensure_ascii=False), "0,5") for items in ITEMSETS)]


def from_text(path):
    return run(text_itemsets(str(path), files_of(path)))[0]


@pytest.mark.parametrize(
    "content",
    [
        MLXTEND.to_csv(),
        MLXTEND.to_csv(index=False),
        MLXTEND[["itemsets"]].to_csv(index=False),
        as_csv(SHOWN).encode("utf-8-sig"),
        as_csv(SHOWN, ";", "\r\n").encode("cp1252"),
        as_csv(ITEMSETS),
        "\n".join(map(json.dumps, ITEMSETS)),
        "\n".join(json.dumps({"items": items, "freq": 3}) for items in ITEMSETS),
        MLXTEND.to_json(orient="records", lines=True),
        "\n".join(map(repr, MLXTEND["itemsets"])),
    ],
    ids=lambda content: repr(content)[:24],
)
def test_itemsets_as_tools_write_them(saved, content):
    assert from_text(saved(content)) == ITEMSETS


def test_numbered_itemsets(saved):
    pairs = [[str(first), str(second)] for first in range(1, 5) for second in range(5, 9)]
    assert from_text(saved(as_csv(pairs, " "), "a.txt")) == pairs
    assert from_text(saved("".join(f"{a} {b} #SUP: 3\n" for a, b in pairs), "a.txt")) == pairs
    assert from_text(saved(as_csv([("items",), *((f"[{a}, {b}]",) for a, b in pairs)]))) == pairs


def test_a_space_separates_except_in_csv(saved):
    assert from_text(saved("jam tea\n", "a.txt")) == [["jam", "tea"]]
    assert from_text(saved("oat milk\n", "a.csv")) == [["oat milk"]]


def test_itemsets_in_memory():
    for itemsets in (MLXTEND, MLXTEND["itemsets"], MLXTEND.astype(str), ITEMSETS):
        assert run(memory_itemsets(itemsets))[0] == ITEMSETS


def test_what_holds_no_itemsets(saved):
    with pytest.raises(MaxentError, match="Call that column 'items'"):
        from_text(saved("support,pattern\n0.5,a b\n"))
    with pytest.raises(MaxentError, match="Call the one"):
        memory_itemsets(pd.DataFrame({"these": [{1}], "those": [{2}]}))
    with pytest.raises(MaxentError, match="list of items"):
        memory_itemsets(["jam", "tea"])


RULES = {
    "ours": pd.DataFrame({"antecedent": [["a"], ["a", "b"]], "consequent": ["b", "c"], "support": 3}),
    "mlxtend": pd.DataFrame({"antecedents": [["a"], ["a", "b"]], "consequents": [["b"], ["c"]], "lift": 2.0}),
    "FPGrowth": pd.DataFrame({"antecedent": [[1], [1, 2]], "consequent": [[2], [3]], "confidence": 0.5}),
}
FORMS = {
    "pandas": lambda table, path: table,
    "Arrow": lambda table, path: pa.table(table),
    "records": lambda table, path: table.to_dict("records"),
    "Parquet": lambda table, path: table.to_parquet(path) or path,
    "CSV": lambda table, path: table.to_csv(path, index=False) or path,
    "CSV with an index": lambda table, path: table.to_csv(path, sep=";") or path,
    "JSON Lines": lambda table, path: table.to_json(path, orient="records", lines=True) or path,
    "JSON": lambda table, path: table.to_json(path, orient="records", indent=1) or path,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("maker", RULES)
def test_rules_are_refused_until_a_column_has_both_sides(tmp_path, maker, form):
    with pytest.raises(MaxentError, match=r"holds rules.*'antecedents?' and 'consequents?'.*add a column 'items'"):
        prepare_itemsets(FORMS[form](RULES[maker], tmp_path / "rules"))
    whole = [["a", "b"], ["a", "b", "c"]]
    assert run(prepare_itemsets(FORMS[form](RULES[maker].assign(items=whole), tmp_path / "whole")))[0] == whole


@pytest.mark.parametrize("form", FORMS)
def test_of_several_list_columns_none_is_guessed(tmp_path, form):
    table = pd.DataFrame({"left": [["a"], ["a", "b"]], "right": [["b"], ["c"]]})
    with pytest.raises(MaxentError, match=r"Call .* 'items'"):
        prepare_itemsets(FORMS[form](table, tmp_path / "unnamed"))
    named = FORMS[form](table.rename(columns={"right": "itemset"}), tmp_path / "named")
    assert run(prepare_itemsets(named))[0] == [["b"], ["c"]]


def test_items_in_brackets_do_not_make_a_table_of_lines(saved):
    itemsets = [["a", "b"], ["(0, 5]", "b"], ["(5, 9]", "c"]]
    assert from_text(saved(as_csv(itemsets))) == itemsets
