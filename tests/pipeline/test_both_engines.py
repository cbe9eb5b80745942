import pyarrow.parquet as pq

from maxent_core import mine
from tests import twins
from tests.results import by_itemset, record_of, write_baskets


def test_the_engines_store_equal_tables_and_records(spark, tmp_path):
    data = write_baskets(tmp_path / "in.dat", twins.random_baskets(8, rows=300, items=8))
    stored = []
    for engine in ("embedded", "spark"):
        mine(data, engine=engine, target_itemsets=100, family=[[2], [5], [2, 5]], output=tmp_path / engine)
        record = record_of(tmp_path / engine)
        assert record.pop("engine") == engine
        del record["seconds"], record["started_at"], record["parts"]
        stored.append((by_itemset(tmp_path / engine), pq.read_table(tmp_path / engine).schema, record))
    assert stored[0] == stored[1]
    assert max(map(len, stored[0][0])) >= 3
