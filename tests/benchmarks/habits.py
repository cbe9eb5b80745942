"""The calibration of size bands and of the customers' test on real shops: false alarms, price and replication."""

import math

import numpy as np
import pandas as pd

import maxent_core
from tests.benchmarks.nulls import stitched, traded_in_bands
from tests.conftest import SHARED

WILD = SHARED / "data" / "wild"
LINES = {"basket_cols": "basket", "item_col": "item", "engine": "embedded"}
SETTINGS = {
    "basket size": {"control_for": "basket-size"},
    "size bands": {"control_for": "size-bands"},
    "basket size and customers": {"control_for": "basket-size", "customer_col": "customer"},
    "size bands and customers": {"control_for": "size-bands", "customer_col": "customer"},
}
FACTORS, PLANTED_EACH = (1.5, 2, 3, 5), 25


def coop():
    lines = pd.read_parquet(WILD / "coop.parquet").rename(columns={"product": "item"})
    return lines[["basket", "customer", "item"]].drop_duplicates()


def online_retail():
    """Return its lines by description, without returns."""
    names = {"InvoiceNo": "basket", "CustomerID": "customer", "InvoiceDate": "date", "Description": "item"}
    lines = pd.read_csv(WILD / "online_retail.csv.gz", dtype={"InvoiceNo": str}).query("Quantity > 0")
    lines = lines.rename(columns=names)[list(names.values())].dropna(subset="item")
    return lines.assign(item=lines["item"].str.strip()).drop_duplicates(["basket", "item"])


def with_planted(lines, seed):
    """Make pairs across the halves meet so many times as often, among all customers. Baskets keep their sizes.

    The items are in 200 to 2,000 baskets. Return the lines, and the factor of each pair.
    """
    random, lines, supports = np.random.default_rng(seed), lines.copy(), lines["item"].value_counts()
    sizes = lines.groupby("basket").size()
    meeting = (sizes * (sizes - 1)).sum() / sizes.sum() ** 2
    eligible = sorted(supports.index[supports.between(200, 2000)])
    halves = (random.permutation([item for item in eligible if item[0] == half]) for half in "ab")
    factors = dict(zip(zip(*halves, strict=False), np.repeat(FACTORS, PLANTED_EACH), strict=False))
    is_spare = ~lines["item"].isin({item for pair in factors for item in pair})
    for (first, second), factor in factors.items():
        holders = [set(lines["basket"][lines["item"] == item]) for item in (first, second)]
        spare = lines[is_spare & lines["basket"].isin(holders[0] - holders[1])].sample(frac=1, random_state=seed)
        added = round((factor - 1) * supports[first] * supports[second] * meeting)
        replaced = spare.drop_duplicates("basket").index[:added]
        lines.loc[replaced, "item"], is_spare[replaced] = second, False
    return lines, factors


def _tested(results):
    """Return the itemsets with the direction, ln p and q of the test that allows for most."""
    test, rows = "customer" if "customer_log_p" in results else "controlled", results[results["size"] > 1]
    columns = {
        "log_p": rows[f"{test}_log_p"],
        "q": rows[f"{test}_q_value"],
        "controlled_log_p": rows["controlled_log_p"],
    }
    columns["is_more"] = rows["support"] > rows["controlled_expected"]
    return pd.DataFrame(columns).set_index(rows["items"].map(tuple))


def _discoveries(lines, **options):
    return _tested(maxent_core.discover(lines, **LINES, **options).results).query("q < 0.05")


def _bands(shops):
    rows = {}
    for name, real in shops.items():
        rows[name] = {
            f"{kind}, {control}": maxent_core.discover(
                own, control_for=control, engine="embedded"
            ).record.controlled_discoveries
            for kind, own in {"real": real, "traded": traded_in_bands(real, 0)}.items()
            for control in ("basket-size", "size-bands")
        }
    print(f"discoveries, with items traded within size bands:\n{pd.DataFrame(rows).T.to_string()}")
    for name, found in rows.items():
        yield f"discoveries in {name}, traded within bands, with bands", found["traded, size-bands"], "at most 5"


def _customers(lines):
    null, rows = stitched(lines, 0), {}
    planted, factors = with_planted(null, 0)
    for name, options in SETTINGS.items():
        false = _discoveries(null, **options).index.map(lambda items: items[0][0] != items[-1][0]).to_numpy(bool)
        found = _discoveries(planted, max_size=2, **options).query("is_more").index
        rows[name] = {"discoveries": len(false), "across the halves": false.sum()}
        for factor in FACTORS:
            rows[name][f"planted {factor}"] = sum(pair in found for pair, own in factors.items() if own == factor)
    print(f"stitched Coop, and of {PLANTED_EACH} pairs planted at each factor:\n{pd.DataFrame(rows).T.to_string()}")
    last = rows["size bands and customers"]
    share = 100 * last["across the halves"] / last["discoveries"]
    yield "% of stitched Coop's discoveries that are across the halves, with bands and customers", share, "at most 5"


def _replication(name, lines):
    """A pair shows again if it has p < 0.05, in the same direction, in the other half: by the controlled test, and by
    the very test that found it."""
    customers = np.random.default_rng(0).permutation(np.sort(lines["customer"].unique()))
    halves, rows = [lines[lines["customer"].isin(customers[first::2])] for first in (0, 1)], {}
    for setting, options in SETTINGS.items():
        again = []
        for one, other in halves, halves[::-1]:
            found = _discoveries(one, max_size=2, max_rare_pairs=10**7, **options)
            pairs = pd.DataFrame({"items": [*map(list, found.index)]})
            retested = _tested(maxent_core.rank(other, pairs, models="all_subsets", **LINES, **options))
            retested = retested.reindex(found.index)
            is_small = retested[["controlled_log_p", "log_p"]].to_numpy() < math.log(0.05)
            again += [*is_small & (retested["is_more"] == found["is_more"]).to_numpy()[:, None]]
        controlled, same = 100 * np.mean(again, axis=0)
        rows[setting] = {
            "pairs in a half": len(again) / 2,
            "% again, controlled": controlled,
            "% again, same test": same,
        }
    print(f"{name}, in halves of its customers:\n{pd.DataFrame(rows).T.round(1).to_string()}")


def _half_years(lines):
    """Compare them as they are, and after half of the later baskets with one common item have got another."""
    options = {"control_for": "date:month", "customer_col": "customer", **LINES}
    old, new = (lines[(lines["date"] < "2011-06-01") == is_old] for is_old in (True, False))
    pair = ["PARTY BUNTING", "REGENCY CAKESTAND 3 TIER"]
    changed = pd.concat([new, new[new["item"] == pair[0]][::2].assign(item=pair[1])])
    old, new, changed = (maxent_core.discover(own, **options).results for own in (old, new, changed))
    pooled = len(maxent_core.compare(old, new, controlled=False))
    name = f"changes between Online Retail's half-years, with months and customers ({pooled} without)"
    yield name, len(maxent_core.compare(old, new)), "at most 10"
    yield "the place of a planted change", 1 + maxent_core.compare(old, changed)["items"].tolist().index(pair), "1"


def run(shops):
    """`shops` are lists of baskets by name."""
    retail = online_retail()
    yield from _bands({"Online Retail": retail.groupby("basket")["item"].agg(list).tolist()} | shops)
    yield from _customers(coop())
    known = retail.dropna(subset="customer")
    _replication("Coop", coop())
    _replication("Online Retail", known)
    yield from _half_years(known)
