"""Rules against mlxtend's, false alarms of `compare`, and the cost of both commands."""

import gzip
import importlib.util
import logging
import statistics
import sys

import numpy as np
import pandas as pd

import maxent_core
from maxent_core import compare, rules
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

GROCERIES = SHARED / "data" / "wild" / "groceries.csv"
BIG = {"Retail": ("retail.dat.gz", 38), "Accidents": ("accidents-first10k.dat.gz", 13)}


def read_lines(path):
    return [[item.strip() for item in line.split(",")] for line in path.read_text().splitlines()]


def halves(baskets, seed):
    order = np.random.default_rng(seed).permutation(len(baskets))
    return [[baskets[at] for at in half] for half in np.array_split(order, 2)]


def with_coffee(baskets, seed=0):
    """Add coffee to 40% of the baskets with chicken."""
    chicken = [at for at, basket in enumerate(baskets) if "chicken" in basket]
    chosen = set(np.random.default_rng(seed).permutation(chicken)[: round(0.4 * len(chicken))])
    return [sorted({*basket, "coffee"}) if at in chosen else basket for at, basket in enumerate(baskets)]


def mined(baskets, **options):
    return maxent_core.mine(baskets, engine="embedded", **{"models": "all_subsets", **options})


def against_mlxtend(baskets):
    """mlxtend gets the supports of the rules' itemsets and of their subsets, counted from its own one-hot table."""
    from mlxtend.frequent_patterns import association_rules
    from mlxtend.preprocessing import TransactionEncoder

    ours = rules(mined(baskets))
    encoder = TransactionEncoder().fit(baskets)
    table = pd.DataFrame(encoder.transform(baskets), columns=encoder.columns_)
    itemsets = {frozenset([*rule.antecedent, rule.consequent]) for rule in ours.itertuples()}
    while subsets := {items - {item} for items in itemsets if len(items) > 1 for item in items} - itemsets:
        itemsets |= subsets
    supports = [(table[list(items)].all(axis=1).mean(), items) for items in itemsets]
    with np.errstate(all="ignore"):
        theirs = association_rules(pd.DataFrame(supports, columns=["support", "itemsets"]), len(table), min_threshold=0)
    theirs = {(rule.antecedents, rule.consequents): rule for rule in theirs.itertuples()}
    equal = 0
    for rule in ours.itertuples():
        peer = theirs[frozenset(rule.antecedent), frozenset([rule.consequent])]
        pairs = [
            (getattr(rule, name), getattr(peer, name)) for name in ("confidence", "lift", "leverage", "conviction")
        ]
        equal += np.allclose(*zip((rule.frequency, peer.support), *pairs, strict=True), rtol=1e-9, atol=1e-15)
    yield f"share of Groceries' {len(ours):,} rules whose measures equal mlxtend's", equal / len(ours), "1"


def false_alarms(baskets, splits=20):
    quiet = first = 0
    for seed in range(splits):
        old, new = halves(baskets, seed)
        before = mined(old)
        quiet += compare(before, mined(new)).empty
        first += compare(before, mined(with_coffee(new, seed)))["items"][:1].tolist() == [["chicken", "coffee"]]
    yield f"share of {splits} random splits of Groceries with no change", quiet / splits, "at least 0.9"
    yield "share of them where coffee added to chicken comes first", first / splits, "none"


def cost(bench, name):
    """Mine about 3 million itemsets from every other basket, and from the rest."""
    file, threshold = BIG[name]
    options = ["--engine=embedded", f"--width-threshold={threshold}", "--models=all_subsets"]
    lines = gzip.decompress((SHARED / "data" / file).read_bytes()).splitlines(keepends=True)
    runs = [bench.folder / f"{name}-half-{half}" for half in (0, 1)]
    command = [sys.executable, "-m", "maxent_core"]
    for half, run in enumerate(runs):
        if not run.exists():
            (data := run.with_suffix(".dat")).write_bytes(b"".join(lines[half::2]))
            measure([*command, "mine", data, "--output", run, *options])
    seconds = {}
    for words in (["show", runs[1]], ["rules", runs[1]], ["compare", *runs]):
        timed = [measure([*command, *words]) for _ in range(bench.repeats)]
        seconds[words[0]] = statistics.median(run.seconds for run in timed)
        peak = max(run.peak_mb["driver"] for run in timed)
        print(f"{words[0]} on {name}: {seconds[words[0]]:.1f} s, {peak:.0f} MB. {timed[0].out.splitlines()[0]}")
        if words[0] != "show":
            yield f"{words[0]} / show, {name}", seconds[words[0]] / seconds["show"], "under 4"
            yield f"peak GB of {words[0]}, {name}", peak / 1024, "under 1"


def run(bench):
    logging.getLogger("maxent_core").setLevel(logging.ERROR)
    baskets = read_lines(GROCERIES)
    if importlib.util.find_spec("mlxtend"):
        yield from against_mlxtend(baskets)
    else:
        print("mlxtend is not installed, so the rules are not checked against it")
    yield from false_alarms(baskets)
    for name in BIG:
        yield from cost(bench, name)
