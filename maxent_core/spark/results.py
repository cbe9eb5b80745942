"""Results on Spark, through a DataFrame's own methods: importing this loads no pyspark."""

import pickle
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from maxent_core.mining.packing import pack_batch, unpack_batch
from maxent_core.results.opening import MOST_RUNS_NAMED, RUN_KEY, carried_record, run_columns
from maxent_core.results.record import RunRecord
from maxent_core.results.streamed import MOST_ROWS_HELD, StreamedResults
from maxent_core.results.table import ITEM, PLACE, Answer, Computation, Formula, Results, Row, appended, hashable
from maxent_core.spark.failures import plain_errors

# An item enters SQL as hexadecimal digits, which need no quoting and serve every item type.
SPELLED = "hex(cast(item as string))"
EVERY_ROW = Formula(lambda size: size > 0, "size")
LARGE_LIMIT = 100_000


def open_spark(frame: Any, record: RunRecord | None = None) -> "DistributedResults":
    """Open one run's results, with `record` or else the one that the DataFrame carries."""
    record = record or carried_record(vars(frame))

    def holds_lists(name: str) -> bool:
        return dict(frame.dtypes)[name].startswith(("array<", "void"))

    def runs_and_counts(names: list[str]) -> tuple[list[Any], list[int]]:
        counts = frame.groupBy("run_id").agg(dict.fromkeys([*names, "size"], "count"))
        found = counts.orderBy("run_id").limit(MOST_RUNS_NAMED + 1).collect()
        return [row["run_id"] for row in found], [sum(row[f"count({name})"] for row in found) for name in names]

    choosing = 'results.where(results["run_id"] == {!r})'
    columns = run_columns(frame.columns, record, holds_lists, runs_and_counts, choosing)
    others = [name for name in frame.columns if name not in columns]
    return DistributedResults(frame.drop(*others) if others else frame, record)


def spark_run_keys(frame: Any) -> list[Sequence[Any]]:
    """Return up to two of the values that the RUN_KEY has, which tells one run from several."""
    return list(frame.select(*RUN_KEY).distinct().limit(2).collect())


class DistributedResults(Results):
    def __init__(self, frame: Any, record: RunRecord | None = None) -> None:
        self.frame, self.columns, self.record = frame, frame.columns, record

    @property
    def item_type(self) -> pa.DataType:
        from maxent_core.spark.read.frames import arrow_type

        kind = getattr(arrow_type(self.frame.schema["items"].dataType), "value_type", pa.null())
        return pa.string() if pa.types.is_null(kind) else kind

    def answer(self, questions: Callable[[Results], Answer]) -> Answer:
        """Have one task read the rows once and answer, if it can hold them. Otherwise each question takes a job."""
        record = self.record
        if record is None or not 0 < record.itemsets <= MOST_ROWS_HELD:
            return questions(self)

        def in_task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            if held := StreamedResults.held(batches, record):
                yield pa.RecordBatch.from_pydict({"answer": [pickle.dumps(questions(held))]})

        with plain_errors():
            answers = self.frame.coalesce(1).mapInArrow(in_task, "answer binary").collect()
        return pickle.loads(answers[0][0]) if answers else questions(self)

    def column(self, formula: Formula) -> Any:
        return formula.of(lambda name: self.frame[name], lambda passed: passed.eqNullSafe(True).cast("double"))

    @cached_property
    def _spellings(self) -> dict[Any, str]:
        items = self.frame.selectExpr("explode(items) as item").distinct().selectExpr("item", SPELLED).collect()
        return {hashable(item): spelling for item, spelling in items}

    def _filtered(self, condition: Any) -> Results:
        kept = DistributedResults(self.frame.where(condition), self.record)
        if "_spellings" in vars(self):
            kept._spellings = self._spellings
        return kept

    def where(self, test: Formula) -> Results:
        return self._filtered(self.column(test))

    def containing(self, items: Collection[Any]) -> Results:
        tests = (f"exists(items, item -> {SPELLED} = '{self._spellings[item]}')" for item in items)
        return self._filtered(" and ".join(tests))

    def with_any(self, items: Collection[Any]) -> Results:
        return self._filtered(f"exists(items, {self._is_among(items)})")

    def without(self, items: Collection[Any]) -> Results:
        return self._filtered(f"not exists(items, {self._is_among(items)})")

    def within(self, items: Collection[Any]) -> Results:
        return self._filtered(f"forall(items, {self._is_among(items)})")

    def _is_among(self, items: Collection[Any]) -> str:
        spellings = ", ".join(f"'{self._spellings[item]}'" for item in items)
        return f"item -> {SPELLED} in ({spellings})"

    def extended(
        self, kinds: Mapping[str, str], compute: Computation, needs: Sequence[str], kept: Sequence[str]
    ) -> Results:
        # Spark cannot prune what goes through Python.
        read = self.frame.select(*dict.fromkeys([*kept, *needs]))
        schema = read.selectExpr("*", *(f"cast(null as {kind}) as {name}" for name, kind in kinds.items())).schema
        frame = read.mapInArrow(lambda batches: (appended(batch, kinds, compute) for batch in batches), schema)
        return DistributedResults(frame, self.record)

    def batches(self, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        # Before Spark 4 a DataFrame cannot be collected as Arrow, so each batch travels as one binary value.
        def packed(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in filter(len, batches):
                yield pa.RecordBatch.from_pydict({"batch": [pack_batch(batch).to_pybytes()]})

        for (batch,) in self.frame.select(*columns).mapInArrow(packed, "batch binary").collect():
            yield unpack_batch(bytes(batch))

    def distinct_items(self) -> Collection[Any]:
        return self._spellings.keys()

    def tally(self, tests: Sequence[Formula]) -> dict[int, list[int]]:
        passed = {f"test{at}": self.column(test).cast("long") for at, test in enumerate([EVERY_ROW, *tests])}
        counts = self.frame.select("size", *(column.alias(name) for name, column in passed.items()))
        rows = sorted(counts.groupBy("size").sum(*passed).collect())
        return {size: [count or 0 for count in found] for size, *found in rows}

    def first(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> list[Row]:
        # Spark sets aside room for the limit in every task, however few rows there are.
        limit = count if count <= LARGE_LIMIT else min(count, self.count())
        ordered = self.frame.orderBy(*map(self.column, keys), "size", "items")
        return [row.asDict() for row in ordered.select(*columns).limit(limit).collect()]

    def first_of_each_item(self, count: int, keys: Sequence[Formula], columns: Sequence[str]) -> pa.Table | None:
        named = {f"key{at}": self.column(key) for at, key in enumerate(keys)}
        rows = self.frame.select(
            *dict.fromkeys(["items", "size", *columns]), *(named[name].alias(name) for name in named)
        )
        place = f"row_number() over (partition by {ITEM} order by {', '.join(named)}, size, items) as {PLACE}"
        placed = rows.selectExpr("*", f"explode(items) as {ITEM}").selectExpr("*", place)
        return DistributedResults(placed.where(f"{PLACE} <= {count}")).gathered([*columns, ITEM, PLACE])

    def sample(self, shares: Mapping[int, float], columns: Sequence[str]) -> list[Sequence[Any]]:
        return list(self.frame.sampleBy("size", dict(shares), seed=0).select(*columns).collect())
