import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core.errors import MaxentError
from maxent_core.pipeline.read.itemsets import prepare_itemsets, read_itemsets
from maxent_core.spark.engine import SparkEngine

pytestmark = pytest.mark.every_spark


def found(spark, itemsets):
    frame = read_itemsets(SparkEngine(spark), prepare_itemsets(itemsets)).dataframe
    assert frame.columns == ["items"]
    return frame.dtypes[0][1], [items and sorted(items) for (items,) in frame.collect()]


def test_typed_itemsets_keep_their_type_and_their_empty_rows(spark, tmp_path):
    rows = [[2, 1], [], None]
    expected = [[1, 2], [], None]
    frame = spark.createDataFrame([(row, [9], 3) for row in rows], "items array<int>, cells array<long>, freq long")
    assert found(spark, frame) == ("array<int>", expected)
    assert found(spark, rows) == ("array<bigint>", expected)
    pq.write_table(pa.table({"items": rows, "freq": [1, 2, 3]}), tmp_path / "part-0.parquet")
    assert found(spark, tmp_path) == ("array<bigint>", expected)


def test_frozensets_and_text(spark, tmp_path):
    frame = pd.DataFrame({"support": [0.5, 0.25], "itemsets": [frozenset({"a, b", "c "}), frozenset({"7"})]})
    frame.to_csv(tmp_path / "a.csv")
    assert found(spark, frame) == found(spark, tmp_path / "a.csv") == ("array<string>", [["a, b", "c "], ["7"]])
    (tmp_path / "a.txt").write_text("1 2 #SUP: 4\n\n3 #SUP: 9\n")
    assert found(spark, tmp_path / "a.txt") == ("array<string>", [["1", "2"], ["3"]])


@pytest.mark.parametrize(("kind", "consequent"), [("int", 3), ("array<int>", [3])])
def test_rules_are_refused(spark, kind, consequent):
    frame = spark.createDataFrame([([1, 2], consequent, 0.5)], f"antecedent array<int>, consequent {kind}, lift double")
    with pytest.raises(MaxentError, match="holds rules"):
        found(spark, frame)


def test_missing_and_newer_itemsets_are_refused_without_spark(tmp_path):
    with pytest.raises(MaxentError, match="does not exist"):
        prepare_itemsets(tmp_path / "none.txt")
    (tmp_path / "_run.json").write_text('{"format_version": 99}')
    with pytest.raises(MaxentError, match="format version 99"):
        prepare_itemsets(tmp_path)
