"""The report: one HTML page that holds its own pictures, style and script."""

import base64
import hashlib
import io
import math
import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from maxent_core.errors import counted
from maxent_core.report import network, wording
from maxent_core.report.controls import survival
from maxent_core.report.findings import Finding, Findings, select_discoveries, select_findings
from maxent_core.report.options import FindingOptions, PageOptions, ReportOptions
from maxent_core.report.overviews import OVERVIEWS
from maxent_core.report.plots import PLOTTED_FINDINGS, plot_findings
from maxent_core.report.rules.listing import percent_text
from maxent_core.report.rules.options import RuleOptions
from maxent_core.report.rules.selection import select_rules
from maxent_core.report.selection import has_strength
from maxent_core.report.yardstick import RISK, TINY, Yardstick
from maxent_core.results.opening import ResultsSource, open_results
from maxent_core.results.record import RunRecord
from maxent_core.results.summary import basket_size_advice
from maxent_core.results.table import Results
from maxent_core.saving import free_target, save

PAGE_BYTES = 4_900_000
SHORTEST_ROW = 250  # bytes; bounds how many findings are worth selecting
LONGEST_VALUE = 300
EXPLAINED_AWAY = 10


class View(NamedTuple):
    """The findings in one order, drawn."""

    picture: str
    network: network.Network | None


def save_report(results: ResultsSource, options: ReportOptions) -> str:
    """Write the page and return its path."""
    opened = open_results(results)
    target = free_target(options.output, options.overwrite, "--output")
    save(target, [_render(opened, options)], "--output")
    return str(target)


