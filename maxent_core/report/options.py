"""The options of `show` and `report`. This module loads no numerical library, so that the command starts quickly."""

from dataclasses import dataclass
from typing import Any

from maxent_core.option_fields import listed, one_of, option, switch, text, whole


def _risk(value: Any) -> float:
    try:
        if not isinstance(value, bool) and 0 < float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError("a number above 0 and at most 1, such as 0.05")


@dataclass(frozen=True)
class FindingOptions:
    """Which itemsets count as findings, and in what order."""

    model: str | None = option(
        None, text, "MODEL", "compare with this model (all_subsets, by the exact test, where the results have it)"
    )
    size: int | None = option(None, whole(1), "K", "only itemsets of K items (otherwise all of 2 or more)")
    item: tuple[Any, ...] = option((), listed, "ITEM", "only itemsets with all of these items")
    direction: str | None = option(
        None, one_of("more", "less"), "more|less", "only itemsets in more, or in fewer, baskets than expected"
    )
    max_q: float | None = option(None, _risk, "Q", "only itemsets with a q-value of at most Q")
    order: str = option(
        "surprise",
        one_of("surprise", "effect"),
        "surprise|effect",
        "smallest p-value first, or largest ratio between observed and expected first",
    )
    top: int = option(20, whole(1), "N", "the first N findings")


@dataclass(frozen=True)
class ShowOptions(FindingOptions):
    """Which findings to list."""

    csv: str | None = option(None, text, "FILE", "also write the listed findings to this CSV file, which rank reads")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")


@dataclass(frozen=True)
class ReportOptions:
    """Where the page goes and what it lists."""

    output: str = option("report.html", text, "FILE", "the HTML file to write")
    overwrite: bool = option(False, switch, "", "replace the file if it exists")
    model: str | None = option(None, text, "MODEL", "list findings against this model, as in show")
    top: int = option(500, whole(1), "N", "list the first N findings, or as many as fit the page")
    title: str | None = option(None, text, "TEXT", "the page's heading (otherwise named after the input)")
