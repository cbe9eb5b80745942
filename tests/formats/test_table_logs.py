import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError
from maxent_core.formats.bytes.files import left_to_spark
from maxent_core.formats.plan import files_of

LOGS = {"Delta": "_delta_log/0.json", "Iceberg": "metadata/v1.metadata.json", "Hudi": ".hoodie/hoodie.properties"}


def lay_out(folder, log):
    for path in (data := folder / "lake" / "day=d1" / "0.parquet", folder / "lake" / log):
        path.parent.mkdir(parents=True)
        path.write_text("{}")
    pq.write_table(pa.table({"items": [[1]]}), data)
    return data


@pytest.mark.parametrize("kind", LOGS)
def test_the_files_of_a_table_are_not_read_without_its_log(tmp_path, kind, caplog):
    data = lay_out(tmp_path, LOGS[kind])
    (tmp_path / "link").symlink_to(data.parent)
    for inside in ("lake/day=d1", "lake/*/*.parquet", "l[a]ke/day=*", "link"):
        with pytest.raises(MaxentError, match=f"the {kind} table .*lake, which include deleted rows"):
            files_of(tmp_path / inside)
    assert kind in left_to_spark(tmp_path / "lake")
    assert len(files_of(data)) == 1
    assert "may have deleted its rows" in caplog.text


def test_a_folder_called_metadata_makes_no_table(tmp_path):
    data = lay_out(tmp_path, "metadata/columns.json")
    assert len(files_of(data.parent)) == 1
    assert left_to_spark(tmp_path / "lake") is None
