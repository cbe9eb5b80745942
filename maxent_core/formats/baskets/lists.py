"""A basket written in one cell: delimited, as tags, or printed as by Python, JSON, NumPy, R or SQL."""

import ast
import json
import re
import warnings
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import EDGES, NULL_WORDS, tidy
from maxent_core.formats.options import MAX_BASKET_ITEMS
from maxent_core.formats.readers import text_rows

_OPENING = r"(?:(?:frozenset|set|array|list)\([\[{]|(?:frozenset|set|c)?\(|[\[{])"
_PRINTED = rf"(?s)^{_OPENING}.*[\]}})]$"
_WRAPPED = r"(?s)^(?:frozenset|set|array|list)\(([\[{].*[\]}])(?:,\s*dtype=[^)]*)?\)$"
QUOTED = r"""(?:(?:np|numpy)\.\w+\(|u)?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.|"")*")\)?"""
_BREAK = "\x1f"
TAG_SEPARATORS = ("><", "][", "}{", ")(")
"""What stands between two tags, as in <a><b>. Its signs also end and start the cell."""


def _literal(signs: str) -> str:
    return "".join(rf"\x{{{ord(sign):x}}}" for sign in signs)


def are_printed(texts: list[str]) -> bool:
    """Whether most are. The rest are then refused, where they would be misread as delimited."""
    filled = [text for text in texts if text and text not in NULL_WORDS]
    return sum(bool(re.match(_PRINTED, text)) for text in filled) > len(filled) / 2


def are_from_r(texts: list[str]) -> bool:
    """Whether they are lists as R prints them: c("a", "b"), but a alone."""
    listed = [text for text in texts if re.match(_PRINTED, text)]
    return any(re.match(r'c\(["0-9]', text) for text in listed) and all(text.startswith("c(") for text in listed)


def tag_separator(texts: list[str]) -> str | None:
    """Return what stands between the tags, if most texts are nothing but tags and one has several."""
    filled = [text for text in texts if text and text not in NULL_WORDS]
    for separator in TAG_SEPARATORS:
        closing, opening = map(re.escape, separator)
        tags = [text for text in filled if re.fullmatch(rf"(?:{opening}[^{opening}{closing}]*{closing}\s*)+", text)]
        if len(tags) > len(filled) / 2 and any(text.count(separator[0]) > 1 for text in tags):
            return separator
    return None


def from_r(texts: pa.Array) -> pa.Array:
    """Write every list of R's with c()."""

    def listed(text: str | None) -> str | None:
        if not text or text in NULL_WORDS or text.startswith("c("):
            return text
        if (run := re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", text)) and abs(
            int(run[2]) - int(run[1])
        ) < MAX_BASKET_ITEMS:
            first, last = sorted(map(int, run.groups()))
            return f"c({', '.join(map(str, range(first, last + 1)))})"
        return "c()" if re.fullmatch(r"NA|(character|integer|numeric)\(0\)", text) else f"c({json.dumps(text)})"

    return arrays.renamed(arrays.compacted(texts), lambda found: pa.array(map(listed, found.to_pylist()), pa.string()))


def unquoted(token: str) -> str | None:
    if wrapped := re.fullmatch(r"(?s)(?:np|numpy)\.\w+\((.*)\)|u(['\"].*)", token):
        token = wrapped[1] or wrapped[2] or ""
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return None if token == "None" else token
    if "\\" in token:
        for parse in (json.loads, ast.literal_eval):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    return str(parse(token)).encode().decode()
                except (ValueError, SyntaxError):
                    continue
    return token[1:-1].replace('""', '"') if token[0] == '"' else token[1:-1]


def split_literals(
    texts: pa.Array, separator: str, quoted: str, read: Callable[[str], str | None] = unquoted, brackets: bool = False
) -> pa.ListArray:
    """Split lists that are written with quoted items.

    Arrow finds where each item ends, and Python unquotes the distinct ones.
    With `brackets`, a separator between round brackets belongs to the item, as in `bike (own, hired)`.
    """
    written, separator = separator, text_rows.one_sign(separator)
    if written != separator:
        texts = pc.replace_substring(texts, written, separator)
    edge = _literal(separator)
    bare = rf"[^\s{edge}](?:\([^()]*\)|[^{edge}])*" if brackets else rf"[^\s{edge}][^{edge}]*"
    marked = pc.replace_substring_regex(
        pc.utf8_rtrim(texts, EDGES + separator), rf"[\s{edge}]*(?:{quoted}|{bare})", rf"\0{_BREAK}"
    )
    tokens = pc.split_pattern(marked, _BREAK)
    tokens = arrays.keep_values(tokens, ~arrays.among(tokens.flatten(), [""]))
    items = arrays.renamed(
        tokens.flatten(),
        lambda found: pa.array(
            [read(token.strip(EDGES + separator).replace(separator, written)) for token in found.to_pylist()],
            pa.string(),
        ),
    )
    return arrays.with_values(tokens, items)


