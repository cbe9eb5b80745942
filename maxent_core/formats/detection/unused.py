"""Find the columns that a run could allow for and does not: one that looks like a customer, and one like a date."""

import contextlib
import re

import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import OrderLines, Transposed
from maxent_core.formats.detection.columns import Columns, folded, plain_type
from maxent_core.formats.inputs import Reading
from maxent_core.formats.options import CUSTOMER, DATE
from maxent_core.formats.values import spellings

MOST_COLUMNS = 100
"""Of those that hold no items, only the first so many are looked at."""

_CUSTOMER = re.compile(
    r"(id)?(customer|cust|client|cliente|kunden?|member|user|household|hshd|shopper|buyer|visitor|subscriber|patient"
    r"|loyalty|(loyalty|customer|member)card)(unique)?(id|no|nr|num|number|nummer|key|code|#|name|email)?\.?"
)
_DATE = re.compile(r"date|day|time|datum|fecha|(created|ordered|placed|paid|sold)(at|on)?$")
_PLAIN_DATE = r"^(?:\d{4}[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d{4})"
"""Text that starts so is hardly ever anything but a date."""
_OTHER_DATE = re.compile(r"birth|dob|expir|signup|regist|launch")


def unused_columns(table: Columns, reading: Reading) -> dict[str, str]:
    """Return the first such column of each kind, under CUSTOMER and DATE. They are only ever suggested."""
    layout = reading.layout
    if isinstance(layout, Transposed):
        return {}
    keys = layout.key_columns if isinstance(layout, OrderLines) else ()
    taken = {*layout.columns[len(keys) :], *reading.label_columns, reading.segment}
    free = [name for name in table.names if name not in taken][:MOST_COLUMNS]
    found = {}
    if reading.missing_customer is None:
        # A column that identifies the baskets by itself has no repeat customers.
        found[CUSTOMER] = next((name for name in free if (name,) != keys and _is_customer(table, name)), None)
    if not reading.periods and reading.total_baskets is None:
        found[DATE] = next((name for name in free if _is_date(table, name)), None)
    return {kind: name for kind, name in found.items() if name}


def names_customers(name: str) -> bool:
    """Tell whether a column's name says that it holds customers."""
    return bool(_CUSTOMER.fullmatch(folded(name)))


def _is_customer(table: Columns, name: str) -> bool:
    with contextlib.suppress(MaxentError):  # a column that nobody asked for may hold anything
        return names_customers(name) and not pa.types.is_nested(table.type_of(table.find(name)))
    return False


def _is_date(table: Columns, name: str) -> bool:
    if _OTHER_DATE.search(folded(name)):
        return False
    is_named_so = bool(_DATE.search(folded(name)))
    with contextlib.suppress(MaxentError):
        kind = plain_type(table.type_of(table.find(name)))
        if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            return True
        if is_named_so or (kind == pa.string() and table.is_quick_to_sample):
            return not pa.types.is_nested(kind) and _are_dates(table.sample(name), only_plain=not is_named_so)
    return False


def _are_dates(values: pa.Array, only_plain: bool) -> bool:
    """Tell whether there are values, and all are dates in one spelling."""
    texts = spellings.stated(values).drop_null().unique()
    if not len(texts) or (only_plain and not pc.all(pc.match_substring_regex(texts, _PLAIN_DATE)).as_py()):
        return False
    return any(own.kind == spellings.DATE and not own.parse(texts).null_count for own in spellings.SPELLINGS)
