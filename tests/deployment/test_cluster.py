import shutil
import subprocess
import sys

import pytest

from maxent_core import mine
from scripts.local_cluster import kill, local_cluster
from tests.conftest import CHECKOUT
from tests.deployment.conftest import BASKETS, EXPECTED, MINE, run, without_python_settings
from tests.results import by_itemset, cells_by_itemset, write_baskets

pytestmark = pytest.mark.deployment


@pytest.fixture
def data(tmp_path):
    return write_baskets(tmp_path / "baskets.dat", BASKETS)


def test_a_job_outlives_a_worker_killed_while_mining(tmp_path, data):
    with local_cluster() as cluster:
        command = cluster.submit_command([MINE, str(data), "--width-threshold=0", f"--output={tmp_path}/out"])
        driver = subprocess.Popen(
            command, env=cluster.environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        said = ""
        for line in driver.stdout:
            said += line
            if "Level 2:" in line:
                kill(cluster.workers[0])
        assert driver.wait() == 0, said
    assert said.index("Level 2:") < said.index("Lost executor") < said.index("Level 5:")
    assert cells_by_itemset(tmp_path / "out") == EXPECTED
    assert by_itemset(tmp_path / "out") == by_itemset(mine(data, width_threshold=0, engine="embedded"))


def test_a_submitted_job_refuses_a_table_that_would_end_with_it(tmp_path, data):
    command = [sys.executable, CHECKOUT / "scripts" / "local_cluster.py", MINE, data, "--output-table=t", "--run-id=1"]
    refused = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert (refused.returncode, "in-memory catalog" in refused.stdout) == (2, True), refused.stdout


def test_executors_take_the_package_from_a_zip_or_a_packed_environment(tmp_path, installed, data):
    packed, dependencies = installed / "env.tar.gz", tmp_path / "dependencies"
    dependencies.mkdir()
    run("tar", "--extract", "--exclude=maxent_*", "--file", packed, "--directory", dependencies)
    zipped = shutil.copy(next(installed.glob("dist/*.whl")), tmp_path / "maxent_core.zip")
    # Not even root can make a folder under a file.
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), f"{zipped}/below")

    with local_cluster(nowhere) as cluster:

        def submit(python, *arguments):
            settings = [f"--conf=spark.pyspark.python={python}", f"--conf=spark.pyspark.driver.python={sys.executable}"]
            kept = {name: value for name, value in cluster.environment.items() if name.startswith(("SPARK", "JAVA"))}
            # Executors start with no compiled kernels, and one model shows that they can compile.
            command = cluster.submit_command([*settings, *map(str, arguments), "--models=all_subsets"])
            run(*command, env=without_python_settings(**kept), cwd=tmp_path)

        submit(
            dependencies / "bin" / "python", "--py-files", zipped, MINE, data, "--width-threshold=0", "--output=mined"
        )
        rank = CHECKOUT / "jobs" / "rank.py"
        submit("./env/bin/python", "--archives", f"{packed}#env", rank, data, "--itemsets=mined", "--output=ranked")
    assert cells_by_itemset(tmp_path / "mined") == cells_by_itemset(tmp_path / "ranked") == EXPECTED
