"""Add to each basket the best consequents that it lacks, with the rule behind each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from maxent_core.base import arrays
from maxent_core.errors import MaxentError, agreeing, near_match, number_of
from maxent_core.findings.naming import item_text, looks_like_formula
from maxent_core.findings.options import SuggestionOptions
from maxent_core.formats.baskets.items import tidy_text
from maxent_core.formats.readers.python_tables import to_array
from maxent_core.progress import log

if TYPE_CHECKING:
    import pandas as pd

MOST_PAIRS = 1 << 22  # of a basket and a rule, looked at in one step

ADDED = "suggestions"
MEASURES = ("confidence", "lift", "strength")
COMPANION_SIDES = ("item", "companion")
SIDES = (("antecedent", "consequent"), COMPANION_SIDES, ("antecedents", "consequents"))
"""The columns with a rule's two sides: in our rules and FPGrowth's, in companions, and in mlxtend's rules."""


@dataclass(frozen=True)
class Matcher:
    """Finds the best rules for each basket.

    `rules` are structs with a consequent and an antecedent, best first. Their items are numbered by `codes`.
    """

    rules: pa.StructArray
    top: int
    codes: dict[Any, int]
    spelled: dict[str, int]
    needs: sparse.csr_matrix
    consequents: np.ndarray

    @classmethod
    def of(cls, rules: pa.StructArray, top: int) -> "Matcher":
        antecedents = rules.field("antecedent")
        items = pa.concat_arrays([rules.field("consequent"), antecedents.flatten()]).dictionary_encode()
        consequents, needed = np.split(arrays.to_numpy(items.indices), [len(rules)])
        codes = {item: code for code, item in enumerate(items.dictionary.to_pylist())}
        spelled = {_spelling(item): code for item, code in codes.items()}
        needs = _incidence(arrays.lengths_of(antecedents), needed, len(codes)).T.tocsr()
        return cls(rules, top, codes, spelled, needs, consequents)

    def __call__(self, baskets: pa.Array) -> pa.ListArray:
        """Return a list of rules for each basket, and null for a null basket."""
        items = arrays.encoded(baskets.flatten())
        known = pa.array(map(self._code, items.dictionary.to_pylist()), pa.int32())
        codes = arrays.to_numpy(known.take(items.indices).fill_null(-1))
        held = _incidence(arrays.count_in_each(baskets, codes >= 0), codes[codes >= 0], len(self.codes))
        sizes = np.bincount(self.needs.indices, minlength=len(self.rules))
        step = max(1, MOST_PAIRS // max(1, len(self.rules), len(self.codes)))
        found = [self._best(held[start : start + step], sizes) for start in range(0, max(1, len(baskets)), step)]
        counts, chosen = map(np.concatenate, zip(*found, strict=True))
        return arrays.lists_of(counts, self.rules.take(chosen), arrays.to_numpy(baskets.is_null()))

    def _code(self, item: Any) -> int | None:
        """Return the number of a basket's item among those of the rules.

        Reading a file trims text and turns "12" into 12, so the item of a rule may not be written as in a basket.
        """
        return None if item is None else self.codes.get(item, self.spelled.get(_spelling(item)))

    def _best(self, held: sparse.csr_matrix, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how many rules each basket gets, and their numbers, basket by basket."""
        shared = (held @ self.needs).tocoo()
        applies = shared.data == sizes[shared.col]
        baskets, rules = shared.row[applies], shared.col[applies]
        lacking = ~held.astype(bool).toarray()[baskets, self.consequents[rules]]
        baskets, rules = baskets[lacking], rules[lacking]
        order = np.lexsort((rules, baskets))
        baskets, rules = baskets[order], rules[order]
        firsts = np.sort(np.unique(baskets * np.int64(len(self.codes)) + self.consequents[rules], return_index=True)[1])
        baskets, rules = baskets[firsts], rules[firsts]
        leading = np.arange(len(baskets)) - np.searchsorted(baskets, baskets) < self.top
        return np.bincount(baskets[leading], minlength=held.shape[0]), rules[leading]


def _spelling(item: Any) -> str:
    return tidy_text(item_text(item))


def _incidence(lengths: np.ndarray, codes: np.ndarray, items: int) -> sparse.csr_matrix:
    """Return a row for each list, with a 1 for each item that it has, however often."""
    matrix = sparse.csr_matrix(
        (np.ones(len(codes), np.int32), codes.copy(), arrays.offsets_of(lengths)), (len(lengths), items)
    )
    matrix.sum_duplicates()
    matrix.data[:] = 1
    return matrix


def suggest_in_pandas(ranked: pa.StructArray, baskets: Any, options: SuggestionOptions) -> "pd.DataFrame":
    """Return the baskets with their suggestions. `ranked` is what `ranked_rules` returned."""
    frame = _pandas_baskets(baskets, options.items_col)
    lists = to_array(frame.iloc[:, items_place(list(frame.columns), options.items_col)], "the baskets")
    if lists.null_count == len(lists):
        lists = pa.nulls(len(lists), pa.list_(pa.string()))
    if not arrays.is_list(lists.type) or pa.types.is_nested(lists.type.value_type):
        raise no_lists(options.items_col, lists.type)
    suggestions = Matcher.of(ranked, options.top)(lists).to_pylist()
    if len(ranked) and len(lists.flatten()) and not any(suggestions):
        ours, theirs = ranked[0]["antecedent"].as_py(), lists.flatten()[:3].to_pylist()
        log.warning("No rule applies to any basket. The best needs %r, and the baskets begin with %r.", ours, theirs)
    return frame.assign(**{ADDED: np.fromiter(suggestions, object, len(suggestions))})


def rule_columns(present: Sequence[Any], by: str) -> list[str]:
    """Return those of the rules' columns that are needed to rank them, the antecedent and the consequent first."""
    sides = max(SIDES, key=lambda names: sum(name in present for name in names))
    if missing := [name for name in sides if name not in present]:
        raise MaxentError(
            f"The rules have no column {' or '.join(missing)}. Give what maxent_core.companions or maxent_core.rules "
            "returned."
        )
    if by not in present:
        raise MaxentError(f"The rules have no column {by!r}.{near_match(by, map(str, present))} Give another `by`.")
    wanted = dict.fromkeys([*sides, *MEASURES, by, "direction"])
    return [name for name in wanted if name in present]


def ranked_rules(values: Mapping[str, Any], by: str) -> pa.StructArray:
    """Return the rules that may suggest, in an order that does not depend on that of the rows.

    `values` has the values of each of `rule_columns`, in that order.
    """
    columns = {name: arrays.decoded(to_array(column, f"the rules' {name}")) for name, column in values.items()}
    sides = tuple(columns)[:2]
    antecedents, consequents = map(columns.pop, sides)
    direction = columns.pop("direction", None)
    if by not in columns or not all(map(_is_number, columns.values())):
        named = by if by not in columns else next(name for name, found in columns.items() if not _is_number(found))
        raise MaxentError(f"The rules' {named} does not hold numbers, so it cannot say which rule is best.")
    if not len(consequents):
        consequents, antecedents = pa.array([], pa.string()), pa.array([], pa.list_(pa.string()))
    elif sides == COMPANION_SIDES:
        antecedents, consequents = _without_apostrophes(antecedents, consequents)
        antecedents = arrays.lists_of(np.ones(len(antecedents), int), antecedents)
    if arrays.is_list(consequents.type):
        consequents = _only_items(consequents, sides[1])
    if not arrays.is_list(antecedents.type) or pa.types.is_nested(consequents.type):
        raise MaxentError(
            "A rule needs a list of items as its antecedent and one item as its consequent; these have "
            f"{antecedents.type} and {consequents.type}. Keep rules as Parquet or in a table, which preserve lists."
        )
    items = antecedents.flatten()
    if consequents.null_count or items.null_count or not arrays.lengths_of(antecedents).all():
        raise MaxentError("A rule has a null item or an empty antecedent. Drop it.")
    kind = pa.int64() if pa.types.is_integer(items.type) else items.type
    # Of a CSV file, one column may be read as numbers and the other as text.
    if arrays.is_text(items.type) or (sides == COMPANION_SIDES and arrays.is_text(consequents.type)):
        kind = pa.string()
    try:
        fields = {"consequent": consequents.cast(kind), "antecedent": arrays.with_values(antecedents, items.cast(kind))}
    except pa.ArrowException:
        raise MaxentError(
            f"The rules' antecedents hold {items.type} and their consequents {consequents.type}. Make them one type."
        ) from None
    fields |= {name: values.cast(pa.float64(), safe=False) for name, values in columns.items()}
    rules = pa.StructArray.from_arrays(list(fields.values()), list(fields))
    if direction is not None:
        rules = rules.filter(pa.array([word not in ("less", "equal") for word in direction.to_pylist()], pa.bool_()))
    lengths = arrays.lengths_of(rules.field("antecedent"))
    places = (arrays.value_at(rules.field("antecedent"), place) for place in range(lengths.max(initial=0)))
    keys = [pc.negate(rules.field(by)), lengths, rules.field("consequent"), *places]
    order = pa.table({str(at): key for at, key in enumerate(keys)})
    return rules.take(pc.sort_indices(order, [(name, "ascending") for name in order.column_names]))


def _without_apostrophes(*columns: pa.Array) -> list[pa.Array]:
    """Take away the apostrophes that --csv puts before items that look like formulas, if every such item has one."""
    texts = {
        text for column in columns if arrays.is_text(column.type) for text in column.unique().drop_null().to_pylist()
    }
    marked = [text for text in texts if looks_like_formula(text)]
    if not marked or not all(text.startswith("'") and looks_like_formula(text[1:]) for text in marked):
        return list(columns)
    return [
        pc.replace_substring_regex(own, "^'", "", max_replacements=1) if arrays.is_text(own.type) else own
        for own in columns
    ]


def _only_items(consequents: pa.Array, name: str) -> pa.Array:
    """Return the one item of each list, as other tools write a consequent."""
    if several := int((arrays.lengths_of(consequents) > 1).sum()):
        raise MaxentError(
            f"{number_of(several, 'rule')} {agreeing(several, 'have')} several items as the consequent, and a "
            f"suggestion is one. Keep the others, as in rules[rules[{name!r}].map(len) == 1]."
        )
    return arrays.value_at(consequents, 0)


def _is_number(values: pa.Array) -> bool:
    return any(test(values.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_null))


def _pandas_baskets(baskets: Any, items_col: str) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(baskets, pd.DataFrame):
        return baskets
    if isinstance(baskets, str | bytes | dict) or not isinstance(baskets, Iterable):
        raise MaxentError(
            f"Give the baskets as a pandas or Spark DataFrame or a list of lists; got a {type(baskets).__name__}. "
            "maxent_core.read_baskets reads a file."
        )
    return (baskets if isinstance(baskets, pd.Series) else pd.Series(list(baskets), dtype=object)).to_frame(items_col)


def items_place(names: Sequence[Any], items_col: str) -> int:
    texts = list(map(str, names))
    if ADDED in texts:
        raise MaxentError(f"The baskets already have a column {ADDED!r}. Drop or rename it.")
    if texts.count(items_col) != 1:
        raise MaxentError(
            f"The baskets have {'several columns' if items_col in texts else 'no column'} {items_col!r}."
            f"{near_match(items_col, set(texts) - {items_col})} Give the one with each basket's list of items as "
            "items_col. Order lines must first be grouped into such lists."
        )
    return texts.index(items_col)


def no_lists(items_col: str, kind: object) -> MaxentError:
    return MaxentError(f"The baskets' {items_col!r} is of type {kind}. Give each basket as one list of items.")
