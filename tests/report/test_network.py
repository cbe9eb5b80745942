import io
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from maxent_core import plot
from maxent_core.api.results import open_results
from maxent_core.findings.options import FindingOptions
from maxent_core.findings.top import select_findings
from maxent_core.report.plots.layout import FAR, routes_of
from maxent_core.report.plots.network import JOINT, network_of
from maxent_core.report.plots.style import text_width


def made_up(items, sizes, count=50):
    random = np.random.default_rng(items)
    names = [f"{'Wholemeal ' * (at % 4)}item {at}" for at in range(items)]
    itemsets = {tuple(sorted(random.choice(names, random.choice(sizes), False).tolist())) for _ in range(3 * count)}
    chosen = random.permutation(len(itemsets))[:count]
    return [(list(sorted(itemsets)[at]), 50, 10.0 + 80 * (at % 2), -9.0 - at, 0.001) for at in chosen]


def network(results):
    return network_of(select_findings(open_results(results), FindingOptions(top=50)))


@pytest.mark.parametrize(("items", "sizes"), [(11, [2]), (16, [2]), (12, [3, 4]), (110, [2, 2, 2, 3, 4])])
def test_fifty_findings_fit_the_page_and_no_box_covers_another_or_a_line(items, sizes, store):
    rows = made_up(items, sizes)
    drawn = network(store(rows))
    assert sorted([node.item for node in link.ends] for link in drawn.links) == sorted(row[0] for row in rows)
    assert all((link.joint is None) == (len(link.ends) == 2) for link in drawn.links)
    boxes = [node[2:] for node in drawn.nodes] + [(*link.joint, JOINT, JOINT) for link in drawn.links if link.joint]
    for x, y, width, height in boxes:
        assert width / 2 <= x <= drawn.width - width / 2 and height / 2 <= y <= drawn.height - height / 2
    for one, other in combinations(boxes, 2):
        assert any(abs(one[axis] - other[axis]) > (one[axis + 2] + other[axis + 2]) / 2 for axis in (0, 1))
    for link in drawn.links:
        ends = [{line[0], line[-1]} for line in link.lines]
        places = [(node.x, node.y) for node in link.ends]
        assert ends == ([{link.joint, place} for place in places] if link.joint else [set(places)])
        for line in link.lines:
            points = np.linspace(line[:-1], line[1:], 1000).reshape(-1, 2)
            crossed = {box[:2] for box in boxes if (abs(points - box[:2]) < np.array(box[2:]) / 2 + 3).all(1).any()}
            assert crossed == {line[0], line[-1]}
            assert ((points >= 0) & (points <= [drawn.width, drawn.height])).all()


def test_a_line_takes_the_short_way_round_a_wall():
    centres = np.array([[0.0, 0], [400, 0], [200, -50]])
    halves = np.array([[20.0, 10], [20, 10], [30, 100]])
    (route,) = routes_of(centres, halves, np.array([[0, 1]]))
    assert route.tolist() == [[0, 0], [170 - FAR, 50 + FAR], [230 + FAR, 50 + FAR], [400, 0]]


def test_the_same_findings_give_the_same_map(store):
    results = store(made_up(9, [2, 3], 8))
    assert network(results) == network(results)


def test_a_map_with_too_many_lines_says_how_many_findings_it_holds(store, monkeypatch):
    monkeypatch.setattr("maxent_core.report.plots.network.MOST_LINES", 20)
    drawn = network(store(made_up(40, [3], 9)))
    assert len(drawn.links) == 6 and drawn.caption.startswith("Top 6 of 9") and "do not fit" in drawn.caption


@pytest.mark.parametrize("start", ["red", "a name that is long enough to lose its middle"])
def test_names_that_differ_only_by_white_space_get_different_boxes(start, store):
    end = "and then goes on for a while"
    names = [f"{start}{space}{end}" for space in (" ", "  ", "\N{NO-BREAK SPACE}")] + [f"{start} {end} "]
    drawn = network(store([(names, 9, 2.0, -9.0, 0.01)]))
    assert len({" ".join(" ".join(node.lines).split()) for node in drawn.nodes}) == 4


def test_only_discoveries_are_drawn_and_less_is_dashed(store):
    results = store(
        [(list("ab"), 9, 2.0, -9.0, 0.01), (list("bcd"), 1, 8.0, -8.0, 0.01), (list("ef"), 3, 2.0, -1.0, 0.9)]
    )
    (axes,) = plot(results, "network").axes
    assert sorted(text.get_text() for text in axes.texts) == [*"abcd", "\N{MINUS SIGN}"]
    assert [line.is_dashed() for line in axes.lines if len(line.get_xdata()) == 2] == [False, True, True, True]
    assert {"e", "f"} < {text.get_text() for text in plot(results, "network", max_q=1).axes[0].texts}
    assert "none have q of at most 0.05" in plot(results, "network", item="e").texts[0].get_text()


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("kind", ["network", "findings"])
def test_names_get_a_font_that_has_their_characters(kind, store, caplog):
    # matplotlib's default font lacks the kana, and another that it ships has it.
    names = ["の", "شاي", r"$\nosuch{$"]
    figure = plot(store([(names, 9, 2.0, -9.0, 0.01)]), kind)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    texts = " ".join(text.get_text() for text in [*figure.axes[0].texts, *figure.axes[0].get_yticklabels()])
    assert all(name in texts for name in names)
    assert ("right-to-left" in caplog.text) == (matplotlib.__version_info__ < (3, 11))


def test_text_is_as_wide_as_matplotlib_finds_it():
    text = "Wide crème, Ж and ÿ"
    width, _, _ = TextToPath().get_text_width_height_descent(
        text, FontProperties(family="DejaVu Sans", size=100), False
    )
    assert text_width(text) == pytest.approx(width / 100, rel=0.03)
    assert text_width("茶") == 1
