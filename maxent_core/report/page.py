"""The report: one HTML page that holds its own pictures, style and script."""

import base64
import hashlib
from typing import Any, NamedTuple

from maxent_core.findings.controls import survival
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.level import discoveries_at, findings_at
from maxent_core.findings.options import FindingOptions
from maxent_core.findings.overviews import significant_shares
from maxent_core.findings.rare import without_rare_pairs
from maxent_core.findings.rules.options import RuleOptions
from maxent_core.findings.rules.top import select_rules
from maxent_core.findings.shortlist import has_strength
from maxent_core.findings.top import Findings
from maxent_core.report import about
from maxent_core.report.chart import Chart, chart_of
from maxent_core.report.digest.sections import worded
from maxent_core.report.explorer import explorer_of
from maxent_core.report.fitting import fitted
from maxent_core.report.network import MAPPED_FINDINGS, Network, network_of
from maxent_core.report.options import PageOptions, ReportOptions
from maxent_core.report.templating import page_templates
from maxent_core.results.table import Results
from maxent_core.saving import free_target, save

PAGE_BYTES = 4_900_000
SHORTEST_ROW = 250  # bytes; bounds how many findings are worth selecting
EXPLAINED_AWAY = 10


class View(NamedTuple):
    """The findings in one order, drawn."""

    chart: Chart
    network: Network | None


def save_report(results: Results, options: ReportOptions, digest: Digest | None = None, flag: str = "--output") -> str:
    """Write the page and return its path. `flag` is what the user gave that path with.

    A caller that has the digest for these options need not wait for it again.
    """
    target = free_target(options.output, options.overwrite, flag)
    save(target, [_render(results, options, digest).encode()], flag)
    return str(target)


def _render(results: Results, options: PageOptions, digest: Digest | None) -> str:
    top, level, record = min(options.top, PAGE_BYTES // SHORTEST_ROW), options.max_q, results.record
    shared: dict[str, Any] = {"model": options.model, "controlled": options.controlled}
    surest = findings_at(results, FindingOptions(**shared, top=top), level)
    yardstick, strongest = surest.yardstick, surest.first(0)
    # Rare pairs would fill any list by strength with pairs in one basket, and are no fair sample for a count.
    common = without_rare_pairs(results)
    views, rules = {}, None
    if surest.rows:
        mapped = FindingOptions(**shared, top=min(top, MAPPED_FINDINGS))
        views["surest"] = _view(surest, discoveries_at(results, mapped, yardstick, level))
        if has_strength(results):
            strongest = discoveries_at(common, FindingOptions(**shared, top=top, order="strength"), yardstick, level)
        if "cells" in results.columns:
            rules = select_rules(common, RuleOptions(**shared, top=top, max_q=level if yardstick.q else None))
    if strongest.rows:
        views["strongest"] = _view(strongest, strongest)

    templates = page_templates()
    script = templates.get_template("report.js").render()
    itemsets = record.itemsets if record else results.count()
    digest = digest or digest_of(results, options.controlled, level)
    themes = digest.themes
    numbers = dict(themes.pairs.numbers) if themes else {}
    context = {
        "title": about.title_of(record, options.title),
        "figures": about.figures_of(results, itemsets, yardstick, level),
        "notices": about.notices_of(record, level) if record else [],
        "level": f"{level:g}",
        "digest": worded(digest, with_key=False),
        "explorer": explorer_of(themes, level, templates.get_template("theme_list.html")) if themes else None,
        "distinct_items": record.distinct_items if record else None,
        "has_rare_pairs": common is not results and common.count() < itemsets,
        "findings": surest,
        "views": views,
        "survival": survival(common, EXPLAINED_AWAY, level) if yardstick.controls else None,
        "rules": rules,
        "shares": significant_shares(results) if itemsets else {},
        "pictures": _model_pictures(results) if itemsets and len(results.models) > 1 else {},
        "details": about.details_of(record) if record else {},
        "number": lambda item: numbers.setdefault(item, len(numbers)),  # names may be cut, so they cannot be matched
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    longest = max(len(surest.rows), len(rules.rows) if rules else 0)

    def page(count: int) -> str:
        listed = {tuple(row.items) for row in surest.rows[:count]}
        others = [row for row in strongest.rows[:count] if tuple(row.items) not in listed]
        lists = {"surest": surest.rows[:count], "others": sorted(others, key=lambda row: row.log_p)}
        return templates.get_template("report.html").render(**context, **lists, count=count, is_cut=count < longest)

    return fitted(page, longest, PAGE_BYTES)[0]


def _view(charted: Findings, mapped: Findings) -> View:
    return View(chart_of(charted), network_of(mapped.first(MAPPED_FINDINGS)) if mapped.rows else None)


def _model_pictures(results: Results) -> dict[str, str]:
    """The plots that set models side by side. Only they need matplotlib's figures, which are slow to load."""
    from maxent_core.report.figures import data_address
    from maxent_core.report.overviews import plot_measures, plot_sizes

    return {"sizes": data_address(plot_sizes(results)), "measures": data_address(plot_measures(results))}
