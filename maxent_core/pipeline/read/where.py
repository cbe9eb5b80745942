"""--where on what Arrow reads: find what its columns of text stand for, and filter the rows where Spark does not."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from maxent_core.base import arrays
from maxent_core.formats.baskets.condition import AmbiguousText, converted, note_misfits
from maxent_core.formats.inputs import Batch, Input, Part
from maxent_core.formats.sql.expression import Expression
from maxent_core.formats.sql.types import Unsupported
from maxent_core.formats.start import start_of
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine

Typing = Mapping[str, Callable[[pa.Array], pa.Array]]
"""For some columns, how to get from what is read to what SQL sees."""
_MISFITS = pa.schema({"misfits": pa.string()})


def as_plain(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if arrays.is_list(values.type):
        return arrays.with_values(values, as_plain(values.flatten(), kind.value_type))
    return arrays.decoded(values).cast(kind, safe=not pa.types.is_timestamp(kind))


def _tested(planned: Input) -> dict[int, str]:
    """Return the condition's columns by their places in a batch."""
    assert planned.reading.condition is not None
    columns = planned.reading.condition.columns
    return dict(enumerate(columns, len(planned.reading.columns) - len(columns)))


def text_kinds(engine: Engine, planned: Input) -> dict[int, str | None]:
    """Scan the condition's columns of text, since one late value such as C536379 makes a column of numbers text."""
    condition = planned.reading.condition
    assert condition is not None
    texts = {place: name for place, name in _tested(planned).items() if planned.reading.types[place] == pa.string()}

    def survey(task: int) -> Iterator[pa.RecordBatch]:
        found: dict[int, dict[str, str]] = {place: {} for place in texts}
        for batch in planned.batches(task, Counter()):
            for place, misfits in found.items():
                note_misfits(as_plain(batch[place], pa.string()), misfits)
        yield tasks.row(_MISFITS, misfits=json.dumps(found))

    surveys = (
        [json.loads(row) for (row,) in engine.tasks(len(planned.tasks), survey, _MISFITS).collect()] if texts else []
    )
    return {
        place: condition.kind_of(
            name, {kind: value for own in reversed(surveys) for kind, value in own[str(place)].items()}
        )
        for place, name in texts.items()
    }


def typing_of(engine: Engine, planned: Input, whole: Input | None = None) -> Typing:
    """Return how to convert the condition's columns to what SQL sees.

    Text may stand for numbers or dates, except in Parquet, which has types and which Spark reads for itself.
    """
    tested = _tested(planned)
    if planned.description["format"] == "parquet":
        from maxent_core.formats.readers.parquet import spark_typing

        return spark_typing([part for parts in (whole or planned).tasks for part in parts], list(tested.values()))
    return {tested[place]: partial(converted, kind=kind) for place, kind in text_kinds(engine, planned).items()}


@dataclass(frozen=True)
class _Filtered:
    """The rows of a part that meet a condition, whose columns come last in the part's own batches."""

    part: Part
    tested: tuple[str, ...]
    typing: Typing
    condition: Expression

    @property
    def size(self) -> int:
        return self.part.size

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        for batch in self.part.batches((*columns, *self.tested), skipped):
            seen = dict(zip(self.tested, batch[len(columns) :], strict=True))
            seen |= {name: convert(seen[name]) for name, convert in self.typing.items()}
            if arrays.any_true(kept := self.condition.holds(seen, len(batch[0]))):
                yield [column.filter(kept) for column in batch[: len(columns)]]


def filtered(engine: Engine, planned: Input, whole: Input | None = None) -> Input:
    """Return the input without its condition, and with only the rows that meet it. It may be the start of `whole`."""
    if (condition := planned.reading.condition) is None:
        return planned
    expression = Expression.of(condition.sql, condition.names)
    typing = typing_of(engine, planned, whole)
    return replace(
        planned,
        tasks=[[_Filtered(part, condition.columns, typing, expression) for part in parts] for parts in planned.tasks],
        reading=planned.reading.without_condition(),
        description={**planned.description, "where": condition.sql},
    )


def filtered_start(engine: Engine, planned: Input) -> tuple[Input, str | None]:
    """Return the start of an input for a preview. Where its condition cannot be applied to that, say why."""
    start = start_of(planned)
    if planned.reading.condition is None:
        return start, None
    is_whole = not start.description.get("cut_short")
    try:
        kept = filtered(engine, start, planned)
        if list(kept.batches(0, Counter())) or is_whole:
            return kept, None
        cause = "None of these rows meets it"
    except Unsupported as refusal:
        cause = f"{refusal.cause}, so mining needs --engine spark"
    except AmbiguousText as refusal:
        if is_whole:
            raise
        cause = f"Unless later rows settle it, mining will stop too: {str(refusal).removesuffix('.')}"
    start = start_of(replace(planned, reading=planned.reading.without_condition()))
    return start, f"--where is not applied here. {cause}"
