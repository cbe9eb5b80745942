"""The DAG in a real Airflow, which has an environment of its own. A script that notes its arguments is spark-submit."""

import json
import os
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from tests.conftest import CHECKOUT
from tests.test_conf import check_monthly_job

pytestmark = pytest.mark.deployment
AIRFLOW = Path(os.environ.get("MAXENT_TEST_AIRFLOW", CHECKOUT / ".venv-tools" / "airflow")) / "bin"

SUBMIT = """#!/bin/sh
printf '%s\\t' "$@" >> "$AIRFLOW_HOME/submitted"
echo >> "$AIRFLOW_HOME/submitted"
"""
# The run that the scheduler would start next after 15 February, and one triggered by hand with no logical date.
RUN = """
import pendulum
from airflow.dag_processing.dagbag import DagBag
from airflow.timetables.base import TimeRestriction
from airflow.utils.db import initdb

initdb()
bag = DagBag()
assert not bag.import_errors, bag.import_errors
(dag,) = bag.dags.values()
assert all(task.execution_timeout for task in dag.tasks)
due = dag.timetable.next_dagrun_info(
    last_automated_data_interval=None, restriction=TimeRestriction(pendulum.datetime(2026, 2, 15), None, True)
)
assert dag.test(run_after=due.run_after, logical_date=due.logical_date).state == "success"
assert dag.test(run_after=pendulum.datetime(2026, 1, 31, 23), logical_date=None).state == "success"
"""


def test_each_run_submits_the_finished_month_under_that_months_name(tmp_path):
    (tmp_path / "spark-submit").write_text(SUBMIT)
    (tmp_path / "spark-submit").chmod(0o755)
    environment = {
        "PATH": f"{tmp_path}:{os.defpath}",
        "HOME": str(tmp_path),
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__DAGS_FOLDER": str(CHECKOUT / "conf"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local"}),
    }
    done = subprocess.run(
        [AIRFLOW / "python", "-c", RUN], env=environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]

    months = [("2026-02", "2026-03"), ("2025-12", "2026-01")]
    for (month, next_month), line in zip(months, (tmp_path / "submitted").read_text().splitlines(), strict=True):
        arguments = [part.replace("/opt/maxent-itemsets", str(CHECKOUT)) for part in line.rstrip("\t").split("\t")]
        script = arguments.index(str(CHECKOUT / "jobs" / "discover.py"))
        assert Path(arguments[script]).is_file()
        assert "--properties-file" not in arguments  # it would hide the cluster's spark-defaults.conf
        settings = [value for flag, value in pairwise(arguments[:script]) if flag == "--conf"]
        assert settings == ["spark.sql.catalogImplementation=hive"]
        check_monthly_job(["discover", *arguments[script + 1 :]], month, next_month)
