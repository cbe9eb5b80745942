import numpy as np
import pytest
from pyspark.sql import functions as F

from maxent_core.spark.engine import SparkEngine
from maxent_core.spark.frame import SparkFrame

pytestmark = pytest.mark.every_spark


@pytest.mark.parametrize("partitions", [2, 13])
def test_each_task_gets_a_partition_of_its_own(spark, partitions):
    rows = SparkFrame(spark.range(5 * partitions).select((F.col("id") % partitions).alias("task")))
    placed = np.array(rows.shuffle(partitions).dataframe.select("task", F.spark_partition_id()).collect())
    assert np.array_equal(placed[:, 0], placed[:, 1])


def test_cores_are_counted_without_reading_a_setting(serverless):
    assert SparkEngine(serverless).cores == 2
