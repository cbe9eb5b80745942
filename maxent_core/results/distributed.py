"""Results on Spark, through a DataFrame's own methods: nothing here imports pyspark."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from maxent_core.results.record import RunRecord
from maxent_core.results.table import Computation, Formula, Results, Row, appended

# An item enters SQL as hexadecimal digits, which need no quoting and serve every item type.
SPELLED = "hex(cast(item as string))"
EVERY_ROW = Formula(lambda size: size > 0, "size")
LARGE_LIMIT = 100_000


class DistributedResults(Results):
    def __init__(self, frame: Any, record: RunRecord | None = None) -> None:
        self.frame, self.columns, self.record = frame, frame.columns, record

    def column(self, formula: Formula) -> Any:
        return formula.of(lambda name: self.frame[name])

    @cached_property
    def _spellings(self) -> dict[Any, str]:
        items = self.frame.selectExpr("explode(items) as item").distinct().selectExpr("item", SPELLED).collect()
        return {bytes(item) if isinstance(item, bytearray) else item: spelling for item, spelling in items}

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

    def within(self, items: Collection[Any]) -> Results:
        spellings = ", ".join(f"'{self._spellings[item]}'" for item in items)
        return self._filtered(f"forall(items, item -> {SPELLED} in ({spellings}))")

    def extended(
        self, kinds: Mapping[str, str], compute: Computation, needs: Sequence[str], kept: Sequence[str]
    ) -> Results:
        # Spark cannot prune what goes through Python.
        read = self.frame.select(*dict.fromkeys([*kept, *needs]))
        schema = read.selectExpr("*", *(f"cast(null as {kind}) as {name}" for name, kind in kinds.items())).schema
        frame = read.mapInArrow(lambda batches: (appended(batch, kinds, compute) for batch in batches), schema)
        return DistributedResults(frame, self.record)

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

    def sample(self, shares: Mapping[int, float], columns: Sequence[str]) -> list[Sequence[Any]]:
        return list(self.frame.sampleBy("size", dict(shares), seed=0).select(*columns).collect())
