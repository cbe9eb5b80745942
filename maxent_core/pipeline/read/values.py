"""Settle what the columns of text stand for, in one scan of the input, and apply --where where Spark does not."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.formats.inputs import Batch, Input, Part, Reading
from maxent_core.formats.sql.condition import Condition
from maxent_core.formats.sql.expression import Expression
from maxent_core.formats.sql.types import Unsupported
from maxent_core.formats.start import start_of
from maxent_core.formats.trace import Worth
from maxent_core.formats.values.column_types import ColumnType, WrongGuess, described, warnings_for
from maxent_core.formats.values.samples import TextSamples
from maxent_core.formats.values.survey import Survey
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.progress import log

Answer = TypeVar("Answer")
RowsStep = Callable[[Iterator[Batch], Counter[str]], Iterator[pa.RecordBatch]]
"""Takes one partition's batches of a reading's columns, and the counts of what is skipped on their way."""
MapRows = Callable[[RowsStep, pa.Schema], Frame]
"""Calls a step for each partition of an input."""
_SURVEYS = pa.schema({"surveys": pa.string()})


def rows_of(engine: Engine, planned: Input) -> MapRows:
    def map_rows(step: RowsStep, schema: pa.Schema) -> Frame:
        def work(task: int) -> Iterator[pa.RecordBatch]:
            skipped: Counter[str] = Counter()
            return step(planned.batches(task, skipped), skipped)

        return engine.tasks(len(planned.tasks), work, schema)

    return map_rows


def _surveyed(reading: Reading, texts: TextSamples, map_rows: MapRows) -> dict[str, ColumnType]:
    """Return the types of the columns of text that the condition, the worth and the periods read.

    All their values are scanned, since one late C536379 makes a column of numbers text, and one 13/1/24 settles dates.
    A period refuses any date that is not written like the first, so for it those may be enough.
    """
    dated = [own.column for own in reading.periods.values() if own.column in texts.samples]
    unsettled = {*reading.typed_by_sql, *(name for name in dated if not texts.type_of(name).has_one_order)}
    guesses = _guesses(reading, texts, dated) if reading.guesses_worth else {}
    places = {name: reading.columns.index(name) for name in unsettled - texts.complete - set(guesses)}

    def survey(batches: Iterator[Batch], _: Counter[str]) -> Iterator[pa.RecordBatch]:
        found = dict.fromkeys(places, Survey())
        for batch in batches:
            found = {name: own.extended(batch[places[name]]) for name, own in found.items()}
        yield tasks.row(_SURVEYS, surveys=json.dumps(found, default=asdict))

    parts = [json.loads(row) for (row,) in map_rows(survey, _SURVEYS).collect()] if places else []
    surveys = {name: sum((Survey.from_dict(own[name]) for own in parts), Survey()) for name in places}
    return {name: texts.type_of(name, surveys.get(name)) for name in (*reading.typed_by_sql, *dated)} | guesses


def _guesses(reading: Reading, texts: TextSamples, dated: list[str]) -> dict[str, ColumnType]:
    """Return the types of the columns that only the worth reads, and that start with plain numbers."""
    others = {*dated, *(reading.condition.needs_types_of if reading.condition else ())}
    starts = (texts.type_of(name) for name in reading.typed_by_sql if name not in others)
    return {own.name: replace(own, is_guess=True) for own in starts if own.has_plain_numbers}


def with_worth_guessed(planned: Input | None, work: Callable[[Any], Answer]) -> Answer:
    """Call `work` with the input, at first without a scan for --worth, whose types the start nearly always tells."""
    if planned is not None:
        try:
            return work(replace(planned, reading=replace(planned.reading, guesses_worth=True)))
        except WrongGuess as cause:
            log.info("%s Reading all of it first", cause)
    return work(planned)


def typed_reading(reading: Reading, map_rows: MapRows, zone: str, is_start: bool) -> Reading:
    """Settle how a reading's columns of text are read, and put its instants in a zone unless it has one."""
    types = _surveyed(reading, reading.texts, map_rows) if reading.texts else {}
    condition, worth, zone = reading.condition, reading.worth, reading.zone or zone
    periods, doubts = {}, []
    for place, period in reading.periods.items():
        periods[place] = replace(period, zone=period.zone or zone)
        if column := types.get(period.column):
            periods[place] = periods[place].typed(column)
            doubts.append(period.doubt(column, is_filtered=condition is not None))
    if condition:
        condition = condition.typed(types)
        doubts += condition.doubts
    if worth:
        worth = Worth.of(worth.mentions.typed(types), zone)
        doubts += worth.mentions.doubts
    return replace(
        reading,
        periods=periods,
        condition=condition,
        worth=worth,
        texts=None,
        zone=zone,
        warnings=(*reading.warnings, *warnings_for(filter(None, doubts), is_start)),
        described_values=described(types.values()),
    )


def typed(engine: Engine, planned: Input) -> Input:
    """Return an input whose columns of text have their types, which its description then names."""
    is_start = bool(planned.description.get("cut_short"))
    reading = typed_reading(planned.reading, rows_of(engine, planned), engine.time_zone, is_start)
    return replace(planned, reading=reading, description=planned.description | reading.described_values)


@dataclass(frozen=True)
class _Filtered:
    """The rows of a part that meet a condition, whose columns come last in the part's own batches."""

    part: Part
    condition: Condition
    expression: Expression

    @property
    def size(self) -> int:
        return self.part.size

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        for batch in self.part.batches((*columns, *self.condition.columns), skipped):
            seen = self.condition.seen(batch[len(columns) :])
            if arrays.any_true(kept := self.expression.holds(seen, len(batch[0]))):
                yield [column.filter(kept) for column in batch[: len(columns)]]


def filtered(engine: Engine, planned: Input) -> Input:
    """Return the input typed, without its condition, and with only the rows that meet it."""
    if condition := planned.reading.condition:
        Expression.of(condition.plain_sql, condition.names)  # SQL that is refused needs no scan
    planned = typed(engine, planned)
    if (condition := planned.reading.condition) is None:
        return planned
    expression = Expression.of(condition.plain_sql, list(condition.views), zone=planned.reading.zone)
    return replace(
        planned,
        tasks=[[_Filtered(part, condition, expression) for part in parts] for parts in planned.tasks],
        reading=planned.reading.without_condition(),
        description={**planned.description, "where": condition.sql},
    )


def filtered_start(engine: Engine, planned: Input) -> tuple[Input, str | None]:
    """Return the start of an input for a preview. Where its condition cannot be applied to that, say why."""
    start = start_of(planned)
    if planned.reading.condition is None:
        return start, None
    try:
        kept = filtered(engine, start)
        if list(kept.batches(0, Counter())) or not start.description.get("cut_short"):
            return kept, None
        cause = "None of these rows meets it"
    except Unsupported as refusal:
        cause = f"{refusal.cause}, so mining needs --engine spark"
    start = start_of(replace(planned, reading=planned.reading.without_condition()))
    return start, f"--where is not applied here. {cause}"
