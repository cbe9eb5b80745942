"""Places that only Spark can reach. A Hadoop mount table gives it a scheme that Arrow does not know."""

import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError, mine
from maxent_core.base.locations import locate
from maxent_core.results.record import read_record
from maxent_core.spark.folders import SparkOnlyFolder
from tests.results import cells_by_itemset

pytestmark = pytest.mark.every_spark

QUICK = {"models": "independence", "max_size": 1}


@pytest.fixture
def vault(spark, tmp_path):
    """The URI under which Spark sees tmp_path."""
    host = f"host{uuid.uuid4().hex}"
    settings = {
        "fs.vault.impl": "org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme",
        f"fs.viewfs.mounttable.{host}.link./data": tmp_path.as_uri(),
    }
    for name, value in settings.items():
        spark.conf.set(name, value)
    yield f"vault://{host}/data"
    for name in settings:
        spark.conf.unset(name)


def write_parquet(path, baskets):
    path.parent.mkdir(parents=True)
    pq.write_table(pa.table({"items": baskets}), path)


def test_parquet_is_read_and_a_new_folder_is_written_again_after_a_failure(vault, tmp_path, monkeypatch):
    write_parquet(tmp_path / "baskets" / "0.parquet", [[1], [1, 2]])
    with monkeypatch.context() as failing:
        write = SparkOnlyFolder.write
        failing.setattr(SparkOnlyFolder, "write", lambda self, itemsets, _: write(self, itemsets, lambda: 1 / 0))
        with pytest.raises(ZeroDivisionError):
            mine([[5]], output=f"{vault}/out", **QUICK)
    assert not (tmp_path / "out" / "_SUCCESS").exists()
    results = mine(f"{vault}/baskets", output=f"{vault}/out", **QUICK)
    assert cells_by_itemset(results) == cells_by_itemset(tmp_path / "out") == {(1,): [0, 2], (2,): [1, 1]}
    assert read_record(locate(tmp_path / "out")).baskets == 2
    parts = read_record(locate(tmp_path / "out")).parts
    assert sorted(path.name for path in (tmp_path / "out").glob("[!.]*")) == ["_SUCCESS", "_run.json", *sorted(parts)]
    for taken in ("out", "baskets"):
        with pytest.raises(MaxentError, match="cannot replace files safely"):
            mine([[5]], output=f"{vault}/{taken}", overwrite=True)


def test_what_spark_cannot_serve_is_refused(vault, tmp_path):
    write_parquet(tmp_path / "lake" / "day=1" / "0.parquet", [[1]])
    (tmp_path / "lake" / "_delta_log").mkdir()
    (tmp_path / "lake" / "_delta_log" / "0.json").write_text("{}")
    (tmp_path / "baskets.csv").write_text("tea,milk\n")
    for source, options, cause in [
        (f"{vault}/lake/day=1", {}, "Delta table .*/lake, which include deleted rows"),
        (f"{vault}/lake", {}, "session cannot read the Delta table"),
        (tmp_path / "lake", {}, "session cannot read the Delta table"),
        (f"{vault}/baskets.csv", {}, "Text needs pyarrow"),
        ([[1]], {"output": "unknown://host/out"}, "and Spark cannot write there .*No FileSystem"),
        ([[1]], {"scratch": f"{vault}/scratch"}, "nothing could be removed"),
    ]:
        with pytest.raises(MaxentError, match=cause):
            mine(source, **options)
