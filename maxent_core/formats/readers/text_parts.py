"""Cut text files into byte ranges, each of which a syntax turns into batches."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from maxent_core.formats.baskets.layouts import Transposed
from maxent_core.formats.bytes.text import Text, without_comments, without_lines
from maxent_core.formats.inputs import Batch, Input, Reading, into_tasks, task_bytes


class Syntax(Protocol):
    def batches(self, part: "TextPart", columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class TextFile:
    """The data starts after `skip` lines, which lie within `skip_bytes`. `passed` counts them for the summary."""

    text: Text
    syntax: Syntax
    skip: int = 0
    skip_bytes: int = 0
    passed: dict[str, int] = field(default_factory=dict)

    @classmethod
    def after(cls, top: Sequence[str], text: Text, syntax: Syntax, passed: dict[str, int]) -> "TextFile":
        return cls(text, syntax, len(top), sum(4 * len(line) + 32 for line in top), passed)

    @property
    def size(self) -> int:
        return self.text.size


@dataclass(frozen=True)
class TextPart:
    file: TextFile
    start: int
    end: int | None
    size: int

    def __str__(self) -> str:
        return str(self.file.text)

    def passages(self, skipped: Counter[str], comments: tuple[bytes, ...] = ()) -> Iterator[bytes]:
        passages = self.file.text.passages(skipped, self.start, self.end)
        if not self.start:
            skipped.update(self.file.passed)
            passages = without_lines(passages, self.file.skip)
        return filter(None, (without_comments(passage, comments, skipped) for passage in passages))

    def batches(self, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        return self.file.syntax.batches(self, columns, skipped)


def _parts(file: TextFile, size: int, files: int) -> list[TextPart]:
    count = math.ceil(min(file.size / size, file.text.most_parts / files))
    # An even number keeps pairs of cores busy to the end.
    count += count % 2 if count > 1 else 0
    starts = [0, *(start for number in range(1, count) if (start := file.size * number // count) > file.skip_bytes)]
    ends: list[int | None] = [*starts[1:], None]
    return [TextPart(file, start, end, (end or file.size) - start) for start, end in zip(starts, ends, strict=True)]


def text_input(files: list[TextFile], reading: Reading, description: dict[str, Any], split_bytes: int | None) -> Input:
    size = split_bytes or task_bytes(sum(file.size for file in files))
    described = {**description, "encoding": ", ".join(dict.fromkeys(file.text.encoding for file in files))}
    if packed := sorted({file.text.file.kind for file in files} - {"plain"}):
        described["compression"] = ", ".join(packed)
    tasks = into_tasks([part for file in files for part in _parts(file, size, len(files))], size)
    if isinstance(reading.layout, Transposed) and reading.layout.numbered:
        tasks = [[part for parts in tasks for part in parts]]
    return Input(tasks, reading, {**reading.layout.describe(), **described})
