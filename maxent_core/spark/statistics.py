"""The statistics of the paper's tables, as aggregations over one run's results."""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from scipy import special

from maxent_core.errors import MaxentError
from maxent_core.models.measures import MODELS
from maxent_core.results.record import RISK

SIGNIFICANT = 1 - RISK
FLEXIBLE = ("tree", "greedy")
BASELINES = ("frequency", "brin", "collective_strength")
TIE = 1e-6  # relative; one family fitted by two solvers differs by rounding
MOST_BROADCAST = 1_000_000  # rows of six numbers

Shares = dict[str, float]
"""By itemset size as text, and over all sizes under "all"."""


def study_statistics(results: DataFrame) -> dict[str, Any]:
    """Return every statistic that the columns of `results` allow, in four queries.

    A share or a correlation leaves out the itemsets where one of its values is null, and is itself left out where
    it is undefined.
    """
    models = [model for model in MODELS if f"{model}_nrank" in results.columns]
    if not models or not {"items", "size"} <= set(results.columns):
        raise MaxentError("The study needs items, size and a model's columns. Give it the results of mine or rank.")
    statistics = _by_size(results, models)
    statistics["correlation"] = _correlations(results, models)
    return statistics | _monotonicity(results, models, statistics["itemsets_by_size"])


def _tally(tests: dict[str, Column]) -> list[Column]:
    """Return, for each test, a struct of how many rows pass it and how many it applies to."""
    return [F.struct(F.count(F.when(test, 1)), F.count(test)).alias(name) for name, test in tests.items()]


def _shares(rows: Iterable[Any], name: str) -> Shares:
    counts = {str(row["size"]): tuple(row[name]) for row in rows if row[name][1]}
    if counts:
        counts["all"] = tuple(map(sum, zip(*counts.values(), strict=True)))
    return {size: passed / total for size, (passed, total) in counts.items()}


def _by_size(results: DataFrame, models: list[str]) -> dict[str, Any]:
    rivals = {model: models[: models.index(model)] for model in FLEXIBLE if model in models}
    tests = {model: F.col(f"{model}_nrank") > SIGNIFICANT for model in models}
    for model, others in rivals.items():
        for other in others:
            # log p orders itemsets as nrank does, also where nrank has rounded to 1.
            tests[f"{model}_{other}"] = F.col(f"{model}_log_p") >= F.col(f"{other}_log_p") * (1 + TIE)
    rows = sorted(results.groupBy("size").agg(F.count("*").alias("itemsets"), *_tally(tests)).collect())
    searched = {row["size"]: row["greedy"][1] for row in rows if "greedy" in models and row["greedy"][1]}
    # Below three items all models are one.
    large = [row for row in rows if row["size"] >= 3]
    return {
        "itemsets": sum(row["itemsets"] for row in rows),
        "max_size": max((row["size"] for row in rows), default=0),
        "itemsets_by_size": {str(row["size"]): row["itemsets"] for row in rows},
        "significant": {model: _shares(rows, model) for model in models},
        "no_larger_than": {
            model: {other: shares["all"] for other in others if (shares := _shares(large, f"{model}_{other}"))}
            for model, others in rivals.items()
        },
        "greedy_family_use": _family_use(results, searched) if searched else {},
    }


def _family_use(results: DataFrame, searched: dict[int, int]) -> dict[str, float]:
    """Return how much the greedy families use the subsets of each size.

    `searched` counts, by size, the itemsets that have a greedy family.
    """
    members = results.select(F.explode("greedy_family").alias("mask"))
    used = {row[0]: row[1] for row in members.groupBy(F.expr("bit_count(mask)")).count().collect()}
    # A family never holds the itemset itself, so only larger itemsets could have used a set of a given length.
    return {
        str(length): used.get(length, 0)
        / sum(math.comb(size, length) * count for size, count in searched.items() if size > length)
        for length in range(2, max(searched))
    }


