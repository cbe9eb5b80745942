"""The digest in words, which the page shares, and laid out for a terminal and as HTML for a notebook."""

import math
import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

from maxent_core.errors import number_of, printable
from maxent_core.findings.digest import Chosen, Digest, ThemeCustomers
from maxent_core.findings.naming import item_label
from maxent_core.findings.themes.pairs import ALONE, TOGETHER, Theme
from maxent_core.findings.top import Finding
from maxent_core.findings.trace import key_of
from maxent_core.report.summary import coverage, passed_over, source_name, unused_columns_advice
from maxent_core.report.text.lists import members_lines, members_text
from maxent_core.report.text.trace import Bars, bars_of, legend_of, notes_of
from maxent_core.report.wording import customers_note, display_width, expected_text, factor_text, overlap_meaning
from maxent_core.results.record import RunRecord

LONGEST_SENTENCE = 1000

WIDTH = 100
GAP = "  "
COUNTS = ("baskets", "expected")

NAMED = 12
COLOURS = {"more": "#159a93", "less": "#d95f30"}
_CELL = "padding:2px 10px 2px 0;vertical-align:baseline;border:0;"
_LEFT, _RIGHT = f"{_CELL}text-align:left;", f"{_CELL}text-align:right;white-space:nowrap;"
_QUIET = "font-weight:normal;opacity:0.7;"
_ITEM = "display:inline-block;margin:1px 0;padding:0 7px;border-radius:4px;background:rgba(128,144,168,0.2)"


class Line(NamedTuple):
    """A theme, which has its number, or a finding. `notes` go under it."""

    items: list[Any]
    observed: str
    expected: str
    effect: str
    direction: str
    theme: int | None
    notes: tuple[str, ...] = ()
    chart: Bars | None = None


class Section(NamedTuple):
    key: str
    heading: str
    extent: str
    lines: list[Line]


class Worded(NamedTuple):
    """The digest in words. All but `sections` are lists of sentences."""

    opening: list[str]
    sections: list[Section]
    closing: list[str]
    warnings: list[str]


def worded(digest: Digest, with_key: bool = True) -> Worded:
    """Put the digest in words.

    The report, which gets passed around, is worded without the key of its example basket.
    """
    has_themes = bool(digest.themes and digest.themes.rows)
    parts: dict[str, tuple[str, str, Chosen[Any]]] = {
        "together": ("What goes together", "theme", digest.together),
        "apart": ("What stays apart", "theme", digest.apart),
        "alone": ("What is bought alone", "", digest.alone),
        "pairs": ("The strongest pairs" + " that no theme accounts for" * has_themes, "", digest.pairs),
        "larger": ("Larger itemsets that their pairs do not explain", "", digest.larger),
    }
    sections = [
        Section(key, heading, _extent(part, noun), [_digest_line(row, digest) for row in part.rows])
        for key, (heading, noun, part) in parts.items()
        if part.rows
    ]
    warned = digest.record.warnings if digest.record else []
    closing = _closing(digest, sections)
    if digest.traced and digest.traced.rows:
        closing += legend_of(digest.traced, bool(digest.together.rows))
    if digest.record and digest.record.command == "discover":
        closing += unused_columns_advice(digest.record.unused_columns)
    opening, closing, warnings = (
        [printable(sentence, LONGEST_SENTENCE) for sentence in sentences]
        for sentences in (_opening(digest, with_key), closing, warned)
    )
    return Worded(opening, sections, closing, warnings)


def effect_text(observed: float, expected: float) -> str:
    if not observed:
        return "never"
    factor = max(observed, expected) / max(min(observed, expected), 1e-300)
    times = f"{factor:.1f}" if factor < 9.95 else factor_text(max(factor, 10))
    return f"{times}\N{MULTIPLICATION SIGN} {'more' if observed > expected else 'less'}"


