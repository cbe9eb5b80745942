import itertools
import os
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

from maxent_core import MaxentError, mine
from maxent_core.base import machine
from maxent_core.base.locations import Location
from maxent_core.results import folder
from tests.results import by_itemset, cells_by_itemset, record_of, refuse, without_swaps

QUICK = {"models": "independence", "max_size": 1}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_results_are_replaced_only_on_request_and_only_by_complete_ones(engine, tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr("maxent_core.results.local_folder.exchange", refuse)
    out = tmp_path / "o[u]t 100%"
    assert cells_by_itemset(engine.mine(engine.frame([[1]]), output=out, **QUICK)) == {(1,): [0, 1]}
    with pytest.raises(MaxentError, match="overwrite=True"):
        engine.mine(engine.frame([[2]]), output=out)
    with monkeypatch.context() as failing:
        failing.setattr(folder, "write_record", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            engine.mine(engine.frame([[2]]), output=out, overwrite=True, **QUICK)
    assert cells_by_itemset(out) == {(1,): [0, 1]}

    assert by_itemset(engine.mine(engine.frame([[2]]), output=out, overwrite=True, min_size=2)) == {}
    assert pd.read_parquet(out).shape == (0, 40)
    assert os.listdir(tmp_path) == [out.name]


def test_a_swap_leaves_the_earlier_folder_untouched_until_it_is_gone(embedded, tmp_path, monkeypatch):
    """Nothing is published file by file, where a plain Parquet reader could find a part of the results."""
    monkeypatch.setattr(folder.Folder, "_bring_in", None)
    for item in (1, 2):
        embedded.mine([[item]], output=tmp_path / "out", overwrite=True, **QUICK)
    assert cells_by_itemset(tmp_path / "out") == {(2,): [0, 1]}


def test_a_folder_holds_the_parts_the_record_and_the_mark_of_success(engine, tmp_path):
    engine.mine(engine.frame([[1], [2], [3]]), output=(out := tmp_path / "out"), **QUICK)
    assert (out / "_SUCCESS").read_bytes() == b""
    assert sorted(os.listdir(out)) == ["_SUCCESS", "_run.json", *sorted(record_of(out)["parts"])]


def test_publishing_in_place_can_stop_at_any_step_and_success_marks_only_a_whole(embedded, tmp_path, monkeypatch):
    out, seen = tmp_path / "out", []
    without_swaps(monkeypatch)
    for last in itertools.count():
        embedded.mine([[1]], output=out, overwrite=True, **QUICK)
        steps = itertools.count()

        def stopping(act, steps=steps, last=last):
            def step(*arguments):
                if next(steps) >= last:
                    raise KeyboardInterrupt
                return act(*arguments)

            return step

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            for owner, name in [(Location, "write"), (Location, "remove"), (os, "replace")]:
                patch.setattr(owner, name, stopping(getattr(owner, name)))
            embedded.mine([[2], [3]], output=out, overwrite=True, **QUICK)
            break
        seen.append(sorted(by_itemset(out)) if (out / "_SUCCESS").exists() else None)
        assert not (out / "_run.json").exists() or len(by_itemset(out)) == record_of(out)["baskets"]
        folder.Folder(str(out), overwrite=True)
        assert sorted(by_itemset(out)) in (seen[-1], [(2,), (3,)])
        assert {"_SUCCESS", "_run.json"} <= set(os.listdir(out))
    assert [found for found, _ in itertools.groupby(seen)] == [[(1,)], None, [(2,), (3,)]]


def test_files_of_failed_and_late_attempts_are_not_among_the_results(embedded, tmp_path, monkeypatch):
    write_record = folder.write_record

    def write_late(staging, record):
        (part,) = Path(staging.path).glob("*.parquet")
        shutil.copy(part, part.with_name(f"part-{'0' * 32}.parquet"))
        part.with_name(f"part-{'1' * 32}.parquet").write_bytes(b"PAR1")
        write_record(staging, record)

    monkeypatch.setattr(folder, "write_record", write_late)
    monkeypatch.setattr(machine, "cores", lambda: 1)
    embedded.mine([[1]], output=tmp_path / "out", **QUICK)
    assert len(pd.read_parquet(tmp_path / "out")) == 1
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.every_spark
def test_executors_that_cannot_see_the_folder_are_found_before_mining(spark, tmp_path, monkeypatch):
    @contextmanager
    def on_the_driver_alone(_):
        yield folder.locate(tmp_path / "elsewhere")

    monkeypatch.setattr(folder.Folder, "staging", on_the_driver_alone)
    monkeypatch.setattr("maxent_core.spark.folders.local_cores", lambda _: None)
    monkeypatch.setattr("maxent_core.spark.run.run", None)
    with pytest.raises(MaxentError, match=r"An executor cannot write to .* all executors share"):
        mine([[1]], spark=spark, output=tmp_path / "out")


@pytest.mark.parametrize("renames_files", [True, False])
def test_a_mount_that_renames_no_folders_gets_copies(embedded, tmp_path, monkeypatch, renames_files):
    def move(source, target):
        if source.is_folder() or not renames_files:
            raise OSError("Operation not supported")
        os.rename(source.path, target.path)

    without_swaps(monkeypatch)
    monkeypatch.setattr(folder, "_move", move)
    for item in (1, 2):
        embedded.mine([[item]], output=tmp_path / "out", overwrite=True, **QUICK)
    assert cells_by_itemset(tmp_path / "out") == {(2,): [0, 1]}
    assert os.listdir(tmp_path) == ["out"]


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
        folder._check_rows(folder.locate(tmp_path), ["part-0.parquet"], 5)