def _brin_nrank() -> Column:
    """Return Brin's measure on the scale of the normalised ranks."""

    def chi_square_cdf(statistic: pd.Series, size: pd.Series) -> pd.Series:
        return special.chdtr((2.0**size - 1 - size).clip(lower=1), statistic.astype(float))

    baskets = F.expr("aggregate(cells, 0L, (total, cell) -> total + cell)")
    udf = F.pandas_udf(chi_square_cdf, "double")  # type: ignore[call-overload]
    return udf(baskets * F.col("brin"), F.col("size").cast("double"))


def _correlations(results: DataFrame, models: list[str]) -> dict[str, dict[str, float]]:
    baselines = [name for name in BASELINES if name in results.columns]
    values = results.select(
        *(F.col(f"{model}_nrank").alias(model) for model in models),
        *((_brin_nrank() if name == "brin" else F.col(name)).alias(name) for name in baselines),
    )
    # As in the paper, a flexible model leads its pairs.
    pairs = [(other, one) if other in FLEXIBLE else (one, other) for one, other in combinations(models, 2)]
    pairs += [(model, name) for model in models for name in baselines]
    if not pairs:
        return {}
    # In ANSI mode Spark's corr raises for a constant column, so the division is done here.
    moments = [
        F.array(
            F.covar_pop(one, other),
            F.stddev_pop(F.when(F.col(other).isNotNull(), F.col(one))),
            F.stddev_pop(F.when(F.col(one).isNotNull(), F.col(other))),
        )
        for one, other in pairs
    ]
    correlations: dict[str, dict[str, float]] = {model: {} for model in models}
    for (one, other), (covariance, *spreads) in zip(pairs, values.agg(*moments).collect()[0], strict=True):
        if all(spreads):
            correlations[one][other] = covariance / math.prod(spreads)
    return correlations


def _monotonicity(results: DataFrame, models: list[str], counts: dict[str, int]) -> dict[str, dict[str, Shares]]:
    """Compare each itemset with its proper subsets of two or more items, where the results hold them all."""
    # No itemset has all its subsets unless there are that many of each size. This keeps 2^k within the row count.
    sizes = [
        size
        for size in map(int, counts)
        if size >= 3 and all(counts.get(str(length), 0) >= math.comb(size, length) for length in range(2, size))
    ]
    largest = max(sizes, default=3)
    # Arrays are slow join keys, and 64-bit hashes collide too rarely to move a share. The hash passes over nulls,
    # so that of the items that a mask keeps is that of the subset's own array.
    subsets = results.where(F.col("size").between(2, largest - 1))
    subsets = subsets.select(F.xxhash64("items").alias("subset"), *(f"{model}_nrank" for model in models))
    if sum(counts.get(str(size), 0) for size in range(2, largest)) <= MOST_BROADCAST:
        subsets = subsets.hint("broadcast")
    kept = (F.expr(f"if((mask & {1 << place}) != 0, items[{place}], null)") for place in range(largest))
    pairs = (
        results.where(F.col("size").isin(sizes))
        .select(
            F.xxhash64("items").alias("itemset"),
            "items",
            "size",
            *(F.col(f"{model}_nrank").alias(model) for model in models),
            F.expr("explode(sequence(3, shiftleft(1, size) - 2))").alias("mask"),
        )
        .where("bit_count(mask) >= 2")
        .withColumn("subset", F.xxhash64(*kept))
        .join(subsets, "subset")
    )
    # These compare nrank as doubles, ties at 1.0 included, because the paper's figures do.
    verdicts = {f"monotonic_{model}": F.min(F.col(model) >= F.col(f"{model}_nrank")) for model in models}
    verdicts |= {f"anti_monotonic_{model}": F.min(F.col(model) <= F.col(f"{model}_nrank")) for model in models}
    judged = (
        pairs.groupBy("itemset", "size")
        .agg(F.count("*").alias("found"), *(verdict.alias(name) for name, verdict in verdicts.items()))
        .where("found = shiftleft(1, size) - size - 2")
    )
    rows = sorted(judged.groupBy("size").agg(*_tally({name: F.col(name) for name in verdicts})).collect())
    return {
        table: {model: _shares(rows, f"{table}_{model}") for model in models}
        for table in ("monotonic", "anti_monotonic")
    }
