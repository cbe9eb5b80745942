"""Results that were loaded by the caller, with each of pandas' kinds of column, or from CSV."""

import ast

import pandas as pd
import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.generate import draw_baskets

needs_backends = pytest.mark.skipif(pd.__version__ < "2", reason="pandas 1 has no dtype_backend")
PAIR = ["gin", "tonic water"]
BASKETS = [["gin"], PAIR, ["milk"]]


def page(results, folder):
    maxent_core.write_report(results, folder / "page.html", top=3, overwrite=True)
    return (folder / "page.html").read_bytes()


def plotted(results, _):
    return [dots.get_offsets().tolist() for dots in maxent_core.plot(results).axes[0].collections]


READERS = {
    "top_findings": lambda results, _: maxent_core.top_findings(results, order="strength", item="gin").to_csv(),
    "explain": lambda results, _: maxent_core.explain(results, PAIR),
    "rules": lambda results, _: maxent_core.rules(results, min_confidence=0.1).to_csv(),
    "compare": lambda results, runs: maxent_core.compare(runs / "old", results, max_q=1).to_csv(),
    "plot": plotted,
    "write_report": page,
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The new run is in several row groups, which Arrow's columns keep as chunks."""
    folder = tmp_path_factory.mktemp("runs")
    baskets = [basket for basket in draw_baskets("shop", rows=4000) if basket]
    for name, own in {"old": baskets[::2], "new": baskets[1::2]}.items():
        maxent_core.mine(own, engine="embedded", max_size=3, output=str(folder / name))
    pd.read_parquet(folder / "new").to_parquet(folder / "new.parquet", row_group_size=50)
    return folder


@needs_backends
@pytest.mark.parametrize("reader", READERS)
def test_every_kind_of_column_gives_the_same(reader, runs):
    wanted = READERS[reader](pd.read_parquet(runs / "new.parquet"), runs)
    assert len(str(wanted)) > 200
    for backend in ("pyarrow", "numpy_nullable"):
        assert READERS[reader](pd.read_parquet(runs / "new.parquet", dtype_backend=backend), runs) == wanted


@needs_backends
@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
def test_loaded_results_are_ranked_and_their_rules_applied(backend, runs, tmp_path):
    plain, loaded = pd.read_parquet(runs / "new.parquet"), pd.read_parquet(runs / "new.parquet", dtype_backend=backend)
    ranked = [maxent_core.rank(BASKETS, own, engine="embedded", models="independence") for own in (plain, loaded)]
    pd.testing.assert_frame_equal(*ranked)
    with pytest.raises(MaxentError, match="no run record"):
        maxent_core.run_record(loaded)

    rules = maxent_core.rules(loaded.assign(run_id="may"))
    rules.to_parquet(tmp_path / "rules.parquet", row_group_size=2)
    pd.DataFrame({"items": BASKETS}).to_parquet(tmp_path / "baskets.parquet", row_group_size=2)
    stored = [pd.read_parquet(tmp_path / f"{name}.parquet", dtype_backend=backend) for name in ("rules", "baskets")]
    suggested = maxent_core.apply_rules(*stored)["suggestions"].tolist()
    assert suggested == maxent_core.apply_rules(rules, BASKETS)["suggestions"].tolist()
    assert suggested[0][0]["consequent"] == "tonic water"


@pytest.mark.parametrize("reader", READERS)
def test_results_from_csv_are_refused(reader, runs, tmp_path):
    results = pd.read_parquet(runs / "new")
    results.assign(items=results["items"].map(list)).to_csv(tmp_path / "results.csv", index=False)
    with pytest.raises(MaxentError, match=r"column items does not hold lists.*CSV.*Parquet"):
        READERS[reader](pd.read_csv(tmp_path / "results.csv"), runs)
    with pytest.raises(MaxentError, match="column cells does not hold lists"):
        READERS[reader](pd.read_csv(tmp_path / "results.csv", converters={"items": ast.literal_eval}), runs)


@needs_backends
def test_on_spark_csv_is_refused_and_arrow_columns_are_compared(runs, spark, tmp_path):
    pd.read_parquet(runs / "new").to_csv(tmp_path / "results.csv", index=False)
    with pytest.raises(MaxentError, match="column items does not hold lists"):
        maxent_core.top_findings(spark.read.csv(str(tmp_path / "results.csv"), header=True, multiLine=True))
    old = spark.read.parquet(str(runs / "old")).repartition(2)
    found = maxent_core.compare(old, pd.read_parquet(runs / "new.parquet", dtype_backend="pyarrow"), max_q=1, top=5)
    pd.testing.assert_frame_equal(found, maxent_core.compare(runs / "old", runs / "new", max_q=1, top=5))
