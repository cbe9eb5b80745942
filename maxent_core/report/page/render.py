"""The report: one HTML page that holds its own pictures, style and script."""

import base64
import hashlib
from typing import Any, NamedTuple

from maxent_core.base.saving import free_target, save
from maxent_core.errors import noun_for, printable
from maxent_core.findings.digest import Digest, digest_of
from maxent_core.findings.options import FindingOptions, PageOptions, ReportOptions, RuleOptions
from maxent_core.findings.overviews import significant_shares, survival
from maxent_core.findings.rules import select_rules
from maxent_core.findings.shortlist import has_strength
from maxent_core.findings.top import Findings, discoveries_at, discovery_counts, findings_at
from maxent_core.findings.yardstick import Yardstick, without_rare_pairs
from maxent_core.report.page.explorer import explorer_of, fitted
from maxent_core.report.page.templating import Chart, chart_of, page_templates
from maxent_core.report.plots.network import MAPPED_FINDINGS, Network, network_of
from maxent_core.report.summary import basket_size_advice, source_name
from maxent_core.report.text.digest import worded
from maxent_core.results.record import RISK, RunRecord
from maxent_core.results.table import Results

LONGEST_VALUE = 300
LONGEST_NOTICE = 10 * LONGEST_VALUE

PAGE_BYTES = 4_900_000
SHORTEST_ROW = 250  # bytes; bounds how many findings are worth selecting
EXPLAINED_AWAY = 10


def title_of(record: RunRecord | None, given: str | None) -> str:
    source = source_name(record) if record else ""
    return printable(given or f"Surprising itemsets{f' in {source}' if source else ''}", LONGEST_VALUE)


def figures_of(results: Results, itemsets: int, yardstick: Yardstick, level: float) -> list[tuple[int, str, bool]]:
    """The header's numbers, each with its label and whether it is the one that matters."""
    figures: list[tuple[int | None, str, str, bool]] = [(itemsets, "itemset", " ranked", False)]
    if record := results.record:
        if record.options.get("all_pairs") and record.hypotheses:  # most pairs were tested and not written
            figures = [(record.hypotheses, "itemset", " tested", False)]
        figures[:0] = [(record.baskets, "basket", "", False), (record.distinct_items, "item", "", False)]
    if yardstick.q:
        at_level = f" at q < {level:g}"
        words = {yardstick.q: f"{at_level}, controlled for {yardstick.controls}"} if yardstick.controls else {}
        if "q_value" in results.columns:
            is_plain = not (words or (record and record.controlled_for))
            words["q_value"] = at_level if is_plain else " without the control"
        if record and level == RISK:  # the record also counts those that were not written
            counts = [record.discoveries if name == "q_value" else record.controlled_discoveries for name in words]
        else:
            counts = [*discovery_counts(results, list(words), level)]
        figures += [(n, "discovery", words[name], name == yardstick.q) for name, n in zip(words, counts, strict=True)]
    return [
        (count, noun_for(count, noun) + label, is_key) for count, noun, label, is_key in figures if count is not None
    ]


def notices_of(record: RunRecord, level: float) -> list[str]:
    notices = [*record.warnings, basket_size_advice(record)]
    if level > RISK and record.options.get("all_pairs"):
        notices.append(f"--all-pairs stores a rare pair only if its q is below {RISK}, so this page has no others.")
    return [printable(notice, LONGEST_NOTICE) for notice in notices if notice]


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
        "title": title_of(record, options.title),
        "figures": figures_of(results, itemsets, yardstick, level),
        "notices": notices_of(record, level) if record else [],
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
        "details": details_of(record) if record else {},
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
    from maxent_core.report.plots.figures import data_address
    from maxent_core.report.plots.overviews import plot_measures, plot_sizes

    return {"sizes": data_address(plot_sizes(results)), "measures": data_address(plot_measures(results))}
