"""The package's one exception type, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class MaxentError(Exception):
    """A mistake in the input, the options or the set-up. The message names the cause and the cure."""


def near_match(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name closest to `name`, or nothing where none is close."""
    matches = get_close_matches(name, list(known), n=1)
    return f" Did you mean {matches[0]!r}?" if matches else ""


def noun_for(count: int, noun: str) -> str:
    """Write "discovery" or "discoveries", for a noun in the singular whose plural is regular."""
    plural = f"{noun[:-1]}ies" if noun.endswith("y") and noun[-2] not in "aeiou" else f"{noun}s"
    return noun if count == 1 else plural


def number_of(count: int, noun: str) -> str:
    """Write "1 discovery" or "2,500 discoveries"."""
    return f"{count:,} {noun_for(count, noun)}"
