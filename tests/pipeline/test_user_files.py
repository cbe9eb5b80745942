"""Replacing results never removes a file that we did not write."""

import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError
from tests.conftest import CHECKOUT
from tests.results import by_itemset, cells_by_itemset, without_swaps, write_baskets

QUICK = {"models": "independence", "max_size": 1, "overwrite": True}


def contents(place):
    return {str(path.relative_to(place)): path.read_bytes() for path in place.rglob("*") if path.is_file()}


@pytest.fixture(params=["files", "files and a folder"])
def out(tmp_path, request):
    """Results of an earlier release, among the user's own files."""
    place = shutil.copytree(CHECKOUT / "tests" / "fixtures" / "format1", tmp_path / "out")
    ours = set(contents(place))
    write_baskets(place / "baskets.dat", [[1], [1, 2]])
    if request.param != "files":
        (place / "notes").mkdir()
        (place / "notes" / "_SUCCESS").write_text("mine")
    (place / ".hidden").write_text("mine too")
    for name in ("sales.parquet", "part-00000-sales.snappy.parquet"):
        pd.DataFrame({"order": [1]}).to_parquet(place / name)
    return place, {name: content for name, content in contents(place).items() if name not in ours}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_the_input_and_other_files_in_the_folder_stay(embedded, out, monkeypatch, can_exchange):
    place, theirs = out
    if not can_exchange:
        without_swaps(monkeypatch)
    assert cells_by_itemset(embedded.mine(place / "baskets.dat", output=place, **QUICK)) == {(1,): [0, 2], (2,): [1, 1]}
    assert theirs.items() <= contents(place).items()
    assert list(place.parent.iterdir()) == [place]
    assert len(maxent_core.top_findings(place, size=1)) == 2


def test_results_among_other_files_are_returned_and_ranked_again(engine, out):
    place, _ = out
    mined = cells_by_itemset(engine.mine(place / "baskets.dat", output=place, **QUICK))
    assert cells_by_itemset(engine.rank(place / "baskets.dat", place, models="independence")) == mined != {}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_symbolic_links_stay(embedded, out, monkeypatch, can_exchange):
    place, _ = out
    if not can_exchange:
        without_swaps(monkeypatch)
    links = {"dangling": "nowhere", "latest": "baskets.dat", "folder": "notes", f"part-{'0' * 32}.parquet": "nowhere"}
    for name, target in links.items():
        (place / name).symlink_to(target)
    for item in (1, 2):
        embedded.mine([[item]], output=place, **QUICK)
        assert {name: os.readlink(place / name) for name in links} == links
    assert list(place.parent.iterdir()) == [place]


@pytest.mark.parametrize("can_exchange", [True, False])
@pytest.mark.parametrize("where", ["..", "."])
def test_a_latin_1_name_beside_or_in_the_folder_does_no_harm(embedded, out, monkeypatch, can_exchange, where):
    place, _ = out
    if not can_exchange:
        without_swaps(monkeypatch)
    (theirs := place / where / os.fsdecode(b"caf\xe9.parquet")).write_text("mine")
    assert len(maxent_core.top_findings(place, size=1, top=1)) == 1
    embedded.mine([[1], [2]], output=place, **QUICK)
    assert (len(maxent_core.top_findings(place, size=1)), theirs.read_text()) == (2, "mine")


@pytest.mark.parametrize("name", ["significant.parquet", "part-best.parquet", "part-00000-best.snappy.parquet"])
@pytest.mark.parametrize("can_exchange", [True, False])
def test_an_extract_is_not_taken_for_results_and_stays(embedded, tmp_path, monkeypatch, name, can_exchange):
    place = shutil.copytree(CHECKOUT / "tests" / "fixtures" / "format1", tmp_path / "out")
    if not can_exchange:
        without_swaps(monkeypatch)
    stored = pd.read_parquet(place)
    known = stored["items"][0][0]
    stored.head(3).to_parquet(place / name)
    extract = (place / name).read_bytes()
    for rows in (len(stored), 1, 1):
        assert len(maxent_core.top_findings(place, size=1, top=1)) == 1
        ranked = embedded.rank([[known]], place, models="independence")
        assert len(by_itemset(ranked)) == rows
        assert not maxent_core.run_record(ranked).skipped
        embedded.mine([[known]], output=place, **QUICK)
        assert (place / name).read_bytes() == extract


def test_results_that_lack_a_part_are_refused_and_can_be_replaced(embedded, tmp_path):
    embedded.mine([[1], [2]], output=(place := tmp_path / "out"), **QUICK)
    next(place.glob("part-*")).unlink()
    for read in (maxent_core.top_findings, lambda results: embedded.rank([[1]], results)):
        with pytest.raises(MaxentError, match=r"damaged or incomplete \(it lacks part-"):
            read(place)
    assert cells_by_itemset(embedded.mine([[3]], output=place, **QUICK)) == cells_by_itemset(place)


def test_files_that_a_killed_run_left_with_the_old_results_come_back(embedded, out):
    place, theirs = out
    place.rename(place.with_name(".out.partial-0123abcd"))
    shutil.copytree(CHECKOUT / "tests" / "fixtures" / "format1", place)
    embedded.mine(place / "baskets.dat", output=place, **QUICK)
    assert theirs.items() <= contents(place).items()
    assert list(place.parent.iterdir()) == [place]


def test_the_users_files_are_in_place_at_every_moment_and_so_after_any_signal(embedded, out):
    place, theirs = out
    missed = []

    def look(frame, event, _):
        if event == "return" and Path(frame.f_code.co_filename).parent.name == "results":
            missed.extend(name for name in theirs if not (place / name).exists())

    sys.setprofile(look)
    try:
        embedded.mine([[1]], output=place, **QUICK)
    finally:
        sys.setprofile(None)
    assert (missed, maxent_core.run_record(place).baskets) == ([], 1)


def test_a_file_that_arrives_during_the_swap_is_kept(embedded, tmp_path, monkeypatch):
    from maxent_core.results import local_folder

    embedded.mine([[1]], output=(place := tmp_path / "out"), **QUICK)
    exchange = local_folder.exchange
    monkeypatch.setattr(local_folder, "exchange", lambda *two: ((place / "late").touch(), exchange(*two)))
    embedded.mine([[2]], output=place, **QUICK)
    assert (place / "late").exists() and list(tmp_path.iterdir()) == [place]


def test_a_folder_beside_it_that_only_looks_like_ours_stays(embedded, tmp_path):
    (tmp_path / ".out.previous-week").mkdir()
    embedded.mine([[1]], output=tmp_path / "out", **QUICK)
    assert (tmp_path / ".out.previous-week").exists()


@pytest.mark.parametrize("output", ["data", "data/out"])
def test_results_inside_the_input_are_not_taken_for_baskets(embedded, tmp_path, output):
    embedded.mine([[1]], output=tmp_path / output, **QUICK)
    with pytest.raises(MaxentError, match="are no baskets"):
        embedded.mine(tmp_path / "data", output=tmp_path / output, **QUICK)
