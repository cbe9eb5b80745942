"""The runs of --for-each in a line each, for the terminal, the notebook and the index page."""

import re
from collections import defaultdict
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

from maxent_core.errors import number_of, printable
from maxent_core.findings.digest import Digest
from maxent_core.findings.naming import itemset_label
from maxent_core.report.summary import segment_label, skipped_lines
from maxent_core.report.text.digest import first_sentence
from maxent_core.report.text.digest_layout import GAP, WIDTH, wrapped
from maxent_core.report.text.digest_lines import Line, line_of
from maxent_core.report.text.lists import leading_members
from maxent_core.report.wording import display_width
from maxent_core.results.record import FEWEST_BASKETS, RunRecord

SEGMENT_COLUMNS = ["segment", "baskets", "discoveries", "first_theme", "too_small"]
WIDEST_LABEL = 30
MOST_NOTES, NAMED_ITEMS = 5, 4
_PARTICULARS = re.compile(r"[0-9][0-9,.]*|such as .*")


class SegmentLine(NamedTuple):
    """One segment, under the `name` of its folder and page. `theme` is the first of its digest."""

    name: str
    record: RunRecord
    discoveries: int
    theme: Line | None
    warnings: list[str]

    @classmethod
    def of(cls, name: str, record: RunRecord, digest: Digest) -> "SegmentLine":
        themes = [*digest.together.rows, *digest.apart.rows, *digest.alone.rows]
        theme = line_of(themes[0], digest) if themes else None
        return cls(name, record, digest.discoveries or 0, theme, digest.warnings)

    @property
    def label(self) -> str:
        return segment_label(self.record.segment)

    @property
    def why_no_theme(self) -> str:
        return "too small" if self.record.too_small else "no theme" if self.record.itemsets else "no itemsets"

    @property
    def theme_text(self) -> str | None:
        if self.theme is None:
            return None
        others = len(self.theme.items) - NAMED_ITEMS
        return f"{self.theme.effect}: {itemset_label(self.theme.items[:NAMED_ITEMS])}" + f" and {others:,} more" * (
            others > 0
        )

    def row(self) -> dict[str, Any]:
        record = self.record
        values = record.segment, record.baskets, self.discoveries, self.theme_text, record.too_small
        return dict(zip(SEGMENT_COLUMNS, values, strict=True))


@dataclass(frozen=True)
class Overview:
    """The segments that a `column` makes of a `source`. `skipped` counts what was in none of them."""

    source: str
    column: str
    lines: list[SegmentLine]
    skipped: dict[str, int]

    @property
    def opening(self) -> str:
        baskets = number_of(sum(line.record.baskets for line in self.lines), "basket")
        return printable(
            f"Read {baskets} from {self.source}, in {number_of(len(self.lines), 'segment')} by {self.column}."
        )

    @property
    def closing(self) -> list[str]:
        """Say what the lines do not, and each of the commonest warnings once."""
        sentences = [f"{line}." for line in skipped_lines(self.skipped)]
        if any(line.record.too_small for line in self.lines):
            sentences.append(f"A segment is too small with fewer than {FEWEST_BASKETS} baskets.")
        notes = self._notes()
        if notes:
            more = f", and {len(notes) - MOST_NOTES:,} more" * (len(notes) > MOST_NOTES)
            sentences += [*notes[:MOST_NOTES], f"The segments' own records have these notes in full{more}."]
        return list(map(printable, sentences))

    def _notes(self) -> list[str]:
        """Quote the first of the warnings that differ only in their figures and examples, the commonest kind first."""
        alike: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
        for line in self.lines:
            for warning in () if line.record.too_small else map(first_sentence, line.warnings):
                alike[_PARTICULARS.sub("", warning)].append((line.label, warning))
        notes = []
        for (label, warning), *others in sorted(alike.values(), key=len, reverse=True):
            also = f" (and likewise {number_of(len(others), 'other')})" if others else ""
            notes.append(f"Note on {label}{also}: {warning}")
        return notes


def segments_text(overview: Overview, width: int = WIDTH) -> str:
    """Lay out a line for each segment, with its baskets, its discoveries and as much of its first theme as fits."""
    rows = [(printable(overview.column, WIDEST_LABEL), "baskets", "discoveries")]
    rows += [(line.label, f"{line.record.baskets:,}", f"{line.discoveries:,}") for line in overview.lines]
    labels, baskets, discoveries = (max(map(display_width, column)) for column in zip(*rows, strict=True))
    labels = min(labels, WIDEST_LABEL)
    effects = max((len(line.theme.effect) for line in overview.lines if line.theme), default=0)
    room = max(width - labels - baskets - discoveries - effects - 4 * len(GAP), 2 * WIDEST_LABEL)

    def theme_of(line: SegmentLine) -> str:
        if line.theme is None:
            return line.why_no_theme
        return f"{line.theme.effect:>{effects}}{GAP}{' '.join(leading_members(line.theme.items, room, 1))}"

    table = [
        GAP.join([label + " " * (labels - display_width(label)), count.rjust(baskets), found.rjust(discoveries), theme])
        for (label, count, found), theme in zip(rows, ["first theme", *map(theme_of, overview.lines)], strict=True)
    ]
    blocks = [wrapped([overview.opening], width), table if overview.lines else [], wrapped(overview.closing, width)]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def segments_html(overview: Overview) -> str:
    """Lay the same lines out for a notebook."""

    def row(tag: str, label: str, baskets: str, discoveries: str, theme: str) -> str:
        cells = zip((label, baskets, discoveries, theme), ("left", "right", "right", "left"), strict=True)
        return f"<tr>{''.join(f'<{tag} style=text-align:{side}>{escape(text)}</{tag}>' for text, side in cells)}</tr>"

    rows = [row("th", printable(overview.column), "baskets", "discoveries", "first theme")]
    rows += [
        row("td", line.label, f"{line.record.baskets:,}", f"{line.discoveries:,}", line.theme_text or line.why_no_theme)
        for line in overview.lines
    ]
    closing = "".join(f"<p>{escape(sentence)}</p>" for sentence in overview.closing)
    # The classes keep MathJax from reading a formula between two prices.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(overview.opening)}</p>'
        f"<table>{''.join(rows)}</table>{closing}</div>"
    )
