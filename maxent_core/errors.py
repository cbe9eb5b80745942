"""The package's exception types, and the wording that its messages share."""

import errno
import re
import shlex
from collections.abc import Iterable
from difflib import get_close_matches

# Controls, line breaks, changes of writing direction, and code points that XML and UTF-8 refuse.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class MaxentError(Exception):
    """A mistake in the input, the options or the set-up. The message names the cause and the cure."""

    def __str__(self) -> str:
        return printable_lines(super().__str__())


class NeedsSpark(MaxentError):
    """The embedded engine cannot do this work, and Spark can."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. Give --engine spark, which has no such limit.")
        self.cause = cause


class NothingToMine(MaxentError):
    """The baskets lack what the options ask for."""


class NoBaskets(NothingToMine):
    """The input has no item at all, as on a day when the shop was closed."""


def is_disk_full(error: OSError) -> bool:
    """Tell whether a write failed for lack of room: on the disk, in a quota, or under a limit on a file's size."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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


def printable(text: str, longest: int | None = None) -> str:
    """Escape what a terminal would act on, and end a text that is cut at `longest` with an ellipsis."""
    cut = text if longest is None or len(text) <= longest else f"{text[: longest - 1]}…"
    return UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), cut)


def printable_lines(text: str) -> str:
    """Escape what a terminal would act on, but for the ends of lines."""
    return "\n".join(map(printable, text.split("\n")))


def shell_word(text: str) -> str:
    """Quote a word for a command that the user may paste. Control characters take the $'...' form of bash and zsh."""
    if not UNPRINTABLE.search(text):
        return shlex.quote(text)

    def escaped(found: re.Match[str]) -> str:
        code = ord(found[0])
        return f"\\x{code:02x}" if code < 0x80 else f"\\u{code:04x}"

    return "$'" + re.sub(rf"['\\]|{UNPRINTABLE.pattern}", escaped, text) + "'"


def agreeing(count: int, words: str) -> str:
    """Put the verb that starts `words` in the singular where the count is 1."""
    verb, space, rest = words.partition(" ")
    return {"are": "is", "have": "has"}.get(verb, f"{verb}s") + space + rest if count == 1 else words
