"""Local Spark is taken for a cluster here, and a path is changed between the driver's look and the executors'."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError, mine, read_baskets
from maxent_core.spark import executors, stores
from maxent_core.spark.failures import plain_errors
from maxent_core.spark.read import paths

pytestmark = pytest.mark.every_spark

TABLE = pa.table({"items": [[1, 2], [2, 3], [1]] * 400})


@pytest.fixture(autouse=True)
def as_a_cluster(monkeypatch):
    monkeypatch.setattr(executors, "local_cores", lambda _: None)


def before(monkeypatch, module, name, change):
    """Make the change when the module is about to call that function."""
    function = getattr(module, name)

    def changed(*arguments):
        change()
        return function(*arguments)

    monkeypatch.setattr(module, name, changed)


def test_sparks_own_reader_gets_no_other_copy(spark, tmp_path, monkeypatch):
    pq.write_table(TABLE, path := tmp_path / "baskets.parquet")
    assert read_baskets(spark, path, where="size(items) >= 0").count() == 1200
    before(monkeypatch, paths, "check_executors", lambda: pq.write_table(TABLE[:400], path))
    with pytest.raises(MaxentError, match=r"baskets\.parquet is not what the run planned.*all executors share"):
        mine(path, where="size(items) > 0")


def test_a_file_that_spark_does_not_find_is_named(spark, tmp_path):
    pq.write_table(TABLE, path := tmp_path / "baskets.parquet")
    frame = spark.read.parquet(str(path))
    path.unlink()
    with pytest.raises(MaxentError, match=r"not find file:\S+/baskets\.parquet\. .*executors share"), plain_errors():
        frame.collect()


@pytest.mark.parametrize("moment", ["check_executors", "checked"])
def test_an_executor_with_a_scratch_folder_of_its_own_writes_nothing(spark, tmp_path, monkeypatch, moment):
    """The second moment stands for an executor that joins after the run has begun."""
    before(monkeypatch, stores, moment, lambda: (shutil.rmtree(tmp_path), tmp_path.mkdir()))
    with pytest.raises(MaxentError, match=r"cannot write to the driver's --scratch.*executors share"), plain_errors():
        stores.open_store(spark, str(tmp_path)).keep("blocks", spark.range(0, 9, 1, 3))
    assert list(tmp_path.rglob("*.parquet")) == []
