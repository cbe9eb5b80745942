"""The two engines behind one face, so that one body of tests runs on both."""

import itertools

import pyarrow as pa
import pyarrow.parquet as pq

import maxent_core
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.pipeline.read.sources import open_input

ARROW_TYPES = {"bigint": "int64", "int": "int32", "string": "string", "date": "date32", "double": "float64"}


class Engine:
    """`options` choose the engine in `mine` and `rank`."""

    def mine(self, baskets=None, **options):
        return maxent_core.mine(baskets, **self.options, **options)

    def rank(self, baskets, itemsets, **options):
        return maxent_core.rank(baskets, itemsets, **self.options, **options)


class OnSpark(Engine):
    name = "spark"

    def __init__(self, spark):
        self.spark, self.options = spark, {"spark": spark}

    def open(self, prepared):
        from maxent_core.spark.read import open_prepared

        return open_prepared(self.spark, prepared)

    def frame(self, baskets, partitions=3, kind="bigint"):
        """Make a DataFrame of baskets in several partitions."""
        rows = [(basket,) for basket in baskets]
        return self.spark.createDataFrame(rows, f"items array<{kind}>").repartition(partitions)


class Embedded(Engine):
    """It acts as on three cores, and reads each file of a `frame` in a task of its own."""

    name = "embedded"
    spark = None

    def __init__(self, folder, monkeypatch):
        from maxent_core.base import machine
        from maxent_core.embedded import run

        self.options, self._folders = {"engine": "embedded"}, (folder / str(number) for number in itertools.count())
        split_for = run._split_for

        def split_finely(cores, prepared):
            is_frame = getattr(prepared.source, "parent", None) == folder
            return run.plan(prepared.source, prepared.options, 1) if is_frame else split_for(cores, prepared)

        monkeypatch.setattr(machine, "cores", lambda: 3)
        monkeypatch.setattr(run, "_split_for", split_finely)

    def open(self, prepared):
        return open_input(EmbeddedEngine(), prepared.planned, None)

    def frame(self, baskets, partitions=3, kind="bigint"):
        """Make a folder of baskets in several Parquet files."""
        (folder := next(self._folders)).mkdir()
        for part in range(partitions):
            lists = pa.array(baskets[part::partitions], pa.list_(pa.type_for_alias(ARROW_TYPES[kind])))
            pq.write_table(pa.table({"items": lists}), folder / f"{part}.parquet")
        return folder
