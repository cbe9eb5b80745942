"""Baskets with planted themes of all three kinds."""

import numpy as np

PLAIN = {"models": "all_subsets", "max_size": 2}
BEST = PLAIN | {"all_pairs": True, "correction": "by-size", "control_for": "basket-size"}
SIZES = {"together": (2, 3, 4, 6, 9, 14, 20, 30), "apart": (2, 3, 4, 6, 10, 30), "alone": (3,)}


def planted(seed, baskets=60_000, lift=15.0, sizes=SIZES, items=400, commonest=0.04):
    """Return baskets of items numbered from 0, and each theme as (kind, set of items).

    Items differ in popularity and baskets in size. One basket in twelve is an occasion for a together theme, and has
    `lift` times the usual chance of each member. Of an apart theme most baskets keep one member at most. An item that
    is bought alone nearly always has its basket to itself.
    """
    random = np.random.default_rng(seed)
    unused = iter(random.permutation(items).tolist())
    themes = [(kind, [next(unused) for _ in range(size)]) for kind, listed in sizes.items() for size in listed]
    shares = np.exp(random.uniform(np.log(commonest / 10), np.log(commonest), items))
    for kind, members in themes:
        # Only common items can be seen to avoid each other, and only they have many pairs to show a small theme by.
        if kind != "together" or len(members) < 6:
            shares[members] = random.uniform(0.03, 0.06, len(members))
    chances = np.outer(random.lognormal(-0.18, 0.6, baskets), shares)
    for kind, members in themes:
        if kind == "together":
            chances[:, members] *= np.where(random.random((baskets, 1)) < 1 / 12, lift, 1) / (11 / 12 + lift / 12)
    held = random.random(chances.shape) < chances
    for kind, members in themes:
        if kind != "together":
            kept = np.argmax(held[:, members] * random.random((baskets, len(members))), axis=1)
            rows = np.flatnonzero(held[:, members].any(axis=1) & (random.random(baskets) < 0.9))
            held[np.ix_(rows, members if kind == "apart" else range(items))] = False
            held[rows, np.array(members)[kept[rows]]] = True
    return [np.flatnonzero(row).tolist() for row in held if row.any()], [(kind, set(own)) for kind, own in themes]


def recovered(themes, found):
    """Return each planted theme's best Jaccard index with a found one of its kind, and those that match none."""
    indices = np.zeros((len(themes), len(found)))
    for row, (kind, members) in enumerate(themes):
        for column, theme in enumerate(found):
            indices[row, column] = (theme.kind == kind) * len(members & {*theme.items}) / len(members | {*theme.items})
    others = [theme for theme, best in zip(found, indices.max(axis=0), strict=True) if best < 0.8]
    return indices.max(axis=1, initial=0).tolist(), others
