import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.engines import Embedded, OnSpark

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
pytest.register_assert_rewrite("tests.warehouse.tables")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in ("spark", "shared", "browser"):
            if fixture in item.fixturenames:
                item.add_marker(fixture)
        if item.get_closest_marker("spark"):  # one process has the one session
            item.add_marker(pytest.mark.xdist_group("spark"))


def unavailable(reason):
    """Skip for want of something outside the project, except in CI, which must have it."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and expected values beside the checkout."""
    if not SHARED.is_dir():
        unavailable(f"{SHARED} with the real data sets is absent")
    return SHARED


@pytest.fixture(scope="session")
def check(shared):
    """Have the independent checker recount and refit a results folder, and compare it with a named run."""

    def run_checker(results, data, run=None):
        command = [sys.executable, shared / "tools" / "check_results.py", results, data]
        if run:
            first_rows = json.loads((shared / "expected" / "runs.json").read_text())[run]["options"].get("first_rows")
            command += ["--run", run, *(["--first-rows", str(first_rows)] if first_rows else [])]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert done.stdout.endswith("under independence, pairwise, all_subsets, tree, greedy: 0 mismatches\n")

    return run_checker


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """The one session of a test run: the product's local one, or with MAXENT_TEST_CONNECT a Spark Connect one."""
    settings = {"spark.sql.shuffle.partitions": "3", "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("tables"))}
    if os.environ.get("MAXENT_TEST_CONNECT"):
        from pyspark.sql import SparkSession

        os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
        settings |= {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.ui.enabled": "false"}
        session = SparkSession.builder.remote("local[2]").config(map=settings).getOrCreate()
    else:
        from maxent_core.spark.session import start_session

        session = start_session("local[2]", settings)
    yield session
    session.stop()


@pytest.fixture(params=["embedded", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request):
    """Each engine in turn."""
    found = request.getfixturevalue(request.param)
    return OnSpark(found) if request.param == "spark" else found


@pytest.fixture
def embedded(tmp_path_factory, monkeypatch):
    """For what the engine has no part in, which is not worth Spark's time."""
    return Embedded(tmp_path_factory.mktemp("frames"), monkeypatch)


@pytest.fixture
def in_zone():
    """Return a function that puts this process in a time zone, and a session too if it is given one."""
    sessions = {}
    with pytest.MonkeyPatch.context() as patch:

        def move(zone, spark=None):
            patch.setenv("TZ", zone)
            time.tzset()
            if spark:
                sessions.setdefault(spark, spark.conf.get("spark.sql.session.timeZone"))
                spark.conf.set("spark.sql.session.timeZone", zone)

        yield move
    time.tzset()
    for spark, zone in sessions.items():
        spark.conf.set("spark.sql.session.timeZone", zone)


@pytest.fixture
def several_shards(monkeypatch):
    """Shrink tasks until a small input is split as a large one is. Return a function of the shards wanted."""
    from maxent_core.pipeline import tasks
    from maxent_core.pipeline.read.encode import EncodedBaskets

    def split(shards):
        monkeypatch.setattr(EncodedBaskets, "shards", shards)
        monkeypatch.setattr(tasks, "MOST_TALLIES_COLLECTED", 3)

    return split
