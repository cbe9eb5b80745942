import json
import math
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from maxent_core import MaxentError
from maxent_core.base.locations import locate
from maxent_core.generate import draw_baskets
from maxent_core.study import run, run_study, study_statistics
from maxent_core.study.run import DATASETS

MODELS = ["independence", "pairwise", "all_subsets", "tree", "greedy"]


@pytest.fixture(scope="module")
def study(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    lines = (" ".join(map(str, basket)) for basket in draw_baskets("gen-copy", rows=400, items=9))
    (folder / "paleo.dat").write_text("\n".join(lines) + "\n")
    return folder, run_study(spark, folder, folder / "out", datasets=["paleo"])["paleo"]


def shares(passed, sizes):
    return {**{str(size): share for size, share in passed.groupby(sizes).mean().items()}, "all": passed.mean()}


@pytest.mark.every_spark
def test_shares_equal_plain_pandas(study):
    folder, found = study
    table = pd.read_parquet(folder / "out" / "paleo")
    assert (found["baskets"], found["itemsets"], found["max_size"]) == (400, len(table), table["size"].max())
    large = table[table["size"] >= 3]
    assert large["size"].max() >= 5
    for model in MODELS:
        assert found["significant"][model] == pytest.approx(shares(table[f"{model}_nrank"] > 0.95, table["size"]))
        nrank = dict(zip(table["items"].map(tuple), table[f"{model}_nrank"], strict=True))
        below = large["items"].map(
            lambda items, nrank=nrank: [
                nrank[part] for size in range(2, len(items)) for part in combinations(items, size)
            ]
        )
        own = large[f"{model}_nrank"]
        assert found["monotonic"][model] == pytest.approx(shares(own >= below.map(max), large["size"]))
        assert found["anti_monotonic"][model] == pytest.approx(shares(own <= below.map(min), large["size"]))
    for model in ("tree", "greedy"):
        own = large[f"{model}_log_p"]
        others = {other: large[f"{other}_log_p"] for other in MODELS[: MODELS.index(model)]}
        no_larger = {name: ((own > other) | np.isclose(own, other, 1e-6, 0)).mean() for name, other in others.items()}
        assert found["no_larger_than"][model] == pytest.approx(no_larger)
    used = Counter(bin(mask).count("1") for family in large["greedy_family"] for mask in family)
    assert found["greedy_family_use"] == pytest.approx(
        {
            str(length): used[length] / sum(math.comb(size, length) for size in large["size"] if size > length)
            for length in range(2, large["size"].max())
        }
    )


def test_correlations_equal_plain_pandas(study):
    folder, found = study
    table = pd.read_parquet(folder / "out" / "paleo")
    values = pd.DataFrame({model: table[f"{model}_nrank"] for model in MODELS})
    values = values.join(table[["frequency", "collective_strength"]])
    values["brin"] = stats.chi2.cdf(400 * table["brin"], table["independence_dof"])
    ours = {(one, other): value for one, row in found["correlation"].items() for other, value in row.items()}
    assert len(ours) == 25
    assert ours == pytest.approx({pair: values.corr().loc[pair] for pair in ours})


def test_partial_results_give_what_they_can(spark):
    rows = [([1, 2], 2, 0.5, -0.7, 0.1), ([1, 2, 3], 3, 0.99, -4.6, 0.1), (list(range(70)), 70, None, None, 0.1)]
    schema = "items array<int>, size int, tree_nrank double, tree_log_p double, frequency double"
    found = study_statistics(spark.createDataFrame(rows, schema))
    assert found["significant"] == {"tree": {"2": 0, "3": 1, "all": 0.5}}
    assert found["correlation"] == found["monotonic"] == {"tree": {}}


def test_tables_are_written_and_results_used_again(study, spark, monkeypatch, caplog):
    folder, found = study
    monkeypatch.setattr(run, "DATASETS", {name: DATASETS[name] for name in ("paleo", "retail")})
    monkeypatch.setattr(run, "study_statistics", lambda _: found)
    before = (folder / "out" / "paleo" / "_run.json").read_text()
    run_study(spark, folder, folder / "out")
    assert (folder / "out" / "paleo" / "_run.json").read_text() == before
    assert json.loads((folder / "out" / "tables.json").read_text()) == {"paleo": found}
    written = (folder / "out" / "tables.md").read_text()
    assert written.count("\n## ") == 26 and f"| paleo | 400 | 0 | {found['itemsets']} |" in written
    assert "left out: retail" in written and "no file for retail" in caplog.text


def test_files_are_known_by_their_published_names(tmp_path):
    files = {"webview-1": "BMS-WebView-1.dat.gz", "accidents": "accidents-first10k.dat.gz", "pos": "BMS-POS.dat"}
    for file in [*files.values(), "paleo.genera.txt"]:
        (tmp_path / file).touch()
    sources = {name: DATASETS[name].source(locate(tmp_path)) for name in [*files, "paleo", "webview-2"]}
    assert sources == {name: str(tmp_path / file) for name, file in files.items()} | {"paleo": None, "webview-2": None}


def test_refusals(tmp_path):
    for folder, datasets, words in [
        (tmp_path / "absent", None, "not a folder"),
        (tmp_path, "paleo,retial", "Did you mean 'retail'"),
        (tmp_path, ["kosarak"], "no file for kosarak"),
    ]:
        with pytest.raises(MaxentError, match=words):
            run_study(None, folder, tmp_path / "out", datasets=datasets)
