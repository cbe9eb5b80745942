"""The flat tables that a dashboard reads: a run's discoveries, its themes' members, and its items' companions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import one_array, to_numpy, with_values
from maxent_core.findings.companions import NOUNS, columns_of, select_companions
from maxent_core.findings.options import CompanionOptions
from maxent_core.findings.shortlist import ratio
from maxent_core.findings.themes.pairs import Themes
from maxent_core.findings.top import COLUMNS
from maxent_core.findings.yardstick import INFINITE, ROUNDING, Yardstick, choose_yardstick
from maxent_core.formats.baskets.items import as_text
from maxent_core.results.record import RISK
from maxent_core.results.schema import INTERVAL, answer_schema
from maxent_core.results.streamed import evaluate
from maxent_core.results.table import Formula, Results

FINDINGS, THEMES, COMPANIONS = "findings", "themes", "companions"
HeldTables = Callable[[Results, pa.DataType], dict[str, pa.Table]]
"""Gives a run's `held_tables`, for items of this type. The digest has the themes, so whoever makes that is asked."""


def dashboard_schemas(item_type: pa.DataType, has_customers: bool) -> dict[str, pa.Schema]:
    """Return the columns of each table, but for `run_id` and `segment`."""
    columns = {
        FINDINGS: [*COLUMNS, "label"],
        THEMES: ["theme", "kind", "place", "item", "size", "ratio"],
        COMPANIONS: columns_of(has_customers),
    }
    return {kind: answer_schema(own, item_type) for kind, own in columns.items()}


@dataclass(frozen=True)
class Dashboard:
    """One run's rows of the tables. The themes and the companions are `held`.

    The `discoveries` may be too many for that. `flatten` makes findings of a batch that has their columns `needs`.
    """

    schemas: dict[str, pa.Schema]
    held: dict[str, pa.Table]
    discoveries: Results
    needs: list[str]
    flatten: Callable[[pa.RecordBatch], pa.RecordBatch]

    @classmethod
    def of(cls, results: Results, held: dict[str, pa.Table], item_type: pa.DataType) -> "Dashboard":
        yardstick = choose_yardstick(results)
        assert yardstick.q is not None
        schemas = dashboard_schemas(item_type, bool(yardstick.counts))
        discoveries = results.where(Formula(lambda q: q < RISK, yardstick.q))
        needs = ["items", "size", "support", *INTERVAL, yardstick.expected, yardstick.log_p, yardstick.q]
        return cls(schemas, held, discoveries, needs, partial(_findings, yardstick, schemas[FINDINGS]))

    def tables(self) -> dict[str, pa.Table]:
        """Return all three, for a run that is small enough to hold."""
        findings = map(self.flatten, self.discoveries.batches(self.needs))
        return {FINDINGS: pa.Table.from_batches(findings, self.schemas[FINDINGS]), **self.held}


def held_tables(results: Results, themes: Themes | None, item_type: pa.DataType) -> dict[str, pa.Table]:
    """Return a run's rows of the two tables that grow only with its items."""
    schemas = dashboard_schemas(item_type, bool(choose_yardstick(results).counts))
    return {THEMES: _members(themes, schemas[THEMES]), COMPANIONS: _companions(results, schemas[COMPANIONS])}


def _members(themes: Themes | None, schema: pa.Schema) -> pa.Table:
    rows = [
        theme._asdict() | {"place": place, "item": item}
        for theme in (themes.rows if themes else [])
        for place, item in enumerate(theme.items, 1)
    ]
    return pa.Table.from_pylist(rows, schema)


def _companions(results: Results, schema: pa.Schema) -> pa.Table:
    lists = (select_companions(results, CompanionOptions(direction=direction)).table for direction in NOUNS)
    return pa.concat_tables([schema.empty_table(), *(own.cast(schema) for own in lists if len(own))])


def _findings(yardstick: Yardstick, schema: pa.Schema, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Work out for a whole batch what `Finding.of` does for a row."""
    seen, due = (to_numpy(batch[name], float) for name in ("support", yardstick.expected))
    strength, items = evaluate(yardstick.strength, batch), one_array(batch["items"])
    columns = [
        items,
        batch["size"],
        batch["support"],
        abs(due),
        np.where(abs(seen - due) <= ROUNDING, "equal", np.where(seen > due, "more", "less")),
        ratio(seen, due),
        batch[yardstick.log_p],
        batch[yardstick.q],
        pa.array(np.where(strength >= INFINITE, np.inf, strength), from_pandas=True),
        pc.binary_join(with_values(items, as_text(items.flatten())), ", "),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=schema)
