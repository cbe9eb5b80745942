"""The installed fonts with which matplotlib draws items' names, which may be in any script."""

import logging
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font


def name_style(names: Iterable[str]) -> dict[str, Any]:
    """Return the keywords of matplotlib text that shows these names as they are, with installed fonts to cover them."""
    families = list(rcParams["font.family"])
    missing = set(map(ord, "".join(names))) - _characters(font_manager.findfont(font_manager.FontProperties()))
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name, font.fname))
    for font in fonts:
        # Last Resort has a placeholder for every character.
        is_plain = font.style == "normal" and font.weight in (400, 500, "normal") and "Last" not in font.name
        if missing and is_plain and missing & _characters(font.fname):
            families.append(font.name)
            missing -= _characters(font.fname)
    return {"fontfamily": families, "parse_math": False, "usetex": False}


def warn_if_unshaped(names: Iterable[str]) -> None:
    if matplotlib.__version_info__ < (3, 11) and {"R", "AL"} & set(map(unicodedata.bidirectional, "".join(names))):
        logging.getLogger("maxent_core").warning(
            "matplotlib %s draws right-to-left names backwards. Upgrade it to 3.11, or use write_report.",
            matplotlib.__version__,
        )


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts can outlive a font
        return frozenset()
