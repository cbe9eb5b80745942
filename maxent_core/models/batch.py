"""Rank a batch of itemsets of one size, giving the columns of the results table. `rank_cells` is its public face."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from maxent_core.base.jit import kernel, readonly
from maxent_core.base.options import listed, switch, whole
from maxent_core.errors import MaxentError
from maxent_core.models.all_subsets import fit_all_subsets
from maxent_core.models.cells import Fit, itemset_size, mask_lists
from maxent_core.models.chi_square import cdf_and_log_sf
from maxent_core.models.exact import exact_log_p
from maxent_core.models.greedy import fit_greedy
from maxent_core.models.independence import Forest, Patterns, baselines, fit_independence, fit_tree
from maxent_core.models.measures import BASELINES, CELLS_LIMIT, CHOSEN_SETS, MODELS, STATISTICS, Measures, parse_models
from maxent_core.models.newton import fit_listed, fit_up_to

if TYPE_CHECKING:
    import pandas as pd

CHUNK_CELLS = 1 << 18
"""Tables are ranked this many cells at a time, so that the arrays between the kernels stay in the cache."""

Columns = dict[str, pa.Array]
Families = tuple[np.ndarray, np.ndarray]

MOST_BASKETS = 2**50
"""Up to here sums of counts are exact as doubles, with room to spare."""


@kernel
def _add_up(cells: np.ndarray, baskets: np.ndarray) -> int:
    """Set baskets (n,) to the sums of cells (n, 2^k), and return every bit that some cell has."""
    bits = 0
    for row in range(len(cells)):
        total = 0
        for cell in range(cells.shape[1]):
            total, bits = total + cells[row, cell], bits | cells[row, cell]
        baskets[row] = total
    return bits


def baskets_and_bits(cells: np.ndarray) -> tuple[np.ndarray, int]:
    """Return each table's total, and the bitwise or of all cells.

    NumPy would take a tenth of the quickest model's time for each of the two.
    """
    baskets = np.empty(len(cells), np.int64)
    return baskets, _add_up(readonly(cells, np.int64), baskets)


class _PatternBatch:
    """The measures that need only the patterns that occur."""

    def __init__(self, size: int, patterns: Callable[[], Patterns]) -> None:
        self.size, self._patterns = size, patterns

    @cached_property
    def patterns(self) -> Patterns:
        return self._patterns()

    @cached_property
    def baskets(self) -> np.ndarray:
        return np.add.reduceat(self.patterns.counts, self.patterns.offsets[:-1])

    @cached_property
    def independence(self) -> Forest:
        return fit_independence(self.patterns)

    def statistics(self, fit: Fit) -> list[pa.Array]:
        """Return a model's columns in the order of STATISTICS, and then the sets that it chose, if any."""
        nrank, log_p = cdf_and_log_sf(fit.g2, fit.dof)
        dof = np.full(len(fit.g2), fit.dof, np.int64)
        values = (fit.g2 / (2.0 * self.baskets), dof, nrank, log_p, fit.expected)
        return [*map(pa.array, values), fit.chosen]

    @cached_property
    def singles(self) -> list[pa.Array]:
        rows = self.patterns.itemsets
        nothing = mask_lists(np.zeros(rows, np.int64), np.zeros((rows, 0), np.int64))
        return self.statistics(self.independence.fit._replace(chosen=nothing))

    def model(self, name: str) -> list[pa.Array]:
        # The only proper subsets of a pair are its items, so up to that size the models are all the same.
        return self.singles if name == "independence" or self.size <= 2 else self.statistics(fit_tree(self.patterns))

    def columns(self, measure: str) -> Columns:
        if measure == "baselines":
            values = baselines(self.patterns, self.independence, self.baskets)
            return {name: _nullable(value) for name, value in zip(BASELINES, values, strict=True)}
        names = [*(f"{measure}_{name}" for name in STATISTICS), CHOSEN_SETS.get(measure, "")]
        return dict(zip(names, self.model(measure), strict=True))


