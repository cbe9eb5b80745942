"""--for-each and --allow-empty on both engines, into folders and for a Python caller."""

import json
import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import maxent_core
from maxent_core import MaxentError, discover, run_record
from maxent_core.api.segments import job as segments_job
from maxent_core.cli import main
from maxent_core.embedded.run import EmbeddedRunner
from maxent_core.pipeline import segments
from maxent_core.results.segments import NULL_NAME, refuse_alike_names, segment_folder_name, segment_run_id
from tests.stores import AWKWARD_VALUES, ORDERS, store_orders

QUICK = {"models": "independence", "max_size": 2}
TIMES_AND_PLACES = {"seconds", "started_at", "parts", "engine", "input", "options", "for_each", "segment", "too_small"}


@pytest.fixture
def orders(tmp_path):
    store_orders().to_csv(path := tmp_path / "orders.csv", index=False)
    return path


def rows_of(results):
    frame = pq.read_table(results).to_pandas() if not hasattr(results, "columns") else results
    frame = frame if isinstance(frame, pd.DataFrame) else frame.toPandas()
    frame = frame.assign(**{name: frame[name].map(lambda own: tuple(own)) for name in ("items", "cells")})
    return frame.sort_values([name for name in ("segment", "items") if name in frame]).reset_index(drop=True)


def findings_of(record):
    return {name: value for name, value in vars(record).items() if name not in TIMES_AND_PLACES}


def listed(folder):
    return {row["segment"]: row for row in json.loads((folder / "_segments.json").read_text())}


@pytest.mark.every_spark
def test_small_and_large_segments_equal_runs_with_where(engine, orders, tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "maxent_core")
    monkeypatch.setattr(segments_job, "SMALL_BYTES", 50_000)
    options = {**ORDERS, "customer_col": "customer", "by": "sold:month", "worth": "price", "max_size": 3}
    found = discover(orders, for_each="store", output=tmp_path / "out", **options, **engine.options)
    assert re.findall(r"Segment store=(\w+)", caplog.text) == ["North"]
    assert list(found.records) == ["North", "South", None, "Kiosk"]
    assert found.segments["too_small"].tolist() == [False, False, False, True]
    returned = rows_of(found.results)

    for store, where in [("North", "store = 'North'"), ("South", "store = 'South'"), (None, "store is null")]:
        alone = discover(orders, where=where, engine="embedded", **options)
        folder = tmp_path / "out" / f"store={store or NULL_NAME}"
        pd.testing.assert_frame_equal(rows_of(folder), rows_of(alone.results))
        assert findings_of(run_record(folder)) == findings_of(alone.record)
        for name in ("themes", "findings"):
            own = getattr(found, name)
            own = own[own["segment"].fillna("") == (store or "")].drop(columns="segment")
            assert own.to_numpy().tolist() == getattr(alone, name).to_numpy().tolist()
        assert (returned["segment"].fillna("") == (store or "")).sum() == len(alone.results)
        assert listed(tmp_path / "out")[store]["discoveries"] == len(alone.findings)
    assert len(found.themes) >= 2
    with pytest.raises(MaxentError, match="several runs"):
        maxent_core.themes(found.results)


def test_without_a_destination_the_rows_of_all_segments_come_back(engine, orders, monkeypatch):
    monkeypatch.setattr(segments_job, "SMALL_BYTES", 50_000)
    results = engine.mine(orders, for_each="store", **ORDERS, **QUICK)
    rows = rows_of(results)
    lines = store_orders().fillna({"store": ""}).drop_duplicates(["store", "order", "product"])
    singles = rows[rows["size"] == 1].fillna({"segment": ""})
    supports = {(row.segment, *row.items): row.support for row in singles.itertuples()}
    assert supports == lines.groupby(["store", "product"]).size().to_dict()
    maxent_core.release(results)


