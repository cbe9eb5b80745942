"""The report: one HTML page that holds its own pictures, style and script."""

import base64
import hashlib
import os
from functools import partial
from typing import Any, NamedTuple

from markupsafe import escape

from maxent_core.base.locations import Location
from maxent_core.errors import printable
from maxent_core.findings.page import Page
from maxent_core.findings.top import MAPPED_FINDINGS, Findings
from maxent_core.report.page.explorer import explorer_of, fitted
from maxent_core.report.page.templating import Chart, chart_of, page_templates
from maxent_core.report.plots.network import Network, network_of
from maxent_core.report.spaces import Labeller, labeller_for
from maxent_core.report.summary import basket_size_advice, source_name
from maxent_core.report.text.digest import AGAINST_CHANCE, OF_A_THEME, worded
from maxent_core.report.text.digest_lines import columns_of, line_of
from maxent_core.results.record import RISK, RunRecord

LONGEST_VALUE = 300
LONGEST_NOTICE = 10 * LONGEST_VALUE

PAGE_BYTES = 4_900_000
RUN_ID = "Run id"


def title_of(record: RunRecord | None, given: str | None) -> str:
    source = source_name(record) if record else ""
    return printable(given or f"Surprising itemsets{f' in {source}' if source else ''}", LONGEST_VALUE)


def notices_of(page: Page) -> list[str]:
    notices = [*page.digest.warnings, basket_size_advice(page.record) if page.record else None]
    return [printable(notice, LONGEST_NOTICE) for notice in notices if notice]


def level_remarks(page: Page) -> list[str]:
    if page.level > RISK and page.record and page.record.options.get("all_pairs"):
        return [f"--all-pairs stores a rare pair only if its q is below {RISK}, so this page has no others."]
    return []


def counts_of(page: Page) -> dict[str, str]:
    """Count the itemsets, and the discoveries by each test."""
    record, yardstick = page.record, page.surest.yardstick
    counts = {"Itemsets": f"{page.itemsets:,}"}
    is_controlled = yardstick.controls or (record and (record.controlled_for or record.customers is not None))
    discoveries = []
    for column, count in page.discoveries.items():
        if count is None:
            continue
        if column != "q_value":
            discoveries.append(f"{count:,} controlled for {yardstick.controls}")
        else:
            discoveries.append(f"{count:,} without the control" if is_controlled else f"{count:,}")
    if discoveries:
        counts[f"Discoveries at q < {page.level:g}"] = "; ".join(discoveries)
    return counts


def details_of(record: RunRecord) -> dict[str, str]:
    details = {
        "Command": record.command,
        "Engine": record.engine,
        "Input": {name: value for name, value in record.input.items() if not name.startswith("reading")},
        "Options": {name: value for name, value in record.options.items() if value not in (None, [])},
        "Itemsets by size": record.itemsets_by_size,
        "Width threshold": record.width_threshold,
        "Controlled for": record.controlled_for,
        "Groups": record.groups,
        "Customers": record.customers,
        "Hypotheses": record.hypotheses,
        "Correction": record.correction,
        "Skipped": {name: count for name, count in record.skipped.items() if count},
        "Items not in the input": record.missing_items,
        "Itemsets too large for": record.past_limit,
        "Seconds": record.seconds,
        RUN_ID: record.run_id,
        "Started": record.started_at,
        "Version": record.version,
    }
    return {name: printable(_flat(value), LONGEST_NOTICE) for name, value in details.items() if value}


def _flat(value: Any) -> str:
    if isinstance(value, dict):
        return "  ·  ".join(f"{name}: {_flat(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return ", ".join(map(_flat, value))
    return f"{value:,}" if type(value) is int else printable(str(value), LONGEST_VALUE)


class View(NamedTuple):
    """The findings in one order, drawn."""

    chart: Chart
    network: Network | None


def page_html(page: Page, title: str | None) -> str:
    """Fill the templates, with as many findings and rules as keep the page within PAGE_BYTES."""
    record, surest, strongest, rules = page.record, page.surest, page.strongest, page.rules
    label_of, views = _labeller(page), {}
    if page.mapped:
        views["surest"] = _view(surest, page.mapped, label_of)
    if strongest.rows:
        views["strongest"] = _view(strongest, strongest, label_of)
    templates = page_templates(label_of)
    script = templates.get_template("report.js").render()
    digest, explorer, numbers = worded(page.digest, with_key=False), None, {}
    if page.explorable:
        of_themes = {
            "theme_effect": AGAINST_CHANCE,
            "theme_columns": columns_of(page.digest, OF_A_THEME),
            "theme_line": partial(line_of, digest=page.digest),
        }
        listing = templates.get_template("theme_list.html", globals=of_themes)
        explorer = explorer_of(page.explorable, listing, label_of)
        numbers = dict(page.explorable.themes.pairs.numbers)
    context = {
        "title": title_of(record, title),
        "notices": notices_of(page),
        "level": f"{page.level:g}",
        "digest": digest,
        "run": [*digest.run, *level_remarks(page)],
        "explorer": explorer,
        "distinct_items": record.distinct_items if record else None,
        "has_rare_pairs": page.has_rare_pairs,
        "findings": surest,
        "views": views,
        "survival": page.survival,
        "rules": rules,
        "shares": page.shares,
        "pictures": _model_pictures(page),
        "details": counts_of(page) | (details_of(record) if record else {}),
        "number": lambda item: numbers.setdefault(item, len(numbers)),  # names may be cut, so they cannot be matched
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    longest = max(len(surest.rows), len(rules.rows) if rules else 0)

    def with_rows(count: int) -> str:
        listed = {tuple(row.items) for row in surest.rows[:count]}
        others = [row for row in strongest.rows[:count] if tuple(row.items) not in listed]
        lists = {"surest": surest.rows[:count], "others": sorted(others, key=lambda row: row.log_p)}
        return templates.get_template("report.html").render(**context, **lists, count=count, is_cut=count < longest)

    return fitted(with_rows, longest, PAGE_BYTES)[0]


def is_page_of_run(place: Location, run_id: str) -> bool:
    """Tell whether a file is a report, or an index of segments, that gives this run id among its details."""
    detail = f"<dt>{RUN_ID}</dt><dd>{escape(printable(run_id, LONGEST_VALUE))}</dd>"
    try:
        if place.is_local and not os.path.isfile(place.path):  # reading a pipe would wait
            return False
        with place.filesystem.open_input_stream(place.path) as stored:
            return detail.encode() in stored.read(2 * PAGE_BYTES)
    except OSError:
        return False


def _labeller(page: Page) -> Labeller:
    listed = [item for row in (*page.surest.rows, *page.strongest.rows) for item in row.items]
    return labeller_for([*listed, *(page.explorable.themes.pairs.items if page.explorable else [])])


def _view(charted: Findings, mapped: Findings, label_of: Labeller) -> View:
    return View(chart_of(charted), network_of(mapped.first(MAPPED_FINDINGS), label_of) if mapped.rows else None)


def _model_pictures(page: Page) -> dict[str, str]:
    """Draw the plots that set models side by side. Only they need matplotlib's figures, which are slow to load."""
    if not (page.by_size and page.with_measures):
        return {}
    from maxent_core.report.plots.figures import data_address
    from maxent_core.report.plots.overviews import plot_measures, plot_sizes

    return {
        "sizes": data_address(plot_sizes(page.by_size)),
        "measures": data_address(plot_measures(page.with_measures)),
    }
