"""The options of `discover`: those of `mine`, with other defaults."""

from dataclasses import dataclass, fields
from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.mining.adjust import BY_SIZE
from maxent_core.option_fields import option
from maxent_core.pipeline.options import MeasureOptions, MineOptions


def _with_default(kind: Any, name: str, default: Any, more_help: str = "") -> Any:
    known = next(declared.metadata for declared in fields(kind) if declared.name == name)
    return option(default, known["parse"], known["metavar"], known["help"] + more_help)


@dataclass(frozen=True)
class DiscoverSearch(MineOptions):
    """Which itemsets to mine."""

    all_pairs: bool | None = _with_default(  # type: ignore[assignment]
        MineOptions, "all_pairs", None, " (default: on, unless the baskets hold too many pairs)"
    )


@dataclass(frozen=True)
class DiscoverMeasures(MeasureOptions):
    """What to work out for each itemset."""

    models: tuple[str, ...] = _with_default(MeasureOptions, "models", ("all_subsets",), " (default: all_subsets)")
    correction: str = _with_default(MeasureOptions, "correction", BY_SIZE)

    def __post_init__(self) -> None:
        if not self.exact_test:
            raise MaxentError("discover works through the exact test. Leave out --no-exact-test, or use mine.")
