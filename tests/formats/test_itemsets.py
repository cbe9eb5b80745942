import json

import numpy as np
import pandas as pd
import pytest

from maxent_core.errors import MaxentError
from maxent_core.formats.itemsets import memory_itemsets, text_itemsets
from maxent_core.formats.plan import files_of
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
        memory_itemsets(pd.DataFrame({"antecedents": [{1}], "consequents": [{2}]}))
    with pytest.raises(MaxentError, match="list of items"):
        memory_itemsets(["jam", "tea"])
