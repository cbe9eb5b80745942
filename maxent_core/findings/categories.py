"""The categories that --exclude-within gives the items, and the findings that lie inside one of them."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base.arrays import count_in_each, lengths_of, to_arrow, to_numpy
from maxent_core.errors import MaxentError, number_of
from maxent_core.findings.naming import item_label, item_text
from maxent_core.findings.options import CategoryOptions
from maxent_core.formats.baskets.items import as_text, tidy
from maxent_core.formats.options import ReadOptions
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Formula, Results, hashable

if TYPE_CHECKING:
    from maxent_core.formats.baskets.chunks import ItemMap

Options = TypeVar("Options", bound=CategoryOptions)
MapReader = Callable[[ReadOptions], "ItemMap | None"]

NO_CATEGORY = -1
INSIDE = "inside_one_category"
EXAMPLES = 2


def read_category_map(options: CategoryOptions, read: MapReader) -> "ItemMap | None":
    """Read --exclude-within as an item map, whose names are the categories. This needs no results."""
    if (given := options.exclude_within) is None:
        return None
    with _in_own_terms():
        if options.category_cols or not isinstance(given, str):
            return read(ReadOptions(item_map=given, map_cols=options.category_cols))
        return _read_two_columns(given, read)


@contextlib.contextmanager
def _in_own_terms() -> Iterator[None]:
    """Reword the errors of the item map's reader, so that they name the flags that the user gave."""
    try:
        yield
    except MaxentError as error:
        message = str(error).replace("--item-map", "--exclude-within").replace("--map-cols", "--category-cols")
        raise MaxentError(message) from None


def _read_two_columns(given: str, read: MapReader) -> "ItemMap | None":
    """Read a map whose columns are not named. Of three or more there is no telling which two are meant."""
    cure = "Name the column of items and then that of categories, as in --map-cols product,aisle."
    third = None
    with contextlib.suppress(MaxentError):
        third = read(ReadOptions(item_map=given, map_cols=("1", "3")))
    if third:
        raise MaxentError(f"--item-map {given} has more than two columns. {cure}")
    try:
        return read(ReadOptions(item_map=given, map_cols=("1", "2")))
    except MaxentError as error:
        if "--header" not in str(error):
            raise
        raise MaxentError(f"The columns of --item-map {given} cannot be told by their places. {cure}") from None


@dataclass(frozen=True, eq=False)
class Categories:
    """A number for the category of each item that the map has. It lacks `unmapped` of the results' items.

    `fault` is empty, or says why this map cannot leave out any finding of these results.
    """

    codes: Mapping[Any, int]
    unmapped: int
    fault: str = ""

    @classmethod
    def of(cls, item_map: "ItemMap", items: Collection[Any], record: RunRecord | None) -> "Categories":
        """Look up the items, which are values from `distinct_items`, as the run of `record` would have read the map."""
        if record and record.options.get("ignore_case"):
            with _in_own_terms():
                item_map = item_map.in_lower_case()
        items = list(items)
        places = pc.index_in(_as_keys(items), item_map.keys)
        numbers = item_map.names.dictionary_encode().indices.take(places).to_pylist()
        codes = {item: number for item, number in zip(items, numbers, strict=True) if number is not None}
        fault = ""
        if items and not codes:
            fault = _why_no_match(item_map, items, record)
        elif len(codes) > 1 and len(set(item_map.names.to_pylist())) == len(item_map.names):
            fault = (
                f"--exclude-within {item_map.source} gives each item a category of its own, so it leaves out nothing. "
                "Give a map from items to categories, or name those two columns with --category-cols."
            )
        return cls(codes, len(items) - len(codes), fault)

    def codes_of(self, items: Iterable[Any]) -> np.ndarray:
        """Return the number of each item's category, or NO_CATEGORY."""
        return np.array([self.codes.get(hashable(item), NO_CATEGORY) for item in items], np.int64)

    def are_one(self, items: Iterable[Any]) -> bool:
        """Whether these are two or more items, all of one category."""
        first, *others = self.codes_of(items).tolist()
        return first != NO_CATEGORY and set(others) == {first}

    def are_across(self, items: Iterable[Any], a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Mark the pairs that are not of one category. Pair k has the items at the places a[k] and b[k]."""
        codes = self.codes_of(items)
        return (codes[a] != codes[b]) | (codes[a] == NO_CATEGORY)

    def across(self, results: Results, kept: Sequence[str] | None = None) -> Results:
        """Leave out the itemsets whose items `are_one`. Columns other than `kept` may be lost, which spares Spark."""
        items, codes = list(self.codes), np.array([*self.codes.values(), NO_CATEGORY])

        def inside(batch: pa.RecordBatch) -> list[pa.Array]:
            flat, sizes = batch["items"].flatten(), lengths_of(batch["items"])
            own = codes[to_numpy(pc.index_in(flat, value_set=pa.array(items, flat.type)).fill_null(-1), int)]
            firsts = own[np.repeat(sizes.cumsum() - sizes, sizes)]
            alike = count_in_each(batch["items"], (own == firsts) & (own != NO_CATEGORY))
            return [to_arrow(((alike == sizes) & (sizes > 1)).astype(np.int64))]

        marked = results.extended({INSIDE: "bigint"}, inside, ["items"], kept or results.columns)
        return marked.where(Formula(lambda is_inside: is_inside == 0, INSIDE))

    def remark(self, left_out: int, noun: str = "finding") -> str:
        """Say how many were left out, and how many items the map lacks."""
        remark = f"--exclude-within left out {number_of(left_out, noun)} inside one category."
        if self.unmapped:
            total = number_of(self.unmapped + len(self.codes), "item")
            remark += f" Its map has no category for {self.unmapped:,} of the {total}."
        return remark


def categories_of(results: Results, options: CategoryOptions) -> Categories | None:
    """Return the categories of the results' items, if the options give any. A map that does not fit is an error.

    The options hold the map as `read_category_map` returned it, or the categories themselves.
    """
    given = options.exclude_within
    if given is None or isinstance(given, Categories):
        return given
    categories = Categories.of(given, results.distinct_items(), results.record)
    if categories.fault:
        raise MaxentError(categories.fault)
    return categories


def with_categories(results: Results, options: Options) -> Options:
    """Put the categories in the place of the map, for a question that narrows the results before it applies them."""
    return replace(options, exclude_within=categories_of(results, options))


def _as_keys(items: list[Any]) -> pa.Array:
    """Write items as the keys of a map are written."""
    # A 32-bit 0.1 arrives as 0.10000000149011612.
    plain = [float(item_text(item)) if isinstance(item, float) else item for item in items]
    return tidy(as_text(pa.array(plain)))


def _why_no_match(item_map: "ItemMap", items: list[Any], record: RunRecord | None) -> str:
    def examples(values: Iterable[Any]) -> str:
        return " and ".join(repr(item_label(value)) for value in values)

    cure = "Check that --category-cols has the items first, and that they are written alike."
    if record and record.options.get("item_map"):
        cure = "The run had --item-map, so its items are the names that this gave. Give the categories of those."
    return (
        f"--exclude-within {item_map.source} has none of these results' items, such as "
        f"{examples(sorted(items)[:EXAMPLES])}. Its own are such as {examples(item_map.keys[:EXAMPLES].to_pylist())}. "
        f"{cure}"
    )
