"""The digest on one screen of a terminal."""

import re
import textwrap
from collections.abc import Sequence

from maxent_core.report.digest.sections import Section, Worded
from maxent_core.report.themes import members_lines, members_text
from maxent_core.report.wording import display_width

WIDTH = 100
GAP = "  "
COUNTS = ("baskets", "expected")


def digest_text(digest: Worded, width: int = WIDTH) -> str:
    """A theme has one line, with as many members as fit. A finding has all its items, and its counts beside them."""
    lines = [line for section in digest.sections for line in section.lines]
    effects = max((len(line.effect) for line in lines), default=0)
    counted = [COUNTS, *((line.observed, line.expected) for line in lines if line.theme is None)]
    widths = [len(GAP) + max(map(len, column)) for column in zip(*counted, strict=True)]
    tables = [_rows(section, effects, width, width - sum(widths)) for section in digest.sections]
    edge = max((display_width(text) for rows in tables for text, counts in rows if counts), default=0)

    def laid_out(text: str, counts: tuple[str, ...]) -> str:
        return text + " " * (edge - display_width(text)) + "".join(map(str.rjust, counts, widths)) if counts else text

    blocks = [
        _sentences([*digest.opening, *map(_note, digest.warnings)], width),
        *([laid_out(*row) for row in rows] for rows in tables),
        _sentences(digest.closing, width),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _note(warning: str) -> str:
    """The run has logged it in full, so its first sentence does as a reminder."""
    return f"Note: {re.split(r'(?<=[.]) (?=[A-Z][a-z])', warning)[0]}"


def _sentences(sentences: Sequence[str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(width, subsequent_indent=GAP, break_on_hyphens=False, break_long_words=False)
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


def _rows(section: Section, effects: int, width: int, counted_width: int) -> list[tuple[str, tuple[str, ...]]]:
    """Return each row's text, and the counts that go beside it."""
    heading = section.heading + (f" ({section.extent})" if section.extent else "")
    rows, indent = [(heading, COUNTS * (section.lines[0].theme is None))], " " * (2 * len(GAP) + effects)
    for line in section.lines:
        if line.theme is None:
            first, *others = members_lines(line.items, counted_width - len(indent))
        else:
            first, others = members_text(line.items, width - len(indent)), []
        rows.append(
            (f"{GAP}{line.effect:>{effects}}{GAP}{first}", (line.observed, line.expected) * (line.theme is None))
        )
        rows += [(indent + text, ()) for text in (*others, *_sentences(line.notes, width - len(indent)))]
    return rows
