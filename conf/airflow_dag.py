"""An Airflow 3 DAG that runs `discover` for each store, on the order lines of the month that has just ended.

A retry replaces only that month's runs and report.
"""

from datetime import datetime, timedelta

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG
from airflow.timetables.trigger import CronTriggerTimetable

CHECKOUT = "/opt/maxent-itemsets"
# A folder that the driver can write and the report's readers can open.
REPORTS = "/mnt/shared/itemsets"
# Called once the last retry has failed. Add a notifier, such as SmtpNotifier(to="data@example.com").
ON_FAILURE = []

# Named outright, since what a cron string means for a run's date depends on Airflow's settings.
MONTHLY = CronTriggerTimetable("0 3 1 * *", timezone="UTC")
# A run's date is in the month that has just begun, and one that is triggered by hand may have no logical date.
TODAY = "(dag_run.logical_date or dag_run.run_after)"
MONTH = "{{ (" + TODAY + ".replace(day=1) - macros.timedelta(days=1)).strftime('%Y-%m') }}"
NEXT_MONTH = "{{ " + TODAY + ".strftime('%Y-%m') }}"

with DAG("maxent_itemsets", start_date=datetime(2026, 1, 1), schedule=MONTHLY, catchup=False, max_active_runs=1):
    SparkSubmitOperator(
        task_id="discover",
        conn_id="spark_default",
        application=f"{CHECKOUT}/jobs/discover.py",
        # Spark's default catalog would forget the tables when the job ends.
        conf={"spark.sql.catalogImplementation": "hive"},
        application_args=[
            "--input-table=sales.order_lines",
            f"--where=order_date >= '{MONTH}-01' and order_date < '{NEXT_MONTH}-01'",
            "--basket-cols=order_id",
            "--item-col=product",
            "--customer-col=customer_id",
            "--for-each=store",
            "--allow-empty",
            "--output-table=sales.itemsets",
            f"--run-id={MONTH}",
            f"--report={REPORTS}/{MONTH}.html",
            "--scratch=scratch",
        ],
        execution_timeout=timedelta(hours=2),
        retries=2,
        retry_delay=timedelta(minutes=5),
        on_failure_callback=ON_FAILURE,
    )
