"""A small shop with one theme of each kind, for the page and the heat map."""

from itertools import compress

import numpy as np

HOSTILE = "</script><script>document.title='run'</script><img src=x onerror=\"alert(1)\">"
FRUIT = ["apricots", "cherries", "pêches", HOSTILE, "plums"]
TOMATOES = ["tomatoes, roma", "tomatoes, truss", "tomatoes"]
OTHERS = [f"other {at}" for at in range(24)]
NAMES = [*FRUIT, *TOMATOES, *OTHERS, "fuel"]


def held():
    """Whether each basket holds each of NAMES."""
    random = np.random.default_rng(0)
    table = random.random((6000, len(NAMES))) < 0.15
    table[:, :5] = random.random((6000, 5)) < np.where(random.random((6000, 1)) < 0.15, 0.6, 0.02)
    table[:, 5:8] = (random.integers(0, 6, (6000, 1)) == np.arange(3)) | (random.random((6000, 3)) < 0.01)
    table[:, -1] = np.arange(6000) < 600
    table[:570, :-1] = False
    return table


def baskets():
    return [*(list(compress(NAMES, row)) for row in held()), ["saffron"]]


def counts(one, other):
    """The observed and expected support of a pair."""
    columns = held()[:, [NAMES.index(one), NAMES.index(other)]]
    return int(columns.all(1).sum()), columns.sum(0).prod() / 6001
