"""SQL about an input's rows: the columns that it names, and how it is to see those that are text.

A column has one type wherever it stands, except that text functions and equality with quoted text see it as written.
So both engines get the same SQL, in which a column that is seen in two ways has a second name.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats.detection.columns import Columns, plain_type
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.sql.quotes import quote_column, with_escaped_quotes, without_text
from maxent_core.formats.sql.types import CAST, EQUAL, MISSING, ORDER, OTHER, SUM, YEAR, Mention, Use, is_number
from maxent_core.formats.values.column_types import ColumnType, Converter, Doubt, is_iso
from maxent_core.formats.values.samples import TextSamples
from maxent_core.formats.values.spellings import DATE, NUMBER, PLAIN_NUMBERS, TEXT, YEAR_FIRST

_SQL_DATE = re.compile(r"\d{4}(-\d\d?(-\d\d?([ T][\d:.]*)?)?)?")
_UNKNOWN = "unknown"
"""The role of each column in SQL that could not be parsed."""
_CURES = {
    NUMBER: "Correct that, write try_cast({} as double) to pass over other text, or test it as text, with = or like",
    DATE: "Correct that, write try_cast({} as date) to pass over other text, or compare text, as with substr",
}


@dataclass(frozen=True)
class Condition:
    """The SQL of --where or --worth. `columns` are those among the input's `names` that it mentions.

    Once it is `typed`, `plain_sql` is what an engine works out. It is about the `views`, each of which has a column
    and how that is converted, if it is.
    """

    sql: str
    names: tuple[str, ...]
    columns: tuple[str, ...]
    flag: str = "--where"
    uses: tuple[Use, ...] = ()
    plain_sql: str = ""
    views: Mapping[str, tuple[str, Converter | None]] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    is_text_declared: bool = False

    @classmethod
    def of(cls, sql: str, names: Sequence[str], flag: str = "--where") -> "Condition":
        found = re.findall(r"`((?:[^`]|``)+)`|(?<![\w.])([^\W\d]\w*)", without_text(sql))
        words = {(quoted.replace("``", "`") or bare).lower() for quoted, bare in found}
        named = [name for name in names if name.lower() in words]
        lowered = [name.lower() for name in named]
        if twice := [name for name in named if lowered.count(name.lower()) > 1]:
            raise MaxentError(
                f"{flag} names {twice[0]!r}, and several columns are called that. Give them different names."
            )
        views = {name: (name, None) for name in named}
        return cls(sql, tuple(names), tuple(named), flag, plain_sql=with_escaped_quotes(sql), views=views)

    @classmethod
    def where(cls, table: Columns, options: ReadOptions) -> "Condition":
        """Return the condition of --where, with the uses of text that are not left to SQL."""
        condition = cls.of(options.where or "", table.names).with_uses(table, OTHER)
        if not table.declares_types:
            return condition
        return condition._on_declared_text(TextSamples.of(table, options, sorted(condition.needs_types_of)))

    def with_uses(self, table: Columns, outcome: str) -> "Condition":
        """Find what it does with the table's columns of text. `outcome` is the role of the whole expression."""
        kinds = {name: _stored_kind(plain_type(table.type_of(name))) for name in self.columns}
        if not (texts := [name for name, kind in kinds.items() if kind == TEXT]):
            return self
        try:
            from maxent_core.formats.sql.uses import uses_in

            uses = uses_in(self.plain_sql, kinds, outcome)
        except (ImportError, AttributeError):  # no sqlglot, or one that is far too old
            uses = None
        if uses is None:
            uses = [Use(_UNKNOWN, (Mention(name, None),)) for name in texts]
        return replace(self, uses=tuple(uses))

    def _on_declared_text(self, texts: TextSamples) -> "Condition":
        """Leave to SQL the columns that a table declares as text, unless their first values show that it would err."""

        def is_misread(name: str, use: Use) -> bool:
            if not _may_need_types(use) or use.role == MISSING:
                return False
            own = texts.type_of(name)
            if name in texts.complete:  # the names of folders, which declare nothing
                return own.kind != TEXT
            is_ordered_as_text = use.role == ORDER and len(use.columns) > 1
            return not own.is_plain or (own.kind == NUMBER and (is_ordered_as_text or bool(texts.given[NUMBER])))

        uses = [
            use if any(is_misread(own.text, use) for own in use.columns) else replace(use, role=TEXT)
            for use in self.uses
        ]
        return replace(self, uses=tuple(uses), is_text_declared=True)

    @property
    def needs_types_of(self) -> set[str]:
        return {own.text for use in self.uses if _may_need_types(use) for own in use.columns}

    def typed(self, types: Mapping[str, ColumnType]) -> "Condition":
        """Settle how each column of text is seen. Text that a table declares has no words for a missing value."""
        views: dict[str, tuple[str, Converter | None]] = {}
        doubts: list[Doubt | None] = []
        edits = []
        for use in self.uses:
            columns = [types[own.text] for own in use.columns] if _may_need_types(use) else []
            kind = self._kind_of(use, columns) if columns else TEXT
            for mention in use.columns:
                column, converter = mention.text, None if self.is_text_declared else Converter()
                if kind != TEXT:
                    converter = types[column].converter(kind)
                view = (column, converter)
                name = column if views.get(column, view) == view else f"{column} as {kind}"
                views[name] = view
                edits += [(mention, quote_column(name))] * (name != column)
            if kind != TEXT and not _needs_no_choice(use, columns, kind):
                doubts += [self._doubt(use, own, kind) for own in columns]
            if kind in (NUMBER, DATE):
                edits += [(own, plain) for own in use.quoted if (plain := self._plain(own.text, columns[0], kind))]
        unique = tuple(dict.fromkeys(filter(None, doubts)))
        return replace(self, plain_sql=self._edited(edits), views={**self.views, **views}, doubts=unique, uses=())

    def seen(self, columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
        """Return the views of a batch of `columns`."""
        stored = dict(zip(self.columns, columns, strict=True))
        return {name: own(stored[column]) if own else stored[column] for name, (column, own) in self.views.items()}

    def _kind_of(self, use: Use, columns: list[ColumnType]) -> str:
        """Return the kind of value that some columns are in this use, or refuse one that is not what it needs."""
        if use.role.startswith(CAST):
            # A cast says what to make of other text: null, or an error. Only what SQL cannot read is left to us.
            kind = use.role.removeprefix(CAST)
            is_ours = kind in _CURES and all(own.holds_some(kind) for own in columns)
            return kind if is_ours else _common_kind(columns)
        kind = _needed_kind(use, columns)
        for own in columns:
            if kind in _CURES and not own.holds_only(kind):
                if kind == DATE and not own.holds_some(DATE) and own.starts_as_iso:
                    return TEXT  # such as 2024-03, which sorts as dates do
                raise own.refusal(kind, self.flag, _CURES[kind].format(quote_column(own.name)))
        return kind

    def _doubt(self, use: Use, column: ColumnType, kind: str) -> Doubt | None:
        doubt = column.doubt(kind, self.flag, only_year=use.role == YEAR)
        if doubt or use.role != _UNKNOWN:
            return doubt
        return Doubt(
            f"sqlglot is missing, too old or cannot read {self.flag}, so even text functions and quoted text see "
            f"{column.name!r} as {kind}s. If they should see it as written, upgrade sqlglot or write simpler SQL.",
            False,
        )

    def _plain(self, quoted: str, column: ColumnType, kind: str) -> str | None:
        """Write in SQL a number or a date that is quoted as its column writes them, unless it is SQL's already."""
        if kind == DATE and _SQL_DATE.fullmatch(quoted):
            return None
        readings = column.readings(kind)
        for own in (*readings, *(PLAIN_NUMBERS if kind == NUMBER else [YEAR_FIRST])):
            if (value := Converter(own, has_times=True)(pa.array([quoted]))[0].as_py()) is not None:
                return f" {value} " if kind == NUMBER else f"'{value}'"
        raise MaxentError(
            f"{self.flag} sets {quoted[:60]!r} beside {column.name!r}, which holds {readings[0].name}. Write it as "
            f"that column does, or as in {'1234.5' if kind == NUMBER else repr('2024-03-01')}."
        )

    def _edited(self, edits: list[tuple[Mention, str]]) -> str:
        sql = self.plain_sql
        if lost := [mention.text for mention, _ in edits if mention.span is None]:
            raise MaxentError(f"This sqlglot does not say where {lost[0]!r} stands. Run: pip install -U sqlglot")
        for (start, end), new in sorted({own.span: new for own, new in edits if own.span}.items(), reverse=True):
            sql = sql[:start] + new + sql[end:]
        return sql


def _may_need_types(use: Use) -> bool:
    is_quoted_text = use.role == EQUAL and not use.beside and not all(is_iso(own.text) for own in use.quoted)
    return use.role != TEXT and not is_quoted_text


def _needs_no_choice(use: Use, columns: list[ColumnType], kind: str) -> bool:
    """Tell whether all readings give one outcome, as where two columns that are written alike are to be equal."""
    settings = {tuple(spelling.setting for spelling in own.readings(kind)) for own in columns}
    is_between_columns = use.role == EQUAL and len(columns) > 1 and not (use.quoted or use.beside)
    return use.role == MISSING or (is_between_columns and len(settings) == 1)


def _stored_kind(kind: pa.DataType) -> str:
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return DATE
    return NUMBER if is_number(kind) else TEXT if pa.types.is_string(kind) else OTHER


def _common_kind(columns: list[ColumnType]) -> str:
    """Return the kind that all the columns hold, which is text where they differ."""
    filled = [own for own in columns if own.survey.values] or columns
    kinds = (own.kind for own in filled if own.kind != TEXT)
    return next((kind for kind in kinds if all(own.holds_only(kind) for own in filled)), TEXT)


def _needed_kind(use: Use, columns: list[ColumnType]) -> str:
    """Return what the columns must be for the SQL to make sense."""
    common = _common_kind(columns)
    if use.role in (DATE, YEAR) or DATE in use.beside:
        return DATE
    if use.role == NUMBER or NUMBER in use.beside:
        return NUMBER
    if use.role == SUM:
        return DATE if common != NUMBER and columns[0].holds_mostly(DATE) else NUMBER
    quoted = [own.text for own in use.quoted]
    if use.role == EQUAL and quoted:
        # These are ISO dates. A column that is written so itself may have other text among its dates.
        are_dates = (own.holds_only(DATE) or (own.holds_mostly(DATE) and not own.starts_as_iso) for own in columns)
        return DATE if all(are_dates) else TEXT
    if not all(re.search(r"\d", text) for text in quoted):
        return TEXT
    if use.role == ORDER and any(map(is_iso, quoted)):
        return DATE
    if use.role == ORDER and common == TEXT:
        # The order of their text is not that of what they mostly are. Quotes ask for it among codes of digits.
        are_codes = len(columns) == 1 and not columns[0].survey.marked
        kinds = (DATE,) if are_codes else (DATE, NUMBER)
        return next((kind for kind in kinds if any(own.holds_mostly(kind) for own in columns)), TEXT)
    return common
