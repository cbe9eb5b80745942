"""Rules against mlxtend's, the hit rate of suggestions, false alarms of `compare`, and the cost of both commands."""

import gzip
import importlib.util
import logging
import statistics
import sys
from collections import Counter

import numpy as np
import pandas as pd

import maxent_core
from maxent_core import apply_rules, compare, rules
from tests.benchmarks.processes import measure
from tests.conftest import SHARED

GROCERIES = SHARED / "data" / "wild" / "groceries.csv"
SUGGESTED = 3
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


def hit_rates(baskets, folds=5):
    """Hide one item of each held-out basket of two or more, and see whether it is among the suggestions."""
    random = np.random.default_rng(0)
    fold_of = random.permutation(len(baskets)) % folds
    totals, cases = {}, 0
    for fold in range(folds):
        known = [basket for basket, own in zip(baskets, fold_of, strict=True) if own != fold]
        held = [basket for basket, own in zip(baskets, fold_of, strict=True) if own == fold and len(basket) > 1]
        hidden, shown = zip(
            *((items[0], items[1:]) for items in (random.permutation(at).tolist() for at in held)), strict=True
        )
        sellers = [item for item, _ in Counter(item for basket in known for item in basket).most_common()]
        best = [[item for item in sellers[:50] if item not in basket][:SUGGESTED] for basket in shown]
        found, controlled = (rules(mined(known, control_for=control)) for control in (None, "basket-size"))
        methods = {
            "plain rules (support 0.1%, confidence 10%)": (_plain_rules(known, 0.001, 0.1), "confidence"),
            "plain rules (support 1%, confidence 10%)": (_plain_rules(known, 0.01, 0.1), "confidence"),
            "rules": (found, "confidence"),
            "rules, by strength": (found, "strength"),
            "rules, controlled for basket size": (controlled, "confidence"),
        }
        offers = {"best-sellers": (0, best)}
        for name, (chosen, by) in methods.items():
            lists = apply_rules(chosen, shown, top=SUGGESTED, by=by)["suggestions"]
            offers[name] = len(chosen), [[rule["consequent"] for rule in own] for own in lists]
        for name, (count, offered) in offers.items():
            hits = [item for item, own in zip(hidden, offered, strict=True) if item in own]
            row = count, len(hits), sum(item not in sellers[:10] for item in hits), sum(map(bool, offered))
            totals[name] = totals.get(name, 0) + np.array(row)
        cases += len(held)
    print(f"| {cases:,} baskets | rules | hit rate | hits outside the ten best-sellers | baskets with a suggestion |")
    for name, (count, *shares) in totals.items():
        print("|", " | ".join([name, f"{count / folds:,.0f}", *(f"{share / cases:.1%}" for share in shares)]), "|")
    for name in list(totals)[:3]:
        yield f"hit rate of rules / {name}", totals["rules"][1] / totals[name][1], "none"


def _plain_rules(baskets, min_support, min_confidence):
    """Every rule that meets the thresholds. The results would lack the itemsets that their subsets determine."""
    least, holders = min_support * len(baskets), {}
    for number, basket in enumerate(baskets):
        for item in basket:
            holders[item] = holders.get(item, 0) | 1 << number
    level, supports = {(): (1 << len(baskets)) - 1}, {}
    while level:
        grown = ((*items, item) for items in level for item in holders if not items or item > items[-1])
        masks = ((items, level[items[:-1]] & holders[items[-1]]) for items in grown)
        level = {items: mask for items, mask in masks if mask.bit_count() >= least}
        supports |= {items: mask.bit_count() for items, mask in level.items()}
    splits = ((items, items[:at] + items[at + 1 :], item) for items in supports for at, item in enumerate(items))
    found = [(list(rest), item, supports[items] / supports[rest]) for items, rest, item in splits if rest]
    return pd.DataFrame(found, columns=["antecedent", "consequent", "confidence"]).query(
        f"confidence >= {min_confidence}"
    )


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
    yield from hit_rates(baskets)
    yield from false_alarms(baskets)
    for name in BIG:
        yield from cost(bench, name)
