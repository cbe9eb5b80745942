"""The digest's words, and their layout for a terminal and a notebook."""

from html.parser import HTMLParser

import pytest

from maxent_core import mine
from maxent_core.api.results import open_results
from maxent_core.findings.digest import digest_of
from maxent_core.generate import draw_baskets
from maxent_core.report.text.digest import AGAINST_CHANCE, Section, Worded, worded
from maxent_core.report.text.digest_layout import digest_html, digest_text
from maxent_core.report.text.digest_lines import Column, Line, effect_text
from maxent_core.report.wording import display_width

AWKWARD = ["<script>alert(1)</script>", "a & b, c", "\x1b[31mred", "緑茶" * 6, *(f"item {n}" for n in range(40))]
COLUMNS = [Column("baskets"), Column("<q>店 values")]
LARGER = [
    Line(AWKWARD[:8], "7.5 more", "more", None, ("1,204", "160"), ("<i>a note</i>",)),
    Line(["緑茶", "tea", "x"], "never", "less", None, ("0", "12")),
    Line(["long " * 12, "wide " * 12], "2.0 more", "more", None, ("7", "3")),
]
DIGEST = Worded(
    opening=["Read <b>it</b>. " * 12],
    warnings=["A <u>warning</u>. Its cure."],
    sections=[
        Section("together", "Themes", "1 of 2", AGAINST_CHANCE, [], [Line(AWKWARD, "9.0 more", "more", 1)]),
        Section("larger", "Larger", "", AGAINST_CHANCE, COLUMNS, LARGER),
    ],
    closing=["The end."],
    run=["Tested <s>all</s>."],
)


def words_of(baskets, **options):
    return worded(digest_of(open_results(mine(baskets, engine="embedded", models="all_subsets", **options))))


@pytest.mark.parametrize(
    ("observed", "expected", "text"),
    [(178, 23.7, "7.5x more"), (25, 249.9, "10x less"), (3, 0.001, "3,000x more"), (0, 9.0, "never")],
)
def test_effects(observed, expected, text):
    assert effect_text(observed, expected) == text.replace("x", "\N{MULTIPLICATION SIGN}")


@pytest.mark.parametrize("width", [79, 100, 140])
def test_text_keeps_to_its_width_and_cuts_only_themes(width):
    text = digest_text(DIGEST, width)
    lines = text.splitlines()
    assert max(map(display_width, lines)) <= width and "\x1b" not in text
    assert sum("more" in line and "item 39" not in line and line.endswith(" more") for line in lines) == 1
    assert "item 3" in text.partition("Larger")[2] and "a note" in text and "Note: A <u>warning</u>.\n" in text
    counted = [line for line in lines if line.endswith(("values", " 160", " 12", "  3"))]
    assert len(counted) == 4 and len(set(map(display_width, counted))) == 1


def test_in_a_notebook_the_users_text_stays_text():
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(digest_html(DIGEST))
    assert tags == {"div", "p", "table", "tr", "th", "td", "span", "bdi"}
    assert {AWKWARD[0], AWKWARD[1], "<i>a note</i>", " and 32 more", "1,204"} <= set(texts)


def test_it_opens_with_what_was_read_and_leaves_tests_limits_and_flags_to_the_run():
    baskets = list(draw_baskets("market", rows=2000))
    few = words_of(baskets, width_threshold=60, max_size=2)
    findings, _, run = digest_text(few).partition("\nThe run: ")
    assert findings.startswith("Read 2,000 baskets of 65 items from the list.\n\nWhat ")
    assert "--" not in findings and "Tested" not in findings
    assert run.startswith("Each ") and "out of every pair. Give --all-pairs" in " ".join(run.split())
    cut = words_of(baskets, width_threshold=60, max_size=2, all_pairs=True, max_rare_pairs=1, top_items=60)
    assert "Tested all pairs of 60 items: " in cut.run[0] and "--max-rare-pairs" in cut.run[0]


def test_a_theme_that_was_not_traced_shows_no_count():
    digest = words_of(list(draw_baskets("market", rows=2000)), max_size=2)
    themes = [line for section in digest.sections for line in section.lines if line.theme]
    assert themes and not any(line.figures for line in themes)


def test_where_there_is_nothing_it_says_so():
    nothing = words_of(list(draw_baskets("gen-ind", rows=500, items=12)), max_size=3)
    assert nothing.sections == [] and nothing.closing[0].startswith("Nothing stands out")
