"""Input and results on an object store, for which moto's S3 server stands in."""

import itertools
import re
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError, discover, mine
from maxent_core.base.locations import locate
from maxent_core.base.saving import save
from maxent_core.cli import main
from maxent_core.results.record import RECORD_FILE, read_record
from tests.results import cells_by_itemset
from tests.stores import ORDERS, store_orders

pytestmark = [pytest.mark.deployment, pytest.mark.usefixtures("s3")]
QUICK = {"models": "independence", "max_size": 1}

# Publishes the results in one folder to another.
PUBLISH = """
import sys
from maxent_core.base.locations import locate
from maxent_core.results.folder import Folder
from maxent_core.results.record import read_record

source = locate(sys.argv[1])

def write_parts(staging):
    parts = [found.name for found in source.children() if found.name.endswith(".parquet")]
    for name in parts:
        (staging / name).write((source / name).read())
    return parts

folder = Folder(sys.argv[2], overwrite=True)
with folder.claimed():
    folder.write(write_parts, lambda: read_record(source))
"""


def items_in(folder):
    """Return the items of the results that a reader would find, or None where it would be told that there are none."""
    if not (folder / RECORD_FILE).exists():
        assert not (folder / "_SUCCESS").exists()
        return None
    parts = [found.path for found in folder.children() if found.name.endswith(".parquet")]
    rows = pq.read_table(parts, filesystem=folder.filesystem, columns=["items"])
    assert len(rows) == read_record(folder).itemsets
    return sorted(item for (item,) in rows["items"].to_pylist())


def test_the_commands_read_and_write_there(engine, capsys):
    place = f"s3://box/{engine.name}"
    for day, text in enumerate([b"tea,milk\ntea\n", b"milk\njam,tea\n"]):
        locate(f"{place}/baskets/{day}.csv").write(text)
    expected = {("tea",): [1, 3], ("milk",): [2, 2], ("jam",): [3, 1]}
    for source in (f"{place}/baskets", f"{place}/baskets/*.csv"):
        results = engine.mine(source, output=f"{place}/out", overwrite=True, **QUICK)
        assert cells_by_itemset(results) == expected
    assert items_in(locate(f"{place}/out")) == ["jam", "milk", "tea"]
    assert [found.name for found in locate(place).children()] == ["baskets", "out"]
    others = [found.name for found in locate(f"{place}/out").children() if not found.name.startswith("part-")]
    assert others == ["_SUCCESS", RECORD_FILE]
    assert main(["explain", f"{place}/out", "tea"]) == 0
    assert "tea" in capsys.readouterr().out


def test_a_file_there_is_replaced_only_by_a_whole_one():
    def failing():
        yield b"half"
        raise KeyboardInterrupt

    save(file := locate("s3://box/lists/top.csv"), [b"old"], "--csv")
    with pytest.raises(KeyboardInterrupt):
        save(file, failing(), "--csv")
    assert file.read() == b"old"
    save(file, [b"new"], "--csv")
    assert (file.read(), [found.name for found in file.parent.children()]) == (b"new", ["top.csv"])


def test_spark_filters_parquet_that_only_pyarrow_reaches(spark):
    file = locate("s3://box/sales/day=2/0.parquet")
    pq.write_table(pa.table({"items": [[1], [2]], "n": [1, 2]}), file.path, filesystem=file.filesystem)
    assert list(cells_by_itemset(mine("s3://box/sales", spark=spark, where="n = day", **QUICK))) == [(2,)]


def test_a_table_there_is_not_read_as_files(embedded):
    file = locate("s3://box/lake/day=d1/0.parquet")
    pq.write_table(pa.table({"items": [[1]]}), file.path, filesystem=file.filesystem)
    locate("s3://box/lake/_delta_log/0.json").write(b"{}")
    for inside in ("s3://box/lake/day=d1", "s3://box/la*/*/*.parquet"):
        with pytest.raises(MaxentError, match="Delta table s3://box/lake,"):
            embedded.mine(inside)


