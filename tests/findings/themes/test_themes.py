"""What is found: planted themes, nothing in shuffled baskets, and the ranges of two real shops."""

import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import maxent_core
from maxent_core.api.results import open_results
from maxent_core.findings.themes.find import find_themes
from maxent_core.findings.themes.pairs import read_pairs
from maxent_core.findings.themes.search import Company
from tests.benchmarks.calibration import read
from tests.benchmarks.nulls import traded
from tests.findings.themes.planted import BEST, PLAIN, planted, recovered


def themes_of(baskets, **options):
    return find_themes(read_pairs(open_results(maxent_core.mine(baskets, engine="embedded", **options))))


def sets_of(found):
    return sorted((theme.kind, sorted(theme.items)) for theme in found.rows)


@pytest.mark.parametrize(("seed", "options"), [(0, BEST), (1, PLAIN)])
def test_planted_themes_of_every_kind_and_size_are_found(seed, options):
    baskets, wanted = planted(seed)
    indices, others = recovered(wanted, themes_of(baskets, **options).rows)
    assert len(indices) == 15 and min(indices) >= 0.8 and len(others) <= 2


def test_themes_of_items_below_the_width_threshold_are_found_from_their_rare_pairs():
    baskets, wanted = planted(2, baskets=30_000, lift=40, sizes={"together": (6, 9, 14), "alone": (2,)})
    found = themes_of(baskets, **BEST, width_threshold=600)
    indices, others = recovered(wanted, found.rows)
    assert min(indices) >= 0.8 and not others
    assert np.median(found.pairs.supports[list(wanted[2][1])]) < 600


def test_a_large_theme_that_is_even_stays_whole():
    baskets, wanted = planted(3, baskets=30_000, sizes={"together": (45, 80)})
    indices, others = recovered(wanted, themes_of(baskets, **BEST).rows)
    assert min(indices) >= 0.9 and not others


def test_a_large_theme_gives_up_a_tighter_part():
    baskets, [(_, large)] = planted(4, baskets=30_000, sizes={"together": (60,)})
    random, kit = np.random.default_rng(0), [400, 401, 402, 403]
    for basket in baskets:
        if len(large.intersection(basket)) >= 5 and random.random() < 0.15:
            basket += [item for item in kit if random.random() < 0.7]
    indices, others = recovered([("together", large), ("together", set(kit))], themes_of(baskets, **BEST).rows)
    assert min(indices) >= 0.9 and not others


def test_items_that_are_bought_only_with_each_other_are_together_as_well_as_alone():
    baskets, _ = planted(5, baskets=20_000, sizes={})
    found = themes_of(baskets + [[400, 401], [400, 401], [400], [401]] * 400, **BEST)
    assert sets_of(found) == [("alone", [400, 401]), ("together", [400, 401])]
    assert found.holding([400, 401]).kind == "together" and found.holding([400, 0]) is None


@pytest.mark.parametrize("items", [5, 6, 10])
def test_one_strong_pair_among_few_items_makes_no_theme_of_the_rest(items):
    held = np.random.default_rng(items).random((60_000, items)) < 0.1
    held[:, 1] = np.where(np.arange(len(held)) % 5, held[:, 0], held[:, 1])
    assert sets_of(themes_of([np.flatnonzero(row).tolist() for row in held], **PLAIN)) == [("together", [0, 1])]


def test_each_row_has_the_sums_and_discoveries_of_its_own_pairs(few, folder):
    pairs = read_pairs(open_results(folder))
    found, strict = find_themes(pairs), find_themes(pairs, max_q=1e-30)
    assert recovered(few[1], found.rows) == ([1.0] * 5, [])
    scaled, overall = Company(pairs).scaled, pairs.observed.sum() / pairs.expected.sum()
    expected = {"together": np.maximum(scaled, pairs.expected), "apart": scaled, "alone": pairs.expected * overall}
    for theme, again in zip(found.rows, strict.rows, strict=True):
        ends = [np.isin(np.array(pairs.items)[end], theme.items) for end in (pairs.a, pairs.b)]
        own = ends[0] | ends[1] if theme.kind == "alone" else ends[0] & ends[1]
        accounted = own & ((pairs.observed > pairs.expected) == (theme.kind == "together"))
        assert (theme.size, theme.observed) == (len(theme.items), pairs.observed[own].sum())
        assert theme.ratio == theme.observed / theme.expected
        assert theme.expected == pytest.approx(expected[theme.kind][own].sum())
        assert ((found.of_pair == theme.theme) == accounted).all()
        assert theme.discoveries == (pairs.q[accounted] < 0.05).sum() > 0
        assert again == theme._replace(discoveries=(pairs.q[accounted] < 1e-30).sum())
        assert all(theme in found.having(item) for item in theme.items)


def test_counts_in_the_billions_give_the_same_themes(few, folder):
    pairs = read_pairs(open_results(folder))
    grown = {name: getattr(pairs, name) * 10**6 for name in ("supports", "observed", "expected")}
    assert min(recovered(few[1], find_themes(replace(pairs, baskets=pairs.baskets * 10**6, **grown)).rows)[0]) >= 0.8


@pytest.mark.parametrize("name", ["groceries", "webview-1"])
def test_baskets_that_keep_only_their_sizes_have_no_theme(name, shared):
    """The benchmark does the same for Retail."""
    if name == "groceries":
        with open(shared / "data" / "wild" / "groceries.csv") as lines:
            baskets = [[item for item in row if item] for row in csv.reader(lines)]
    else:
        baskets = read(shared / "data" / f"{name}.dat.gz")
    shuffled = traded(baskets, 0)
    controlled, plain = themes_of(shuffled, **BEST), themes_of(shuffled, **PLAIN)
    assert controlled.rows == plain.rows == []
    assert plain.pairs.discovered().sum() > 100 and "but no theme" in plain.remarks[0]


