"""One itemset in full: its bounds, each model's verdict and family, and its cells."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from maxent_core.errors import MaxentError, counted
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.option_fields import listed
from maxent_core.report.absence import BY_SIZE, why_absent
from maxent_core.report.fitting import fitted_cells
from maxent_core.report.selection import with_intervals
from maxent_core.report.wording import (
    expected_text,
    factor_text,
    find_items,
    itemset_label,
    p_text,
    q_text,
    text_table,
)
from maxent_core.report.yardstick import CONTROLLED, EXACT, Yardstick, controls_of
from maxent_core.results.intervals import INTERVAL
from maxent_core.results.opening import ResultsSource, open_results
from maxent_core.results.table import Results, Row

MOST_CELLS = 64


class Explanation(str):
    """Text that a notebook shows as lines."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def explain(results: ResultsSource, items: Iterable[Any]) -> str:
    """Describe one itemset of a results folder, or of a pandas or Spark DataFrame, or say why the results may lack it.

    The text gives its support and bounds, the plain and the controlled test, each model's verdict, and its cells.
    """
    opened = open_results(results)
    if not (names := listed(items)):
        raise MaxentError("There is nothing to explain. Give the items of one itemset, such as: gin 'tonic water'.")
    needed = [f"{model}_{name}" for model in opened.models for name in ("rank", "dof")]
    needed += [CHOSEN_SETS[model] for model in opened.models if model in CHOSEN_SETS]
    found, unknown = find_items(names, opened.distinct_items())
    columns = list(opened.columns)
    if unknown or not (rows := opened.containing(found).within(found).first(1, [BY_SIZE], columns)):
        return Explanation(why_absent(opened, names, found, unknown))
    if missing := [name for name in ["cells", "lower_bound", "upper_bound", *needed] if name not in columns]:
        raise MaxentError(f"The results have no column {', '.join(missing)}. Give them with all their columns.")
    (row,) = rows if INTERVAL[0] in columns or rows[0]["size"] == 1 else with_intervals(rows)
    return Explanation("\n\n".join("\n".join(lines) for lines in _describe(row, opened) if lines))


def _support(row: Row, results: Results) -> list[str]:
    baskets = results.record.baskets if results.record else sum(row["cells"] or [])
    lines = [f"In {row['support']:,} of {counted(baskets, 'basket') if baskets else 'the baskets'}."]
    if row["lower_bound"] is not None:
        lower, upper = int(row["lower_bound"]), int(row["upper_bound"])
        derivable = ", so it is derivable" if lower == upper else ""
        lines.append(f"Its subsets allow a support from {lower:,} to {upper:,}{derivable}.")
    if row.get(INTERVAL[0]) is not None:
        lines.append(
            "The 95% interval of its support is {} to {}.".format(*(expected_text(row[end]) for end in INTERVAL))
        )
    tests = {"Exact test against all subsets": Yardstick("all_subsets", "all_subsets_expected", EXACT, "q_value")}
    if controls := controls_of(results):
        tests[f"Controlled for {controls}"] = Yardstick("all_subsets", *CONTROLLED, controls)
    return lines + [
        f"{name}: {_verdict(row, test)}." for name, test in tests.items() if row.get(test.log_p) is not None
    ]


def _verdict(row: Row, test: Yardstick) -> str:
    parts = [f"p {p_text(row[test.log_p])}", f"q {q_text(row.get(test.q or ''))}"]
    if row.get(test.expected) is not None:
        parts.append(f"expected {expected_text(row[test.expected])}")
    if (strength := test.strength_of(row)) is not None:
        parts.append(f"strength {factor_text(strength)}")
    return ", ".join(parts)


def _describe(row: Row, results: Results) -> list[list[str]]:
    """Return paragraphs of lines."""
    models = results.models
    ranked = [model for model in models if row[f"{model}_rank"] is not None]
    verdicts = [["model", "expected", "rank (nats)", "dof", "p"]]
    for model in ranked:
        expected, rank, dof, log_p = (row[f"{model}_{name}"] for name in ("expected", "rank", "dof", "log_p"))
        verdicts.append([model, expected_text(expected), f"{rank:.3g}", f"{int(dof):,}", p_text(log_p)])
    notes = []
    if unranked := [model for model in models if model not in ranked]:
        notes.append(f"With {row['size']} items it is too large for {', '.join(unranked)}.")
    for model in (model for model in ranked if model in CHOSEN_SETS and row["size"] > 2):
        chosen = " ".join(f"{{{itemset_label(_members(row, mask))}}}" for mask in row[CHOSEN_SETS[model]])
        notes.append(f"{model} knows the single items {f'and {chosen}' if chosen else 'only'}.")
    up_to = results.record.options.get("subsets_up_to") if results.record else None
    cells = ["Its cells are too many to be stored."] if row["cells"] is None else _cells(row, ranked, up_to)
    return [[itemset_label(row["items"])], _support(row, results), text_table(verdicts) if ranked else [], notes, cells]


def _members(row: Row, mask: int) -> list[Any]:
    return [item for bit, item in enumerate(row["items"]) if mask >> bit & 1]


def _cells(row: Row, models: list[str], up_to: int | None) -> list[str]:
    cells = np.array(row["cells"], float)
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
