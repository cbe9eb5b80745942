"""What holds across the project: the direction of imports, the reference, and the files in conf/."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import typing

import pytest

import maxent_core
from maxent_core.base.options import flag, names_of
from maxent_core.cli.arguments import COMMANDS
from maxent_core.formats.options import ReadOptions
from maxent_core.pipeline import keywords
from maxent_core.pipeline.job import OPTIONS
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord
from tests.conftest import CHECKOUT

LAYERS = [
    ("cli", "study"),
    ("api",),
    ("report", "embedded", "spark"),
    ("findings", "pipeline"),
    ("results", "formats", "mining"),
    ("models", "generate"),
    ("base",),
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


@pytest.mark.spark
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


@pytest.mark.spark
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
    program = (
        "import sys, maxent_core.cli.commands; sys.exit(bool({'pyspark', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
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
