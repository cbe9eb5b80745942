"""A place for the results of a run on Spark."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from pyspark.sql import DataFrame

from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.pipeline.run import Finish

# Nearly every value differs, so trying a dictionary first only doubles the time to write.
PARQUET_OPTIONS = {"parquet.enable.dictionary": "false"}


class Destination(ABC):
    """It is tried when it is made, so that a run fails before mining and not after. A rerun has the same `name`."""

    name: str

    @abstractmethod
    def write(self, itemsets: RankedItemsets, finish: Finish) -> Callable[[], DataFrame]:
        """Store the rows and then the record. Return a function that reads the rows back."""
