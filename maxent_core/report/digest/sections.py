"""The digest's words, which the terminal, the notebook and the page share. Each escapes them, and cuts them."""

import math
from typing import Any, NamedTuple

from maxent_core.errors import number_of
from maxent_core.findings.digest import Chosen, Digest
from maxent_core.findings.naming import printable
from maxent_core.findings.themes.found import Theme
from maxent_core.findings.top import Finding
from maxent_core.findings.traced_digest import TracedDigest, key_of
from maxent_core.report.digest.traced import Bars, bars_of, legend_of, notes_of
from maxent_core.report.wording import expected_text, factor_text
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import coverage, passed_over, source_name

LONGEST_SENTENCE = 1000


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
    """All but `sections` are lists of sentences."""

    opening: list[str]
    sections: list[Section]
    closing: list[str]
    warnings: list[str]


def worded(digest: Digest, with_key: bool = True) -> Worded:
    """The report, which gets passed around, is worded without the key of its example basket."""
    has_themes = bool(digest.themes and digest.themes.rows)
    parts: dict[str, tuple[str, str, Chosen[Any]]] = {
        "together": ("What goes together", "theme", digest.together),
        "apart": ("What stays apart", "theme", digest.apart),
        "alone": ("What is bought alone", "", digest.alone),
        "pairs": ("The strongest pairs" + " that no theme accounts for" * has_themes, "", digest.pairs),
        "larger": ("Larger itemsets that their pairs do not explain", "", digest.larger),
    }
    sections = [
        Section(key, heading, _extent(part, noun), [_traced_line(row, digest.traced) for row in part.rows])
        for key, (heading, noun, part) in parts.items()
        if part.rows
    ]
    warned = digest.record.warnings if digest.record else []
    closing = _closing(digest, sections)
    if digest.traced and digest.traced.rows:
        closing += legend_of(digest.traced, bool(digest.together.rows))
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
    return Line(row.items, f"{observed:,}", expected_text(row.expected), effect, direction, theme)


def _traced_line(row: Theme | Finding, traced: TracedDigest | None) -> Line:
    if traced is None or (own := traced.rows.get(key_of(row))) is None:
        return line_of(row)
    return line_of(row)._replace(notes=notes_of(own, traced, isinstance(row, Theme)), chart=bars_of(own, traced))


def _extent(part: Chosen[Any], noun: str) -> str:
    """Nothing where all are listed."""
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


def _nothing(digest: Digest) -> str:
    if (controls := digest.yardstick.controls) and digest.record and (plain := digest.record.discoveries):
        return f"Nothing stands out, given {controls}. Without that, there would be {number_of(plain, 'discovery')}."
    return "Nothing stands out: chance can explain how often the tested items meet."


def _closing(digest: Digest, sections: list[Section]) -> list[str]:
    if digest.discoveries == 0 and not sections:
        return [_nothing(digest)]
    sentences = ["A factor compares how often items share a basket with what is expected of them."] * bool(sections)
    if digest.is_of_categories:
        sentences.append("The values of one column never meet, and are not listed for that.")
    elif digest.apart.rows:
        sentences.append("Items that stay apart may stand in for each other, or sell at different times.")
    kinds = {"pairs": digest.pairs.rows, "larger itemsets": digest.larger.rows}
    if unsure := " and ".join(kind for kind, rows in kinds.items() if not all(map(digest.is_sure, rows))):
        sentences.append(f"The {unsure} above rest on modest evidence, and may be chance.")
    if digest.themes and not digest.themes.rows:
        sentences.append("The pairs make no theme.")
    if digest.pairs.total and not digest.pairs.rows:
        sentences.append(f"Not listed: {number_of(digest.pairs.total, 'other pair')}, of slight or unsure effect.")
    if digest.larger.total and not digest.larger.rows:
        larger = number_of(digest.larger.total, "larger itemset")
        sentences.append(f"Not listed: {larger}, of slight effect or only echoing the pairs.")
    elif digest.discoveries is not None and not digest.larger.rows:
        sentences.append("No larger itemset was found that its pairs do not explain.")
    return sentences
