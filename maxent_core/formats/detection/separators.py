"""Tell from some lines of text which sign separates their cells, or the items in a cell."""

import re
from collections import Counter

from maxent_core.errors import MaxentError, shell_word
from maxent_core.formats.options import separator_name

SIGNS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"(?![^\s,;|])')
_CODES = re.compile(r"(?:\s*(?:[A-Za-z_]*-?[0-9]+[A-Za-z]?|[A-Za-z])(?:\s+|$))+")


def detect_separator(lines: list[str], source: object, flag: str, unsure: str | None = None) -> str:
    """Tell which sign separates the cells of these lines.

    `flag` settles it where it is ambiguous. `unsure` is the answer where a space may or may not separate.
    """
    bare = [line for line in _QUOTED.sub("quoted", "\n".join(lines[:2000])).split("\n") if line.strip()]
    if all(re.fullmatch(r"[0-9\s]+", line) for line in bare):
        return " "
    # A tab that ends a line is as likely to be stray white space.
    counts = {sign: [(line.strip() if sign == "\t" else line).count(sign) for line in bare] for sign in SIGNS}
    shares = {sign: sum(map(bool, counts[sign])) / len(bare) for sign in SIGNS}
    top = max(shares.values())
    if not top and any(re.fullmatch(r'"[^"]*[,;|][^"]*"', line) for line in lines[:2000]):
        return ","
    spaced = [line for line in bare if " " in line.strip()]
    if spaced and top < 0.2 and sum(bool(_CODES.fullmatch(line)) for line in bare) >= 0.8 * len(bare):
        return " "
    if not top or (top < 0.05 and len(spaced) > len(bare) / 2 and _words_recombine(bare)):
        return _without_signs(bare, source, flag, unsure) if spaced else "\t" if "\t" in "".join(bare) else ","
    rivals = [sign for sign in SIGNS if shares[sign] >= top / 2]
    even = [sign for sign in rivals if len(bare) > 1 and _splits_evenly(counts[sign])]
    if len(even) == 1 or len(rivals) == 1 or rivals[0] == "\t":
        return (even or rivals)[0]
    # The right sign leaves the same few names over and over.
    spelled = {sign: sum(map(len, {value.strip() for line in bare for value in line.split(sign)})) for sign in rivals}
    best, second = sorted(rivals, key=spelled.__getitem__)[:2]
    if spelled[best] > 0.8 * spelled[second]:
        first, other = separator_name(best), separator_name(second)
        raise MaxentError(
            f"{source} could be separated by {first} or by {other}. Give {flag} {first} or {flag} {other}."
        )
    return best


def detect_item_separator(texts: list[str], source: object, unsure: str | None) -> str:
    """Tell which sign separates the items in these cells.

    Line breaks separate the items where more of the texts have them than have any other sign.
    """
    having = {sign: sum(sign in text for text in texts) for sign in ("\n", *SIGNS)}
    if having["\n"] > len(texts) / 10 and having["\n"] == max(having.values()):
        return "\n"
    return detect_separator(texts, source, "--item-separator", unsure)


def _splits_evenly(counts: list[int]) -> bool:
    """Whether nearly all lines have the sign equally often, as a table's do."""
    count, lines = Counter(counts).most_common(1)[0]
    return count > 0 and lines >= 0.95 * len(counts)


def _words_recombine(lines: list[str]) -> bool:
    """Whether a few words make up many different lines, as items do and the words of names do not."""
    distinct = {tuple(line.split()) for line in lines}
    uses = Counter(word for words in distinct for word in set(words))
    repeated = sum(count for count in uses.values() if count > 1)
    are_few = len(uses) <= 2 + min(len(distinct), 20 + len(distinct) / 5)
    return are_few and repeated >= 0.75 * uses.total()


def _without_signs(lines: list[str], source: object, flag: str, unsure: str | None) -> str:
    if unsure:
        return unsure
    spaced = [line.strip() for line in lines if " " in line.strip()]
    between = Counter(sign for line in spaced for sign in set(re.findall(r"(?<=\S )[^\w\s]+(?= \S)", line)))
    for sign in (sign for sign, count in between.most_common(1) if count > len(spaced) / 2):
        raise MaxentError(
            f"In {source}, {sign!r} stands between the words of most lines. Give {flag} {shell_word(sign)} if it "
            f"parts the items, {flag} space if it is one, or {flag} comma if it is inside their names."
        )
    if _words_recombine(lines):
        return " "
    raise MaxentError(
        f"In {source}, {spaced[0][:60]!r} could be several items or one name with spaces. Give {flag} space for the "
        f"first, or {flag} comma for the second."
    )
