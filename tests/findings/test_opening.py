import itertools

import pandas as pd
import pyarrow as pa
import pytest

from maxent_core import MaxentError, mine, run_record, top_findings
from maxent_core.results import streamed


@pytest.mark.parametrize("source", ["pandas", pytest.param("spark", marks=pytest.mark.spark)])
@pytest.mark.every_spark
def test_a_table_of_several_runs_is_read_one_run_at_a_time(source, store, request, tmp_path):
    runs = {"may": store([(["a", "b"], 9, 2.0, -5.0, 0.01)], models=["tree"], exact=False)}
    runs["june"] = store([(["a", "b"], 7, 3.0, -4.0, 0.02)])
    table = pd.concat(pd.read_parquet(folder).assign(run_id=name) for name, folder in runs.items())
    if source == "spark":
        table.to_parquet(tmp_path / "runs.parquet", index=False)
        table = request.getfixturevalue("spark").read.parquet(str(tmp_path / "runs.parquet"))
    with pytest.raises(MaxentError, match=r"several runs: (?=.*'may')(?=.*'june').*Choose one"):
        top_findings(table)
    # The columns that only June fills must not hide May's model.
    assert top_findings(table[table["run_id"] == "may"])[["support", "expected"]].values.tolist() == [[9, 2]]


def test_runs_that_were_mixed_without_their_ids_are_pointed_out(store, caplog):
    top_findings(pd.concat([pd.read_parquet(store([(["a", "b"], 9, 2.0, -5.0, 0.01)]))] * 2))
    assert "mix several runs" in caplog.text


def test_the_record_of_a_folder_and_of_the_dataframe(tmp_path):
    results = mine([[1, 2], [1], [3]], engine="embedded", models="independence", output=str(tmp_path / "out"))
    for record in (run_record(results), run_record(tmp_path / "out")):
        assert (record.baskets, record.distinct_items, record.engine) == (3, 3, "embedded")


def test_results_are_held_only_while_they_are_small(monkeypatch):
    batch, record = pa.RecordBatch.from_pydict({"size": [1, 2, 2]}), object()
    monkeypatch.setattr(streamed, "MOST_BYTES_HELD", 2 * batch.nbytes)
    assert streamed.StreamedResults.held([batch, batch], record).sizes() == {1: 2, 2: 4}
    assert streamed.StreamedResults.held(itertools.repeat(batch), record) is None
    assert streamed.StreamedResults.held([], record) is None
