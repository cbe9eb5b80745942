"""All that the report shows of a run. The page may still cut the ends of its lists to fit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from maxent_core.findings.absence import pairs_left_out
from maxent_core.findings.companions import Companions, closest_pairs, commonest, companions_of, strongest_pairs
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.grid import Grid, theme_grid
from maxent_core.findings.options import FindingOptions, PageOptions, RuleOptions
from maxent_core.findings.overviews import (
    RankSample,
    Survival,
    sample_by_size,
    sample_with_measures,
    significant_shares,
    survival,
)
from maxent_core.findings.rules import Rule, select_rules
from maxent_core.findings.shortlist import has_strength
from maxent_core.findings.themes.pairs import Pairs, Theme, Themes
from maxent_core.findings.top import MAPPED_FINDINGS, Findings, Top, discoveries_at, discovery_counts, findings_at
from maxent_core.findings.yardstick import CONTROLLED, CUSTOMER, Yardstick, without_rare_pairs
from maxent_core.results.record import RISK, RunRecord
from maxent_core.results.table import Results

# No page has room for more of these, however short their names.
MOST_ROWS, MOST_THEMES, MOST_ITEMS = 19_600, 2_500, 143_750
EXPLAINED_AWAY = 10
CLOSEST_PAIRS, MAPPED_MEMBERS = 8, 16


class ThemeDetail(NamedTuple):
    """A theme, the places of its `closest` pairs, and the grid of its most typical members."""

    theme: Theme
    closest: list[int]
    grid: Grid


class Explorable(NamedTuple):
    """What a reader can open: the first themes in detail, and the commonest `items` with their companions.

    `is_partial` says that there may be discoveries beyond these pairs.
    """

    themes: Themes
    details: list[ThemeDetail]
    items: np.ndarray
    companions: Companions
    is_partial: bool


@dataclass(frozen=True)
class Page:
    """The answers that the report lays out. A discovery has a q-value below `level`.

    `discoveries` counts them by each column of q-values. `mapped` are the surest discoveries, if there are findings.
    `by_size` and `with_measures` are there only for several models, which they set side by side.
    """

    record: RunRecord | None
    level: float
    itemsets: int
    discoveries: dict[str, int | None]
    has_rare_pairs: bool
    digest: Digest
    explorable: Explorable | None
    surest: Findings
    mapped: Findings | None
    strongest: Findings
    rules: Top[Rule] | None
    survival: Survival | None
    shares: dict[str, dict[int, float]]
    by_size: RankSample | None
    with_measures: RankSample | None


def select_page(results: Results, options: PageOptions, digest: Digest | None = None) -> Page:
    """Put all the report's questions to the results. A caller that has the digest for these options may give it."""
    top, level, record = min(options.top, MOST_ROWS), options.max_q, results.record
    shared: dict[str, Any] = {"model": options.model, "controlled": options.controlled}
    surest = findings_at(results, FindingOptions(**shared, top=top), level)
    yardstick = surest.yardstick
    # Rare pairs would fill any list by strength with pairs in one basket, and are no fair sample for a count.
    common = without_rare_pairs(results)
    mapped, strongest, rules = None, surest.first(0), None
    if surest.rows:
        mapped = discoveries_at(results, FindingOptions(**shared, top=min(top, MAPPED_FINDINGS)), yardstick, level)
        if has_strength(results):
            strongest = discoveries_at(common, FindingOptions(**shared, top=top, order="strength"), yardstick, level)
        if "cells" in results.columns:
            rules = select_rules(common, RuleOptions(**shared, top=top, max_q=level if yardstick.q else None))
    itemsets = record.itemsets if record else results.count()
    digest = digest or digest_of(results, options.controlled, level)
    compares_models = itemsets > 0 and len(results.models) > 1
    return Page(
        record=record,
        level=level,
        itemsets=itemsets,
        discoveries=_discoveries(results, yardstick, level),
        has_rare_pairs=common is not results and common.count() < itemsets,
        digest=digest,
        explorable=_explorable(digest.themes, record, level) if digest.themes else None,
        surest=surest,
        mapped=mapped,
        strongest=strongest,
        rules=rules,
        survival=survival(common, EXPLAINED_AWAY, level) if yardstick.controls and itemsets else None,
        shares=significant_shares(results) if itemsets else {},
        by_size=sample_by_size(results) if compares_models else None,
        with_measures=sample_with_measures(results) if compares_models else None,
    )


def _discoveries(results: Results, yardstick: Yardstick, level: float) -> dict[str, int | None]:
    """Count the discoveries by the yardstick's q-values, and then by the plain ones."""
    if not yardstick.q:
        return {}
    columns = [name for name in dict.fromkeys([yardstick.q, "q_value"]) if name in results.columns]
    if (record := results.record) and level == RISK:  # the record also counts those that were not written
        counts = {"q_value": record.discoveries, CONTROLLED[2]: record.controlled_discoveries}
        counts[CUSTOMER[1]] = sum(record.discoveries_by_size.values())
        return {name: counts[name] for name in columns}
    return dict(zip(columns, discovery_counts(results, columns, level), strict=True))


def _explorable(themes: Themes, record: RunRecord | None, level: float) -> Explorable:
    pairs = themes.pairs
    strongest = strongest_pairs(pairs, level)
    closest = closest_pairs(themes, strongest, CLOSEST_PAIRS)
    details = [
        ThemeDetail(theme, closest[theme.theme], theme_grid(themes, theme, MAPPED_MEMBERS, level))
        for theme in themes.rows[:MOST_THEMES]
    ]
    items = commonest(pairs, np.arange(len(pairs.items)), MOST_ITEMS)
    companions = companions_of(pairs, strongest)
    return Explorable(themes, details, items, companions, _may_lack_discoveries(pairs, record, level))


def _may_lack_discoveries(pairs: Pairs, record: RunRecord | None, level: float) -> bool:
    if len(pairs.a) == math.comb(record.distinct_items if record else len(pairs.items), 2):
        return False
    if record is None or pairs.remarks or pairs_left_out(record):
        return True
    # A rare pair is stored only if it is a discovery by the run's own test and level.
    is_another_test = level > RISK or (record.controlled_for and not pairs.yardstick.controls)
    return bool(record.options.get("all_pairs") and is_another_test)