def test_every_command_takes_a_segment_and_the_root_names_one(embedded, orders, tmp_path, capsys):
    out, options = tmp_path / "out", {"basket_cols": "store,order", "item_col": "product", "engine": "embedded"}
    discover(orders, for_each="sold:month", where="store != 'Kiosk'", output=out, **options)
    assert list(listed(out)) == ["2026-01", "2026-02"]
    alone = discover(orders, where="store != 'Kiosk' and sold >= '2026-02-01'", **options)
    february = out / "sold%3Amonth=2026-02"
    pd.testing.assert_frame_equal(rows_of(february), rows_of(alone.results))
    traced = (
        maxent_core.trace(own, by="customer", worth="price", engine="embedded") for own in (february, alone.results)
    )
    pd.testing.assert_frame_equal(*traced)
    assert main(["themes", str(out)]) == 2
    assert "such as " + str(out / "sold%3Amonth=2026-01") in capsys.readouterr().err


def test_the_command_that_ranks_against_a_segment_reads_its_baskets(tmp_path):
    import shlex

    from maxent_core.report.summary import rank_command

    store_orders().replace({"South": "O'Brien\\s"}).to_csv(path := tmp_path / "orders.csv", index=False)
    (tmp_path / "itemsets.txt").write_text("tea,milk\n")
    found = discover(path, for_each="store", where="price > 1", engine="embedded", **ORDERS)
    for number, value in enumerate(["O'Brien\\s", None]):
        record = found.records[value]
        command = rank_command(record, str(tmp_path / "itemsets.txt"), str(tmp_path / f"ranked{number}"))
        assert main(shlex.split(command)[1:]) == 0
        assert run_record(tmp_path / f"ranked{number}").fingerprint == record.fingerprint


def test_the_input_is_read_once(embedded, orders, monkeypatch):
    from maxent_core.formats.inputs import Input

    rows, batches = [], Input.batches

    def counted(planned, task, skipped):
        for batch in batches(planned, task, skipped):
            rows.append(len(batch[0]))
            yield batch

    monkeypatch.setattr(Input, "batches", counted)
    monkeypatch.setattr(segments_job, "SMALL_BYTES", 50_000)
    discover(orders, for_each="store", by="customer", engine="embedded", **ORDERS)
    assert sum(rows) == len(store_orders())


def test_a_segment_that_outgrows_its_task_gets_the_whole_engine(embedded, orders, monkeypatch, caplog):
    caplog.set_level("INFO", "maxent_core")
    calm = rows_of(embedded.mine(orders, for_each="store", **ORDERS, **QUICK))
    assert "Segment store=" not in caplog.text
    monkeypatch.setattr(EmbeddedRunner, "task_memory", -(1 << 40))
    pd.testing.assert_frame_equal(rows_of(embedded.mine(orders, for_each="store", **ORDERS, **QUICK)), calm)
    assert caplog.text.count("Segment store=") == 4


def test_any_value_gets_a_folder_and_a_page_of_its_own(embedded, tmp_path):
    baskets = pa.table({"a/b": AWKWARD_VALUES, "items": [[number] for number in range(len(AWKWARD_VALUES))]})
    pq.write_table(baskets, path := tmp_path / "baskets.parquet")
    found = discover(path, for_each="a/b", output=tmp_path / "out", engine="embedded")
    assert {own.name for own in tmp_path.iterdir()} == {"baskets.parquet", "out", "out-segments", "out.html"}
    folders = {value: tmp_path / "out" / row["folder"] for value, row in listed(tmp_path / "out").items()}
    for number, value in enumerate(AWKWARD_VALUES):
        assert (run_record(folders[value]).segment, rows_of(folders[value])["items"].tolist()) == (value, [(number,)])
    assert folders["a/b=c%"].name == "a%2Fb=a%2Fb%3Dc%25"
    index = (tmp_path / "out.html").read_text()
    links = {tmp_path / unquote(link) for link in re.findall(r'href="([^"]+)"', index)}
    assert links == set((tmp_path / "out-segments").iterdir())
    assert len(links) == len({segment_run_id("x", value) for value in AWKWARD_VALUES}) == len(AWKWARD_VALUES)
    assert "<script>" not in index + found._repr_html_()
    assert "\x1b" not in repr(found)


