"""FIMI text and its SPMF dialect: numbered items between spaces, with comments, names and annotations."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection.header import check_baskets
from maxent_core.formats.inputs import Batch
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.readers import text_rows
from maxent_core.formats.readers.text_parts import TextFile, TextPart

_MARKS = ("@", "#", "%")
_NAME = re.compile(r"@ITEM=([0-9]+)=(.*)", re.IGNORECASE)
_UTILITIES = re.compile(r"([0-9]+(?: +[0-9]+)*) *:[0-9.-]+:([0-9. -]+)")
_TAIL = r"\s*#[A-Z]+:.*"


def _data(head: list[str]) -> list[str]:
    return [line for line in map(tidy_text, head) if line and not line.startswith(_MARKS)][:1000]


def _has_utilities(data: list[str]) -> bool:
    """Tell whether the lines have SPMF's utilities.

    Lines such as `1 2:9:4 5` give the items, their total utility, and the utility of each.
    """
    found = [_UTILITIES.fullmatch(line) for line in data]
    has_one_for_each_item = all(line and len(line[1].split()) == len(line[2].split()) for line in found)
    return has_one_for_each_item and any(" " in line for line in data)


def is_spmf(head: list[str]) -> bool:
    """Whether it is more than bare numbers, which any reader of delimited text can take."""
    data = _data(head)
    if any(_NAME.match(line.strip()) for line in head) or _has_utilities(data):
        return True
    numbered = all(re.fullmatch(rf"[0-9\s-]+({_TAIL})?", line) for line in data)
    marked = any(line.lstrip().startswith(_MARKS) for line in head) or any(
        "#" in line or line.endswith(" -2") for line in data
    )
    return bool(data) and ((numbered and marked) or all(re.search(r"\s#SUP:", line) for line in data))


@dataclass(frozen=True)
class Spmf:
    names: dict[str, str] = field(repr=False)
    utilities: bool
    keep_blank_lines: bool

    def batches(self, part: TextPart, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        numbers, names = pa.array(list(self.names), pa.string()), pa.array(list(self.names.values()), pa.string())

        def named(items: pa.Array) -> pa.Array:
            return pc.coalesce(names.take(pc.index_in(items, numbers)), items)

        for passage in part.passages(skipped):
            lines = text_rows.lines_of(passage)
            if any(mark.encode() in passage for mark in _MARKS):
                lines = self._without_comments(lines, part, skipped)
            if self.utilities:
                lines = pc.replace_substring_regex(lines, ":.*", "")
            rows = text_rows.tidied(text_rows.split(lines, " "))
            rows = arrays.with_values(rows, arrays.renamed(rows.flatten(), named))
            yield [text_rows.as_baskets(rows, self.keep_blank_lines)]

    def _without_comments(self, lines: pa.Array, part: TextPart, skipped: Counter[str]) -> pa.Array:
        comments = pc.match_substring_regex(lines, r"^\s*[@#%]")
        for line in lines.filter(comments).to_pylist():
            if (late := _NAME.match(line.strip())) and late[1] not in self.names:
                raise MaxentError(
                    f"{part} names an item below the baskets, in {line[:60]!r}. Move such lines to the top."
                )
        lines = text_rows.without(lines, arrays.to_numpy(comments), "comment lines", skipped)
        return pc.replace_substring_regex(lines, _TAIL, "")


def spmf_file(text: Text, head: list[str], options: ReadOptions) -> TextFile:
    skip = options.skip_lines or 0
    data = _data(head[skip:])
    marks = {mark for line in data for mark in line.split() if mark in ("-1", "-2")} - set(
        map(str, options.ignore_items)
    )
    if marks and all(re.search(r"\s-[12]$", re.sub(_TAIL, "", line)) for line in data):
        raise MaxentError(
            f"{text} holds SPMF sequences, with -1 and -2 as marks. To take each as a basket, "
            "in which order does not count, give --ignore-items=-1,-2."
        )
    top = next((number for number, line in enumerate(head) if number >= skip and _data([line])), len(head))
    declared = filter(None, (_NAME.match(line.strip()) for line in head[skip:]))
    names = {found[1]: tidy_text(found[2]) or found[1] for found in declared}
    if (
        options.layout is None
        and not names
        and all(line.replace(" ", "").replace("\t", "").isdecimal() for line in data)
    ):
        check_baskets([line.split() for line in data], text, spaced=True, options=options)
    uses = Counter(names.values())
    names = {number: name if uses[name] == 1 else f"{name} ({number})" for number, name in names.items()}
    comments = sum(not line.lstrip().startswith("@") for line in head[skip:top])
    syntax = Spmf(names, _has_utilities(data), options.keep_blank_lines)
    return TextFile.after(head[:top], text, syntax, {"title lines": skip, "comment lines": comments})
