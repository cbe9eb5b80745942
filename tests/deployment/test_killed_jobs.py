import contextlib
import json
import sys
import time

import psutil
import pyarrow.parquet as pq
import pytest

from tests.deployment.conftest import run
from tests.results import write_baskets
from tests.stores import store_orders

pytestmark = pytest.mark.deployment
COMMAND = [sys.executable, "-m", "maxent_core", "mine"]
# In one session, as each start of Hive is slow: dump the table, run the job in the arguments, and dump it again.
AROUND_A_RUN = """
import sys
from maxent_core.cli import task
from maxent_core.spark.session import job_session

def dump(folder):
    whole = spark.table("found").join(spark.table("found_runs"), ["run_id", "started_at"])
    assert whole.count() == spark.table("found").count()
    whole.drop("run_id", "started_at", "record", "format_version").write.parquet(folder)

with job_session(catalog=True) as spark:
    dump("before")
    task(["mine", *sys.argv[1:]])
    dump("after")
"""


# After a kill: print the runs of each table, run the job in the arguments, and print them again.
AROUND_SEGMENTS = """
import json, sys
from maxent_core.cli import task
from maxent_core.spark.session import job_session

def runs():
    tables = ["found_runs", "found", "found_findings", "found_themes", "found_companions"]
    return [sorted(own for (own,) in spark.table(name).select("run_id").distinct().collect()) for name in tables]

with job_session(catalog=True) as spark:
    before = runs()
    task(["discover", *sys.argv[1:]])
    print(json.dumps([before, runs()]))
"""


def kill_when(ready, arguments, folder, command=COMMAND):
    """Run a job until `ready(its log)`, then end it and all that it started, without warning."""
    with (log := folder / "log").open("w") as sink:
        job = psutil.Popen([*command, *arguments], cwd=folder, stdout=sink, stderr=sink)
    deadline = time.monotonic() + 600
    while not ready(log.read_text()):
        assert job.poll() is None, log.read_text()
        assert time.monotonic() < deadline
        time.sleep(0.01)
    family = [job, *job.children(recursive=True)]
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(family, timeout=5)


def rows(folder):
    return pq.read_table(folder).to_pandas().astype({"items": str}).sort_values("items").to_csv(index=False)


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


@pytest.fixture
def small(tmp_path):
    return write_baskets(tmp_path / "small.dat", [[1, 2], [1], [2], [3]])


@pytest.fixture
def expected(tmp_path):
    """Return the rows that the embedded engine gives for these arguments."""

    def mined(*arguments):
        run(*COMMAND, *arguments, "--engine=embedded", "--output=calm", "--overwrite", cwd=tmp_path)
        return rows(tmp_path / "calm")

    return mined


def test_a_folder_survives_kills_during_mining_and_writing(tmp_path, small, paleo, expected):
    job = [str(paleo), "--width-threshold=2", "--engine=spark", "--output=out", "--overwrite", "--scratch=./scratch"]
    calm = expected(*job[:2])
    run(*COMMAND, small, "--output=out", cwd=tmp_path)
    earlier = visible(tmp_path / "out")

    for ready in (lambda log: "Level 2:" in log, lambda log: "Ranking" in log and any(tmp_path.glob("out/.partial-*"))):
        kill_when(ready, job, tmp_path)
        assert visible(tmp_path / "out") == earlier
    levels = [line for line in (tmp_path / "log").read_text().splitlines() if "to extend" in line]
    assert ["resumed" in levels[0], "resumed" in levels[-1]] == [True, False]

    assert "counted" not in run(*COMMAND, *job, cwd=tmp_path).stderr
    assert rows(tmp_path / "out") == calm
    assert [*tmp_path.glob("scratch/*"), *tmp_path.glob(".out*"), *tmp_path.glob("out/.*")] == []


def test_a_table_in_a_hive_metastore_survives_a_kill_during_writing(tmp_path, small, paleo, expected):
    place = ["--output-table=found", '--run-id=it\'s "today"', "--scratch=default", "--json"]
    job = [str(paleo), "--width-threshold=2", *place]
    assert json.loads(run(*COMMAND, small, *place, cwd=tmp_path).stdout)["run_id"] == 'it\'s "today"'
    kill_when(lambda _: any(tmp_path.glob("spark-warehouse/found/*/_temporary/**/*.parquet")), job, tmp_path)

    assert "resumed" in run(sys.executable, "-c", AROUND_A_RUN, *job, cwd=tmp_path).stderr
    assert rows(tmp_path / "before") == expected(small)
    assert rows(tmp_path / "after") == expected(*job[:2])
    assert sorted(path.name for path in tmp_path.glob("spark-warehouse/*")) == ["found", "found_runs"]
    assert len(list(tmp_path.glob("spark-warehouse/found/run-*"))) == 1


def test_segments_in_a_hive_metastore_are_whole_or_absent_after_a_kill_between_tables(tmp_path):
    names = {"North": 'it\'s "a"/b=c% é', "South": "South ", "Kiosk": "South"}
    store_orders().replace(names).to_parquet(tmp_path / "orders.parquet")
    job = ["orders.parquet", "--basket-cols=order", "--item-col=product", "--for-each=store", "--max-size=2"]
    job += ["--output-table=found", "--run-id=2026-03", "--report=page.html", "--json"]
    command = [*COMMAND[:-1], "discover"]
    north, south, null, kiosk = (own["run_id"] for own in json.loads(run(*command, *job, cwd=tmp_path).stdout))
    assert north == f"2026-03/{names['North']}"

    job.append("--where=store is not null")
    kill_when(lambda _: len(list(tmp_path.glob("spark-warehouse/found_themes/segments-*"))) > 1, job, tmp_path, command)
    printed = run(sys.executable, "-c", AROUND_SEGMENTS, *job, cwd=tmp_path).stdout
    (complete, *others), after = json.loads(printed.splitlines()[-1])
    assert complete == [null]
    assert all(null in own for own in others)
    assert after == [sorted([north, south, kiosk])] * 2 + [sorted([north, south])] * 3
    assert len(list(tmp_path.glob("spark-warehouse/*/*-*"))) == 5
