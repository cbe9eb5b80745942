"""The start of an input, so that a preview of any size of input takes the same time."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.encoding import offers
from maxent_core.formats.bytes.files import DataFile
from maxent_core.formats.inputs import Batch, Input
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import files_of, open_texts
from maxent_core.formats.readers.arrow_types import readable
from maxent_core.formats.review.evidence import written

MOST_VALUES = 500_000
FIRST_ROWS = 6


@dataclass(frozen=True)
class _Held:
    held: list[Batch]
    skipped: Counter[str]
    size: int = 0

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        skipped.update(self.skipped)
        return iter(self.held)


def start_of(planned: Input) -> Input:
    """Read about MOST_VALUES values. The description says `cut_short` if there are more."""
    held: list[Batch] = []
    skipped: Counter[str] = Counter()
    values, counted, description = 0, skipped.copy(), planned.description
    for batch in (batch for task in range(len(planned.tasks)) for batch in planned.batches(task, skipped)):
        if values >= MOST_VALUES:
            skipped, description = counted, description | {"cut_short": True}
            break
        held.append(batch)
        values += sum(len(column.flatten() if arrays.is_list(column.type) else column) for column in batch)
        counted = skipped.copy()
    return replace(planned, tasks=[[_Held(held, skipped)]], description=description)


def first_rows(source: str, options: ReadOptions) -> list[str]:
    """Return the top of the first file as it is stored, or nothing where that cannot be had either."""
    with contextlib.suppress(MaxentError):
        file = files_of(source)[0]
        if file.kind == "parquet":
            return _parquet_rows(file)
        with contextlib.suppress(MaxentError):
            return open_texts(source, [file], options, preview=True)[0][0].head()[:FIRST_ROWS]
        if not file.is_workbook:
            return [line.decode("utf-8", "backslashreplace") for line in _stored_lines(file)[:FIRST_ROWS]]
    return []


def other_encodings(source: str) -> str | None:
    """Offer the code pages that the input may be in.

    cp1252 takes nearly any bytes, so it is only ever the likeliest reading.
    """
    lines = [line for file in files_of(source)[:20] for line in _stored_lines(file) if not line.isascii()]
    return offers(lines) if lines else None


def _stored_lines(file: DataFile) -> list[bytes]:
    with file.unpacked() as stream:
        return stream.read(1 << 20).splitlines()


def _parquet_rows(file: DataFile) -> list[str]:
    from maxent_core.formats.readers.parquet import open_parquet

    with file.stored() as stored:
        reader = open_parquet(stored)
        rows = [", ".join(reader.schema_arrow.names)]
        if (batch := next(reader.iter_batches(FIRST_ROWS - 1), None)) is not None:
            rows += [", ".join(row) for row in zip(*map(written, map(readable, batch.columns)), strict=True)]
    return rows
