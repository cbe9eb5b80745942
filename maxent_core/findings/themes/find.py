"""From pairs to themes: the items bought alone, the sets that go together and those that stay apart."""

from typing import NamedTuple

import numpy as np

from maxent_core.errors import number_of
from maxent_core.findings.themes.pairs import ALONE, APART, TOGETHER, Pairs, Theme, Themes
from maxent_core.findings.themes.search import LEAST_RATIO, Company, deviance, find_sets, grouped, labelled
from maxent_core.results.record import RISK

ALONE_SHARE, ALONE_DISCOVERIES = 1 / 3, 10


class _Candidate(NamedTuple):
    """A theme before it has its number. `places` are those of its pairs, over which the two sums are taken."""

    kind: str
    members: np.ndarray
    places: np.ndarray
    observed: np.ndarray
    expected: np.ndarray

    @property
    def surprise(self) -> float:
        """The deviance for each member, since the pairs of a large set count the same baskets many times over."""
        return float(deviance(self.observed, self.expected)) / len(self.members)


def find_themes(pairs: Pairs, max_q: float = RISK) -> Themes:
    """Find the items bought alone, the sets that go together and those that stay apart.

    `max_q` sets which pairs the rows count as discoveries. The themes themselves do not depend on it.
    """
    candidates = sorted(_candidates(pairs), key=lambda candidate: -candidate.surprise)
    discovered, of_pair, rows = pairs.discovered(max_q), np.zeros(len(pairs.a), np.int32), []
    for number, (kind, members, places, seen, due) in enumerate(candidates, 1):
        excess = pairs.observed[places] - pairs.expected[places]
        accounted = places[excess > 0 if kind == TOGETHER else excess < 0]
        of_pair[accounted] = number
        items, discoveries = [pairs.items[member] for member in members], int(discovered[accounted].sum())
        rows.append(Theme(number, kind, items, len(items), int(seen), float(due), float(seen / due), discoveries))
    return Themes(pairs, rows, of_pair, [*([] if rows else [_why_none(pairs)]), *pairs.remarks])


def _candidates(pairs: Pairs) -> list[_Candidate]:
    if not pairs.observed.any() or not pairs.discovered().any():
        return []
    alone, company = _alone(pairs), Company(pairs)
    together, apart = find_sets(pairs, company, alone[0].members if alone else np.empty(0, np.int64))
    # Among few items, scaling for one strong set makes its members seem to avoid all the others.
    truly_apart = [
        candidate
        for candidate in _described(pairs, APART, apart, company.scaled)
        if LEAST_RATIO * candidate.observed <= pairs.expected[candidate.places].sum()
    ]
    return alone + _described(pairs, TOGETHER, together, company.raised) + truly_apart


def _alone(pairs: Pairs) -> list[_Candidate]:
    """Return the one theme of all the items that are bought alone, if there are any."""
    expected = pairs.expected * (pairs.observed.sum() / pairs.expected.sum())
    seen, due = _rows(pairs, pairs.observed), _rows(pairs, expected)
    avoided = _rows(pairs, (pairs.observed < pairs.expected) & pairs.discovered())
    # A rare item's stored pairs are only its discoveries, which say little of its company as a whole.
    known = _rows(pairs, pairs.supports[pairs.a] + pairs.supports[pairs.b]) - _rows(pairs, None) * pairs.supports
    is_alone = (seen < ALONE_SHARE * due) & (avoided >= ALONE_DISCOVERIES) & (2 * known >= known.max())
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
    return _Candidate(kind, members, places, pairs.observed[places].sum(), expected[places].sum())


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