def line_of(row: Theme | Finding) -> Line:
    observed, theme = (row.observed, row.theme) if isinstance(row, Theme) else (row.support, None)
    effect, direction = effect_text(observed, row.expected), "more" if observed > row.expected else "less"
    if isinstance(row, Theme) and not row.expected:  # rare items that are bought alone have no stored pair
        effect = row.kind
    return Line(row.items, f"{observed:,}", expected_text(row.expected), effect, direction, theme)


def _digest_line(row: Theme | Finding, digest: Digest) -> Line:
    """Return the line with what is known of its customers, and what its baskets say if they were asked."""
    line, notes = line_of(row), []
    if isinstance(row, Theme):
        if row.kind == ALONE and digest.themes and (alone := digest.themes.alone):
            line = line._replace(effect=f"{alone.share:.0%} alone", direction="less")
        if customers := digest.customers_of(row):
            notes.append(_theme_customers(row, customers))
    elif row.customers:
        notes.append(customers_note(row.customers, row.support, row.expected, row.size))
    if (traced := digest.traced) and (own := traced.rows.get(key_of(row))):
        notes += notes_of(own, traced, isinstance(row, Theme))
        line = line._replace(chart=bars_of(own, traced))
    return line._replace(notes=tuple(notes))


def _theme_customers(theme: Theme, customers: ThemeCustomers) -> str:
    most, observed, expected = customers
    if theme.kind == ALONE:
        counted = number_of(most.in_one_basket, "known customer")
        return f"up to {counted} an item" if theme.size > 1 and most.in_one_basket else counted
    if theme.size == 2:
        return customers_note(most, observed, expected, theme.size)
    meaning = overlap_meaning(observed, expected, most.overlap)
    if theme.kind == TOGETHER:
        return f"up to {number_of(most.in_one_basket, 'customer')} a pair: {meaning}"
    return f"up to {number_of(most.shared or 0, 'customer')} with both of a pair in any baskets: {meaning}"


def _extent(part: Chosen[Any], noun: str) -> str:
    """Write "4 of 44", or nothing where all are listed."""
    if len(part.rows) == part.total:
        return ""
    return f"{len(part.rows)} of {number_of(part.total, noun) if noun else f'{part.total:,}'}"


def _opening(digest: Digest, with_key: bool) -> list[str]:
    record, sentences = digest.record, []
    if record:
        sentences.append(_what_was_read(record, with_key))
    if digest.discoveries is not None:
        sentences.append(_what_was_found(digest))
    return [*sentences, *(coverage(record) if record else []), *digest.remarks]


def _what_was_read(record: RunRecord, with_key: bool) -> str:
    source = source_name(record) or "the input"
    read = f"Read {number_of(record.baskets, 'basket')} of {number_of(record.distinct_items, 'item')} from {source}."
    reading = record.input.get("reading")
    reading = reading if with_key else record.input.get("reading_without_key", reading)
    if record.customers is not None:
        read += f" They are from {number_of(record.customers, 'known customer')}."
    return " ".join(filter(None, [read, reading, *(f"{line}." for line in passed_over(record))]))


def _what_was_found(digest: Digest) -> str:
    given = f", given {controls}" if (controls := digest.yardstick.controls) else ""
    found = f"{number_of(digest.discoveries or 0, 'discovery')} at q < {digest.max_q:g}"
    if digest.record and digest.record.hypotheses:
        return f"Tested {_tests(digest.record, digest.record.hypotheses)}{given}: {found}."
    return f"{found}{given}."


def _tests(record: RunRecord, tests: int) -> str:
    if not (record.options.get("all_pairs") and record.paired_items) or record.options.get("must_contain"):
        return number_of(tests, "itemset")
    pairs = "all pairs" + f" of {record.paired_items:,} items" * (record.paired_items < record.distinct_items)
    larger = tests - math.comb(record.paired_items, 2)
    return f"{pairs} and {number_of(larger, 'larger itemset')}" if larger > 0 else pairs


