"""An expression over the columns of a table, which gives a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats import arrays
from maxent_core.formats.detection import nested
from maxent_core.formats.detection.columns import listing, plain_type
from maxent_core.formats.sql.casts import on_local_clock
from maxent_core.formats.sql.operations import OPERATIONS, truth
from maxent_core.formats.sql.tree import Call, Column, Node, Unsupported, Values


@dataclass(frozen=True)
class Expression:
    """The columns in `tree` have the table's own spelling."""

    sql: str
    tree: Node

    @classmethod
    def of(cls, sql: str, names: Sequence[str], flag: str = "--where") -> "Expression":
        """As in Spark, a name in the SQL may differ from the column's in case."""
        try:
            from maxent_core.formats.sql.parse import parse
        except ImportError:
            raise Unsupported("run without sqlglot, which is not installed") from None

        def resolved(node: Node) -> Node:
            if isinstance(node, Call):
                return Call(node.operation, tuple(map(resolved, node.arguments)))
            if not isinstance(node, Column):
                return node
            if own := _spelled(node.name, names):
                return Column(own, node.fields)
            raise MaxentError(
                f"{flag} names {node.name!r}, which is no column. Those are {listing(names)}. Put text in single "
                f"quotes, and backticks around a name with spaces or dots.{near_match(node.name, names)}"
            )

        return cls(sql, resolved(parse(sql)))

    def values(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        """Return the expression's value in each row. Text is text: `condition.converted` makes numbers of it."""
        try:
            found = _evaluated(self.tree, columns)
        except pa.ArrowException as error:
            raise Unsupported(f"work out {self.sql[:200]!r} on these values ({error})") from None
        return pa.repeat(found, rows) if isinstance(found, pa.Scalar) else found

    def holds(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        """Mark the rows in which a condition is true, and so neither false nor null."""
        return truth(self.values(columns, rows)).fill_null(False)


def _spelled(name: str, names: Sequence[str]) -> str | None:
    return next((own for own in names if own.lower() == name.lower()), None)


def _evaluated(node: Node, columns: Mapping[str, pa.Array]) -> Values:
    if isinstance(node, Call):
        return OPERATIONS[node.operation](*(_evaluated(argument, columns) for argument in node.arguments))
    if not isinstance(node, Column):
        return node
    values = columns[node.name]
    for field in node.fields:
        values = nested.values_at(values, [_spelled(field, nested.fields_of(values.type)) or field], node.name)
    if pa.types.is_nested(values.type):
        return values
    values = arrays.decoded(values).cast(plain_type(values.type), safe=not pa.types.is_timestamp(values.type))
    return on_local_clock(values) if getattr(values.type, "tz", None) else values
