"""Results as plain values, to compare."""

import json
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def by_itemset(results):
    """Return {itemset: row} for a Spark or pandas DataFrame, or a results folder."""
    if hasattr(results, "collect"):
        rows = [row.asDict() for row in results.collect()]
    elif hasattr(results, "iloc"):
        rows = pa.Table.from_pandas(results).to_pylist()
    else:
        rows = [row for part in Path(results).glob("part-*.parquet") for row in pq.ParquetFile(part).read().to_pylist()]
    found = {tuple(row["items"]): row for row in rows}
    assert len(found) == len(rows)
    return found


def cells_by_itemset(results):
    return {itemset: row["cells"] for itemset, row in by_itemset(results).items()}


def record_of(folder):
    return json.loads((folder / "_run.json").read_text())


def refuse(*_, **__):
    raise OSError("Operation not supported")


def without_swaps(monkeypatch):
    """Act as a file system on which results are published in place."""
    monkeypatch.setattr(os, "link", refuse)


def write_baskets(path, baskets):
    path.write_text("".join(" ".join(map(str, basket)) + "\n" for basket in baskets if basket))
    return path
