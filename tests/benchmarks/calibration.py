"""How often each test cries wolf where there is nothing to find, and how much it finds of what was planted."""

import gzip
import itertools
import logging
import math
from collections import defaultdict

import numpy as np
import pandas as pd

from maxent_core import mine, run_record
from maxent_core.generate import draw_stores
from maxent_core.mining.adjust import CORRECTIONS
from tests.benchmarks import habits
from tests.benchmarks.nulls import shuffled, traded
from tests.conftest import SHARED

WELL_FILLED = 1000
ALL_PAIRS = {"all_pairs": True, "control_for": "basket-size"}
BOTH = ["basket-size", "store"]
SHARES = {f"product {number}": share for number, share in enumerate(np.geomspace(0.15, 0.01, 60))}
ODDS_RATIOS = (1 / 3, 1 / 2, 1 / 1.5, 1 / 1.25, 1.25, 1.5, 2, 3)


def read(path, first_rows=None):
    with gzip.open(path, "rt") as lines:
        return [sorted(set(map(int, line.split()))) for line in itertools.islice(lines, first_rows)]


def stores(seed, effects):
    return pd.DataFrame(draw_stores(seed=seed, rows=20_000, shares=SHARES, effects=effects), columns=["store", "items"])


def _tested(baskets, **options):
    return mine(baskets, engine="embedded", min_size=2, models="all_subsets", **options)


def false_alarms(baskets, **options):
    """Return a row for each size: its itemsets, the share that each test flags at risk 0.05, and the discoveries."""
    results = _tested(baskets, **options)
    tests = {"chi_square": "all_subsets_log_p", "exact": "exact_log_p", "controlled": "controlled_log_p"}
    found = {"discoveries": "q_value", "controlled_discoveries": "controlled_q_value"}
    sizes = results["size"]
    columns = {"itemsets": sizes.groupby(sizes).size()}
    for name, column in tests.items():
        if column in results:
            columns[name] = (results[column] < math.log(0.05)).groupby(sizes).mean()
    for name, column in found.items():
        if column in results:
            columns[name] = (results[column] < 0.05).groupby(sizes).sum()
    return pd.DataFrame(columns)


def _show(name, alarms):
    print(f"{name}:\n{alarms.to_string(float_format='{:.1%}'.format)}")


def _worst(alarms, test):
    return 100 * alarms[test][alarms.itemsets >= WELL_FILLED].max()


def _plain(data):
    paleo = [false_alarms(shuffled(read(data / "paleo.dat.gz"), seed), width_threshold=0) for seed in range(20)]
    _show("shuffled Paleo", paleo[0])
    retail = shuffled(read(data / "retail.dat.gz", 10_000), 0)
    _show("shuffled Retail", false_alarms(retail, width_threshold=0, top_items=200))
    clean = sum(not alarms.discoveries.any() for alarms in paleo)
    worst = max(_worst(alarms, "exact") for alarms in paleo)
    yield f"most % flagged in 20 shuffles of Paleo, {clean} without a discovery", worst, "at most 5"


def _groceries(data):
    return [line.split(",") for line in (data / "wild" / "groceries.csv").read_text().splitlines()]


def _controlled(data):
    real = {
        "Groceries": (_groceries(data), {"width_threshold": 4}),
        "Paleo": (read(data / "paleo.dat.gz"), {"width_threshold": 0}),
        "Retail": (read(data / "retail.dat.gz"), {}),
        "WebView-1": (read(data / "webview-1.dat.gz"), {}),
    }
    cases = {
        f"{name} with its sizes kept": false_alarms(traded(baskets, 0), control_for="basket-size", **options)
        for name, (baskets, options) in real.items()
    }
    cases["stores with nothing planted"] = false_alarms(stores(0, {}), items_col="items", control_for=BOTH)
    for name, alarms in cases.items():
        _show(name, alarms)
        yield f"most % flagged by the controlled test, {name}", _worst(alarms, "controlled"), "at most 6"