def _render(results: Results, options: PageOptions) -> bytes:
    top, record = min(options.top, PAGE_BYTES // SHORTEST_ROW), results.record
    shared: dict[str, Any] = {"model": options.model, "controlled": options.controlled, "top": top}
    surest = select_findings(results, FindingOptions(**shared))
    strongest = replace(surest, rows=[])
    views = {}
    if surest.rows:
        mapped = replace(FindingOptions(**shared), top=min(top, network.MAPPED_FINDINGS))
        views["surest"] = _view(surest, select_discoveries(results, mapped))
        if has_strength(results):
            strongest = select_discoveries(results, FindingOptions(**shared, order="strength"))
    if strongest.rows:
        views["strongest"] = _view(strongest, strongest)
    rules = select_rules(results, RuleOptions(**shared)) if surest.rows and "cells" in results.columns else None

    templates = _templates()
    script = templates.get_template("report.js").render()
    itemsets = record.itemsets if record else results.count()
    source = re.split(r"[/\\]", str(record.input.get("source", "")).rstrip("/"))[-1] if record else ""
    numbers: dict[Any, int] = {}
    context = {
        "title": wording.printable(options.title or f"Surprising itemsets{source and ' in '}{source}", LONGEST_VALUE),
        "figures": _figures(record, itemsets, surest.yardstick),
        "notices": _notices(record) if record else [],
        "findings": surest,
        "views": views,
        "survival": survival(results, EXPLAINED_AWAY) if surest.yardstick.controls else None,
        "rules": rules,
        "pictures": {kind: _picture(draw(results)) for kind, draw in OVERVIEWS.items() if itemsets},
        "details": _details(record) if record else {},
        "number": lambda item: numbers.setdefault(item, len(numbers)),  # names may be cut, so they cannot be matched
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    count = longest = max(len(surest.rows), len(rules.rows) if rules else 0)
    while True:
        listed = {tuple(row.items) for row in surest.rows[:count]}
        others = [row for row in strongest.rows[:count] if tuple(row.items) not in listed]
        lists = {"surest": surest.rows[:count], "others": sorted(others, key=lambda row: row.log_p)}
        page = templates.get_template("report.html").render(**context, **lists, count=count, is_cut=count < longest)
        if len(encoded := page.encode()) <= PAGE_BYTES or not count:
            return encoded
        count = int(count * min(0.9, PAGE_BYTES / len(encoded)))


def _view(plotted: Findings, mapped: Findings) -> View:
    return View(
        _picture(plot_findings(replace(plotted, rows=plotted.rows[:PLOTTED_FINDINGS]))),
        network.network_of(replace(mapped, rows=mapped.rows[: network.MAPPED_FINDINGS])) if mapped.rows else None,
    )


def _figures(record: RunRecord | None, itemsets: int, yardstick: Yardstick) -> list[tuple[int, str, bool]]:
    """The header's numbers, each with its label and whether it is the one that matters."""
    figures: list[tuple[int | None, str, str, bool]] = [(itemsets, "itemset", " ranked", False)]
    if record:
        figures[:0] = [(record.baskets, "basket", "", False), (record.distinct_items, "item", "", False)]
        if controls := yardstick.controls:
            figures.append((record.controlled_discoveries, "discovery", f", controlled for {controls}", True))
        plain = " without the control" if record.controlled_for else f" at q < {RISK}"
        figures.append((record.discoveries, "discovery", plain, not controls))
    return [
        (count, counted(count, noun).partition(" ")[2] + words, is_key)
        for count, noun, words, is_key in figures
        if count is not None
    ]


def _notices(record: RunRecord) -> list[str]:
    notices = filter(None, [*record.warnings, basket_size_advice(record)])
    return [wording.printable(notice, 10 * LONGEST_VALUE) for notice in notices]


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("maxent_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        risk=RISK, line_height=network.LINE_HEIGHT, font_size=network.FONT_SIZE, joint=network.JOINT
    )
    templates.filters.update(
        count="{:,}".format,
        doublings=_doublings,
        effect=_effect,
        counted=counted,
        key=_sort_key,
        factor=wording.factor_text,
        percent=percent_text,
        itemset=wording.itemset_label,
        item=wording.item_label,
        expected=wording.expected_text,
        p=wording.p_text,
        q=wording.q_text,
    )
    return templates


def _sort_key(value: float | None) -> str:
    """A number that JavaScript reads, or nothing, which sorts last either way."""
    return "" if value is None or math.isnan(value) else repr(float(max(-1e308, min(value, 1e308))))


def _doublings(finding: Finding) -> float:
    """From expected to observed. Without the basket that `ratio` adds, so that it is never below the strength."""
    if finding.direction == "equal":
        return 0
    return math.log2(max(finding.support, TINY) / max(finding.expected, TINY))


def _effect(finding: Finding) -> str:
    if finding.direction == "equal":
        return "as expected"
    if not finding.support:
        return "never"
    factor = 2 ** abs(_doublings(finding))
    return (
        f"{f'{factor:.1f}' if factor < 10 else wording.factor_text(factor)}\N{MULTIPLICATION SIGN} {finding.direction}"
    )


def _picture(figure: Figure) -> str:
    """Return SVG as a data address. In an <img> it can run nothing and load nothing."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}), warnings.catch_warnings():
        # The browser sets the text, with fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg", dpi=130, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _details(record: RunRecord) -> dict[str, str]:
    details = {
        "Command": record.command,
        "Engine": record.engine,
        "Input": record.input,
        "Options": {name: value for name, value in record.options.items() if value not in (None, [])},
        "Itemsets by size": record.itemsets_by_size,
        "Width threshold": record.width_threshold,
        "Controlled for": record.controlled_for,
        "Groups": record.groups,
        "Hypotheses": record.hypotheses,
        "Correction": record.correction,
        "Skipped": {name: count for name, count in record.skipped.items() if count},
        "Items not in the input": record.missing_items,
        "Itemsets too large for": record.past_limit,
        "Seconds": record.seconds,
        "Run id": record.run_id,
        "Started": record.started_at,
        "Version": record.version,
    }
    return {name: wording.printable(_flat(value), 10 * LONGEST_VALUE) for name, value in details.items() if value}


def _flat(value: Any) -> str:
    if isinstance(value, dict):
        return "  ·  ".join(f"{name}: {_flat(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return ", ".join(map(_flat, value))
    return f"{value:,}" if type(value) is int else wording.printable(str(value), LONGEST_VALUE)
