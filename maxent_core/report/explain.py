"""One itemset in full: its bounds, each model's verdict and family, and its cells."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxent_core.errors import MaxentError
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.report.absence import why_absent
from maxent_core.report.fitting import fitted_cells
from maxent_core.report.wording import expected_text, find_items, itemset_label, p_text, q_text, text_table
from maxent_core.results.opening import open_folder
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Row

MOST_CELLS = 64


def explain(results: str | os.PathLike[str], items: Sequence[str]) -> str:
    """Describe the itemset with these items, or say why the results may lack it."""
    opened, record = open_folder(results)
    if not items:
        raise MaxentError("There is nothing to explain. Give the items of one itemset, such as: gin 'tonic water'.")
    found, unknown = find_items(items, opened.distinct_items())
    if not unknown:
        for batch in opened.containing(found).within(found).narrowed().batches(opened.columns):
            paragraphs = _describe(batch.to_pylist()[0], opened.models, record)
            return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
    return why_absent(opened, record, items, found, unknown)


def _describe(row: Row, models: list[str], record: RunRecord) -> list[list[str]]:
    """Return paragraphs of lines."""
    lines = [f"In {row['support']:,} of {record.baskets:,} baskets."]
    if row["lower_bound"] is not None:
        lower, upper = row["lower_bound"], row["upper_bound"]
        derivable = ", so it is derivable" if lower == upper else ""
        lines.append(f"Its subsets allow a support from {lower:,} to {upper:,}{derivable}.")
    if row.get("exact_log_p") is not None:
        lines.append(f"Exact test against all subsets: p {p_text(row['exact_log_p'])}, q {q_text(row['q_value'])}.")

    ranked = [model for model in models if row[f"{model}_rank"] is not None]
    verdicts = [["model", "expected", "rank (nats)", "dof", "p"]]
    for model in ranked:
        expected, rank, dof, log_p = (row[f"{model}_{name}"] for name in ("expected", "rank", "dof", "log_p"))
        verdicts.append([model, expected_text(expected), f"{rank:.3g}", f"{dof:,}", p_text(log_p)])
    notes = []
    if unranked := [model for model in models if model not in ranked]:
        notes.append(f"With {row['size']} items it is too large for {', '.join(unranked)}.")
    for model in (model for model in ranked if model in CHOSEN_SETS and row["size"] > 2):
        chosen = " ".join(f"{{{itemset_label(_members(row, mask))}}}" for mask in row[CHOSEN_SETS[model]])
        notes.append(f"{model} knows the single items {f'and {chosen}' if chosen else 'only'}.")
    cells = ["Its cells are too many to be stored."] if row["cells"] is None else _cells(row, ranked, record)
    return [[itemset_label(row["items"])], lines, text_table(verdicts) if ranked else [], notes, cells]


def _members(row: Row, mask: int) -> list[Any]:
    return [item for bit, item in enumerate(row["items"]) if mask >> bit & 1]


def _cells(row: Row, models: list[str], record: RunRecord) -> list[str]:
    cells = np.array(row["cells"], float)
    up_to = record.options.get("subsets_up_to")
    fits = {model: fit for model in models if (fit := fitted_cells(row, model, up_to)) is not None}
    shown = np.arange(len(cells))
    heading = "Baskets by which of these items they hold, observed and expected:"
    if len(cells) > MOST_CELLS:
        # Square roots put small and large counts on one scale of noise.
        strain = np.max([abs(cells**0.5 - fit**0.5) for fit in fits.values()] or [cells], axis=0)
        shown = np.argsort(-strain, kind="stable")[:MOST_CELLS]
        heading = (
            f"The {MOST_CELLS} of {len(cells):,} cells that {'are furthest from a model' if fits else 'hold most'}:"
        )
    rows = [["holds", "observed", *fits]]
    for cell in sorted(shown.tolist(), key=lambda mask: (-mask.bit_count(), mask)):
        holds = itemset_label(_members(row, cell)) if cell else "(none)"
        rows.append([holds, f"{row['cells'][cell]:,}", *(expected_text(fit[cell]) for fit in fits.values())])
    unfitted = [model for model in models if model not in fits]
    missing = [f"The expected cells of {', '.join(unfitted)} cannot be rebuilt from the results."] if unfitted else []
    return [heading, "", *text_table(rows), *missing]