def test_a_place_that_refuses_writes_is_found_before_mining(s3, spark, monkeypatch, caplog):
    caplog.set_level("INFO", "maxent_core")

    def refuse_files(request):
        """The driver makes only folders, which are keys that end in a slash."""
        is_write = request["REQUEST_METHOD"] in ("PUT", "POST")
        return "403 Forbidden" if is_write and re.search(r"partial-\w+/.", request["PATH_INFO"]) else None

    monkeypatch.setattr(s3, "before", refuse_files)
    with pytest.raises(
        MaxentError, match=r"An executor cannot write to s3://box/closed/out .*No FileSystem for scheme"
    ):
        mine([[1]], spark=spark, output="s3://box/closed/out")
    with pytest.raises(MaxentError, match='Spark cannot write to scratch="s3://box/closed/scratch"'):
        mine([[1]], spark=spark, scratch="s3://box/closed/scratch")
    assert "Level" not in caplog.text


def test_spark_serves_where_only_it_has_credentials(s3, spark, tmp_path, monkeypatch):
    """Hadoop's mount table stands in for its S3 driver, which is not on PyPI."""
    spark.conf.set("fs.s3a.impl", "org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme")
    plain_committer = "org.apache.hadoop.mapreduce.lib.output.FileOutputCommitterFactory"
    spark.conf.set("mapreduce.outputcommitter.factory.scheme.s3a", plain_committer)
    spark.conf.set("fs.viewfs.mounttable.box.link./private", tmp_path.as_uri())
    monkeypatch.setattr(s3, "before", lambda request: "403 Forbidden")
    pq.write_table(pa.table({"items": [[1], [1, 2]]}), tmp_path / "baskets.parquet")
    arguments = ["s3a://box/private/baskets.parquet", "--output=s3a://box/private/out", "--max-size=1"]
    assert main(["mine", *arguments]) == 0
    assert items_in(locate(tmp_path / "out")) == [1, 2]


@pytest.mark.parametrize("earlier", [[4], None], ids=["replacing", "first"])
def test_a_kill_at_each_step_of_publishing_is_repaired_by_the_next_run(s3, embedded, tmp_path, monkeypatch, earlier):
    embedded.mine([[2], [3]], output=tmp_path / "new", **QUICK)
    seen, out = [], locate(f"s3://box/{tmp_path.name}/out")
    if earlier:  # and each repair leaves the same for the next step
        embedded.mine([earlier], output=out.uri, **QUICK)
        (out / "notes.txt").write(b"precious")
    for step in itertools.count():
        if not earlier:
            out.remove()
        changes, jobs = [], []

        def kill_at_step(request, step=step, changes=changes, jobs=jobs):
            if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
                changes.append(request)
            if len(changes) > step:
                jobs[0].kill()
                return "503 Service Unavailable"

        with monkeypatch.context() as patch:
            patch.setattr(s3, "before", kill_at_step)
            jobs.append(subprocess.Popen([sys.executable, "-c", PUBLISH, tmp_path / "new", out.uri]))
            if jobs[0].wait(300) == 0:
                break
            assert len(changes) > step
        seen.append(items_in(out))
        embedded.mine([[4]], output=out.uri, overwrite=bool(earlier or seen[-1]), **QUICK)
        assert items_in(out) == [4]
        assert [found.name for found in out.parent.children()] == ["out"]
        assert not earlier or (out / "notes.txt").read() == b"precious"
    assert [found for found, _ in itertools.groupby(seen)] == [*[earlier] * bool(earlier), None, [2, 3]]
    assert (items_in(out), (out / "_SUCCESS").exists()) == ([2, 3], True)


def test_segments_and_their_pages_are_replaced_on_an_object_store():
    orders = store_orders().replace({"South": "a/b %"})
    options = {"for_each": "store", "output": "s3://box/each/out", "engine": "embedded", "max_size": 2, **ORDERS}
    discover(orders, **options)
    found = discover(orders[orders["store"] == "a/b %"], overwrite=True, **options)
    names = {
        place: [own.name for own in locate(f"s3://box/each/{place}").children()] for place in ("out", "out-segments")
    }
    assert names == {"out": ["_SUCCESS", "_segments.json", "store=a%2Fb %25"], "out-segments": ["store=a%2Fb %25.html"]}
    assert len(found.results) == read_record(locate("s3://box/each/out/store=a%2Fb %25")).itemsets > 0
