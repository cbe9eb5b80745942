"""One itemset in full: its bounds, each model's verdict and family, and its cells."""

from collections.abc import Sequence
from typing import Any

from maxent_core.errors import number_of, shell_word
from maxent_core.findings.absence import Absence
from maxent_core.findings.explain import Explained
from maxent_core.findings.naming import itemset_label
from maxent_core.findings.top import CustomerCounts
from maxent_core.findings.yardstick import EXACT, Yardstick
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.report.listing import items_cell
from maxent_core.report.summary import rank_command
from maxent_core.report.wording import (
    command_text,
    expected_text,
    factor_text,
    overlap_meaning,
    p_text,
    q_text,
    text_table,
)
from maxent_core.results.schema import ALONE_SUPPORT, INTERVAL
from maxent_core.results.table import Row


def explanation_text(found: Explained | Absence, names: Sequence[Any]) -> str:
    """Lay out the itemset that was asked for by these names, or say why the results may lack it."""
    if isinstance(found, Absence):
        return "\n".join(_absence(found, names))
    return "\n\n".join("\n".join(lines) for lines in _paragraphs(found) if lines)


def _absence(absence: Absence, names: Sequence[Any]) -> list[str]:
    commands = [
        f"printf '%s\\n' {shell_word(items_cell(absence.items))} > itemsets.txt",
        rank_command(absence.record, "itemsets.txt", "ranked"),
    ]
    return [
        f"{itemset_label(names)} is not in these results.",
        *absence.reasons,
        "",
        "rank scores any itemset" + (":" if absence.record else ". Give it the input options of this run as well:"),
        *(f"  {command_text(command)}" for command in commands),
    ]


def _support(found: Explained) -> list[str]:
    row, baskets = found.row, found.baskets
    lines = [f"In {row['support']:,} of {number_of(baskets, 'basket') if baskets else 'the baskets'}."]
    if row["lower_bound"] is not None:
        lower, upper = int(row["lower_bound"]), int(row["upper_bound"])
        derivable = ", so it is derivable" if lower == upper else ""
        lines.append(f"Its subsets allow a support from {lower:,} to {upper:,}{derivable}.")
    if row.get(INTERVAL[0]) is not None:
        lines.append(
            "The 95% interval of its support is {} to {}.".format(*(expected_text(row[end]) for end in INTERVAL))
        )
    tests = {"Exact test against all subsets": Yardstick("all_subsets", "all_subsets_expected", EXACT, "q_value")}
    tests |= {f"Controlled for {test.controls}": test for test in found.tests}
    lines += [f"{name}: {_verdict(row, test)}." for name, test in tests.items() if row.get(test.log_p) is not None]
    if counts := CustomerCounts.of(row):
        last = found.tests[-1].expected if found.tests else "support"
        lines.append(f"{_customers_text(counts, row['support'], row[last] or 0, row['size'])}.")
    if row.get("design_effect") is not None:
        overlap = "" if counts is None or counts.overlap is None else f", and their overlap is {counts.overlap:.2f}"
        lines.append(f"Repeat customers multiply the test's variance by {row['design_effect']:.2f}{overlap}.")
    if row.get(ALONE_SUPPORT) is not None:
        lines.append(f"It is the only item in {number_of(int(row[ALONE_SUPPORT]), 'basket')}.")
    return lines


def _customers_text(counts: CustomerCounts, observed: float, expected: float, size: int) -> str:
    """Say how many customers are behind an itemset, and what kind of finding that makes a pair."""
    text = number_of(counts.in_one_basket, "customer")
    if counts.shared is not None:
        text += f" in one basket, and {counts.shared:,} with {'both' if size == 2 else 'each item'} in any"
    return ": ".join(filter(None, [text, overlap_meaning(observed, expected, counts.overlap)]))


def _verdict(row: Row, test: Yardstick) -> str:
    parts = [f"p {p_text(row[test.log_p])}", f"q {q_text(row.get(test.q or ''))}"]
    if row.get(test.expected) is not None:
        parts.append(f"expected {expected_text(row[test.expected])}")
    if (strength := test.strength_of(row)) is not None:
        parts.append(f"strength {factor_text(strength)}")
    return ", ".join(parts)


def _paragraphs(found: Explained) -> list[list[str]]:
    row, models, ranked = found.row, found.models, found.ranked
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
    cells = ["Its cells are too many to be stored."] if row["cells"] is None else _cells(found)
    return [[itemset_label(row["items"])], _support(found), text_table(verdicts) if ranked else [], notes, cells]


def _members(row: Row, mask: int) -> list[Any]:
    return [item for bit, item in enumerate(row["items"]) if mask >> bit & 1]


def _cells(found: Explained) -> list[str]:
    row, fits, shown = found.row, found.fits, found.telling
    lead = "Baskets by which of these items they hold, observed and expected:"
    if len(shown) < len(row["cells"]):
        which = "are furthest from a model" if fits else "hold most"
        lead = f"The {len(shown)} of {len(row['cells']):,} cells that {which}:"
    rows = [["holds", "observed", *fits]]
    for cell in sorted(shown, key=lambda mask: (-mask.bit_count(), mask)):
        holds = itemset_label(_members(row, cell)) if cell else "(none)"
        rows.append([holds, f"{row['cells'][cell]:,}", *(expected_text(fit[cell]) for fit in fits.values())])
    unfitted = [model for model in found.ranked if model not in fits]
    missing = [f"The expected cells of {', '.join(unfitted)} cannot be rebuilt from the results."] if unfitted else []
    return [lead, "", *text_table(rows), *missing]
