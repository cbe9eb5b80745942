"""Run the command on Parquet files as the table `lines`: SESSION RUNS FILES ARGUMENT...

SESSION is one of SESSIONS. The last line of standard error has the number of Spark's jobs in each of the RUNS.
"""

import os
import sys

from maxent_core.cli import main
from maxent_core.spark.session import job_session


def with_defaults():
    from pyspark.sql import SparkSession

    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {"spark.driver.memory": os.environ["SPARK_DRIVER_MEMORY"], "spark.ui.enabled": "false"}
    settings["spark.ui.showConsoleProgress"] = "false"
    return SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()


SESSIONS = {"own": job_session, "hive": lambda: job_session(catalog=True), "defaults": with_defaults}
"""The command's own, without a metastore or with one, and one with Spark's default settings, as spark-submit gives."""

if __name__ == "__main__":
    session, runs, files, *arguments = sys.argv[1:]
    with SESSIONS[session]() as spark:
        spark.catalog.createTable("lines", files, "parquet")
        jobs_so_far, counts = spark.sparkContext.statusTracker().getJobIdsForGroup, []
        for _ in range(int(runs)):
            before = len(jobs_so_far())
            if status := main([*arguments, "--input-table=lines"]):
                sys.exit(status)
            counts.append(len(jobs_so_far()) - before)
    print(*counts, file=sys.stderr)
