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


@pytest.mark.parametrize("name", ["accidents", "kosarak"])
def test_job_settings_parse(name):
    assert checked_options(["mine", "--config", str(CHECKOUT / "conf" / f"{name}.yaml")])["output"] == f"out/{name}"


def test_the_bundle_installs_each_rebuilt_wheel_and_calls_an_entry_point_that_exists():
    task = JOB["tasks"][-1]["python_wheel_task"]
    (entry,) = {point.value: point for point in entry_points(name=task["entry_point"])}.values()
    assert (entry.load().__name__, entry.dist.name.replace("-", "_")) == ("task", task["package_name"])
    assert BUNDLE["artifacts"]["wheel"]["dynamic_version"] is True


def test_the_bundle_mines_the_finished_day_under_that_days_name():
    known = {"{{job.trigger.time.iso_date}}": "2026-03-01"}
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
    given = checked_options(list(map(resolved, second["python_wheel_task"]["parameters"])))
    assert (given["run_id"], given["where"]) == ("2026-02-28", "order_date = '2026-02-28'")
