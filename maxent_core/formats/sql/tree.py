"""An expression once it is parsed. It holds nothing of the parser's, so a task needs only Arrow to work it out."""

from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from maxent_core.errors import MaxentError

Values: TypeAlias = pa.Array | pa.Scalar
"""A column, or a constant that stands for each of its rows."""


class Unsupported(MaxentError):
    """Only Spark can say what the SQL means."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.cause = f"The embedded engine's SQL cannot {what}"
        super().__init__(f"{self.cause}. Give --engine spark.")


@dataclass(frozen=True)
class Column:
    name: str
    fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class Call:
    """`operation` is a key of `operations.OPERATIONS`."""

    operation: str
    arguments: tuple["Node", ...]


Node: TypeAlias = Column | Call | pa.Scalar
