import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from maxent_core import MaxentError, plot
from maxent_core.findings import overviews

KINDS = ["findings", "network", "significance", "sizes", "measures"]


@pytest.fixture(params=["folder", pytest.param("spark", marks=pytest.mark.spark)])
def results(request, shop):
    return shop if request.param == "folder" else request.getfixturevalue("spark").read.parquet(str(shop))


def test_bars_are_the_shares_significant(results, shop):
    table = pd.read_parquet(shop)
    bars = {group.get_label(): group.datavalues for group in plot(results, "significance").axes[0].containers}
    assert bars["tree"] == pytest.approx((table["tree_nrank"] > 0.95).groupby(table["size"]).mean().values)
    tested = table.dropna(subset="exact_log_p")
    assert bars["exact test"] == pytest.approx(
        (np.exp(tested["exact_log_p"]) < 0.05).groupby(tested["size"]).mean().values
    )


@pytest.mark.every_spark
def test_scatter_plots_are_a_declared_sample(results, shop):
    table = pd.read_parquet(shop)
    figure = plot(results, "measures")
    assert f"of the {len(table):,} itemsets" in figure.texts[0].get_text()
    (brin,) = (axes for axes in figure.axes[::5] if axes.get_xlabel() == "Brin's measure")
    dots = brin.collections[0].get_offsets()
    assert len(dots) == pytest.approx(overviews.SCATTER_SAMPLE, rel=0.1)
    nranks = dict(zip(table["brin"], table["independence_nrank"], strict=True))
    assert dots[:, 1].tolist() == pytest.approx([nranks[value] for value in dots[:, 0]], abs=1e-6)


def test_boxes_span_the_quartiles(shop):
    table = pd.read_parquet(shop)
    (axes,) = (axes for axes in plot(table, "sizes").axes if axes.get_title() == "greedy")
    spans = [box.get_path().get_extents().intervaly for box in axes.patches]
    assert np.array(spans) == pytest.approx(
        table.groupby("size")["greedy_nrank"].quantile([0.25, 0.75]).unstack().values
    )


def test_item_names_are_not_mathtext(store):
    results = store([([r"$\nosuch{", "5$"], 9, 2.0, -5.0, 0.01)])
    figure = plot(results)
    figure.savefig(io.BytesIO(), format="png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [r"$\nosuch{, 5$"]
    blank = plot(results, item=r"$\other{$")
    blank.savefig(io.BytesIO(), format="png")
    assert "other{$" in blank.texts[0].get_text()


def test_no_name_is_cut_off_and_no_label_covers_another(store):
    long = ["SET OF 3 REGENCY CAKE TINS, ROSES AND GREEN LEAVES, GIFT BOXED", "PINK REGENCY TEACUP AND SAUCER, LARGE"]
    many = [f"{'a long name ' * 3}{at}" for at in range(10)]
    figure = plot(store([(items, 9, 2.0, -9.0 + at, 0.01) for at, items in enumerate([long, many, ["a", "b"]])]))
    figure.savefig(io.BytesIO(), format="png")
    pair, large, short = labels = figure.axes[0].get_yticklabels()
    assert pair.get_text() == f'"{long[0]}",\n"{long[1]}"' and short.get_text() == "a, b"
    assert large.get_text().endswith(f"{many[7]}\nand 2 more")
    boxes = [label.get_window_extent() for label in labels]
    assert min(box.x0 for box in boxes) >= 0 and all(above.y0 > below.y1 for above, below in pairwise(boxes))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("rows", [[], [([1, 2], 0, None, None, None)], [([1, 2], 0, 0.0, 0.0, 1.0)]])
def test_results_with_next_to_nothing_still_draw(rows, store):
    for kind in KINDS:
        image = io.BytesIO()
        plot(store(rows), kind).savefig(image, format="png", dpi=20)
        assert image.getvalue().startswith(b"\x89PNG")


def test_refusals(store):
    for kind, options, words in [
        ("size", {}, "'sizes'"),
        ("sizes", {"top": 3}, "no options"),
        ("findings", {"top": 500}, "100"),
    ]:
        with pytest.raises(MaxentError, match=words):
            plot(store([]), kind, **options)