def _nothing(digest: Digest, has_lines: bool) -> str:
    nothing = f"Nothing {'else ' * has_lines}stands out"
    if (controls := digest.yardstick.controls) and digest.record and (plain := digest.record.discoveries):
        return f"{nothing}, given {controls}. Without that, there would be {number_of(plain, 'discovery')}."
    return f"{nothing}: chance can explain how often the tested items meet."


def _closing(digest: Digest, sections: list[Section]) -> list[str]:
    alone = digest.themes.alone if digest.themes else None
    with_factors = [section for section in sections if not (alone and section.key == "alone")]
    if digest.discoveries == 0 and not with_factors:
        return [_nothing(digest, has_lines=bool(sections))]
    sentences = ["A factor compares how often items share a basket with what is expected of them."] * bool(with_factors)
    if digest.is_of_categories:
        sentences.append("The values of one column never meet, and are not listed for that.")
    elif digest.apart.rows:
        sentences.append("Items that stay apart may stand in for each other, or sell at different times.")
    if digest.themes and not digest.themes.rows:
        sentences.append("The pairs make no theme.")
    if digest.pairs.total and not digest.pairs.rows:
        sentences.append(f"Not listed: {number_of(digest.pairs.total, 'other pair')}, of slight or unsure effect.")
    if digest.larger.total and not digest.larger.rows:
        larger = number_of(digest.larger.total, "larger itemset")
        sentences.append(f"Not listed: {larger}, of slight or unsure effect or only echoing the pairs.")
    elif digest.discoveries is not None and not digest.larger.rows:
        sentences.append("No larger itemset was found that its pairs do not explain.")
    return sentences


def digest_text(digest: Worded, width: int = WIDTH) -> str:
    """Lay the digest out for a terminal.

    A theme has one line, with as many members as fit. A finding has all its items, and its counts beside them.
    """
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
    """Shorten a warning to its first sentence. The run has logged it in full."""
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


def digest_html(digest: Worded) -> str:
    rows = "".join(row for section in digest.sections for row in _section(section))
    parts = [
        _paragraph(digest.opening),
        *(_paragraph([said], "border-left:3px solid #e0a800;padding-left:8px") for said in digest.warnings),
        f'<table style="border-collapse:collapse;border:0;table-layout:auto;margin:0;color:inherit">{rows}</table>',
        _paragraph(digest.closing, "opacity:0.7"),
    ]
    # The classes keep MathJax from reading a formula between two prices.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:960px">{"".join(parts)}</div>'


def _paragraph(sentences: list[str], style: str = "") -> str:
    return f'<p style="margin:8px 0;{style}">{escape(" ".join(sentences))}</p>' if sentences else ""


def _section(section: Section) -> list[str]:
    has_counts, top = section.lines[0].theme is None, "padding-top:14px;"
    extent = f' <span style="{_QUIET}">{escape(section.extent)}</span>'
    heading = f'<th colspan="{2 if has_counts else 4}" style="{_LEFT}{top}">{escape(section.heading)}{extent}</th>'
    if has_counts:
        heading += "".join(f'<th style="{_RIGHT}{top}{_QUIET}">{name}</th>' for name in ("baskets", "expected"))
    return [f'<tr style="background:none">{cells}</tr>' for cells in (heading, *map(_cells, section.lines))]


def _cells(line: Line) -> str:
    named = line.items if line.theme is None else line.items[:NAMED]
    items = " ".join(f'<bdi style="{_ITEM}">{escape(item_label(item))}</bdi>' for item in named)
    if others := len(line.items) - len(named):
        items += f" and {others:,} more"
    items += "".join(f'<div style="{_QUIET}">{escape(note)}</div>' for note in line.notes)
    counts = (line.observed, line.expected) if line.theme is None else ()
    return (
        f'<td style="{_RIGHT}font-weight:bold;color:{COLOURS[line.direction]}">{escape(line.effect)}</td>'
        f'<td colspan="{1 if counts else 3}" style="{_LEFT}">{items}</td>'
    ) + "".join(f'<td style="{_RIGHT}">{count}</td>' for count in counts)
