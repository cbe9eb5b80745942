"""Matrix Market, which SciPy parses. Rows and columns are called by their numbers as written, from 1."""

import io
from collections import Counter
from dataclasses import replace
from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.formats.bytes.text import Text
from maxent_core.formats.inputs import Input
from maxent_core.formats.options import ONE_HOT, ReadOptions
from maxent_core.formats.readers.memory import check_fits_memory, matrix_input

_CURE = "Save its entries as order lines, and give --basket-cols, --item-col and --value-col"


def matrix_market_input(texts: list[Text], options: ReadOptions, described: dict[str, Any]) -> Input:
    import scipy.io

    if len(texts) > 1:
        raise MaxentError(f"{described['source']} has a Matrix Market file and also others. Name that one file.")
    options.refuse(("separator", "header", "skip_lines", "keep_blank_lines"), "Matrix Market")
    (text,) = texts
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO("\n".join([*text.head(), ""]).encode()))
        check_fits_memory(8 * entries + 4 * (rows + columns), text, _CURE)
        matrix = scipy.io.mmread(io.BytesIO(b"".join(text.passages(Counter()))))
    except (ValueError, IndexError, OverflowError) as error:
        raise MaxentError(f"{text} is not valid Matrix Market ({error}). Correct it.") from None
    return matrix_input(matrix, replace(options, layout=options.layout or ONE_HOT), described, first_number=1)
