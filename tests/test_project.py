"""What holds across the project: the direction of imports, the public face, and the docs."""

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
from maxent_core.base import keywords
from maxent_core.base.options import names_of
from maxent_core.cli.commands import COMMANDS
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.results.record import RunRecord
from scripts import generate
from tests.conftest import CHECKOUT

LAYERS = [
    ("cli", "study", "ml"),
    ("api",),
    ("report", "embedded", "spark"),
    ("findings", "pipeline"),
    ("results", "formats", "mining"),
    ("models", "generate"),
    ("base",),
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
REFERENCE = (CHECKOUT / "docs" / "reference.md").read_text()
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
                bad = (package == "pyspark" and layer not in ("spark", "ml") and not only_for_types) or (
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


def test_the_report_is_given_answers_and_never_results(imports):
    assert [
        module
        for module, found in imports.items()
        if module.startswith("maxent_core.report") and "maxent_core.results.table.Results" in dict(found)
    ] == []


def test_modules_import_each_other_in_the_form_that_a_kernels_stamp_follows():
    sources = {path: path.read_text() for path in (CHECKOUT / "maxent_core").rglob("*.py")}
    assert [path for path, source in sources.items() if re.search(r"^(import maxent_core|from \.)", source, re.M)] == []


def test_the_package_exports_every_public_function_for_python_and_for_mypy():
    documented = set(re.findall(r"^\| `(\w+)[(`]", REFERENCE.partition("\n## Python\n")[2], re.M))
    for_mypy = {name for name, for_types in imports_of(CHECKOUT / "maxent_core" / "__init__.py") if for_types}
    assert set(maxent_core.__all__) == documented
    assert for_mypy == {f"maxent_core.{home}.{name}" for name, home in maxent_core._HOMES.items()}
    assert {*maxent_core._HOMES, "MaxentError"} == documented


@pytest.mark.spark
@pytest.mark.parametrize("name", [name for name in maxent_core.__all__ if name != "MaxentError"])
def test_public_functions_show_their_keywords_and_types(name):
    function = getattr(maxent_core, name)
    parameters = inspect.signature(function).parameters
    assert all(own.kind is not own.VAR_KEYWORD and own.annotation is not own.empty for own in parameters.values())
    if annotation := function.__annotations__.get("options"):
        typed = getattr(keywords, annotation.removeprefix("Unpack[").removesuffix("]"))
        declared = parameters.keys() - inspect.signature(inspect.unwrap(function)).parameters.keys()
        assert typing.get_type_hints(typed) == {option: parameters[option].annotation for option in declared}


@pytest.mark.spark
def test_what_is_generated_is_up_to_date():
    assert generate.KEYWORDS.read_text() == generate.keywords_source(), "Run: make generated"
    assert generate.reference_text() == REFERENCE, "Run: make generated"
    assert generate.WIDTHS.read_text() == generate.widths_text(), "Run: make generated"


def test_every_question_is_answered_listed_and_offered_as_a_command(imports):
    """tests/test_questions.py goes on from each command to its Python function."""
    used = {
        name.rpartition(".")[2]
        for module in imports
        if ".api." in module or ".cli." in module
        for name, _ in imports[module]
    }
    sources = "".join(path.read_text() for path in (CHECKOUT / "maxent_core").rglob("*.py"))
    steps = set(
        re.findall(r"^def (select_\w+(?=\(results)|\w+_listing|list_\w+(?=\(\s*(?:results|old)))", sources, re.M)
    )
    assert len(steps) > 10
    assert steps - used == set()
    assert set(re.findall(r"^\| `maxent-itemsets (\w+)", REFERENCE, re.M)) == set(COMMANDS)


def test_importing_the_package_and_its_command_loads_neither_spark_nor_numba():
    program = (
        "import sys, maxent_core.cli.commands; sys.exit(bool({'pyspark', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_docs_have_every_column_and_field():
    from maxent_core.results.schema import COUNT_COLUMNS, EXACT_COLUMNS

    results = (CHECKOUT / "docs" / "results.md").read_text()
    measures = MeasureOptions().measures()
    columns = [*dict(COUNT_COLUMNS + EXACT_COLUMNS), *measures.schema().names]
    documented = results + "".join(results.replace("<model>", model) for model in measures.models)
    assert [name for name in columns + names_of(RunRecord) if f"`{name}`" not in documented] == []


def test_links_and_paths_in_the_docs_lead_somewhere():
    pages = {page: page.read_text() for page in (*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md"))}
    broken = []
    for page, text in pages.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            headings = re.findall(r"^#+ (.*)", pages.get(target, ""), re.M)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or anchor not in ["", *anchors]:
                broken.append(f"{page.name}: {file}#{anchor}")
        for path in re.findall(r"`((?:\w+/)+\w+\.py)`", text):
            if not any((top / path).exists() for top in (CHECKOUT, CHECKOUT / "maxent_core")):
                broken.append(f"{page.name}: {path}")
    assert broken == []
