import json
import shutil
import subprocess

import pytest

from tests.conftest import CHECKOUT
from tests.deployment.conftest import run, without_python_settings

pytestmark = pytest.mark.deployment


@pytest.fixture
def bare_path(tmp_path):
    """A PATH with what Spark's shell scripts need, and neither Python nor Java."""
    folder = tmp_path / "tools"
    folder.mkdir()
    for tool in ("bash", "sh", "env", "dirname", "uname", "ps", "grep", "awk", "head", "rm", "chmod", "ls", "id"):
        (folder / tool).symlink_to(shutil.which(tool))
    return folder


def test_a_plain_install_mines_and_names_what_spark_needs(tmp_path, installed, shared, paleo, check, bare_path):
    tools = installed / "env" / "bin"
    bare = {"cwd": tmp_path, "env": without_python_settings(PATH=str(bare_path))}
    bare["env"].pop("JAVA_HOME", None)
    assert not list(installed.glob("env/lib/*/site-packages/pyspark"))

    groceries = [tools / "maxent-itemsets", "mine", shared / "data" / "wild" / "groceries.csv"]
    assert "whole milk" in run(*groceries, "--output=groceries", **bare).stdout
    record = json.loads((tmp_path / "groceries" / "_run.json").read_text())
    assert (record["engine"], record["baskets"], record["distinct_items"]) == ("embedded", 9835, 169)
    run(tools / "maxent-itemsets", "report", "groceries", "--output=report.html", **bare)

    for missing in (["spark", "java"], ["java"]):
        refused = subprocess.run([*groceries, "--output=out", "--engine=spark"], capture_output=True, text=True, **bare)
        assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)
        assert [extra for extra in ("spark", "java") if f"[{extra}]" in refused.stderr] == missing
        from_git = f"maxent-itemsets[{missing[0]}] @ git+file://localhost{CHECKOUT}"
        run(tools / "pip", "install", "--quiet", "--no-compile", from_git, env=without_python_settings())
    run(tools / "maxent-itemsets-task", "mine", paleo, "--width-threshold=0", "--output=out", **bare)
    assert json.loads((tmp_path / "out" / "_run.json").read_text())["engine"] == "spark"
    check(tmp_path / "out", paleo, "paleo")