class _TableBatch(_PatternBatch):
    """A batch of whole tables, which can have all measures. Models whose families coincide share one fit."""

    def __init__(self, cells: np.ndarray, subsets_up_to: int | None, families: Families | None) -> None:
        super().__init__(itemset_size(cells), lambda: Patterns.of_cells(cells))
        self.cells, self.subsets_up_to, self.families = cells, subsets_up_to, families

    @cached_property
    def baskets(self) -> np.ndarray:
        return baskets_and_bits(self.cells)[0]

    @cached_property
    def all_subsets(self) -> list[pa.Array]:
        return self.statistics(fit_all_subsets(self.cells))

    def model(self, name: str) -> list[pa.Array]:
        if name == "family":
            assert self.families is not None, "the measures include listed families"
            return self.statistics(fit_listed(self.cells, *self.families))
        if self.size <= 2 or name in ("independence", "tree"):
            return super().model(name)
        if name == "greedy":
            return self.statistics(fit_greedy(self.cells, self.independence))
        up_to = {"pairwise": 2, "all_subsets": self.size, "up_to": self.subsets_up_to or 1}[name]
        if up_to >= self.size - 1:
            return self.all_subsets
        return (
            self.singles if up_to == 1 else self.statistics(fit_up_to(self.cells, up_to, self.independence.log_ratios))
        )

    def columns(self, measure: str) -> Columns:
        if measure == "exact_test":
            return {"exact_log_p": _nullable(exact_log_p(self.cells))}
        return super().columns(measure)


def _nullable(values: np.ndarray) -> pa.Array:
    return pa.array(values, mask=~np.isfinite(values))


