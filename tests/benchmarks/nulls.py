"""Shuffles of real baskets that keep some of their make-up, and leave nothing else to find."""

import numba
import numpy as np
import pandas as pd

SWAPS_PER_ENTRY = 30


def shuffled(baskets, seed):
    """Keep each item's support, and deal its occurrences to baskets at random."""
    random, dealt = np.random.default_rng(seed), [[] for _ in baskets]
    for item, support in zip(*np.unique(np.concatenate(baskets), return_counts=True), strict=True):
        for row in random.choice(len(baskets), support, replace=False):
            dealt[row].append(int(item))
    return dealt


@numba.njit
def _swap(items, owners, offsets, pairs):
    for one, other in pairs:
        first, second = owners[one], owners[other]
        if items[other] not in items[offsets[first] : offsets[first + 1]]:  # noqa: SIM102
            if items[one] not in items[offsets[second] : offsets[second + 1]]:
                items[one], items[other] = items[other], items[one]


def traded(baskets, seed):
    """Keep each item's support and each basket's size. A refused trade counts as a step, so the draw is uniform."""
    random, sizes = np.random.default_rng(seed), [*map(len, baskets)]
    items, offsets = np.unique(np.concatenate(baskets), return_inverse=True)[1], np.cumsum([0, *sizes])
    owners = np.repeat(np.arange(len(baskets)), sizes)
    for _ in range(SWAPS_PER_ENTRY):
        _swap(items, owners, offsets, random.integers(len(items), size=(len(items), 2)))
    return [basket.tolist() for basket in np.split(items, offsets[1:-1])]


def traded_in_bands(baskets, seed):
    """Trade items only between baskets of one size band. That keeps each item's habit, and leaves nothing else."""
    numbers = {item: number for number, item in enumerate(sorted({item for basket in baskets for item in basket}))}
    bands = {}
    for basket in filter(None, baskets):
        bands.setdefault(len(basket).bit_length(), []).append([numbers[item] for item in basket])
    names = [np.unique(np.concatenate(own)) for own in bands.values()]  # `traded` numbers a band's items afresh
    return [
        own[basket].tolist() for own, band in zip(names, bands.values(), strict=True) for basket in traded(band, seed)
    ]


def stitched(lines, seed):
    """Give each customer the half `b` of the catalogue from another. Loyalty stays, and no itemset across is real."""
    random, items = np.random.default_rng(seed), np.sort(lines["item"].unique())
    halves = random.choice(["a", "b"], len(items))
    lines = lines.assign(
        item=lines["item"].map({item: f"{half} {item}" for item, half in zip(items, halves, strict=True)})
    )
    trips = lines.groupby("customer")["basket"].unique()
    order = trips.map(len).sort_values(kind="stable").index  # neighbours have about as many baskets
    taken = {}
    for customer, other in zip(order, np.roll(order, 1), strict=True):
        taken |= dict(zip(random.permutation(trips[other]), random.permutation(trips[customer]), strict=False))
    is_a, owners = lines["item"].str.startswith("a"), lines.groupby("basket")["customer"].first()
    own = lines[is_a & lines["basket"].isin(set(taken.values()))]
    others = lines[~is_a & lines["basket"].isin(set(taken))]
    others = others.assign(basket=others["basket"].map(taken))
    return pd.concat([own, others.assign(customer=others["basket"].map(owners))], ignore_index=True)
