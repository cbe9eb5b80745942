"""The support's interval for results that were stored without it."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.results.buffers import to_arrow, to_doubles, to_integers

INTERVAL = ("support_low", "support_high")


def intervals_of(cells: pa.Array) -> np.ndarray:
    """Return the lows and the highs, (2, n), of a list column of cells. They are NaN where the cells are null."""
    from maxent_core.models.interval import support_interval

    ends = np.full((2, len(cells)), np.nan)
    if cells.null_count < len(cells):
        lengths = to_doubles(pc.list_value_length(cells))
        for length in np.unique(lengths[lengths > 0]):
            chosen = lengths == length
            tables = to_integers(cells.filter(to_arrow(chosen)).flatten())
            ends[:, chosen] = support_interval(tables.reshape(-1, int(length)))
    return ends


def interval_columns(batch: pa.RecordBatch) -> list[pa.Array]:
    return [pa.array(values, from_pandas=True) for values in intervals_of(batch["cells"])]
