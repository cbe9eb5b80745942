"""Mine the paper's data sets, and write its tables as JSON and as Markdown."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from maxent_core import progress
from maxent_core.base.locations import Location, locate
from maxent_core.base.options import listed
from maxent_core.base.saving import save
from maxent_core.errors import MaxentError, near_match
from maxent_core.generate import draw_baskets
from maxent_core.models.measures import MODELS
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.read.sources import prepare
from maxent_core.progress import log
from maxent_core.report.summary import summarize
from maxent_core.results.record import RECORD_FILE, RISK, read_record
from maxent_core.spark.read import open_prepared
from maxent_core.spark.run import run_on_spark
from maxent_core.spark.statistics import study_statistics

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TITLES = {
    "significant": f"Share significant at risk {RISK} under {{}}, by size",
    "correlation": "Correlation of the normalised rank under {} with",
    "no_larger_than": "Share of itemsets of size 3 or more whose normalised rank under {} is no larger than under",
    "monotonic": "Share ranked no lower than any subset of size 2 or more under {}, by size",
    "anti_monotonic": "Share ranked no higher than any subset of size 2 or more under {}, by size",
}


@dataclass(frozen=True)
class Real:
    """A FIMI file, known by its name."""

    name: str
    width_threshold: int
    is_cut: bool = True

    @property
    def options(self) -> dict[str, Any]:
        cut = {"first_rows": 10_000, "top_items": 200} if self.is_cut else {}
        return {"width_threshold": self.width_threshold, "keep_blank_lines": True, **cut}

    def source(self, folder: Location) -> str | None:
        pattern = rf"(bms[-_]?)?{self.name.replace('-', '[-_]?')}(-first\w+)?\.dat(\.gz)?"
        return next((str(file) for file in folder.children() if re.fullmatch(pattern, file.name.lower())), None)


@dataclass(frozen=True)
class Synthetic:
    """One of the paper's synthetic data sets, made smaller.

    At the paper's 100 items and 5,000 rows its thresholds keep hundreds of millions of itemsets.
    These sizes give about the counts and the largest itemsets that it reports.
    """

    name: str
    width_threshold: int
    rows: int
    items: int = 50

    @property
    def options(self) -> dict[str, Any]:
        return {"width_threshold": self.width_threshold}

    def source(self, folder: Location) -> list[Any]:
        return list(draw_baskets(self.name, rows=self.rows, items=self.items))


_IN_ORDER: tuple[Real | Synthetic, ...] = (
    Synthetic("gen-ind", 5, rows=500),
    Synthetic("gen-copy", 100, rows=1000),
    Real("accidents", 100),
    Real("kosarak", 5),
    Real("paleo", 0, is_cut=False),
    Real("pos", 10),
    Real("retail", 0),
    Real("webview-1", 5),
    Real("webview-2", 0),
)
DATASETS = {dataset.name: dataset for dataset in _IN_ORDER}


def markdown(study: Mapping[str, Mapping[str, Any]], missing: Sequence[str]) -> str:
    absent = [f"Not found, and so left out: {', '.join(missing)}."] if missing else []
    return "\n\n".join(["# The paper's experiments", *absent, *filter(None, _tables(study))]) + "\n"


def _tables(study: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    counts = ("baskets", "width_threshold", "itemsets", "max_size")
    yield _table("Counts", {name: {key: found[key] for key in counts} for name, found in study.items()}, ",")
    yield _table("Itemsets by size", {name: found["itemsets_by_size"] for name, found in study.items()}, ",")
    yield _table("Seconds by stage, for all models", {name: found["seconds"] for name, found in study.items()}, ".1f")
    for key, title in TITLES.items():
        for model in dict.fromkeys(model for found in study.values() for model in found[key]):
            yield _table(title.format(model), {name: found[key].get(model, {}) for name, found in study.items()}, ".2f")
    use = {name: found["greedy_family_use"] for name, found in study.items()}
    yield _table("Share of the possible subsets that greedy's families hold, by size of subset", use, ".2f")


def _table(title: str, rows: Mapping[str, Mapping[str, float]], form: str) -> str:
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    if not columns:
        return ""
    columns.sort(key=lambda column: int(column) if column.isdigit() else float("inf"))
    lines = [["data", *columns], ["---", *["--:"] * len(columns)]]
    for name, row in rows.items():
        lines.append([name, *(format(row[column], form) if column in row else "-" for column in columns)])
    return "\n".join([f"## {title}", "", *(f"| {' | '.join(line)} |" for line in lines)])


def run_study(
    spark: "SparkSession",
    data_folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    datasets: str | Iterable[str] | None = None,
    scratch: str | None = None,
    overwrite: bool = False,
) -> dict[str, dict[str, Any]]:
    """Return the statistics of each data set, and write them to `output` as tables.json and tables.md.

    By default the data sets are the two synthetic ones and those found in `data_folder`; one that `datasets` names
    must be there. Each one's results stay in a folder of its name in `output`. A later call uses them again,
    unless `overwrite` is set.
    """
    folder, target = locate(data_folder), locate(output)
    if not folder.is_folder():
        raise MaxentError(f"{folder} is not a folder. Give the folder that holds the data sets, such as retail.dat.")
    chosen = listed(datasets or ())
    for name in chosen:
        if name not in DATASETS:
            raise MaxentError(f"The paper has no {name!r}.{near_match(name, DATASETS)} It has {', '.join(DATASETS)}.")
    sources = {name: DATASETS[name].source(folder) for name in chosen or DATASETS}
    if missing := [name for name, source in sources.items() if source is None]:
        absence = f"{folder} has no file for {', '.join(missing)}. Add each as NAME.dat or NAME.dat.gz"
        if chosen:
            raise MaxentError(f"{absence}, or choose other data sets.")
        log.warning("%s to include it.", absence)
    target.make_folder("--output")

    study = {}
    for name, source in sources.items():
        if source is None:
            continue
        options, results = DATASETS[name].options, target / name
        if not overwrite and _holds_run(results, source, options):
            log.info("%s: using the results in %s", name, results)
        else:
            log.info("%s: mining", name)
            job = Job.of(
                "mine", source, {"output": str(results), "overwrite": overwrite, "scratch": scratch, **options}
            )
            with progress.shown():
                _, record = run_on_spark(spark, open_prepared(spark, prepare(source, job.reading)), job)
                log.info("%s", summarize(record))
        record = read_record(results)
        run = {"baskets": record.baskets, "width_threshold": record.width_threshold, "seconds": record.seconds}
        study[name] = run | study_statistics(spark.read.parquet(results.pattern))
    for file, content in {"tables.json": json.dumps(study, indent=1), "tables.md": markdown(study, missing)}.items():
        save(target / file, [content.encode()], "--output")
    log.info("Wrote tables.md and tables.json to %s", target)
    return study


def _holds_run(results: Location, source: Any, options: dict[str, Any]) -> bool:
    if not (results / RECORD_FILE).exists():
        return False
    record = read_record(results)
    same_input = not isinstance(source, str) or record.input["source"] == source
    return same_input and record.models == list(MODELS) and options.items() <= record.options.items()
