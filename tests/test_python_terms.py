import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.base.options import with_keywords
from maxent_core.cli import main

CHOICES = {"overwrite": (True, False), "engine": ("embedded", "spark")}


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Give --overwrite to replace it.", "Give overwrite=True to replace it."),
        ("Give --no-header, or --engine spark.", 'Give header=False, or engine="spark".'),
        ("Give --control-for basket-size to see.", 'Give control_for="basket-size" to see.'),
        ("The run's --min-size 3 and --item-col 'Item No'.", "The run's min_size=3 and item_col='Item No'."),
        ("--min-support drops 3, as --top-items does.", "`min_support` drops 3, as `top_items` does."),
        (
            "Give --ignore-cols Quantity, or --ignore-items=-1,-2.",
            'Give ignore_cols="Quantity", or ignore_items="-1,-2".',
        ),
        (
            "Give:\n  Lines:  --basket-cols order --item-col item",
            'Give:\n  Lines:  basket_cols="order", item_col="item"',
        ),
        ("--top (top) must be a number.", "`top` must be a number."),
        ("Give --no-controlled (controlled=False) to compare.", "Give controlled=False to compare."),
    ],
)
def test_flags_become_keywords(written, read):
    assert with_keywords(written, CHOICES) == read


@pytest.mark.parametrize(
    "text",
    [
        "There is no item '--overwrite', nor \"a --b\".",
        "Cannot read /data/--old/a--b.csv.",
        "Run:\n  maxent-itemsets rank a.csv --itemsets b --output c",
        "Ship it with --archives, or give --conf a=b.",
    ],
)
def test_users_text_and_commands_stay(text):
    assert with_keywords(text, CHOICES) == text


def test_python_reads_keywords_and_the_command_flags(tmp_path, capsys, caplog):
    with pytest.raises(MaxentError, match=r"^`target_itemsets` chooses the .* Give it or `width_threshold`"):
        maxent_core.mine([[1, 2]], engine="embedded", width_threshold=1, target_itemsets=5)
    baskets = [["a", "b"]] * 9 + [["a"], ["b"], ["c", "a"], ["d"]] * 2
    results = maxent_core.mine(baskets, engine="embedded", width_threshold=2, output=tmp_path / "out")
    maxent_core.top_findings(results, item="c")
    assert "Mine with `all_pairs` to test its pairs" in caplog.text
    assert main(["explain", str(tmp_path), "a"]) == 2
    assert "wrote with --output" in capsys.readouterr().err
