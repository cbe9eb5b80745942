"""Themes: the few sets of items that account for most of the pairs."""

from dataclasses import dataclass

from maxent_core.findings.naming import find_items, itemset_label
from maxent_core.findings.options import ThemeOptions
from maxent_core.findings.themes.pairs import Theme, Themes, read_pairs
from maxent_core.results.table import Results


@dataclass(frozen=True)
class MatchingThemes:
    """The `matching` rows of `themes`. `remarks` name what was left out, or why nothing matches."""

    themes: Themes
    matching: list[Theme]
    remarks: list[str]


def select_themes(results: Results, options: ThemeOptions) -> MatchingThemes:
    """Apply all options but `top`. A theme keeps its number whatever is selected."""
    pairs = read_pairs(results, options.controlled)
    # The search loads numba, which results without pairs need not wait for.
    from maxent_core.findings.themes.find import find_themes

    themes = find_themes(pairs)
    if not options.item or not themes.rows:
        return MatchingThemes(themes, themes.rows, themes.remarks)
    items, unknown = find_items(options.item, results.distinct_items())
    matching = [] if unknown else [theme for theme in themes.rows if set(items) <= set(theme.items)]
    why_none = unknown or f"No theme has {itemset_label(items)}. show --item lists the findings that do."
    return MatchingThemes(themes, matching, [*([] if matching else [why_none]), *themes.remarks])