def _power(draws=10):
    """Plant a pair of each odds ratio in each draw. It is found with q below 0.05 in the right direction."""
    rows = []
    for seed in range(draws):
        products = iter(np.random.default_rng(seed).permutation(list(SHARES)).tolist())
        effects = {tuple(sorted((next(products), next(products)))): ratio for ratio in ODDS_RATIOS}
        results = _tested(stores(seed, effects), items_col="items", control_for=BOTH, max_size=3)
        ratios = results["items"].map(tuple).map(effects.get).astype(float)
        found = {"odds ratio": ratios.map("{:.2f}".format).where(ratios.notna(), "not planted"), "itemsets": 1}
        tests = {"plain": ("q_value", "all_subsets"), "controlled": ("controlled_q_value", "controlled")}
        for name, (q, model) in tests.items():
            is_right = ratios.isna() | ((results.support > results[f"{model}_expected"]) == (ratios > 1))
            found[name] = (results[q] < 0.05) & is_right
        rows.append(pd.DataFrame(found))
    print(f"discoveries in {draws} draws of stores:\n{pd.concat(rows).groupby('odds ratio').sum()}")


def _pair_discoveries(baskets):
    return run_record(_tested(baskets, max_size=2, **ALL_PAIRS, correction="by-size")).controlled_discoveries


def _all_pairs(data, shuffles=200):
    groceries = _groceries(data)
    alarmed = sum(_pair_discoveries(traded(groceries, seed)) > 0 for seed in range(shuffles))
    yield f"shuffles of Groceries with any pair, of {shuffles}, with all pairs by size", alarmed, "at most 20"
    yield "pairs of shuffled Retail, likewise", _pair_discoveries(traded(read(data / "retail.dat.gz"), 0)), "at most 2"


def planted(baskets, seed, pairs=400):
    """Shuffle baskets, and then bring together pairs of items that are in 5 to 300 baskets.

    In each of up to twelve baskets with the first item, another item trades places with the second. So sizes and
    supports stay. Return the baskets and the pairs.
    """
    random, baskets = np.random.default_rng(seed), [set(basket) for basket in traded(baskets, seed)]
    holders = defaultdict(list)
    for basket in baskets:
        for item in basket:
            holders[item].append(basket)
    eligible = sorted(item for item, own in holders.items() if 5 <= len(own) <= 300)
    chosen = random.permutation(eligible)[: 2 * pairs].reshape(-1, 2).tolist()
    reserved = set(itertools.chain(*chosen))
    for first, second in chosen:
        takers, givers = (
            [holders[item][at] for at in random.permutation(len(holders[item]))] for item in (first, second)
        )
        for taker, giver in itertools.islice(zip(takers, givers, strict=False), random.integers(2, 13)):
            if second not in taker and first not in giver and (spare := sorted(taker - giver - reserved)):
                traded_items = {second, spare[random.integers(len(spare))]}
                taker ^= traded_items
                giver ^= traded_items
    return [sorted(basket) for basket in baskets], {tuple(sorted(pair)) for pair in chosen}


def _power_of_corrections(data, draws=5):
    retail, rows = read(data / "retail.dat.gz"), []
    for seed in range(draws):
        baskets, pairs = planted(retail, seed)
        for correction in CORRECTIONS:
            results = _tested(baskets, max_size=2, **ALL_PAIRS, correction=correction)
            found = set(map(tuple, results["items"][results.controlled_q_value < 0.05]))
            rows.append((correction, len(found - pairs) / max(1, len(found)), len(found & pairs) / len(pairs)))
    shares = pd.DataFrame(rows, columns=["correction", "false discoveries", "power"]).groupby("correction").mean()
    _show(f"pairs planted in {draws} shuffles of Retail, with all pairs tested", shares)


def run(bench):
    logging.getLogger("maxent_core").setLevel(logging.ERROR)
    yield from _plain(SHARED / "data")
    yield from _controlled(SHARED / "data")
    _power()
    yield from _all_pairs(SHARED / "data")
    _power_of_corrections(SHARED / "data")
    shops = {name: read(SHARED / "data" / f"{name.lower()}.dat.gz") for name in ("WebView-1", "Retail")}
    yield from habits.run(shops | {"Groceries": _groceries(SHARED / "data")})
