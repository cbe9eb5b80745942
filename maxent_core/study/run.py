"""Mine the paper's data sets and write its tables."""

import json
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from maxent_core import progress
from maxent_core.errors import MaxentError, near_match
from maxent_core.locations import Location, locate
from maxent_core.models.measures import MODELS
from maxent_core.option_fields import listed
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.sources import prepare
from maxent_core.progress import log
from maxent_core.results.record import RECORD_FILE, read_record
from maxent_core.results.summary import summarize
from maxent_core.spark.read import open_prepared
from maxent_core.spark.run import run_on_spark
from maxent_core.spark.statistics import study_statistics
from maxent_core.study.datasets import DATASETS
from maxent_core.study.tables import markdown

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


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
        with target.filesystem.open_output_stream((target / file).path) as sink:
            sink.write(content.encode())
    log.info("Wrote tables.md and tables.json to %s", target)
    return study


def _holds_run(results: Location, source: Any, options: dict[str, Any]) -> bool:
    if not (results / RECORD_FILE).exists():
        return False
    record = read_record(results)
    same_input = not isinstance(source, str) or record.input["source"] == source
    return same_input and record.models == list(MODELS) and options.items() <= record.options.items()
