"""The options that `rules` and `compare` share. Like those of `show`, they load no numerical library."""

from dataclasses import dataclass, fields
from typing import Any

from maxent_core.option_fields import option, switch, text, whole
from maxent_core.report.options import FindingOptions

ON_SCREEN, AS_DATA = 20, 10_000


def reworded(name: str, help: str | None = None, default: Any = None) -> Any:
    """Return one of `show`'s options with another default, and with other help if that is given."""
    known = next(declared.metadata for declared in fields(FindingOptions) if declared.name == name)
    return option(default, known["parse"], known["metavar"], help or known["help"])


@dataclass(frozen=True)
class ListOptions(FindingOptions):
    """The filters of `show`, for a list that is as often used by a program as it is read."""

    top: int | None = option(  # type: ignore[assignment]
        None, whole(1), "N", f"the first N (otherwise {ON_SCREEN} on screen, and {AS_DATA:,} in CSV and in Python)"
    )


@dataclass(frozen=True)
class CsvOptions:
    """Where to save the list."""

    csv: str | None = option(None, text, "FILE", "also write the list to this CSV file")
    overwrite: bool = option(False, switch, "", "replace the CSV file if it exists")
