"""The code pages that a text which is not Unicode may be in, each with a sample for the user to judge."""

import re
import unicodedata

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


def _likeness(word: str, page: str) -> float:
    """How much it looks like a word, from 0 to 1."""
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
    return cased * (len(foreign) <= max(2, 0.6 * len(word)) if page in _LATIN else len(foreign) == len(word))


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