def _tags(texts: pa.Array, separator: str, column: str) -> pa.ListArray:
    closing, opening = map(_literal, separator)
    inner = pc.replace_substring_regex(texts, rf"(?s)^{opening}(.*){closing}$", r"\1")
    odd = pc.and_(pc.equal(inner, texts), pc.match_substring_regex(texts, rf"^{opening}|{closing}$"))
    if arrays.any_true(odd):
        raise MaxentError(
            f"{column} holds tags, but {texts.filter(odd)[0].as_py()[:80]!r} does not start or end with a whole one. "
            "Correct it."
        )
    return pc.split_pattern_regex(inner, rf"{closing}\s*{opening}")


def _as_one_list(text: str, separator: str) -> str:
    """Blank out the brackets of the lists inside a list, which are of the same kind as its own.

    Other brackets stay: those in quotes, in a name such as `[new] tea`, and around a name and a number.
    """
    opening, closing, edge = re.escape(text[0]), re.escape(text[-1]), re.escape(separator)
    tokens = re.compile(rf"(?<![^\s{opening}{edge}]){QUOTED}|{edge}|\S")
    ends_item = re.compile(rf"\s*(?:{edge}|{closing}|\n\s*{opening})")
    pair = re.compile(rf"\s*{QUOTED}\s*{edge}\s*[0-9.]+\s*")
    signs, opened, starts_item = list(text), [], True
    for token in tokens.finditer(text, 1, len(text) - 1):
        if token[0] == text[0]:
            opened.append((token.start(), starts_item))
        elif token[0] == text[-1] and opened:
            start, may_be_list = opened.pop()
            end, starts_item = token.start(), False
            if may_be_list and ends_item.match(text, end + 1) and not pair.fullmatch(text, start + 1, end):
                signs[start] = signs[end] = " "
                starts_item = True
        else:
            starts_item = token[0] == separator
    return "".join(signs)


def _printed(texts: pa.Array, separator: str, column: str) -> pa.ListArray:
    odd = pc.invert(pc.match_substring_regex(texts, _PRINTED + "|^$"))
    if arrays.any_true(pc.match_substring(texts, "...")):
        # NumPy and pandas print a long list with its middle left out.
        odd = pc.or_(odd, pc.match_substring_regex(pc.replace_substring_regex(texts, QUOTED, "q"), r"[\s,]\.\.\."))
    if arrays.any_true(odd):
        raise MaxentError(
            f"{column} holds printed lists, but {texts.filter(odd)[0].as_py()[:80]!r} is not a whole one. "
            "Correct it, or export the lists as JSON."
        )
    texts = pc.replace_substring_regex(texts, _WRAPPED, r"\1")
    nested = pc.match_substring_regex(texts, r"(?s)^\[.*\[.*\]$|^\{.*\{.*\}$").fill_null(False)
    if arrays.any_true(nested):
        flat = [_as_one_list(text, separator) for text in texts.filter(nested).to_pylist()]
        texts = pc.replace_with_mask(texts, nested, pa.array(flat, pa.string()))
    texts = pc.utf8_slice_codeunits(pc.replace_substring_regex(texts, r"^(?:frozenset|set|c)\(", "("), 1, -1)
    # NumPy prints numbers without commas.
    spaced = pc.match_substring_regex(texts, r"^[\d\s.-]+$")
    if arrays.any_true(spaced):
        texts = pc.if_else(spaced, pc.replace_substring_regex(texts, r"\s+", separator), texts)
    return split_literals(texts, separator, QUOTED)


def split_lists(texts: pa.Array, separator: str, printed: bool, column: str) -> pa.ListArray:
    """Split each cell into the items of its basket.

    An empty cell is an empty basket, and a null or NaN a null one. Items in quotes are left as they are.
    """
    texts = pc.utf8_trim(arrays.decoded(texts).cast(pa.string()), EDGES)
    texts = pc.if_else(pc.is_in(texts, pa.array(NULL_WORDS)), None, texts)
    if printed and separator not in TAG_SEPARATORS:
        return _printed(texts, separator, column)
    brackets = bool(separator.strip()) and not set(separator) & set("()")
    if separator in TAG_SEPARATORS:
        lists = _tags(texts, separator, column)
    elif arrays.any_true(pc.match_substring_regex(texts, rf'"|\([^()]*{_literal(separator)}' if brackets else '"')):
        lists = split_literals(texts, separator, r'"(?:[^"]|"")*"', brackets=brackets)
    else:
        lists = text_rows.split(texts, separator)
    lists = arrays.with_values(lists, arrays.renamed(lists.flatten(), tidy))
    return arrays.keep_values(lists, ~arrays.among(lists.flatten(), [""]))
