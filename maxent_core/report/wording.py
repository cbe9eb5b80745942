"""How numbers, tables and headings are written for people."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from maxent_core.errors import agreeing, number_of, printable
from maxent_core.findings.companions import SUBSTITUTES_OVERLAP
from maxent_core.findings.top import Top
from maxent_core.findings.yardstick import FEW_BASKETS, Yardstick

WIDEST_FIRST_COLUMN = 56
LONGEST_COMMAND = 4000
ONE_TRIP_FACTOR = 1.2
"""Items that go together do so on one trip if they exceed by this factor what their customers explain."""
SUBSTITUTES, DIFFERENT_CUSTOMERS = "substitutes", "different customers"
ONE_TRIP, SAME_CUSTOMERS = "bought together", "the same customers, on one or on different trips"
STRONGER_THAN_RATIO = (
    "strength can exceed ratio where the counts are small: only ratio has a basket added to each side, to damp it."
)

ORDERS = {
    "surprise": "most surprising first",
    "effect": "largest effect first",
    "strength": "strongest first",
    "worth": "most surprising, in order of extra worth",
}
PREDICTORS = {
    "all_subsets": "all their subsets",
    "greedy": "their greedily chosen subsets",
    "pairwise": "their items and pairs",
    "tree": "the best tree of their pairs",
    "up_to": "their subsets up to the given size",
    "family": "the given known itemsets",
    "independence": "their single items",
}
"""What each model predicts from."""


def few_baskets_note(counts: Iterable[float]) -> list[str]:
    """Say how many lines rest on few baskets. The counts are the supports of the lines that are "more"."""
    if not (few := sum(count < FEW_BASKETS for count in counts)):
        return []
    return [f"{few:,} of these {agreeing(few, 'rest')} on under {FEW_BASKETS} baskets. --min-support N asks for more."]


def overlap_meaning(observed: float, expected: float, overlap: float | None) -> str | None:
    """Say what the customers' overlap makes of a pair's finding, or of the sums over a theme's pairs."""
    if overlap is None:
        return None
    if observed < expected:
        return SUBSTITUTES if overlap >= SUBSTITUTES_OVERLAP else DIFFERENT_CUSTOMERS
    if observed < ONE_TRIP_FACTOR * expected * overlap:
        return SAME_CUSTOMERS
    return ONE_TRIP


def factor_text(factor: float | None) -> str:
    if factor is None or math.isnan(factor):
        return "-"
    return f"{factor:.2f}" if factor < 10 else f"{factor:,.0f}" if factor < 1e6 else f"{factor:.1e}"


def percent_text(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.2%}" if share < 0.01 else f"{share:.1%}"


def expected_text(value: float) -> str:
    return f"{value:,.2f}" if value < 10 else f"{value:,.1f}"


def p_text(log_p: float | None) -> str:
    """Write p from its logarithm, since it may be far below the smallest double."""
    if log_p is None:
        return "-"
    if log_p > math.log(1e-3):
        return f"{math.exp(log_p):.2g}"
    exponent, fraction = divmod(log_p / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.1e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"


def q_text(q: float | None) -> str:
    if q is None:
        return "-"
    return "<1e-300" if q < 1e-300 else p_text(math.log(q))


def command_text(command: str) -> str:
    return printable(command, LONGEST_COMMAND)


def text_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the first column left and the others right. A very wide first cell gets a line to itself."""
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(width for row in rows if (width := display_width(row[0])) <= WIDEST_FIRST_COLUMN)
    lines = []
    for first, *others in rows:
        if display_width(first) > widths[0]:
            lines.append(first)
            first = ""
        padded = (" " * (width - display_width(cell)) + cell for cell, width in zip(others, widths[1:], strict=True))
        lines.append("  ".join([first + " " * (widths[0] - display_width(first)), *padded]).rstrip())
    return lines


def shown_columns(rows: Sequence[Sequence[str]], shown: Mapping[str, bool]) -> list[list[str]]:
    """Leave out the columns that `shown` turns off.

    The first row names the columns. One that `shown` does not mention stays.
    """
    return [[cell for name, cell in zip(rows[0], row, strict=True) if shown.get(name, True)] for row in rows]


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))


def heading(top: Top[Any]) -> str:
    listed = top_of(len(top.rows), number_of(top.matching, top.noun), top.order)
    listed += f" but those on under {FEW_BASKETS} baskets last" if top.few_are_last else ""
    listed += f", no item in more than {top.max_per_item:,}" if top.max_per_item else ""
    return f"{listed}, against {prediction(top.yardstick)}"


def top_of(listed: int, among: str, order: str) -> str:
    return f"Top {listed:,} of {among}, {ORDERS[order]}"


def prediction(yardstick: Yardstick) -> str:
    predictors = PREDICTORS.get(yardstick.model, "the subsets")
    if yardstick.controls:
        return f"what {predictors} predict, controlled for {yardstick.controls} (exact test)"
    return f"what {predictors} predict ({yardstick.model}, {'exact' if yardstick.is_exact else 'chi-square'} test)"
