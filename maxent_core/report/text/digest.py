"""The digest in words, which the terminal, the notebook and the page each lay out."""

import math
import re
from typing import Any, NamedTuple

from maxent_core.errors import number_of, printable
from maxent_core.findings.digest import Chosen, Digest
from maxent_core.findings.naming import item_label
from maxent_core.findings.trace import TracedDigest
from maxent_core.report.summary import coverage, passed_over, source_name, unused_columns_advice
from maxent_core.report.text.digest_lines import Column, GroupWords, Line, columns_of, full_line
from maxent_core.report.text.trace import remarks_on
from maxent_core.results.record import RunRecord

LONGEST_SENTENCE = 1000

AGAINST_CHANCE = Column("in one basket", "compared with chance")
OF_A_THEME = "two or more of them"


class Section(NamedTuple):
    """The lines of one kind. `effect` heads their effects, and `columns` their figures."""

    key: str
    heading: str
    extent: str
    effect: Column
    columns: list[Column]
    lines: list[Line]


class Worded(NamedTuple):
    """The digest in words, in the order in which it is read. All but `sections` are lists of sentences.

    `closing` helps to read the lines. `run` is for whoever made them: what was tested, the limits, and flags to try.
    """

    opening: list[str]
    warnings: list[str]
    sections: list[Section]
    closing: list[str]
    run: list[str]


def worded(digest: Digest, with_key: bool = True) -> Worded:
    """Put the digest in words.

    The report, which gets passed around, is worded without the key of its example basket.
    """
    sections = _sections(digest)
    opening, warnings, closing = (
        [printable(sentence, LONGEST_SENTENCE) for sentence in sentences]
        for sentences in (_opening(digest.record), digest.warnings, _closing(digest, sections))
    )
    return Worded(opening, warnings, sections, closing, _the_run(digest, with_key))


def first_sentence(warning: str) -> str:
    """Return what a warning is about, without its cure."""
    return re.split(r"(?<=[.]) (?=[A-Z][a-z])", warning)[0]


def _sections(digest: Digest) -> list[Section]:
    def section(key: str, heading: str, part: Chosen[Any], effect: Column, holding: str | None = None) -> Section:
        lines = [full_line(row, digest) for row in part.rows]
        total = number_of(part.total, "theme") if holding else f"{part.total:,}"
        extent = [f"{len(lines)} of {total}"] * (len(lines) < part.total)
        extent += ["by worth"] * (key == "together" and digest.is_by_worth)
        return Section(key, heading, ", ".join(extent), effect, columns_of(digest, holding), lines)

    pairs = "The strongest pairs" + " that no theme accounts for" * bool(digest.themes and digest.themes.rows)
    larger = "Larger itemsets that their pairs do not explain"
    alone = (
        Column("the only item", "share of their baskets") if digest.themes and digest.themes.alone else AGAINST_CHANCE
    )
    sections = [
        section("together", "What goes together", digest.together, AGAINST_CHANCE, OF_A_THEME),
        section("apart", "What stays apart", digest.apart, AGAINST_CHANCE, OF_A_THEME),
        section("alone", "What is bought alone", digest.alone, alone, "any of them"),
        section("pairs", pairs, digest.pairs, AGAINST_CHANCE),
        section("larger", larger, digest.larger, AGAINST_CHANCE._replace(meaning="compared with their pairs")),
    ]
    return [section for section in sections if section.lines]


def _opening(record: RunRecord | None) -> list[str]:
    if record is None:
        return []
    read = f"Read {number_of(record.baskets, 'basket')} of {number_of(record.distinct_items, 'item')}"
    whose = "" if record.customers is None else f", bought by {number_of(record.customers, 'known customer')}"
    return [f"{read} from {source_name(record) or 'the input'}{whose}."]


def _closing(digest: Digest, sections: list[Section]) -> list[str]:
    if digest.record and digest.record.why_empty:  # which the warnings say
        return []
    alone = digest.themes.alone if digest.themes else None
    with_factors = [section for section in sections if not (alone and section.key == "alone")]
    sentences = []
    if with_factors:
        sentences.append("A factor compares how often items share a basket with what is expected of them.")
    elif digest.discoveries == 0:
        sentences.append(_nothing(digest, has_lines=bool(sections)))
    elif digest.pairs.total or digest.larger.total:
        sentences.append("The discoveries are too slight or too unsure to have a line here.")
    if digest.themes is None:
        sentences += digest.remarks
    if digest.apart.rows and not digest.is_of_categories:
        sentences.append("Items that stay apart may stand in for each other, or sell at different times.")
    if digest.categories:
        sentences.append("Findings inside one category are left out.")
    if digest.traced and sections:
        sentences += _traced_key(digest, digest.traced)
    return sentences


def _nothing(digest: Digest, has_lines: bool) -> str:
    nothing = f"Nothing {'else ' * has_lines}stands out"
    if (controls := digest.yardstick.controls) and digest.record and (plain := digest.record.discoveries):
        return f"{nothing}, given {controls}. Without that, there would be {number_of(plain, 'discovery')}."
    return f"{nothing}: chance can explain how often the tested items meet."


def _traced_key(digest: Digest, traced: TracedDigest) -> list[str]:
    whole, sentences = traced.traces.whole, []
    if digest.together.rows or digest.apart.rows:
        sentences.append("A theme's baskets are those with two or more of its items.")
    if worth := traced.options.worth:
        sentences.append(f"Worth adds up {item_label(worth)} for a line's own items in its baskets.")
    if traced.options.by:
        sentences.append(f"The input has {number_of(whole.groups, GroupWords.of(digest, traced).noun)}.")
    return sentences + remarks_on(traced.traces, traced.options.by)


def _the_run(digest: Digest, with_key: bool) -> list[str]:
    """Say in one paragraph how the input was read, tested and cut, and then give each piece of advice."""
    record = digest.record
    sentences: list[str | None] = []
    if record:
        reading = record.input.get("reading")
        sentences.append(reading if with_key else record.input.get("reading_without_key", reading))
        sentences += [f"{line}." for line in passed_over(record)]
    if digest.discoveries is not None:
        sentences.append(_what_was_found(digest))
    sentences += coverage(record) if record else []
    sentences += digest.remarks if digest.themes else []
    paragraph = " ".join(printable(said, LONGEST_SENTENCE) for said in [*sentences, *_not_listed(digest)] if said)
    advice = unused_columns_advice(record.unused_columns) if record and record.command == "discover" else []
    return [*filter(None, [paragraph]), *(printable(said, LONGEST_SENTENCE) for said in advice)]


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


def _not_listed(digest: Digest) -> list[str]:
    if digest.discoveries == 0:
        return []
    sentences = [digest.categories.remark(digest.inside)] if digest.categories else []
    if digest.is_of_categories:
        sentences.append("The values of one column never meet, and are not listed for that.")
    if digest.themes and not digest.themes.rows:
        sentences.append("The pairs make no theme.")
    if digest.pairs.total and not digest.pairs.rows:
        sentences.append(f"Not listed: {number_of(digest.pairs.total, 'other pair')}, of slight or unsure effect.")
    if digest.larger.total and not digest.larger.rows:
        larger = number_of(digest.larger.total, "larger itemset")
        sentences.append(f"Not listed: {larger}, of slight or unsure effect or only echoing the pairs.")
    elif digest.discoveries is not None and not digest.larger.rows and not digest.categories:
        sentences.append("No larger itemset was found that its pairs do not explain.")
    return sentences
