import io
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, plot
from tests.report import planted
from tests.report.planted import FRUIT, NAMES, TOMATOES


def drawn(results, **options):
    """The names, the colours' values, the marked pairs by sign, and the caption."""
    figure = plot(results, "pairs", **options)
    axes = figure.axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == [label.get_text() for label in axes.get_xticklabels()]
    cells, *signs = axes.collections
    marked = [{(names[int(row)], names[int(column)]) for column, row in own.get_offsets()} for own in signs]
    return names, cells.get_array().reshape(len(names), -1), marked, " ".join(figure.texts[0].get_text().split())


@pytest.mark.parametrize("kind", ["folder", "pandas", pytest.param("spark", marks=pytest.mark.spark)])
def test_given_items_keep_their_order_and_each_square_is_its_pair(kind, themed, request):
    read = {"folder": str, "pandas": pd.read_parquet}.get(kind) or request.getfixturevalue("spark").read.parquet
    items = ["tomatoes", "plums", "saffron", TOMATOES[0], "apricots"]
    names, values, (more, less), _ = drawn(read(str(themed)), item=items)
    assert names == items
    for (row, column), value in np.ndenumerate(values.filled(np.nan)):
        if row == column or "saffron" in (names[row], names[column]):
            assert np.isnan(value)
        else:
            seen, due = planted.counts(names[row], names[column])
            assert value == pytest.approx(np.log2((seen + 1) / (due + 1)))
    assert more == {("plums", "apricots"), ("apricots", "plums")}
    assert less == {("tomatoes", TOMATOES[0]), (TOMATOES[0], "tomatoes")}


def test_a_small_study_is_drawn_whole_with_a_theme_as_one_block(themed):
    names, _, marked, caption = drawn(themed, max_q=1e-20)
    assert sorted(names) == sorted(NAMES) and "The pairs of 33 items" in caption and "q < 1e-20" in caption
    assert [len(list(run)) for is_fruit, run in groupby(names, FRUIT.__contains__) if is_fruit] == [5]
    assert sum(map(len, marked)) == 2 * len(maxent_core.top_findings(themed, max_q=1e-20, top=999))


def test_a_large_study_gives_its_commonest_items_and_says_so(themed, monkeypatch):
    monkeypatch.setattr("maxent_core.findings.grid.SMALL_STUDY", 30)
    monkeypatch.setattr("maxent_core.findings.grid.USUAL_ITEMS", 3)
    names, _, _, caption = drawn(themed)
    assert sorted(names) == sorted(TOMATOES) and "The 3 commonest of 33 paired items" in caption


def test_a_theme_goes_by_its_number(themed):
    for theme in maxent_core.themes(themed).itertuples():
        names, _, _, caption = drawn(themed, theme=theme.theme, top=4)
        assert caption.startswith(f"Theme {theme.theme}")
        if theme.kind == "alone":
            assert names[0] == "fuel" and sorted(names[1:]) == sorted(TOMATOES)
        else:
            assert sorted(names) == sorted(theme.items[:4]) and ("4 most typical of" in caption) == (theme.size > 4)


def test_one_item_comes_with_its_companions_and_what_it_avoids(themed):
    names, _, _, caption = drawn(themed, item="plums", top=6)
    assert names[0] == "plums" and sorted(names[:5]) == sorted(FRUIT) and names[5] == "fuel"
    assert "that it goes with or avoids" in caption


@pytest.mark.parametrize("options", [{"item": FRUIT[2:4]}, {}])
def test_no_name_leaves_the_figure(options, themed):
    figure = plot(themed, "pairs", **options)
    figure.savefig(io.BytesIO(), format="png")
    axes, key = figure.axes
    for text in [*axes.get_xticklabels(), *axes.get_yticklabels(), *key.get_yticklabels(), *figure.texts]:
        assert all(figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"theme": 99}, "no theme 99"),
        ({"theme": 1, "item": "plums"}, "not both"),
        ({"item": ["plum", "fuel"]}, "'plums'"),
        ({"item": "saffron"}, "No pair with saffron"),
        ({"item": ["saffron", "fuel"]}, "no pair among saffron, fuel"),
        ({"item": "plums", "max_q": 1e-300}, "is a discovery"),
        ({"top": 201}, "200 items at most"),
        ({"order": "effect"}, "order"),
    ],
)
def test_refusals(options, words, themed):
    with pytest.raises(MaxentError, match=words):
        plot(themed, "pairs", **options)
