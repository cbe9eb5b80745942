"""The options for tables give the same baskets, sentence and warnings on both engines."""

import pytest

from maxent_core.base.locations import locate
from maxent_core.results.record import read_record
from maxent_core.spark.read import read_baskets
from tests.formats.test_tables import BASKETS, FLAGS, MELTED, SITE_LINES

SINGLES = {"max_size": 1, "width_threshold": 0, "models": "independence", "exact_test": False}
PANELS = FLAGS.replace({0: "0", 1: "MUT"}).astype(str).assign(a=["NA", "0"] * 15, b=["NA", "0"] * 15)


def record_of(engine, source, folder, **options):
    engine.mine(source, output=folder, overwrite=True, **options, **SINGLES)
    return read_record(locate(folder))


@pytest.mark.parametrize(
    ("table", "options", "basket", "doubt"),
    [
        (FLAGS.T.rename_axis("taxon").reset_index(), {"transpose": True}, "'site1'", None),
        (MELTED, {**SITE_LINES, "value_col": "count"}, "'site", None),
        (MELTED, {**SITE_LINES, "where": "count > 0", "total_baskets": 30}, "'site", None),
        (PANELS, {"any_mark": True, "use_cols": "1-10"}, "", "NA cells come in blocks"),
    ],
    ids=["transpose", "value-col", "total-baskets", "any-mark"],
)
def test_each_engine_reads_the_same_baskets(engine, embedded, tmp_path, table, options, basket, doubt):
    right = record_of(embedded, BASKETS, tmp_path / "right").fingerprint
    table.to_csv(tmp_path / "a.csv", index=False)
    held = engine.spark.createDataFrame(table).repartition(3) if engine.name == "spark" else table
    for source in (tmp_path / "a.csv", held):
        record = record_of(engine, source, tmp_path / "out", **options)
        assert (record.baskets, record.fingerprint) == (30, right)
        assert f"is a basket, such as {basket}" in record.input["reading"]
        assert [doubt in warning for warning in record.warnings] == [True] * bool(doubt)


def test_read_baskets_turns_and_pads(spark):
    frame = read_baskets(spark, FLAGS.T, transpose=True, total_baskets=32)
    assert sorted(sorted(row["items"]) for row in frame.collect()) == sorted([*BASKETS, [], []])
