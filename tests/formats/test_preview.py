import pandas as pd
import pytest

from maxent_core.cli.preview import preview
from maxent_core.errors import MaxentError
from maxent_core.formats import start
from maxent_core.formats.options import ReadOptions
from tests.formats.reading import as_csv, shop


def test_it_shows_what_was_read(saved):
    shown = preview(saved("jam;tea\n\njam;Tea;rice\njam\nrice\n"), ReadOptions(skip_lines=0))
    assert shown.startswith("Read: 4 baskets of 4 items\n")
    for part in ("separator       semicolon", "baskets\n  'jam', 'tea'\n", " 75.0%  'jam'", "blank lines: 1"):
        assert part in shown
    assert "least 1, median 1, mean 1.8, most 3" in shown
    assert "\nwarning: 2 items differ" in shown


def test_it_reads_only_the_start_and_says_so(saved, monkeypatch):
    monkeypatch.setattr(start, "MOST_VALUES", 100)
    path = saved(as_csv(shop(100)).encode() * 2000 + b"\xff,not reached\n")
    shown = preview(path, ReadOptions())
    assert shown.startswith("A sample from the start: ")
    assert shown.endswith("No warnings.")


def test_a_refusal_comes_with_the_first_rows(saved, tmp_path):
    frame = pd.DataFrame({"order": [1, 1, 2], "item": ["jam", "tea\x1b[2J", "jam"]})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.replace("tea\x1b[2J", "tea").to_excel(tmp_path / "a.xlsx", index=False)
    for path in (saved(frame.to_csv(index=False) + "3,tea\n" * 30), tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        with pytest.raises(
            MaxentError, match=r"(?s)--basket-cols order --item-col item.*First rows\n.*1, ?jam"
        ) as told:
            preview(path, ReadOptions())
        assert "\x1b" not in str(told.value)


def test_it_says_what_is_a_guess_and_what_it_leaves_to_spark(saved):
    path = saved("order,item,qty\n1,čaj,1\n1,med,-1\n".encode("cp1250"))
    shown = preview(path, ReadOptions(basket_cols=("order",), item_col="item", where="item rlike 'j'"))
    assert "--encoding cp1250 for 'čaj'" in shown
    assert "--where is not applied here" in shown and "--engine spark" in shown