def _record_batch(batch: _PatternBatch, rows: int, names: list[str], schema: pa.Schema) -> pa.RecordBatch:
    columns = {name: column for measure in names if rows for name, column in batch.columns(measure).items()}
    arrays = [columns[field.name] if field.name in columns else pa.nulls(rows, field.type) for field in schema]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def rank_chunks(cells: np.ndarray, measures: Measures, families: Families | None = None) -> Iterator[pa.RecordBatch]:
    """Rank tables (n, 2^k) of counts, none of them all zeros. A measure is null past its size limit.

    For `measures.family`, row i is ranked against masks[offsets[i]:offsets[i + 1]] of families = (offsets, masks).
    """
    cells, schema = readonly(cells, np.int64), measures.schema()
    names = [measure for measure, limit in measures.limits().items() if itemset_size(cells) <= limit]
    rows = max(8, CHUNK_CELLS // cells.shape[1])
    for start in range(0, max(1, len(cells)), rows):
        chunk = cells[start : start + rows]
        listed = families and (families[0][start : start + rows + 1], families[1])
        yield _record_batch(_TableBatch(chunk, measures.subsets_up_to, listed), len(chunk), names, schema)


def rank_tables(cells: np.ndarray, measures: Measures, families: Families | None = None) -> pa.RecordBatch:
    """Return `rank_chunks` as one batch."""
    chunks = list(rank_chunks(cells, measures, families))
    return chunks[0] if len(chunks) == 1 else pa.Table.from_batches(chunks).combine_chunks().to_batches()[0]


def rank_patterns(
    size: int, offsets: np.ndarray, patterns: np.ndarray, counts: np.ndarray, measures: Measures
) -> pa.RecordBatch:
    """Rank itemsets without their tables: independence, tree and the baselines, the other columns being null.

    Itemset i has the distinct patterns[offsets[i]:offsets[i + 1]], at least one, with their counts of baskets.
    """
    limits = measures.limits()
    names = [measure for measure in ("independence", "tree", "baselines") if size <= limits.get(measure, 0)]
    used = slice(offsets[0], offsets[-1])
    batch = _PatternBatch(size, lambda: Patterns.of(size, offsets, patterns[used], counts[used]))
    return _record_batch(batch, len(offsets) - 1, names, measures.schema())


def warm(measures: Measures) -> None:
    """Compile, or load from the cache, the kernels that `measures` needs: first those for small itemsets."""
    if measures.subsets_up_to:
        measures = replace(measures, subsets_up_to=min(measures.subsets_up_to, 2))  # the same kernels, on small tables
    for size in range(1, 5):
        # The empty cell takes the table down the paths for sparse ones.
        cells = np.arange(1 << size)[None] ** 3
        rank_tables(cells, measures, (np.zeros(2, np.int64), np.zeros(0, np.int64)))


def _surely_fit(tables: np.ndarray) -> bool:
    baskets, bits = baskets_and_bits(tables)
    return 0 <= bits * tables.shape[1] <= MOST_BASKETS and bool(baskets.all())


def checked_cells(cells: ArrayLike) -> np.ndarray:
    """Return tables (n, 2^k) of int64 counts, or say what is wrong with them."""
    try:
        tables = np.asarray(cells)
        if tables.dtype == object and tables.ndim:  # such as a pandas column of lists
            tables = np.stack(tables.tolist()) if len(tables) else np.zeros(0)
    except ValueError:
        raise MaxentError("The tables in cells differ in length. Rank each itemset size on its own.") from None
    shape, tables = tables.shape, np.atleast_2d(tables)
    if len(shape) not in (1, 2) or shape[-1] not in [2**size for size in range(1, CELLS_LIMIT + 1)]:
        raise MaxentError(f"cells must have the shape (n, 2^k) or (2^k,), with k from 1 to {CELLS_LIMIT}; got {shape}.")
    if tables.dtype.kind not in "iuf":
        raise MaxentError(f"cells must be counts of baskets; got values of type {tables.dtype}.")
    if tables.dtype == np.int64 and _surely_fit(tables):
        return tables
    whole_numbers = tables.dtype.kind != "f" or (tables == np.floor(tables)).all()
    if not whole_numbers or tables.min(initial=0) < 0:
        row, cell = np.argwhere((tables != np.floor(tables)) | (tables < 0))[0]
        raise MaxentError(f"cells must be whole numbers of at least 0; got {tables[row, cell]} in table {row}.")
    baskets = tables.sum(axis=1, dtype=np.float64)
    if (unfit := (baskets == 0) | (baskets > MOST_BASKETS)).any():
        row = unfit.argmax()
        raise MaxentError(f"A table must count from 1 to 2^50 baskets; table {row} has {baskets[row]:.0f}.")
    return tables.astype(np.int64, copy=False)


def _parse(name: str, parse: Any, value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as allowed:
        raise MaxentError(f"{name} must be {allowed}; got {value!r}.") from None


def rank_cells(
    cells: ArrayLike,
    *,
    models: str | Iterable[str] = MODELS,
    baselines: bool = False,
    exact_test: bool = False,
    subsets_up_to: int | None = None,
    family: Iterable[int] | None = None,
) -> "pd.DataFrame":
    """Return the statistics of itemsets, a row for each, with the columns of the results table.

    Args:
        cells: Counts of shape (n, 2^k), or one table of 2^k. Cell x counts the baskets that hold item j exactly
            when bit j of x is set.
        models: Which of the five models to fit. May be empty if something else is asked for.
        baselines: Add `brin` and `collective_strength`.
        exact_test: Add `exact_log_p`.
        subsets_up_to: Add the columns `up_to_*`, for the family of all proper subsets of at most this size.
        family: Add the columns `family_*`, for the family of these masks.
    """
    tables = checked_cells(cells)
    baselines, exact_test = _parse("baselines", switch, baselines), _parse("exact_test", switch, exact_test)
    if subsets_up_to is not None:
        subsets_up_to = _parse("subsets_up_to", whole(1), subsets_up_to)
    families = None
    if family is not None:
        masks = np.array([_parse("A mask in family", whole(1), mask) for mask in _parse("family", listed, family)])
        families = (np.arange(len(tables) + 1) * len(masks), np.tile(masks.astype(np.int64), len(tables)))
    names = _parse("models", listed, models)
    if names or not (baselines or exact_test or subsets_up_to or families):
        names = _parse("models", parse_models, names)
    measures = Measures(names, baselines, exact_test, subsets_up_to, families is not None)
    return pa.Table.from_batches(rank_chunks(tables, measures, families)).to_pandas(use_threads=False)
