"""The digest's words, and their layout for a terminal and a notebook."""

from html.parser import HTMLParser

import pytest

from maxent_core import mine
from maxent_core.api.results import open_results
from maxent_core.findings.digest import digest_of
from maxent_core.generate import draw_baskets
from maxent_core.report.text.digest import Line, Section, Worded, digest_html, digest_text, effect_text, worded
from maxent_core.report.wording import display_width

AWKWARD = ["<script>alert(1)</script>", "a & b, c", "\x1b[31mred", "緑茶" * 6, *(f"item {n}" for n in range(40))]
DIGEST = Worded(
    ["Read <b>it</b>. " * 12],
    [
        Section("together", "Themes", "1 of 2", [Line(AWKWARD, "9", "1.00", "9.0 more", "more", 1)]),
        Section(
            "larger",
            "Larger",
            "",
            [
                Line(AWKWARD[:8], "1,204", "160.3", "7.5 more", "more", None, ("<i>a note</i>",)),
                Line(["緑茶", "tea", "x"], "0", "12.0", "never", "less", None),
            ],
        ),
    ],
    ["The end."],
    ["A <u>warning</u>. Its cure."],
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
    counted = [line for line in lines if line.endswith(("expected", "160.3", "12.0"))]
    assert len(counted) == 3 and len(set(map(display_width, counted))) == 1


def test_in_a_notebook_the_users_text_stays_text():
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(digest_html(DIGEST))
    assert tags == {"div", "p", "table", "tr", "th", "td", "span", "bdi"}
    assert {AWKWARD[0], AWKWARD[1], "<i>a note</i>", " and 32 more", "1,204"} <= set(texts)


def test_it_says_what_was_read_and_what_was_not_looked_at():
    baskets = list(draw_baskets("market", rows=2000))
    few = words_of(baskets, width_threshold=60, max_size=2)
    assert few.opening[0].startswith("Read 2,000 baskets of 65 items from the list. Each ")
    assert "out of every pair" in few.opening[-1]
    cut = words_of(baskets, width_threshold=60, max_size=2, all_pairs=True, max_rare_pairs=1, top_items=60)
    assert "Tested all pairs of 60 items: " in cut.opening[-2] and "--max-rare-pairs" in cut.opening[-1]


def test_where_there_is_nothing_it_says_so():
    nothing = words_of(list(draw_baskets("gen-ind", rows=500, items=12)), max_size=3)
    assert nothing.sections == [] and nothing.closing[0].startswith("Nothing stands out")
