"""When the embedded engine is picked, what it refuses, and what it returns."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError, cli
from maxent_core.base import machine
from maxent_core.cli import runs
from maxent_core.embedded import run
from tests import twins
from tests.results import by_itemset, cells_by_itemset, record_of, write_baskets

BASKETS = [basket for basket in twins.random_baskets(3, rows=120, items=7) if basket]


class SparkStarted(Exception):
    pass


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    def start(*_):
        raise SparkStarted

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runs, "job_session", start)
    monkeypatch.setattr("maxent_core.api.engines.has_pyspark", lambda: True)
    for name in ("PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION", "SPARK_REMOTE"):
        monkeypatch.delenv(name, raising=False)
    pd.DataFrame({"items": BASKETS, "day": 1}).to_parquet("in.parquet")
    return write_baskets(tmp_path / "in.dat", BASKETS)


def test_a_condition_needs_spark_only_for_sql_that_the_embedded_engine_lacks(capsys):
    arguments = ["mine", "in.parquet", "--output", "out", "--width-threshold", "0", "--where"]
    assert cli.main([*arguments, "day = 1"]) == 0
    assert cli.main([*arguments, "sqrt(day) = 1", "--engine", "embedded", "--overwrite"]) == 2
    assert "cannot work out SQRT(day). Give --engine spark" in " ".join(capsys.readouterr().err.split())
    with pytest.raises(SparkStarted):
        cli.main([*arguments, "sqrt(day) = 1", "--overwrite"])


def test_a_small_local_file_gets_the_embedded_engine_and_equals_brute_force(capsys, tmp_path):
    assert cli.main(["mine", "in.dat", "--output", "out", "--width-threshold", "0"]) == 0
    assert "Engine: embedded" in capsys.readouterr().err
    assert record_of(tmp_path / "out")["engine"] == "embedded"
    assert cells_by_itemset("out") == twins.mine(BASKETS, 0)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("in.dat --output out --engine spark", "as asked"),
        ("in.dat --output out --master local[2]", "--master"),
        ("in.dat --output out --scratch ./tmp", "--scratch"),
        ("in.dat --output-table t --run-id 1", "--output-table"),
        ("--input-table t --output out", "--input-table"),
    ],
)
def test_what_needs_spark_gets_it_and_is_refused_by_the_embedded_engine(capsys, arguments, reason):
    with pytest.raises(SparkStarted):
        cli.main(["mine", *arguments.split()])
    (said,) = (line for line in capsys.readouterr().err.splitlines() if "Engine: spark" in line)
    assert reason in said
    if "--engine" not in arguments:
        assert cli.main(["mine", *arguments.split(), "--engine", "embedded"]) == 2
        refusal = capsys.readouterr().err.splitlines()[-1]
        assert (reason in refusal, "--engine spark" in refusal) == (True, True)


def test_platforms_wheel_tasks_and_large_input_stay_on_spark(monkeypatch):
    arguments = ["mine", "in.dat", "--output", "out"]
    with pytest.raises(SparkStarted):
        cli.task(arguments)
    with monkeypatch.context() as platform, pytest.raises(SparkStarted):
        platform.setenv("PYSPARK_GATEWAY_PORT", "1")
        cli.main(arguments)
    monkeypatch.setattr("maxent_core.api.engines.MOST_BYTES_TO_PICK_EMBEDDED", 100)
    with pytest.raises(SparkStarted):
        cli.main(arguments)


@pytest.mark.parametrize("limit", [(run, "MOST_INPUT_BYTES", 100), (machine, "memory", lambda: -(2**40))])
def test_past_its_size_it_names_spark_or_hands_over_to_it(monkeypatch, tmp_path, limit):
    monkeypatch.setattr(*limit)
    with pytest.raises(MaxentError, match=r'GiB.*engine="spark"'):
        maxent_core.mine("in.dat", engine="embedded", output="out")
    with pytest.raises(SparkStarted):
        cli.main(["mine", "in.dat", "--output", "out"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.dat", "in.parquet"]


def test_pandas_comes_back_with_its_record_whether_stored_or_not():
    stored, unstored = (maxent_core.mine(BASKETS, engine="embedded", output=place) for place in ("out", None))
    assert isinstance(unstored, pd.DataFrame)
    assert by_itemset(stored) == by_itemset(unstored) == by_itemset("out")
    assert json.loads(unstored.attrs["maxent_run"])["baskets"] == len(BASKETS)
    maxent_core.release(unstored)


def test_without_pyspark_python_returns_pandas_and_the_command_mines(tmp_path):
    program = """
import sys
sys.modules["pyspark"] = None
import maxent_core, maxent_core.cli
results = maxent_core.mine("in.dat", models="independence")
maxent_core.release(results)
assert type(maxent_core.rank("in.dat", results, models="independence")).__module__.startswith("pandas")
sys.exit(maxent_core.cli.main(["mine", "in.dat", "--output", "out", "--width-threshold", "1"]))
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path, capture_output=True)
    assert cells_by_itemset("out") == twins.mine(BASKETS, 1)


def test_more_cores_read_a_file_in_more_tasks_to_the_same_result(monkeypatch, data):
    from maxent_core.formats.options import ReadOptions
    from maxent_core.pipeline.read.sources import Prepared

    options = ReadOptions()
    monkeypatch.setattr(run, "LEAST_TASK_BYTES", 1)
    finer = run._split_for(8, Prepared(data, options, run.plan(data, options, data.stat().st_size // 2 + 1)))
    assert len(finer.tasks) >= 8
    found = [
        basket
        for task in range(len(finer.tasks))
        for chunk in finer.chunks(task)
        for basket in chunk.baskets.to_pylist()
    ]
    assert found == [list(map(str, basket)) for basket in BASKETS]
