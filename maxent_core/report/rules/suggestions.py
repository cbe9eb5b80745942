"""Add to each basket the best consequents that it lacks, with the rule behind each."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.errors import MaxentError, near_match
from maxent_core.formats import arrays
from maxent_core.formats.readers.python_tables import to_array
from maxent_core.option_fields import build
from maxent_core.progress import log
from maxent_core.report.rules.matching import Matcher
from maxent_core.report.rules.options import SuggestionOptions
from maxent_core.results.sql_types import sql_type

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

ADDED = "suggestions"
MEASURES = ("confidence", "lift", "strength")
MOST_RULES_COLLECTED = 1_000_000


@overload
def apply_rules(
    rules: "pd.DataFrame | DataFrame", baskets: "DataFrame", *, top: int = ..., by: str = ..., items_col: str = ...
) -> "DataFrame": ...


@overload
def apply_rules(
    rules: "pd.DataFrame | DataFrame",
    baskets: "pd.DataFrame | Iterable[Iterable[Any]]",
    *,
    top: int = ...,
    by: str = ...,
    items_col: str = ...,
) -> "pd.DataFrame": ...


def apply_rules(
    rules: Any, baskets: Any, *, top: int = 3, by: str = "confidence", items_col: str = "items"
) -> "pd.DataFrame | DataFrame":
    """Return the baskets with a column `suggestions`: up to `top` items that each basket lacks, best first.

    `rules` is what `rules` returned, or some of its rows. `baskets` is a pandas or Spark DataFrame with a list of items
    in `items_col`, or a list of lists. Spark gives Spark, lazily; anything else gives pandas.

    A rule applies where the basket has its whole antecedent, and the best is that with the largest value in the column
    `by`. A "less" rule suggests nothing. Each suggestion has its rule's consequent, antecedent and measures.
    """
    options = build(SuggestionOptions, {"top": top, "by": by, "items_col": items_col})
    ranked = _ranked(_rule_columns(rules, options.by), options.by)
    if _is_spark(baskets):
        return _on_spark(ranked, baskets, options)
    frame = _pandas_baskets(baskets, options.items_col)
    lists = to_array(frame.iloc[:, _place(list(frame.columns), options.items_col)], "the baskets")
    if lists.null_count == len(lists):
        lists = pa.nulls(len(lists), pa.list_(pa.string()))
    if not arrays.is_list(lists.type) or pa.types.is_nested(lists.type.value_type):
        raise _no_lists(options.items_col, lists.type)
    suggestions = Matcher.of(ranked, options.top)(lists).to_pylist()
    if len(ranked) and len(lists.flatten()) and not any(suggestions):
        ours, theirs = ranked[0]["antecedent"].as_py(), lists.flatten()[:3].to_pylist()
        log.warning("No rule applies to any basket. The best needs %r, and the baskets begin with %r.", ours, theirs)
    return frame.assign(**{ADDED: np.fromiter(suggestions, object, len(suggestions))})


def _is_spark(frame: Any) -> bool:
    return hasattr(type(frame), "selectExpr")


def _rule_columns(rules: Any, by: str) -> dict[str, pa.Array]:
    if not _is_spark(rules) and not hasattr(type(rules), "iloc"):
        raise MaxentError(f"Give the DataFrame that maxent_core.rules returned; got a {type(rules).__name__}.")
    present = list(rules.columns)
    if missing := [name for name in ("antecedent", "consequent") if name not in present]:
        raise MaxentError(f"The rules have no column {' or '.join(missing)}. Give what maxent_core.rules returned.")
    if by not in present:
        raise MaxentError(f"The rules have no column {by!r}.{near_match(by, map(str, present))} Give another `by`.")
    names = [
        name for name in dict.fromkeys(["consequent", "antecedent", *MEASURES, by, "direction"]) if name in present
    ]
    if _is_spark(rules):
        rows = rules.select(*map(_quoted, names)).limit(MOST_RULES_COLLECTED + 1).collect()
        if len(rows) > MOST_RULES_COLLECTED:
            raise MaxentError(
                f"Every task holds all the rules, and there are over {MOST_RULES_COLLECTED:,}. Give fewer."
            )
        rules = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    return {name: arrays.decoded(to_array(rules[name], f"the rules' {name}")) for name in names}


def _ranked(columns: dict[str, pa.Array], by: str) -> pa.StructArray:
    """Return the rules that may suggest, in an order that does not depend on that of the rows."""
    direction = columns.pop("direction", None)
    consequents, antecedents = columns.pop("consequent"), columns.pop("antecedent")
    if by not in columns or not all(map(_is_number, columns.values())):
        named = by if by not in columns else next(name for name, found in columns.items() if not _is_number(found))
        raise MaxentError(f"The rules' {named} does not hold numbers, so it cannot say which rule is best.")
    if not len(consequents):
        consequents, antecedents = pa.array([], pa.string()), pa.array([], pa.list_(pa.string()))
    if not arrays.is_list(antecedents.type) or pa.types.is_nested(consequents.type):
        raise MaxentError(
            "A rule needs a list of items as its antecedent and one item as its consequent; these have "
            f"{antecedents.type} and {consequents.type}. Keep rules as Parquet or in a table, which preserve lists."
        )
    items = antecedents.flatten()
    if consequents.null_count or items.null_count or not arrays.lengths_of(antecedents).all():
        raise MaxentError("A rule has a null item or an empty antecedent. Drop it.")
    kind = pa.int64() if pa.types.is_integer(items.type) else pa.string() if arrays.is_text(items.type) else items.type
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


def _place(names: Sequence[Any], items_col: str) -> int:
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


def _no_lists(items_col: str, kind: object) -> MaxentError:
    return MaxentError(f"The baskets' {items_col!r} is of type {kind}. Give each basket as one list of items.")


def _quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def _on_spark(rules: pa.StructArray, baskets: "DataFrame", options: SuggestionOptions) -> "DataFrame":
    names = baskets.columns
    place = _place(names, options.items_col)
    if not (kind := baskets.dtypes[place][1]).startswith("array<") or kind.count("<") > 1:
        raise _no_lists(options.items_col, kind)
    matcher = Matcher.of(rules, options.top)

    def suggest(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_arrays([*batch.columns, matcher(batch[place])], [*batch.schema.names, ADDED])

    item = sql_type(rules.field("consequent").type)
    measures = "".join(f", {_quoted(measure.name)}: double" for measure in list(rules.type)[2:])
    added = f"cast(null as array<struct<consequent: {item}, antecedent: array<{item}>{measures}>>) as {ADDED}"
    # Spark looks each column up by its name, which fails for one that is repeated or has a dot.
    numbered = baskets.toDF(*(f"c{at}" for at in range(len(names))))
    return numbered.mapInArrow(suggest, numbered.selectExpr("*", added).schema).toDF(*names, ADDED)
