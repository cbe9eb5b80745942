"""Weka's ARFF, dense or sparse. A yes-or-no attribute is an item; any other nominal one gives name=value."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import count_gaps, not_one_hot, presence, tidy, tidy_text
from maxent_core.formats.baskets.layouts import Lines
from maxent_core.formats.baskets.lists import QUOTED, split_literals, unquoted
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.detection.advice import id_column
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.detection.columns import (
    SAMPLE_ROWS,
    TextColumns,
    is_id_name,
    item_places,
    members_of,
    place_of,
    places_of,
)
from maxent_core.formats.inputs import WHOLE_ROW, Batch, Reading
from maxent_core.formats.options import CATEGORIES, ONE_HOT, ReadOptions
from maxent_core.formats.readers import text_rows
from maxent_core.formats.readers.text_parts import TextFile, TextPart

_ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_IN_QUOTES = rf"(?<![^\s,{{])({QUOTED})"
_WEIGHT = r"[,\s]\s*\{\s*(?P<weight>[^{}\s,'\"]+)\s*\}$"
_VALUE = rf"(?:{QUOTED}|[^\s,]+)"
_NEXT_PAIR = r"\s+[0-9]+\s+[^\s,{}]"
_GAP = "\ufffe"
"""Stands for a ? without quotes, which is a missing value. Unicode keeps this code out of all text."""
_MOST_WEIGHT, _BATCH_ROWS = 1_000_000, 1 << 16


def _unescaped(token: str) -> str | None:
    r"""Return a name or a value without its quotes. Weka's escapes are Python's, and also \%."""
    return unquoted(re.sub(r"(\\\\)|\\(%)", lambda found: found[1] or found[2], token))


def _value(token: str) -> str:
    return _GAP if token == "?" else _unescaped(token) or "None"


def _without_comment(line: str) -> str:
    return re.sub(rf"{_IN_QUOTES}|%.*", lambda found: found[1] or "", line).strip()


def _with_commas(text: str) -> str:
    """Rewrite a row with commas between its values.

    Tabs part values as commas do, and so do spaces where there is nothing else.
    """
    gap = r" *[,\t][ \t]*,?" if re.search(r"[,\t]", re.sub(_IN_QUOTES, "", text)) else " +"
    return re.sub(rf"{_IN_QUOTES}|{gap}", lambda found: found[1] or "," * max(1, found[0].count(",")), text)


def _pairs_with_commas(text: str) -> str:
    """Rewrite a sparse row with commas between its pairs of a number and a value."""
    pair = rf"(?<![^\s,{{])[0-9]+\s+{_VALUE}((?={_NEXT_PAIR}))?"
    return re.sub(pair, lambda found: found[0] if found[1] is None else found[0] + ",", text)


def _plain_rows(lines: pa.Array, width: int) -> pa.Array:
    """Return the rows without comments, and with commas between their values. Most are like that already."""

    def plain(line: str) -> str:
        line = _without_comment(line)
        if line.startswith("{"):
            return _pairs_with_commas(line)
        return line if width == 1 else _with_commas(line)

    odd = pc.match_substring_regex(lines, rf"[%\t]|^[^,]*$|^\{{(?:.*,)?\s*[0-9]+\s+{_VALUE}{_NEXT_PAIR}")
    return pc.replace_with_mask(lines, odd, pa.array(map(plain, lines.filter(odd).to_pylist()), pa.string()))


def _weighted(lines: pa.Array, part: TextPart) -> Iterator[pa.Array]:
    """Repeat rows by their weights. A row with a weight, as in {3}, stands for that many."""
    written = pc.extract_regex(lines, _WEIGHT).flatten()[0]
    if written.null_count == len(written):
        yield lines
        return
    written = written.fill_null("1")
    whole = pc.extract_regex(written, r"^(?P<whole>[0-9]{1,9})(?:\.0*)?$").flatten()[0]
    weights = arrays.to_numpy(whole.cast(pa.int64()).fill_null(_MOST_WEIGHT + 1))
    if weights.max() > _MOST_WEIGHT:
        raise MaxentError(
            f"{part} gives a row the weight {written[int(weights.argmax())].as_py()[:30]}. A weight counts as that "
            f"many baskets, so it must be a whole number of up to {_MOST_WEIGHT:,}. Remove the weights to count each "
            "row once."
        )
    lines, ends = pc.replace_substring_regex(lines, _WEIGHT, ""), np.cumsum(weights)
    for start in range(0, ends[-1], _BATCH_ROWS):
        yield lines.take(np.searchsorted(ends, np.arange(start, min(start + _BATCH_ROWS, ends[-1])), "right"))


def is_arff(head: list[str]) -> bool:
    first = next((line for line in map(str.strip, head) if line and not line.startswith("%")), "")
    return first.lower().startswith(("@relation", "@attribute"))


@dataclass(frozen=True)
class Attribute:
    """One column of an ARFF file.

    `default` is what a sparse row means by leaving it out. Where it `can_say_no`, a ? is a gap and no absence.
    `may_be_mark` says that a question mark in quotes is one of its values.
    """

    name: str
    labelled: bool
    default: str
    can_say_no: bool = True
    may_be_mark: bool = False

    @property
    def missing(self) -> list[str]:
        return [_GAP] if self.may_be_mark else [_GAP, "?"]

    @classmethod
    def parse(cls, name: str, kind: str, source: object) -> "Attribute":
        name = tidy_text(_unescaped(name) or "")
        if not kind.startswith("{"):
            return cls(name, False, "0", may_be_mark=kind.lower().startswith("string"))
        if not (listed := re.match(rf"\{{((?:{_IN_QUOTES}|[^}}])*)\}}", kind)):
            raise MaxentError(
                f"The values of the attribute {name!r} in {source} have no closing brace. Add it, and put quotes "
                "around a value with %, which starts a comment."
            )
        values = split_literals(pa.array([_with_commas(listed[1].strip())]), ",", QUOTED, _value)[0].as_py() or [_GAP]
        # With a single value, as in {t}, being left out can only mean being absent.
        default = tidy_text(values[0]) if len(values) > 1 else _GAP
        # In {x,y} both values are words for present, so there they are labels.
        meanings = [presence(value) for value in values if value not in (_GAP, "?")]
        labelled = None in meanings or (len(meanings) > 1 and len(set(meanings)) == 1)
        return cls(name, labelled, default, False in meanings, "?" in values or _GAP in values)


@dataclass(frozen=True)
class Arff:
    attributes: tuple[Attribute, ...]
    ignored: frozenset[int]
    quantities: bool

    def batches(self, part: TextPart, columns: tuple[str, ...], skipped: Counter[str]) -> Iterator[Batch]:
        names = [attribute.name for attribute in self.attributes]
        for lines in self._rows(part, skipped):
            rows, places = self._values(lines, part)
            batch = [self._baskets(rows, places, part)] if columns[0] == WHOLE_ROW else []
            if batch:
                self._count_gaps(rows, places, skipped)
            if not batch and arrays.any_true(pc.starts_with(lines, "{")):
                raise MaxentError(f"{part} is sparse ARFF, with a basket a row. Leave out the column options.")
            yield batch + [self._column(rows, places, place_of(name, names, part)) for name in columns[len(batch) :]]

    def _rows(self, part: TextPart, skipped: Counter[str]) -> Iterator[pa.Array]:
        for passage in part.passages(skipped, (b"%",)):
            lines = _plain_rows(pc.utf8_trim_whitespace(text_rows.lines_of(passage)), len(self.attributes))
            yield from _weighted(text_rows.without(lines, arrays.among(lines, [""]), "blank lines", skipped), part)

    def _count_gaps(self, rows: pa.ListArray, places: np.ndarray, skipped: Counter[str]) -> None:
        asked = np.array([own.can_say_no and not own.labelled for own in self.attributes])
        asked[list(self.ignored)] = False
        is_gap = arrays.among(rows.flatten(), [_GAP, "?"]) & asked[places]
        with_gaps, numbers = np.unique(places[is_gap], return_inverse=True)
        gaps = np.zeros((len(with_gaps), len(rows)), bool)
        gaps[numbers, np.repeat(np.arange(len(rows)), arrays.lengths_of(rows))[is_gap]] = True
        count_gaps(gaps, [self.attributes[place].name for place in with_gaps], skipped)

    def _column(self, rows: pa.ListArray, places: np.ndarray, place: int) -> pa.Array:
        values = arrays.decoded(arrays.value_at(arrays.keep_values(rows, places == place), 0))
        values = values.fill_null(self.attributes[place].default)
        return pc.if_else(pc.is_in(values, pa.array(self.attributes[place].missing)), None, values)

    def _values(self, lines: pa.Array, part: TextPart) -> tuple[pa.ListArray, np.ndarray]:
        """Return each row's values, and the attribute of each value."""
        sparse = arrays.to_numpy(pc.starts_with(lines, "{"))
        lines = pc.replace_substring_regex(lines, r"^\{(.*)\}$", r"\1")
        rows = split_literals(lines, ",", rf"(?:[0-9]+\s+)?{QUOTED}", str)
        lengths, places, tokens = arrays.lengths_of(rows), arrays.places_of(rows), rows.flatten()
        numbered = np.repeat(sparse, lengths)
        written = tokens.dictionary.to_pylist()
        pairs = [re.fullmatch(r"(?s)([0-9]{1,9})\s+(.*)", token) for token in written]
        codes = arrays.to_numpy(tokens.indices)
        places = np.where(numbered, np.array([int(pair[1]) if pair else -1 for pair in pairs], np.int64)[codes], places)
        odd = (~sparse & (lengths != len(self.attributes))) | (
            arrays.count_in_each(rows, (places < 0) | (places >= len(self.attributes))) > 0
        )
        if odd.any():
            raise MaxentError(
                f"{part} declares {len(self.attributes)} attributes, which the row "
                f"{lines[int(odd.argmax())].as_py()[:60]!r} does not fit. Correct the row."
            )
        meant = [_value(token) for token in (*written, *(pair[2] if pair else "?" for pair in pairs))]
        values = pa.DictionaryArray.from_arrays(
            (codes + numbered * len(written)).astype(np.int32), pa.array(meant, pa.string())
        )
        return arrays.with_values(rows, arrays.renamed(values, tidy)), places

    def _item(self, place: int, value: str, part: TextPart) -> str | None:
        attribute = self.attributes[place]
        if place in self.ignored or value in attribute.missing:
            return None
        if attribute.labelled:
            return f"{attribute.name}={value}"
        if (present := presence(value, self.quantities)) is None:
            raise not_one_hot(part, attribute.name, value)
        return attribute.name if present else None

    def _baskets(self, rows: pa.ListArray, places: np.ndarray, part: TextPart) -> pa.ListArray:
        values = rows.flatten()
        texts = values.dictionary.to_pylist()
        pairs = pa.array(places * len(texts) + arrays.to_numpy(values.indices)).dictionary_encode()
        names = [
            self._item(pair // len(texts), texts[pair % len(texts)], part) for pair in pairs.dictionary.to_pylist()
        ]
        owners = [np.repeat(np.arange(len(rows)), arrays.lengths_of(rows))]
        codes = [arrays.to_numpy(pairs.indices)]
        for place, attribute in enumerate(self.attributes):
            if len(values) < len(rows) * len(self.attributes) and (
                implied := self._item(place, attribute.default, part)
            ):
                owners.append(np.flatnonzero(arrays.count_in_each(rows, places == place) == 0))
                codes.append(np.full(len(owners[-1]), len(names), np.int32))
                names.append(implied)
        owner = np.concatenate(owners)
        by_row = np.concatenate(codes)[np.argsort(owner, kind="stable")]
        distinct = pa.array(names, pa.string()).dictionary_encode()
        baskets = arrays.lists_of(np.bincount(owner, minlength=len(rows)), distinct.take(by_row))
        return arrays.keep_values(baskets, arrays.to_numpy(baskets.flatten().is_valid()))


def _declared(header: list[str]) -> list[re.Match[str]]:
    """List the attributes that the header declares.

    The attributes inside a relational one, which @end closes, are no columns.
    """
    declared, depth = [], 0
    for line in map(_without_comment, header):
        if found := _ATTRIBUTE.match(line):
            declared += [found] * (depth == 0)
            depth += found[2].lower().startswith("relational")
        depth -= depth > 0 and line.lower().startswith("@end")
    return declared


def arff_file(text: Text, head: list[str], options: ReadOptions) -> tuple[TextFile, Reading]:
    options.refuse(("separator", "header", "skip_lines", "keep_blank_lines"), "ARFF")
    top = next((number + 1 for number, line in enumerate(head) if line.strip().lower().startswith("@data")), 0)
    declared = _declared(head[:top])
    if not declared:
        raise MaxentError(f"{text} starts as ARFF but lacks @attribute lines or a @data line. Add them.")
    attributes = tuple(Attribute.parse(found[1], found[2], text) for found in declared)
    if options.layout == CATEGORIES:
        attributes = tuple(replace(attribute, labelled=True) for attribute in attributes)
    names = [attribute.name for attribute in attributes]
    ignored = frozenset(range(len(names))) - frozenset(item_places(names, options, text))
    file = TextFile.after(head[:top], text, Arff(attributes, ignored, options.layout == ONE_HOT), {})
    if options.named_columns:
        named = [name for word in options.named_columns for name in members_of(word, names)]
        wanted = tuple(names[place] for place in places_of(named, names, text))
        first = next(TextPart(file, 0, None, 0).batches(wanted, Counter()), [pa.array([], pa.string())] * len(wanted))
        sample = {name: column.to_pylist() for name, column in zip(wanted, first, strict=True)}
        rows = [
            [sample[name][row] if name in sample else None for name in names]
            for row in range(min(len(first[0]), SAMPLE_ROWS))
        ]
        return file, choose_reading(TextColumns(text, names, rows), options)
    for place, name in enumerate(names):
        if (
            place not in ignored
            and is_id_name(name)
            and not options.use_cols
            and not re.match(r"\{[^,]*(,[^,]*)?\}", declared[place][2])
        ):
            raise id_column(text, name)
    return file, Reading.of(Lines(), options, TextColumns(text, names), "blank lines")
