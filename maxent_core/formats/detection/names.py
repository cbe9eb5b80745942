"""What the name of a column says of its role."""

import re

from maxent_core.formats.detection.columns import folded

_NUMBER = r"(id|no|nr|num|number|key|code|#)?\.?"
_BASKET = re.compile(rf"(order|transaction|trans|txn|invoice|receipt|ticket|basket|cart|bill|session|visit){_NUMBER}")
_ID = re.compile(rf"t?id|index|row(id|number)?|(customer|member|user|client){_NUMBER}|(order)?(date|time|timestamp)")
_ITEM = re.compile(rf"(item|lineitem|product|article|sku|stock)(name|description)?{_NUMBER}|description|goods")
_LIST = re.compile(r"items|products|itemsets?|baskets?|transactions|item\(s\)")
_INDEX = re.compile(r"|Unnamed: \d+|__index_level_\d+__|_c0")
_FEATURE = re.compile(rf"#?(gene|hugo|species|taxon|taxa|otu|asv|feature)(name|symbol)?{_NUMBER}")
_QUANTITY = re.compile(r".*(quantity|qty|abundance|count)(ordered|sold)?|counts|units|value|presen(ce|t)|menge")


def is_index_name(name: str) -> bool:
    """Whether it is what pandas, R or Spark call a column that has no name."""
    return bool(_INDEX.fullmatch(name))


def is_basket_name(name: str) -> bool:
    return bool(_BASKET.fullmatch(folded(name)))


def is_id_name(name: str) -> bool:
    return is_basket_name(name) or bool(_ID.fullmatch(folded(name)) or re.search(r"(?i)[ _]id$", name))


def is_item_name(name: str) -> bool:
    return bool(_ITEM.fullmatch(folded(name)))


def is_feature_name(name: str) -> bool:
    """Whether it is what biologists call their items."""
    return bool(_FEATURE.fullmatch(folded(name)))


def is_list_name(name: str) -> bool:
    return bool(_LIST.fullmatch(folded(name)))


def is_quantity_name(name: str) -> bool:
    return bool(_QUANTITY.fullmatch(folded(name))) and not re.search(r"(?i)(dis|ac)count", name)


def is_column_name(name: str) -> bool:
    return is_item_name(name) or is_list_name(name) or is_id_name(name) or folded(name) in ("quantity", "qty", "price")
