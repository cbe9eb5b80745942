"""Results as Spark sees them: a DataFrame of rows, or files that a task or Spark itself writes."""

from dataclasses import dataclass

from pyspark.sql import DataFrame

from maxent_core.locations import Location
from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.spark.frame import dataframe_of

# Nearly every value differs, so trying a dictionary first only doubles the time to write.
PARQUET_OPTIONS = {"parquet.enable.dictionary": "false"}


@dataclass(frozen=True)
class Ranked:
    itemsets: RankedItemsets

    @property
    def packed(self) -> DataFrame:
        return dataframe_of(self.itemsets.packed)

    def rows(self) -> DataFrame:
        return dataframe_of(self.itemsets.rows())

    def write_parquet(self, folder: Location) -> None:
        """Write into an empty folder that nobody reads yet.

        On a plain file system a Python worker can do what its executor can, and Arrow writes columns several times
        faster than Spark writes rows.
        """
        if folder.uri.startswith("file:"):
            self.itemsets.write_parquet(folder)
        else:
            self.rows().write.mode("append").options(**PARQUET_OPTIONS).parquet(folder.uri)