def test_the_first_themes_of_a_greengrocer(shared):
    found = themes_of(shared / "data" / "wild" / "fruithut.txt.gz", **BEST | {"max_size": None})
    wanted = [
        ("together", "Nectarine White", "Peaches Yellow", "Apricots", "Cherries"),
        ("together", "Red Kidney Beans 400g", "Cannelini Beans 400g", "Chick Peas 400g", "Butter Beans 400g"),
        ("apart", "Field Tomatoes", "Tomatoes Roma", "Tomatoes Truss"),
        ("apart", "Onion Brown", "Onion Brown 2kg large", "Onion Brown 2kg small"),
        ("apart", "Cucumber Lebanese", "Cucumber Continental"),
        ("apart", "Apples Pink Lady", "Apples Royal Gala"),
    ]
    lowered = [(theme, {item.lower() for item in theme.items}) for theme in found.rows]
    held = [
        next(theme for theme, members in lowered if theme.kind == kind and {*map(str.lower, items)} <= members)
        for kind, *items in wanted
    ]
    assert max(theme.theme for theme in held[:5]) <= 30
    assert "Curry Leaves" not in held[5].items
    assert max(theme.size for theme in found.rows[:10]) <= 30


def test_the_six_herb_markers_are_one_of_a_gift_shops_first_themes(shared):
    path = shared / "data" / "wild" / "online_retail.csv.gz"
    found = themes_of(path, basket_cols="InvoiceNo", item_col="Description", min_item_support=200, **BEST)
    (herbs,) = [theme for theme in found.rows if any("HERB MARKER" in item for item in theme.items)]
    assert herbs.theme <= 5 and ["HERB MARKER" in item for item in herbs.items] == [True] * 6
    assert max(theme.size for theme in found.rows[:10]) <= 30
    assert [theme.items[0] for theme in found.rows if theme.kind == "alone" and theme.size < 10] == ["POSTAGE"]


def discovered(baskets, **options):
    return maxent_core.discover(baskets, engine="embedded", max_size=2, **options)


def kinds_and_members(found):
    return sorted((theme.kind, sorted(theme.items)) for theme in found.themes.itertuples())


@pytest.mark.parametrize(("copies", "themes"), [(1, []), (2, []), (3, [("together", list(range(100, 108)))])])
def test_a_theme_needs_three_baskets(copies, themes):
    held = np.random.default_rng(0).random((2000, 40)) < 0.1
    found = discovered([np.flatnonzero(row).tolist() for row in held] + [list(range(100, 108))] * copies)
    assert found.record.discoveries >= 28 and kinds_and_members(found) == themes
    assert ("100" in str(found).partition("\n\n")[2]) == bool(themes)


def test_one_basket_of_rare_items_is_no_theme(shared):
    found = discovered(shared / "data" / "made" / "one-basket.csv")
    assert kinds_and_members(found) == [("together", ["jam", "scone", "tea"])] and "lone-" not in str(found)


def test_alone_is_taken_at_its_word():
    """Paper shuns the other items, as it only ever comes with ribbon."""
    baskets, _ = planted(5, baskets=5000, sizes={})
    baskets += [[400, 401]] * 600 + [[402]] * 90 + [[403]] * 19 + [[404]] * 30
    baskets += [[402, item] for item in range(10)] + [[404, item] for item in range(31)]
    found = discovered(baskets)
    assert kinds_and_members(found) == [("alone", [402]), ("together", [400, 401])]
    assert "90% alone  402" in str(found)
    stored = {row.items[0]: row.alone_support for row in found.results.query("size == 1").itertuples()}
    assert stored == {item: baskets.count([item]) for item in stored}
    assert found.results.query("size > 1")["alone_support"].isna().all()


def test_where_most_baskets_hold_one_item_none_is_called_alone():
    assert kinds_and_members(discovered([[item] for item in range(12)] * 30 + [[0, 1, 2]] * 2)) == []


def genes(sizes, flipped=0.0, genomes=300):
    random = np.random.default_rng(0)
    columns = {f"other {number}": random.random(genomes) < 0.2 for number in range(30)}
    for block, size in enumerate(sizes):
        has_it = random.random(genomes) < 0.3
        columns |= {f"{block} {number}": has_it ^ (random.random(genomes) < flipped) for number in range(size)}
    return pd.DataFrame(columns).astype(int)


@pytest.mark.parametrize(
    ("sizes", "flipped", "options"),
    [
        ((200, 120, 40, 4), 0, {}),
        ((250,), 0, {}),
        ((150, 100), 0.004, {}),
        ((150, 100), 0, {"control_for": "basket-size"}),
        ((200, 120, 40), 0, {"target_itemsets": 100, "max_rare_pairs": 500}),
    ],
    ids=["several", "that the bands explain", "nearly identical", "without bands", "whose pairs are not stored"],
)
def test_each_block_of_identical_items_is_one_theme(sizes, flipped, options):
    themes = discovered(genes(sizes, flipped), **options).themes.query("kind == 'together'")
    wanted = [sorted(f"{block} {number}" for number in range(size)) for block, size in enumerate(sizes)]
    assert sorted(map(sorted, themes["items"])) == wanted and (themes["ratio"] > 2).all()


def test_a_block_that_a_group_explains_is_no_theme():
    table = genes((40,))
    assert discovered(table.assign(lineage=table["0 0"]), control_for="lineage").themes.empty
