"""The report: one HTML page that holds its own pictures, style and script."""

import base64
import hashlib
import io
import math
import os
import re
import warnings
from dataclasses import replace
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from maxent_core.report import wording
from maxent_core.report.findings import Finding, select_findings
from maxent_core.report.options import FindingOptions, ReportOptions
from maxent_core.report.plots import OVERVIEWS, PLOTTED_FINDINGS, plot_findings
from maxent_core.report.yardstick import RISK
from maxent_core.results.opening import open_folder
from maxent_core.results.record import RunRecord
from maxent_core.saving import free_target, save

PAGE_BYTES = 4_900_000
SHORTEST_ROW = 250  # bytes; bounds how many findings are worth selecting
LONGEST_VALUE = 300


def write_report(results: str | os.PathLike[str], options: ReportOptions) -> str:
    """Write the page and return its path."""
    opened, record = open_folder(results)
    target = free_target(options.output, options.overwrite, "--output")
    wanted = FindingOptions(model=options.model, top=min(options.top, PAGE_BYTES // SHORTEST_ROW))
    findings = select_findings(opened, wanted)
    figures = {kind: draw(opened) for kind, draw in OVERVIEWS.items() if record.itemsets}
    figures["findings"] = plot_findings(replace(findings, rows=findings.rows[:PLOTTED_FINDINGS]))

    templates = _templates()
    script = templates.get_template("report.js").render()
    source = re.split(r"[/\\]", str(record.input.get("source", "baskets")).rstrip("/"))[-1]
    context = {
        "title": wording.printable(options.title or f"Surprising itemsets in {source}", LONGEST_VALUE),
        "record": record,
        "details": _details(record),
        "pictures": {kind: _picture(figure) for kind, figure in figures.items()},
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "wanted": min(options.top, findings.matching),
    }
    while len(page := templates.get_template("report.html").render(findings=findings, **context).encode()) > PAGE_BYTES:
        if not findings.rows:
            break
        findings.rows = findings.rows[: int(len(findings.rows) * min(0.9, PAGE_BYTES / len(page)))]
    save(target, [page], "--output")
    return str(target)


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("maxent_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["risk"] = RISK
    templates.filters.update(
        count="{:,}".format,
        log2=math.log2,
        effect=_effect,
        item=wording.item_label,
        expected=wording.expected_text,
        p=wording.p_text,
        q=wording.q_text,
    )
    return templates


def _effect(finding: Finding) -> str:
    if finding.direction == "equal":
        return "as expected"
    factor = max(finding.ratio, 1 / finding.ratio)
    return (
        f"{factor:,.{1 if factor < 10 else 0}f}\N{MULTIPLICATION SIGN} {finding.direction}"
        if finding.support
        else "never"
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
        "Input": record.input,
        "Options": {name: value for name, value in record.options.items() if value not in (None, [])},
        "Itemsets by size": record.itemsets_by_size,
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
