"""The files in conf/. tests/warehouse runs the DAG in Airflow."""

import re
import runpy
from importlib.metadata import entry_points
from types import SimpleNamespace

import pytest
import yaml

from tests.commands import checked_options
from tests.conftest import CHECKOUT

BUNDLE = yaml.safe_load((CHECKOUT / "conf" / "databricks.yml").read_text())
(JOB,) = BUNDLE["resources"]["jobs"].values()


def check_monthly_job(arguments, month, next_month):
    """What both templates must ask for."""
    given = checked_options(arguments)
    assert (arguments[0], given["run_id"]) == ("discover", month)
    assert given["where"] == f"order_date >= '{month}-01' and order_date < '{next_month}-01'"
    assert (given["for_each"], given["customer_col"], given["allow_empty"]) == ("store", "customer_id", True)
    assert given["report"].endswith(f"/{month}.html")


@pytest.mark.parametrize("name", ["accidents", "kosarak"])
def test_the_papers_settings_parse(name):
    given = checked_options(["mine", "--config", str(CHECKOUT / "conf" / "paper" / f"{name}.yaml")])
    assert given["output"] == f"out/{name}"


def test_the_bundle_installs_each_rebuilt_wheel_and_calls_an_entry_point_that_exists():
    task = JOB["tasks"][-1]["python_wheel_task"]
    (entry,) = {point.value: point for point in entry_points(name=task["entry_point"])}.values()
    assert (entry.load().__name__, entry.dist.name.replace("-", "_")) == ("task", task["package_name"])
    assert BUNDLE["artifacts"]["wheel"]["dynamic_version"] is True


def test_the_bundle_has_a_timeout_and_a_list_of_whom_to_tell():
    assert JOB["timeout_seconds"] > 0
    assert JOB["email_notifications"] == {"on_failure": "${var.notify}"}
    assert (BUNDLE["variables"]["notify"]["type"], BUNDLE["variables"]["notify"]["default"]) == ("complex", [])


@pytest.mark.parametrize(("today", "month"), [("2026-01-01", "2025-12"), ("2026-03-31", "2026-02")])
def test_the_bundle_discovers_the_finished_month_under_that_months_name(today, month):
    known = {"{{job.trigger.time.iso_date}}": today}
    known |= {f"${{var.{name}}}": variable["default"] for name, variable in BUNDLE["variables"].items()}

    def resolved(text):
        return re.sub(r"\{\{.+?\}\}|\$\{.+?\}", lambda reference: known[reference[0]], text)

    first, second = JOB["tasks"]
    assert second["depends_on"] == [{"task_key": first["task_key"]}]

    def set_value(key, value):
        known[f"{{{{tasks.{first['task_key']}.values.{key}}}}}"] = value

    widgets = {parameter["name"]: resolved(parameter["default"]) for parameter in JOB["parameters"]}
    dbutils = SimpleNamespace(widgets=widgets, jobs=SimpleNamespace(taskValues=SimpleNamespace(set=set_value)))
    runpy.run_path(str(CHECKOUT / first["notebook_task"]["notebook_path"]), {"dbutils": dbutils})
    arguments = list(map(resolved, second["python_wheel_task"]["parameters"]))
    check_monthly_job(arguments, month, next_month=today[:7])
    assert checked_options(arguments)["report"].startswith("/Volumes/")
