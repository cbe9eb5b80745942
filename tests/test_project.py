"""What holds across the project: the direction of imports, the reference, and the files in conf/."""

import ast
import re
import subprocess
import sys
from importlib.metadata import entry_points

import pytest
import yaml

import maxent_core
from maxent_core.cli.arguments import COMMANDS, parse
from maxent_core.option_fields import build, flag, names_of
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord
from tests.conftest import CHECKOUT

FORBIDDEN = {
    "models": ("pyspark", "mining", "formats", "spark", "report", "cli", "api"),
    "mining": ("pyspark", "formats", "spark", "report", "cli", "api"),
    "formats": ("pyspark", "numba", "models", "mining", "spark", "report", "cli", "api"),
    "report": ("pyspark", "spark", "cli", "api"),
    "spark": ("report", "cli", "api"),
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_one_way(layer):
    sources = [path.read_text() for path in (CHECKOUT / "maxent_core" / layer).rglob("*.py")]
    imported = {
        name for source in sources for name in re.findall(r"^\s*(?:from|import) (?:maxent_core\.)?(\w+)", source, re.M)
    }
    assert "errors" in imported
    assert imported.isdisjoint(FORBIDDEN[layer])


def test_importing_the_package_and_its_command_loads_neither_spark_nor_numba():
    program = "import sys, maxent_core.cli; sys.exit(bool({'pyspark', 'numba', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_docs_have_every_option_function_column_and_field():
    from maxent_core.spark.ranking import COUNT_COLUMNS, EXACT_COLUMNS

    reference, results = ((CHECKOUT / "docs" / name).read_text() for name in ("reference.md", "results.md"))
    flags = {flag(name) for command in COMMANDS.values() for name in names_of(*command.options)} | {"--config"}
    assert set(re.findall(r"^\| `(--[a-z-]+)", reference, re.M)) == flags
    assert all(f"`{name}" in reference for name in maxent_core.__all__)
    request = MeasureOptions().request()
    columns = [*dict(COUNT_COLUMNS + EXACT_COLUMNS), *request.schema().names]
    documented = results + "".join(results.replace("<model>", model) for model in request.models)
    assert [name for name in columns + names_of(RunRecord) if f"`{name}`" not in documented] == []


def assert_valid(arguments):
    command, given = parse(arguments)
    for kind in COMMANDS[command].options:
        build(kind, given)
    assert given.get("output") or given.get("output_table")


@pytest.mark.parametrize("name", ["accidents", "kosarak"])
def test_job_settings_parse(name):
    assert_valid(["mine", "--config", str(CHECKOUT / "conf" / f"{name}.yaml")])


def test_the_databricks_bundle_schedules_an_entry_point_that_exists():
    bundle = yaml.safe_load((CHECKOUT / "conf" / "databricks.yml").read_text())
    (job,) = bundle["resources"]["jobs"].values()
    task = job["tasks"][0]["python_wheel_task"]
    (entry,) = {point.value: point for point in entry_points(name=task["entry_point"])}.values()
    assert (entry.load().__name__, entry.dist.name.replace("-", "_")) == ("task", task["package_name"])
    assert job["schedule"]["quartz_cron_expression"]
    variable = re.compile(r"\$\{var\.(\w+)\}")
    assert_valid(
        [variable.sub(lambda use: bundle["variables"][use[1]]["default"], part) for part in task["parameters"]]
    )


def test_the_airflow_example_submits_a_job_that_exists():
    tree = ast.parse((CHECKOUT / "conf" / "airflow_dag.py").read_text())
    given = {node.arg: node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    script, settings = (
        CHECKOUT / given[name].values[-1].value.lstrip("/") for name in ("application", "properties_file")
    )
    assert script.is_file()
    assert settings.is_file()
    assert_valid([script.stem, *ast.literal_eval(given["application_args"])])
