"""Read any input into Spark. Importing this package does not import pyspark."""

from maxent_core.spark.read.baskets import open_prepared, prepare_again, read_baskets

__all__ = ["open_prepared", "prepare_again", "read_baskets"]
