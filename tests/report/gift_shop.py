"""Made-up results with as many themes and rows as a real shop's, and names that are hard to find or to tell apart."""

from itertools import combinations

BASKETS, THEMES = 1_000_000, 450
PLAYHOUSE = ["POPPY'S PLAYHOUSE KITCHEN", "POPPY'S PLAYHOUSE BEDROOM", "HERB MARKER BASIL", "T-LIGHT BOXES"]
TWINS = ["RED MUG", "RED  MUG", "RED MUG ", "RED\N{NO-BREAK SPACE}MUG"]
TOMATOES = ["Field Tomatoes", "Tomatoes Roma", "Tomato", "Cherry jam"]
MEAT = ["ham", "hamburger meat", "smoked ham", "bread"]
SUPPORTS = {"Field Tomatoes": 9000, "Tomatoes Roma": 5000, "Tomato": 60, "hamburger meat": 120, "RED MUG": 90}
COLOURS = ["PINK", "BLUE", "GREEN", "IVORY"]


def results():
    """Return the rows and further columns for `store`. The last theme is of items that stay apart."""
    themes = [PLAYHOUSE, TWINS, TOMATOES, MEAT]
    themes += [[f"{colour} REGENCY TEACUP AND SAUCER {at}" for colour in COLOURS] for at in range(THEMES - 5)]
    pairs = [(pair, 40, [SUPPORTS.get(name, 80) for name in pair]) for own in themes for pair in combinations(own, 2)]
    pairs += [(pair, 100, [20_000, 20_000]) for pair in combinations(["tea", "coffee", "cocoa"], 2)]
    rows, columns = [], {}
    for at, (pair, both, (one, other)) in enumerate(pairs):
        expected, log_p = one * other / BASKETS, at / 10 - 600
        rows.append((list(pair), both, expected, log_p, 1e-80))
        values = {
            "cells": [BASKETS - one - other + both, one - both, other - both, both],
            "upper_bound": min(one, other),
            "support_low": both - 10.0,
            "support_high": both + 10.0,
            "controlled_expected": expected,
            "controlled_log_p": log_p,
            "controlled_q_value": 0.5 if 2000 <= at < 2003 else 1e-80,
        }
        for name, value in values.items():
            columns.setdefault(name, []).append(value)
    return rows, columns
