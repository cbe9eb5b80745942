"""One itemset, with all that the results hold of it."""

from collections.abc import Sequence
from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.findings.absence import BY_SIZE, Absence, why_absent
from maxent_core.findings.naming import find_items
from maxent_core.findings.shortlist import with_intervals
from maxent_core.models.measures import CHOSEN_SETS
from maxent_core.results.intervals import INTERVAL
from maxent_core.results.table import Results, Row


def look_up(results: Results, names: Sequence[Any]) -> Row | Absence:
    """Return the row of the itemset with these items, or why there may be none."""
    if not names:
        raise MaxentError("There is nothing to explain. Give the items of one itemset, such as: gin 'tonic water'.")
    items, unknown = find_items(names, results.distinct_items())
    columns = list(results.columns)
    if unknown or not (rows := results.containing(items).within(items).first(1, [BY_SIZE], columns)):
        return why_absent(results, list(names) if unknown else items, unknown)
    needed = ["cells", "lower_bound", "upper_bound"]
    needed += [f"{model}_{name}" for model in results.models for name in ("rank", "dof")]
    needed += [CHOSEN_SETS[model] for model in results.models if model in CHOSEN_SETS]
    if missing := [name for name in needed if name not in columns]:
        raise MaxentError(f"The results have no column {', '.join(missing)}. Give them with all their columns.")
    (row,) = rows if INTERVAL[0] in columns or rows[0]["size"] == 1 else with_intervals(rows)
    return row
