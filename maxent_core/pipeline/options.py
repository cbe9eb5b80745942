"""The options of `mine`, `rank` and `discover`, checked before any work."""

import math
import numbers
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from maxent_core.base.options import listed, one_of, option, redeclared, switch, text, whole
from maxent_core.errors import MaxentError
from maxent_core.mining.adjust import BY_SIZE, CORRECTIONS
from maxent_core.models.measures import MODELS, Measures, parse_models

EMBEDDED, SPARK = ENGINES = ("embedded", "spark")
DEFAULT_TARGET = 200_000


@dataclass(frozen=True)
class Amount:
    """A number of baskets, given as a count or as an exact share of them all."""

    value: Fraction
    is_share: bool
    written: str

    @classmethod
    def parse(cls, supplied: Any) -> "Amount":
        written = str(supplied).strip()
        is_share = not (isinstance(supplied, numbers.Integral) or written.isdigit())
        try:
            value = Fraction(written.removesuffix("%").strip()) / (100 if written.endswith("%") else 1)
        except (ValueError, ZeroDivisionError):
            value = Fraction(-1)
        if not 0 <= value <= (1 if is_share else 2**61):
            raise ValueError("a whole number of baskets, or a share from 0 to 1 such as 0.28 or 28%")
        return cls(value, is_share, written)

    def rounded_down(self, baskets: int) -> int:
        return math.floor(self.value * baskets if self.is_share else self.value)

    def rounded_up(self, baskets: int) -> int:
        return math.ceil(self.value * baskets if self.is_share else self.value)

    def __str__(self) -> str:
        return self.written


def names_a_folder(scratch: str) -> bool:
    """Tell whether --scratch names a folder. Anything else names a schema."""
    return "/" in scratch or os.sep in scratch or scratch in (".", "..", "~")


def itemsets_source(value: Any) -> Any:
    """Accept a path, or in Python a DataFrame or a list of lists, as it is. The reader checks it."""
    return value


@dataclass(frozen=True)
class MineOptions:
    """Which itemsets to mine."""

    width_threshold: Amount | None = option(
        None, Amount.parse, "N", "keep itemsets whose bounds are more than N baskets apart; a count or a share"
    )
    target_itemsets: int | None = option(
        None,
        whole(0),
        "N",
        f"choose the smallest width threshold that keeps at most N itemsets of size 2 or more ({DEFAULT_TARGET:,} "
        "where no threshold is given)",
    )
    min_support: Amount | None = option(
        None, Amount.parse, "S", "keep only itemsets in at least S baskets; a count or a share"
    )
    all_pairs: bool = option(
        False,
        switch,
        "",
        "also test the pairs that the width threshold leaves out, and write the discoveries",
    )
    max_rare_pairs: int = option(200_000, whole(0), "N", "write at most N of those rare pairs, the surest first")
    max_size: int | None = option(None, whole(1), "K", "stop at itemsets of K items")
    min_size: int = option(1, whole(1), "K", "rank and write only itemsets of at least K items")
    must_contain: tuple[Any, ...] = option((), listed, "ITEM", "rank and write only itemsets with all of these items")
    top_items: int | None = option(None, whole(1), "K", "use only the K most frequent items")
    min_item_support: Amount | None = option(
        None, Amount.parse, "S", "use only the items that are in at least S baskets; a count or a share"
    )
    max_itemsets: int = option(20_000_000, whole(1), "N", "stop rather than count more than N itemsets")

    def __post_init__(self) -> None:
        if self.width_threshold is not None and self.target_itemsets is not None:
            raise MaxentError("--target-itemsets chooses the width threshold. Give it or --width-threshold, not both.")
        if self.max_size is not None and self.max_size < (least := max(self.min_size, len(set(self.must_contain)))):
            raise MaxentError(
                f"--min-size and --must-contain ask for itemsets of {least} or more items, but --max-size is "
                f"{self.max_size}. Change one of them."
            )
        if self.all_pairs and not self.asks_for_pairs:
            raise MaxentError("--min-size, --max-size or --must-contain leaves out every pair. Leave out --all-pairs.")

    @property
    def asks_for_pairs(self) -> bool:
        return self.max_size != 1 and max(self.min_size, len(set(self.must_contain))) <= 2

    @property
    def target(self) -> int | None:
        if self.width_threshold is not None:
            return None
        return DEFAULT_TARGET if self.target_itemsets is None else self.target_itemsets


