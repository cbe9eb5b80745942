"""What holds across the project: the direction of imports, the reference, and the files in conf/."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import typing
from importlib.metadata import entry_points

import pytest
import yaml

import maxent_core
from maxent_core.cli.arguments import COMMANDS, parse
from maxent_core.formats.options import ReadOptions
from maxent_core.option_fields import build, flag, names_of
from maxent_core.pipeline import keywords
from maxent_core.pipeline.job import OPTIONS
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord
from tests.conftest import CHECKOUT

LAYERS = [
    ("cli", "api", "study"),
    ("report", "embedded", "spark"),
    ("pipeline",),
    ("results", "formats", "mining"),
    ("models",),
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
ALIAS = "maxent_core.spark.study"  # kept for released jobs and notebooks


def imports_of(path):
    """Yield all that a module imports, also inside functions, with whether only the type checker does."""
    tree = ast.parse(path.read_text())
    guards = [node for node in ast.walk(tree) if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"]
    for_types = {inner for guard in guards for inner in ast.walk(guard)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            stem = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((stem + alias.name, node in for_types) for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """Map each module of the package, but for its face, to what it imports."""
    paths = (CHECKOUT / "maxent_core").rglob("*.py")
    names = {
        ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths
    }
    own = set(names) - {"maxent_core", "maxent_core.__main__", ALIAS}
    return {name: list(imports_of(names[name])) for name in own}


def test_imports_point_one_way(imports):
    wrong = []
    for module, found in imports.items():
        layer = module.split(".")[1]
        for name, only_for_types in found:
            package, _, rest = name.partition(".")
            other = rest.partition(".")[0]
            if package == "maxent_core":
                upward = other != layer and DEPTH.get(other, 99) <= DEPTH.get(layer, len(LAYERS))
                bad = upward or name.startswith(ALIAS) or rest in maxent_core.__all__
            else:
                bad = (package == "pyspark" and layer != "spark" and not only_for_types) or (
                    package == "numba" and layer == "formats"
                )
            wrong += [f"{module} imports {name}"] * bad
    assert len(imports) > 100
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle(imports):
    def module_of(name):
        return name if name in imports else name.rpartition(".")[0]

    graph = {module: {module_of(name) for name, _ in found} & set(imports) for module, found in imports.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(imports)


def test_released_jobs_and_notebooks_find_what_they_import():
    released = {
        "maxent_core": "MaxentError mine plot rank rank_cells rank_udf read_baskets release top_findings",
        "maxent_core.cli": "main task",
        "maxent_core.generate": "draw_baskets",
        "maxent_core.progress": "shown",
        "maxent_core.spark.session": "job_session",
        ALIAS: "run_study study_statistics",
    }
    for module, names in released.items():
        assert all(callable(getattr(importlib.import_module(module), name)) for name in names.split())


@pytest.mark.parametrize("name", [name for name in maxent_core.__all__ if name != "MaxentError"])
def test_public_functions_show_their_keywords_and_types(name):
    function = getattr(maxent_core, name)
    parameters = inspect.signature(function).parameters.values()
    assert all(found.kind is not found.VAR_KEYWORD and found.annotation is not found.empty for found in parameters)
    assert function.__annotations__.get("options") is not typing.Any


def test_every_option_has_its_type_as_a_keyword():
    assert set(keywords.ReadKeywords.__annotations__) == set(names_of(ReadOptions))
    assert {*keywords.MineKeywords.__annotations__, "engine"} == set(names_of(*OPTIONS["mine"]))
    assert {*keywords.RankKeywords.__annotations__, "engine", "itemsets"} == set(names_of(*OPTIONS["rank"]))


def test_importing_the_package_and_its_command_loads_neither_spark_nor_numba():
    program = "import sys, maxent_core.cli; sys.exit(bool({'pyspark', 'numba', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_docs_have_every_option_function_column_and_field():
    from maxent_core.results.schema import COUNT_COLUMNS, EXACT_COLUMNS

    reference, results = ((CHECKOUT / "docs" / name).read_text() for name in ("reference.md", "results.md"))
    flags = {flag(name) for command in COMMANDS.values() for name in names_of(*command.options)} | {"--config"}
    assert set(re.findall(r"^\| `(--[a-z-]+)", reference, re.M)) == flags
    assert all(f"`{name}" in reference for name in maxent_core.__all__)
    measures = MeasureOptions().measures()
    columns = [*dict(COUNT_COLUMNS + EXACT_COLUMNS), *measures.schema().names]
    documented = results + "".join(results.replace("<model>", model) for model in measures.models)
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
