"""Results that an earlier release stored open whole, and those of a later format are refused."""

import json
import shutil

import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.api.questions import explain, write_report
from maxent_core.cli import task
from maxent_core.results.opening import open_folder
from tests.commands import printed
from tests.conftest import CHECKOUT
from tests.results import record_of

FORMAT_1 = CHECKOUT / "tests" / "fixtures" / "format1"


def test_format_1_opens_whole(tmp_path):
    _, record = open_folder(FORMAT_1)
    assert record_of(FORMAT_1).items() <= json.loads(record.to_json()).items()
    assert (record.baskets, record.itemsets_by_size) == (11, {"1": 4, "2": 6, "3": 2})
    for model in record.models:
        found = [maxent_core.top_findings(FORMAT_1, model=model, size=size) for size in (1, 2, 3)]
        assert list(map(len, found)) == [4, 6, 2]
        pair = next(row for row in found[1].itertuples() if list(row.items) == ["bread", "milk"])
        assert (pair.support, pair.expected) == (4, pytest.approx(7 * 6 / 11))
    assert "Top 8 of 8 itemsets" in printed("show", FORMAT_1)
    assert "In 2 of 11 baskets." in explain(FORMAT_1, ["tea", "bread", "milk"])
    write_report(FORMAT_1, tmp_path / "report.html")
    assert "bread" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "read",
    [
        lambda folder: task(["show", str(folder)]),
        lambda folder: explain(folder, ["bread"]),
        lambda folder: write_report(folder, f"{folder}.html"),
        maxent_core.top_findings,
        lambda folder: maxent_core.plot(folder, "sizes"),
    ],
    ids=["show", "explain", "report", "top_findings", "plot"],
)
def test_a_newer_format_is_refused_by_name(tmp_path, read):
    folder = shutil.copytree(FORMAT_1, tmp_path / "results")
    (folder / "_run.json").write_text(json.dumps(record_of(folder) | {"format_version": 99}))
    with pytest.raises(MaxentError, match=r"format version 99.*Upgrade"):
        read(folder)
