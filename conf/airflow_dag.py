"""An Airflow 3 DAG that mines the order lines of the day that has just ended.

A retry resumes, and replaces only that day's run.
"""

from datetime import datetime, timedelta

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG
from airflow.timetables.trigger import CronTriggerTimetable

CHECKOUT = "/opt/maxent-itemsets"

# Those of spark.conf, one by one: a properties file would hide the cluster's spark-defaults.conf, and so its metastore.
SETTINGS = {
    "spark.driver.memory": "4g",
    "spark.executor.memory": "2g",
    "spark.executor.cores": "2",
    "spark.executor.memoryOverhead": "3g",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
    "spark.sql.execution.arrow.maxBytesPerBatch": "2147483647",
    "spark.locality.wait": "0s",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "WARN",
}

# Named outright, since what a cron string means for a run's date depends on Airflow's settings.
NIGHTLY = CronTriggerTimetable("0 3 * * *", timezone="UTC")
# `ds` is the day that has just begun, and a run that is triggered by hand may have no logical date.
DAY = "{{ ((dag_run.logical_date or dag_run.run_after) - macros.timedelta(days=1)) | ds }}"

with DAG("maxent_itemsets", start_date=datetime(2026, 1, 1), schedule=NIGHTLY, catchup=False, max_active_runs=1):
    SparkSubmitOperator(
        task_id="mine",
        conn_id="spark_default",
        application=f"{CHECKOUT}/jobs/mine.py",
        conf={**SETTINGS, "spark.sql.catalogImplementation": "hive"},
        application_args=[
            "--input-table=sales.order_lines",
            f"--where=order_date = '{DAY}'",
            "--basket-cols=order_id",
            "--item-col=product",
            "--output-table=sales.itemsets",
            f"--run-id={DAY}",
            "--scratch=scratch",
            "--json",
        ],
        retries=2,
        retry_delay=timedelta(minutes=5),
    )