@dataclass(frozen=True)
class RankOptions:
    """Which itemsets to rank."""

    itemsets: Any = option(
        None, itemsets_source, "FILE", "the itemsets: a text or CSV file, Parquet, or earlier results"
    )

    def __post_init__(self) -> None:
        if self.itemsets is None:
            raise MaxentError("There are no itemsets to rank. Give --itemsets FILE, or use mine to find some.")


@dataclass(frozen=True)
class MeasureOptions:
    """What to work out for each itemset."""

    models: tuple[str, ...] = option(MODELS, parse_models, "MODEL", f"any of {', '.join(MODELS)}")
    subsets_up_to: int | None = option(
        None, whole(1), "R", "also rank against all subsets of up to R items, in the up_to_* columns"
    )
    family: Any = option(
        None, itemsets_source, "FILE", "also rank against these known itemsets, in the family_* columns"
    )
    exact_test: bool = option(True, switch, "", "add exact_log_p, q_value and the support's interval")
    correction: str = option(
        CORRECTIONS[0], one_of(*CORRECTIONS), "METHOD", f"how q_value is adjusted: {', '.join(CORRECTIONS)}"
    )

    def measures(self) -> Measures:
        """Return what ranking works out. The exact test is not part of it: q-values need it before ranking starts."""
        return Measures(self.models, baselines=True, subsets_up_to=self.subsets_up_to, family=self.family is not None)


@dataclass(frozen=True)
class OutputOptions:
    """Where results and intermediate data go."""

    output: str | None = option(None, text, "DIR", "write the results to this folder, as Parquet")
    overwrite: bool = option(False, switch, "", "replace earlier results in --output, once the new ones are complete")
    output_table: str | None = option(
        None, text, "TABLE", "write the results to this catalog table, which holds many runs"
    )
    run_id: str | None = option(None, text, "ID", "the run's name in --output-table; running it again replaces it")
    scratch: str | None = option(
        None,
        text,
        "PLACE",
        "keep intermediate data in this folder or schema, not in Spark's cache; lets a killed job resume",
    )

    def __post_init__(self) -> None:
        if self.output and self.output_table:
            raise MaxentError("Give --output or --output-table, not both.")
        if self.output_table and not self.run_id:
            raise MaxentError("--output-table needs --run-id, such as the date, so that a retry replaces its own run.")


@dataclass(frozen=True)
class SegmentOptions:
    """Which runs to make."""

    for_each: str | None = option(
        None, text, "COLUMN", "make a run for each value of this column, or each period as in sold:month"
    )
    allow_empty: bool = option(False, switch, "", "store an empty run where there are no baskets, instead of failing")


@dataclass(frozen=True)
class EngineOptions:
    """What runs the job."""

    engine: str | None = option(
        None, one_of(*ENGINES), "embedded|spark", "run in this process, on all its cores and with no Java, or on Spark"
    )


@dataclass(frozen=True)
class DiscoverSearch(MineOptions):
    """Which itemsets to mine."""

    all_pairs: bool | None = redeclared(  # type: ignore[assignment]
        MineOptions, "all_pairs", None, more_help=" (default: on, unless the baskets hold too many pairs)"
    )


@dataclass(frozen=True)
class DiscoverMeasures(MeasureOptions):
    """What to work out for each itemset."""

    models: tuple[str, ...] = redeclared(
        MeasureOptions, "models", ("all_subsets",), more_help=" (default: all_subsets)"
    )
    correction: str = redeclared(MeasureOptions, "correction", BY_SIZE)

    def __post_init__(self) -> None:
        if not self.exact_test:
            raise MaxentError("discover works through the exact test. Leave out --no-exact-test, or use mine.")
