import os
from pathlib import Path

import pandas as pd
import pytest

from maxent_core import MaxentError
from maxent_core.pipeline.ranked import RankedItemsets
from maxent_core.results import folder
from tests.results import by_itemset, cells_by_itemset

QUICK = {"models": "independence", "max_size": 1}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_results_are_replaced_only_on_request_and_only_by_complete_ones(engine, tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(folder, "_exchange", lambda *_: False)
    out = tmp_path / "o[u]t 100%"
    assert cells_by_itemset(engine.mine(engine.frame([[1]]), output=out, **QUICK)) == {(1,): [0, 1]}
    with pytest.raises(MaxentError, match="--overwrite"):
        engine.mine(engine.frame([[2]]), output=out)
    with monkeypatch.context() as failing:
        failing.setattr(folder, "write_record", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            engine.mine(engine.frame([[2]]), output=out, overwrite=True, **QUICK)
    assert cells_by_itemset(out) == {(1,): [0, 1]}

    assert by_itemset(engine.mine(engine.frame([[2]]), output=out, overwrite=True, min_size=2)) == {}
    assert pd.read_parquet(out).shape == (0, 38)
    assert os.listdir(tmp_path) == [out.name]


def test_the_file_of_a_failed_attempt_is_not_among_the_results(engine, tmp_path, monkeypatch):
    write = RankedItemsets.write_parquet

    def write_after_a_failure(ranked, staging):
        Path(staging.path, "part-failed.parquet").write_bytes(b"PAR1")
        write(ranked, staging)

    monkeypatch.setattr(RankedItemsets, "write_parquet", write_after_a_failure)
    assert cells_by_itemset(engine.mine(engine.frame([[1]]), output=tmp_path / "out", **QUICK)) == {(1,): [0, 1]}


def test_overwrite_spares_what_is_not_results(tmp_path):
    (tmp_path / "thesis.txt").write_text("precious")
    for place in (tmp_path, tmp_path / "thesis.txt"):
        with pytest.raises(MaxentError, match="holds no results"):
            folder.Folder(str(place), overwrite=True)
    with pytest.raises(MaxentError, match=r"Cannot make the folder|is a file"):
        folder.Folder(str(tmp_path / "thesis.txt" / "out"), overwrite=True)


def test_results_that_a_killed_run_had_moved_aside_come_back(tmp_path):
    (tmp_path / ".out.previous-0123abcd").mkdir()
    (tmp_path / ".out.previous-0123abcd" / "_run.json").write_text("{}")
    folder.Folder(str(tmp_path / "out"), overwrite=True)
    assert os.listdir(tmp_path) == ["out"]


def test_rows_that_executors_wrote_elsewhere_are_noticed(tmp_path):
    with pytest.raises(MaxentError, match="all executors share"):
        folder._check_rows(folder.locate(tmp_path), 5)