def test_names_that_a_file_system_cannot_tell_apart_are_refused(tmp_path):
    from maxent_core.base.locations import locate

    (tmp_path / "out").mkdir()
    names = [segment_folder_name("store", value) for value in ("north", "North")]
    refuse_alike_names(locate(tmp_path / "out"), names)
    (tmp_path / "OUT").symlink_to("out")  # as if it passed over case
    with pytest.raises(MaxentError, match="cannot tell the segments store=north and store=North apart"):
        refuse_alike_names(locate(tmp_path / "out"), names)


def test_a_rerun_removes_the_segments_that_are_gone_and_nothing_else(orders, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["discover", str(orders), "--basket-cols=order", "--item-col=product", f"--output={out}"]
    assert main([*command, "--for-each=store"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"^North +400 +\d+ +[\d.]+. more +\w+, \w+", printed, re.M)
    assert re.search(r"^Kiosk +2 +0 +too small$", printed, re.M)
    (out / "store=South" / "notes.txt").write_text("mine")
    (out / "store=Mine").mkdir()
    (tmp_path / "out-segments" / "store=Mine.html").write_text("mine")

    assert main([*command, "--for-each=store"]) == 2
    assert main([*command, "--overwrite"]) == 2
    assert re.search(r"(?s)already holds results.*made with --for-each", capsys.readouterr().err)
    assert main([*command, "--for-each=store", "--overwrite", "--json", "--where=store = 'North'"]) == 0
    assert [record["segment"] for record in json.loads(capsys.readouterr().out)] == ["North"]
    assert sorted(str(path.relative_to(out)) for path in out.rglob("*") if path.suffix != ".parquet") == [
        "_SUCCESS",
        "_segments.json",
        "store=Mine",
        "store=North",
        "store=North/_SUCCESS",
        "store=North/_run.json",
        "store=South",
        "store=South/notes.txt",
    ]
    assert len(list(out.rglob("*.parquet"))) == 1
    assert sorted(path.name for path in (tmp_path / "out-segments").iterdir()) == [
        "store=Mine.html",
        "store=North.html",
    ]


def test_a_first_job_that_failed_may_be_run_again(embedded, orders, tmp_path, monkeypatch):
    options = {"for_each": "store", "output": tmp_path / "out", **ORDERS, **QUICK}
    monkeypatch.setattr(segments_job, "SMALL_BYTES", 50_000)
    with pytest.raises(MaxentError, match=r"In the segment store=\w+: .*max_itemsets"):
        embedded.mine(orders, width_threshold=0, max_itemsets=30, **options)
    assert not (tmp_path / "out" / "_SUCCESS").exists()
    embedded.mine(orders, **options)
    assert len(listed(tmp_path / "out")) == 4


def test_segments_without_what_is_asked_for_are_empty_unless_all_are(embedded, tmp_path):
    baskets = pd.DataFrame({"store": [*"a" * 8, *"b" * 8, "c"], "items": [[1, 2], [1]] * 4 + [[2, 3]] * 8 + [[]]})
    found = discover(baskets, for_each="store", must_contain=[1], engine="embedded")
    assert set(found.results["segment"]) == {"a"}
    assert {value: record.too_small for value, record in found.records.items()} == {"a": False, "b": False, "c": True}
    assert "Note on b: Nothing was mined: " in repr(found)
    with pytest.raises(MaxentError, match=r"No segment could be mined.*names 9"):
        embedded.mine(baskets, for_each="store", must_contain=[9], allow_empty=True)


@pytest.mark.parametrize(("other", "kind"), [("7", pa.int64()), ("7a", pa.string())])
def test_codes_are_numbers_only_if_those_of_all_segments_are(embedded, tmp_path, other, kind):
    (path := tmp_path / "lines.csv").write_text(f"store,order,product\na,1,10\na,1,9\n\nb,2,{other}\n")
    embedded.mine(path, for_each="store", output=tmp_path / "out", **ORDERS, **QUICK)
    assert pq.read_table(tmp_path / "out" / "store=a").schema.field("items").type.value_type == kind
    assert run_record(tmp_path / "out" / "store=a").skipped == {"blank lines": 1}


def test_baskets_without_keys_are_not_shown_by_their_number():
    with pytest.raises(MaxentError, match="only by their order"):
        discover(pd.DataFrame({"store": ["a"], "items": [[1]]}), for_each="store", show_ids=True, engine="embedded")


def test_the_column_of_a_wide_table_is_no_item(embedded):
    marks = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (40, 3)), columns=["tea", "milk", "wave"])
    rows = rows_of(embedded.mine(marks, for_each="wave", max_size=1, models="independence"))
    expected = marks.groupby("wave").sum().stack().to_dict()
    assert {(int(row.segment), *row.items): row.support for row in rows.itertuples()} == expected


