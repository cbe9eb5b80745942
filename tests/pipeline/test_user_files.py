"""Replacing results never removes a file that we did not write."""

import shutil

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.results import folder
from tests.conftest import CHECKOUT
from tests.results import cells_by_itemset, write_baskets

QUICK = {"models": "independence", "max_size": 1, "overwrite": True}


def contents(place):
    return {str(path.relative_to(place)): path.read_bytes() for path in place.rglob("*") if path.is_file()}


@pytest.fixture
def out(tmp_path):
    """Results of an earlier release, among the user's own files."""
    place = shutil.copytree(CHECKOUT / "tests" / "fixtures" / "format1", tmp_path / "out")
    ours = set(contents(place))
    write_baskets(place / "baskets.dat", [[1], [1, 2]])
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
        monkeypatch.setattr(folder, "_exchange", lambda *_: False)
    assert cells_by_itemset(embedded.mine(place / "baskets.dat", output=place, **QUICK)) == {(1,): [0, 2], (2,): [1, 1]}
    assert theirs.items() <= contents(place).items()
    assert list(place.parent.iterdir()) == [place]
    assert len(maxent_core.top_findings(place, size=1)) == 2


def test_results_among_other_files_are_returned_and_ranked_again(engine, out):
    place, _ = out
    mined = cells_by_itemset(engine.mine(place / "baskets.dat", output=place, **QUICK))
    (place / "part-00000-sales.snappy.parquet").unlink()
    assert cells_by_itemset(engine.rank(place / "baskets.dat", place, models="independence")) == mined != {}


def test_files_that_a_killed_run_left_with_the_old_results_come_back(embedded, out):
    place, theirs = out
    place.rename(place.with_name(".out.partial-0123abcd"))
    shutil.copytree(CHECKOUT / "tests" / "fixtures" / "format1", place)
    embedded.mine(place / "baskets.dat", output=place, **QUICK)
    assert theirs.items() <= contents(place).items()
    assert list(place.parent.iterdir()) == [place]


def test_a_folder_beside_it_that_only_looks_like_ours_stays(embedded, tmp_path):
    (tmp_path / ".out.previous-week").mkdir()
    embedded.mine([[1]], output=tmp_path / "out", **QUICK)
    assert (tmp_path / ".out.previous-week").exists()


@pytest.mark.parametrize("output", ["data", "data/out"])
def test_results_inside_the_input_are_not_taken_for_baskets(embedded, tmp_path, output):
    embedded.mine([[1]], output=tmp_path / output, **QUICK)
    with pytest.raises(MaxentError, match="are no baskets"):
        embedded.mine(tmp_path / "data", output=tmp_path / output, **QUICK)
