"""From pairs to themes: the items bought alone, the sets that go together and those that stay apart."""

import math
from typing import NamedTuple

import numpy as np

from maxent_core.errors import number_of
from maxent_core.findings.themes.blocks import find_blocks
from maxent_core.findings.themes.pairs import ALONE, APART, TOGETHER, Pairs, Theme, Themes
from maxent_core.findings.themes.search import LEAST_RATIO, Company, deviance, find_sets, grouped, labelled
from maxent_core.results.record import LARGE_BLOCK, RISK
from maxent_core.results.schema import ALONE_SUPPORT

ALONE_BASKETS, ALONE_SHARE, ALONE_FACTOR = 20, 1 / 2, 3
"""An item is alone if it is in so many baskets, is the only item in this share, and that is so many times the usual."""
SHUNNING_SHARE, SHUNNING_DISCOVERIES = 1 / 3, 10
"""Without those counts, it is alone if it has this share of the usual company, and so many "less" discoveries."""


class _Candidate(NamedTuple):
    """A theme before it has its number. `places` are those of its pairs, over which the two sums are taken."""

    kind: str
    members: np.ndarray
    places: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    deviance: float

    @property
    def surprise(self) -> float:
        """The deviance for each member, since the pairs of a large set count the same baskets many times over."""
        return self.deviance / len(self.members)


def find_themes(pairs: Pairs, max_q: float = RISK) -> Themes:
    """Find the items bought alone, the sets that go together and those that stay apart.

    `max_q` sets which pairs the rows count as discoveries. The themes themselves do not depend on it.
    """
    candidates = sorted(_candidates(pairs), key=lambda candidate: -candidate.surprise)
    discovered, of_pair, rows = pairs.discovered(max_q), np.zeros(len(pairs.a), np.int32), []
    for number, (kind, members, places, seen, due, _) in enumerate(candidates, 1):
        excess = pairs.observed[places] - pairs.expected[places]
        accounted = places[excess > 0 if kind == TOGETHER else excess < 0]
        of_pair[accounted] = number
        items, discoveries = [pairs.items[member] for member in members], int(discovered[accounted].sum())
        ratio = float(seen / due) if due else np.nan
        rows.append(Theme(number, kind, items, len(items), int(seen), float(due), ratio, discoveries))
    return Themes(pairs, rows, of_pair, [*([] if rows else [_why_none(pairs)]), *pairs.remarks])


def _candidates(pairs: Pairs) -> list[_Candidate]:
    alone = _only_items(pairs) if ALONE_SUPPORT in pairs.singles else _shunning_company(pairs)
    blocks = find_blocks(pairs)
    large = [block for block in blocks if len(block) >= LARGE_BLOCK]
    found = _searched(pairs, large, alone[0].members if alone else np.empty(0, np.int64))
    # A small block may be the core of a wider theme, which then stands for it.
    in_themes = labelled([own.members for own in found if own.kind == TOGETHER], len(pairs.items)) >= 0
    blocks = [block for block in blocks if not in_themes[block].any()]
    return alone + [_whole(pairs, own) for own in _described(pairs, TOGETHER, blocks, pairs.independent)] + found


def _whole(pairs: Pairs, block: _Candidate) -> _Candidate:
    """Give a block of which no pair is stored the sums over all its pairs. Its items are identical."""
    if len(block.places):
        return block
    count, support = math.comb(len(block.members), 2), pairs.supports[block.members[0]]
    seen, due = count * support, count * support * (support / pairs.baskets)
    return block._replace(observed=seen, expected=due, deviance=float(deviance(seen, due)))


def _searched(pairs: Pairs, blocks: list[np.ndarray], alone: np.ndarray) -> list[_Candidate]:
    """Return the sets that go together or stay apart, of the items that are in none of these blocks."""
    is_free = labelled(blocks, len(pairs.items)) < 0
    known, discovered = is_free[pairs.a] & is_free[pairs.b], pairs.discovered()
    if not pairs.observed[known].any() or not discovered[known].any():
        return []
    if pairs.yardstick.is_by_customers:  # The other pairs' counts may be one customer's, so they say nothing.
        known &= discovered
    reported = Company(pairs)
    if known.all():
        searched, company = pairs, reported
    else:
        searched = pairs.where(known)
        company = Company(searched)
    together, apart = find_sets(searched, company, alone)
    together = _vouched_for(pairs, together)
    # Among few items, scaling for one strong set makes its members seem to avoid all the others.
    truly_apart = [
        candidate
        for candidate in _described(pairs, APART, apart, reported.scaled)
        if LEAST_RATIO * candidate.observed <= min(candidate.expected, pairs.expected[candidate.places].sum())
    ]
    described = _described(pairs, TOGETHER, together, reported.raised)
    return [candidate for candidate in described if candidate.observed > candidate.expected] + truly_apart