def test_too_many_segments_are_refused_before_any_mining(engine, orders, tmp_path, monkeypatch):
    baskets = pd.DataFrame({"id": range(segments.MAX_SEGMENTS + 1), "items": "a,b"})
    with pytest.raises(MaxentError, match="more than 10,000 segments of 'id'"):
        engine.mine(baskets, items_col="items", for_each="id", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"for_each": "shop"}, "no column 'shop'"),
        ({"for_each": "product"}, "holds the items. Give `for_each` another"),
        ({"for_each": "store", "first_rows": 5}, "does not apply to the segments"),
        ({"for_each": "store", "where": "price < 0"}, "no rows.*allow_empty=True"),
        ({"where": "price < 0"}, "no baskets.*allow_empty=True"),
    ],
)
def test_what_cannot_work_is_refused(embedded, orders, options, cause):
    with pytest.raises(MaxentError, match=cause):
        embedded.mine(orders, **ORDERS, **options)


def test_a_closed_day_is_stored_as_an_empty_run(engine, orders, tmp_path):
    options = {**ORDERS, "where": "sold = '2026-12-25'", "allow_empty": True, **engine.options}
    found = discover(orders, output=tmp_path / "out", by="customer", customer_col="customer", **options)
    assert (found.record.baskets, len(found.themes), len(found.findings)) == (0, 0, 0)
    assert {"items", "customer_q_value"} <= set(found.results.columns)
    assert len(rows_of(tmp_path / "out")) == 0
    assert len(rows_of(discover(orders, for_each="store", output=tmp_path / "each", **options).results)) == 0
    assert listed(tmp_path / "each") == {}


@pytest.mark.parametrize("content", ["", "\n", "order,product,store\n"])
@pytest.mark.parametrize("command", ["mine", "discover"])
def test_an_export_without_rows_is_allowed_and_every_question_answers(tmp_path, capsys, content, command):
    (path := tmp_path / "closed.csv").write_text(content)
    arguments, out = [command, str(path), "--basket-cols=order", "--item-col=product"], str(tmp_path / "out")
    assert main([*arguments, "--output", out]) == 2
    assert "--allow-empty" in capsys.readouterr().err
    assert main([*arguments, "--allow-empty", "--for-each=store", f"--output={tmp_path / 'each'}"]) == 0
    assert main([*arguments, "--allow-empty", "--output", out]) == 0
    capsys.readouterr()
    for question in ("show", "rules", "companions", "themes"):
        assert main([question, out, "--json"]) == 0
        printed = capsys.readouterr()
        assert (printed.out, "Nothing was mined" in printed.err) == ("[]\n", True)
    assert main(["report", out, f"--output={tmp_path / 'page.html'}"]) == 0
