"""The options of `discover`: those of `mine`, with other defaults."""

from dataclasses import dataclass

from maxent_core.errors import MaxentError
from maxent_core.mining.adjust import BY_SIZE
from maxent_core.option_fields import redeclared
from maxent_core.pipeline.options import MeasureOptions, MineOptions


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
