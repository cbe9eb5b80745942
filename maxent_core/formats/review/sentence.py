"""Say what was taken for a basket and for an item, so that a person sees at once if it is wrong."""

from maxent_core.formats.baskets.layouts import FIRST_KEY
from maxent_core.formats.detection.columns import listing
from maxent_core.formats.options import CATEGORIES, LINES, LIST, ONE_HOT, ORDER_LINES
from maxent_core.formats.review.evidence import Evidence


def sentence(seen: Evidence, with_key: bool = True) -> str:
    """The key of order lines may be a customer's id. Without it, the basket is told by its items."""
    basket, item = _roles(seen)
    named = ", as --item-map names it" * (seen.options.item_map is not None)
    commonest = listing(list(seen.commonest(seen.supports > 0, 1)))
    empty = seen.sizes.get(0, 0)
    added = f", {count:,} of them from --total-baskets" if (count := seen.description.get("added_baskets")) else ""
    empties = f"; {empty:,} of the {seen.baskets:,} baskets {'is' if empty == 1 else 'are'} empty{added}" * bool(empty)
    negatives = "; a number below 0 is absent" * ("negative_cells" in seen.description)
    return (
        f"Each {basket} is a basket, such as {_first_basket(seen, with_key)}, and each {item} is an item{named}, "
        f"such as {commonest}{negatives}{empties}."
    )


def _roles(seen: Evidence) -> tuple[str, str]:
    described = seen.description
    if described.get("transposed"):
        return "column", "row"
    if seen.layout == ORDER_LINES:
        keys, value = described["basket_cols"], described.get("value_col")
        basket = f"{'value' if len(keys) == 1 else 'combination'} of {' and '.join(map(repr, keys))}"
        return basket, f"value of {described['item_col']!r}" + f" whose {value!r} means present" * bool(value)
    if described["format"] in ("list", "dict", "printed lists") and seen.layout == LIST:
        return "list", "value in it"
    if described["format"] == "arff" and seen.layout != LIST:
        return "row", "attribute or its value"
    return {
        LINES: ("line" if described["format"] in ("text", "spmf") else "row", "value in it"),
        LIST: ("row", f"value listed in {described.get('items_col')!r}"),
        ONE_HOT: ("row", "column"),
        CATEGORIES: ("row", "column's value"),
    }[seen.layout]


def _first_basket(seen: Evidence, with_key: bool) -> str:
    keys = sorted(name for name in seen.skipped if name.startswith(FIRST_KEY))
    if keys and (with_key or seen.description.get("transposed")):
        return keys[0].rpartition("\0")[2]
    if label := seen.description.get("first_row"):
        return listing([label])
    first = list(dict.fromkeys(seen.traits.first))
    return f"the one with {listing(first[:3])}{', ...' * (len(first) > 3)}" if first else "the empty first one"
