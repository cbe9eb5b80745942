"""List the frequent itemsets of a FIMI file with Spark's FPGrowth, and print their number: FILE MIN_SUPPORT."""

import os
import sys

from pyspark.ml.fpm import FPGrowth
from pyspark.sql import SparkSession

if __name__ == "__main__":
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {"spark.driver.memory": os.environ["SPARK_DRIVER_MEMORY"], "spark.ui.enabled": "false"}
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    # As one would set it up for speed: whole numbers, parsed once, and several partitions to a core.
    baskets = spark.read.text(sys.argv[1]).selectExpr("cast(split(trim(value), ' ') AS array<int>) AS items").cache()
    model = FPGrowth(minSupport=float(sys.argv[2]), numPartitions=4 * os.cpu_count()).fit(baskets)
    print(model.freqItemsets.count())
    spark.stop()