def _vouched_for(pairs: Pairs, sets: list[np.ndarray]) -> list[np.ndarray]:
    """Keep the members that have a discovery with another, in a few baskets. One large basket makes no theme."""
    labels = labelled(sets, len(pairs.items))
    links = pairs.discovered() & (pairs.observed > pairs.expected) & pairs.has_enough_baskets
    is_linked = _rows(pairs, links & (labels[pairs.a] == labels[pairs.b])) > 0
    return [members[is_linked[members]] for members in sets if is_linked[members].any()]


def _only_items(pairs: Pairs) -> list[_Candidate]:
    """Return the one theme of all the items that are mostly the only one in their basket, if there are any."""
    alone = pairs.singles[ALONE_SUPPORT]
    usual = np.nansum(alone) / max(1, pairs.supports[~np.isnan(alone)].sum()) * pairs.supports
    is_alone = (pairs.supports >= ALONE_BASKETS) & (
        alone >= np.maximum(ALONE_SHARE * pairs.supports, ALONE_FACTOR * usual)
    )
    if not is_alone.any():
        return []
    # Size bands expect such an item to meet no other, so its pairs are held against its support alone.
    expected = pairs.independent * (pairs.observed.sum() / (pairs.independent.sum() or 1))
    typical = deviance(np.nan_to_num(alone), usual)
    places = np.flatnonzero(is_alone[pairs.a] | is_alone[pairs.b])
    found = _candidate(pairs, ALONE, np.flatnonzero(is_alone), places, expected, typical)
    return [found._replace(deviance=float(typical[is_alone].sum()))]


def _shunning_company(pairs: Pairs) -> list[_Candidate]:
    """Tell the items that are bought alone by their pairs, in results that lack ALONE_SUPPORT."""
    if not pairs.observed.any():
        return []
    expected = pairs.expected * (pairs.observed.sum() / pairs.expected.sum())
    seen, due = _rows(pairs, pairs.observed), _rows(pairs, expected)
    avoided = _rows(pairs, (pairs.observed < pairs.expected) & pairs.discovered())
    # A rare item's stored pairs are only its discoveries, which say little of its company as a whole.
    known = _rows(pairs, pairs.supports[pairs.a] + pairs.supports[pairs.b]) - _rows(pairs, None) * pairs.supports
    is_alone = (seen < SHUNNING_SHARE * due) & (avoided >= SHUNNING_DISCOVERIES) & (2 * known >= known.max())
    if not is_alone.any():
        return []
    places = np.flatnonzero(is_alone[pairs.a] | is_alone[pairs.b])
    return [_candidate(pairs, ALONE, np.flatnonzero(is_alone), places, expected, deviance(seen, due))]


def _described(pairs: Pairs, kind: str, sets: list[np.ndarray], expected: np.ndarray) -> list[_Candidate]:
    labels = labelled(sets, len(pairs.items))
    set_of_pair = np.where(labels[pairs.a] == labels[pairs.b], labels[pairs.a], -1)
    seen, due = (_rows(pairs, values * (set_of_pair >= 0)) for values in (pairs.observed, expected))
    typical = np.where((seen > due) == (kind == TOGETHER), deviance(seen, due), 0)
    return [
        _candidate(pairs, kind, members, places, expected, typical)
        for members, places in zip(sets, grouped(set_of_pair, len(sets)), strict=True)
    ]


def _candidate(
    pairs: Pairs, kind: str, members: np.ndarray, places: np.ndarray, expected: np.ndarray, typical: np.ndarray
) -> _Candidate:
    members = members[np.argsort(-typical[members], kind="stable")]
    seen, due = pairs.observed[places].sum(), expected[places].sum()
    return _Candidate(kind, members, places, seen, due, float(deviance(seen, due)))


def _rows(pairs: Pairs, values: np.ndarray | None) -> np.ndarray:
    """Add up a value of each pair by item, or with None count the pairs."""
    return np.bincount(pairs.a, values, len(pairs.items)) + np.bincount(pairs.b, values, len(pairs.items))


def _why_none(pairs: Pairs) -> str:
    stored = number_of(len(pairs.a), "pair")
    if not (discoveries := int(pairs.discovered().sum())):
        return f"There is no theme, as there is no discovery among the {stored} in these results."
    return (
        f"These results have {number_of(discoveries, 'discovery')} among {stored}, but no theme: no set of items "
        "stands out once each item's usual company is allowed for. show --size 2 lists the pairs."
    )
