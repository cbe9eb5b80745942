"""Tell a text's encoding from its first bytes, or refuse to guess and offer the likely code pages."""

import codecs
import re
import unicodedata

from maxent_core.errors import MaxentError

MOST_OFFERS = 6
# The commoner come first, which settles ties.
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "iso8859-2", "mac-roman", "cp850", "cp852")
_OTHER = (
    "cp1251",
    "gbk",
    "cp932",
    "cp949",
    "cp950",
    "cp1256",
    "cp1253",
    "cp1255",
    "cp874",
    "euc-jp",
    "koi8-r",
    "cp866",
)
# For code pages of two bytes: the standard inside each, and the first bytes of its everyday characters.
_EVERYDAY = {
    "gbk": ("gb2312", 0xB0, 0xD7),
    "cp932": ("shift_jis", 0x82, 0x98),
    "cp949": ("euc-kr", 0xB0, 0xC8),
    "cp950": ("big5", 0xA4, 0xC6),
    "euc-jp": ("euc-jp", 0xA4, 0xCF),
}
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROLS = re.compile(rb"[\x02-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
# What other code pages look like in cp1252: runs of accents, or signs and capitals in the middle of words.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|(?<![A-Za-z])[\xb0-\xff][\xa1-\xff][\xb0-\xff][\xa1-\xff]|"
    r"[^\x00-\x7f\xa0]{5}|[^\W\d_][\xa1-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf\u0192\u201a\u2020\u2021"
    r"\u02c6\u2030][^\W\d_]|[a-z][\u017d\u0160\u0152\u0178]|[\u0192\u201a][^\x00-\x7f]"
)


def _likeness(word: str, page: str) -> float:
    """Score how much some decoded text looks like a word, from 0 to 1."""
    foreign = [letter for letter in word if not letter.isascii()]
    if page in _EVERYDAY and all(letter < "\u0250" for letter in foreign):
        return float(word.isalpha())
    if page in _EVERYDAY:
        standard, low, high = _EVERYDAY[page]
        codes = [letter.encode(standard, "replace") for letter in foreign]
        usual = sum(
            len(code) == 2 and (low <= code[0] <= high or letter == "ー")
            for code, letter in zip(codes, foreign, strict=True)
        )
        return usual / len(word)
    if not all(unicodedata.category(letter)[0] in "LM" for letter in foreign):
        return 0
    cased = 1 if word[1:] == word[1:].lower() else 0.8 if word == word.upper() else 0
    if page in _LATIN:
        return cased * (len(foreign) <= max(2, 0.6 * len(word)))
    return cased * (len(foreign) == len(word))


def offers(lines: list[bytes]) -> str:
    """Name the likeliest code pages of lines that are not ASCII, as in "--encoding cp1251 for 'хлеб'"."""
    text = b"\n".join(list(dict.fromkeys(lines))[:200])[: 1 << 14]
    found: dict[tuple[str, ...], tuple[float, str]] = {}
    for page in (*_LATIN, *_OTHER):
        # The last character may have been cut in two.
        decoded = text.decode(page, "replace").removesuffix("\ufffd")
        if (words := tuple(dict.fromkeys(_WORD.findall(decoded)))) and "\ufffd" not in decoded:
            found.setdefault(words, (sum(_likeness(word, page) for word in words) / len(words), page))
    likely = sorted(found, key=lambda words: -round(found[words][0], 1))[:MOST_OFFERS]
    likely = [words for words in likely if found[words][0] >= 0.7 * found[likely[0]][0]]
    samples = []
    for words in likely:
        # Words that only this page gives tell it from the others.
        telling = sorted(words, key=lambda word: sum(word in other for other in likely))
        samples.append(f"--encoding {found[words][1]} for {' '.join(telling[:3])[:30]!r}")
    return ", ".join(samples) or "--encoding with its name, such as cp1250 or shift_jis"


def detect_encoding(head: bytes, stated: str | None, source: object) -> str:
    """Name the encoding of a file from its first bytes.

    A byte-order mark outranks `stated`, so that one option can serve a folder of mixed files.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if wide := _wide_encoding(head):
        return wide if stated in (None, "utf-16", "utf-32") else str(stated)
    if stated:
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le", "utf-8-sig": "utf-8"}.get(stated, stated)
    if (
        len(_CONTROLS.findall(head)) > len(head) / 100
        or head[257:262] == b"ustar"
        or head.startswith(b"\xd0\xcf\x11\xe0")
    ):
        raise MaxentError(
            f"{source} is not text, Parquet or a workbook. Unpack it or save it as one of those; if it is text, "
            "give --encoding."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError as error:
        return _code_page(head, error.start, source)
    return "utf-8"


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a mark, by the zeros at regular places."""
    head = head[:4096]
    zeros = [head[place::4].count(0) / max(1, len(head[place::4])) for place in range(4)]
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if len(head) < 8 or max(even, odd) < 0.2:
        return None
    if zeros[2] == zeros[3] == 1 and zeros[0] < 0.5:
        return "utf-32-le"
    if zeros[0] == zeros[1] == 1 and zeros[3] < 0.5:
        return "utf-32-be"
    return "utf-16-le" if odd > 8 * even else "utf-16-be" if even > 8 * odd else None


def _code_page(head: bytes, bad: int, source: object) -> str:
    line = len(head[: bad + 1].splitlines())
    western = head.decode("cp1252", "replace")
    is_western = "\ufffd" not in western and not _NOT_WESTERN.search(western)
    lines = [text for text in head.splitlines() if not text.isascii()]
    if any(_UTF8_LETTER.search(text) and "\ufffd" not in text.decode("utf-8", "replace") for text in lines):
        raise MaxentError(
            f"{source} is partly UTF-8, but line {line} is not. Save it again in one encoding, or give --encoding."
        )
    if is_western:
        return "cp1252"
    raise MaxentError(f"{source} is neither UTF-8 (see line {line}) nor plainly cp1252. Give {offers(lines)}.")


def can_seek(encoding: str) -> bool:
    """Whether a line end can be told from the bytes alone, in the middle of a file."""
    return encoding == "utf-8" or (not encoding.startswith(("utf", "iso2022", "hz")) and "\n".encode(encoding) == b"\n")
