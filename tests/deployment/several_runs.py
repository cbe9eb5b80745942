"""A job that mines with each set of options in runs.json, and writes how each run ended to outcomes.json."""

import io
import json
import logging
from pathlib import Path

from pyspark.sql import SparkSession

from maxent_core import mine

spark, outcomes = SparkSession.builder.getOrCreate(), {}
log = logging.getLogger("maxent_core")
log.setLevel("INFO")
for name, options in json.loads(Path("runs.json").read_text()).items():
    log.handlers = [logging.StreamHandler(said := io.StringIO())]
    try:
        mine(options.pop("input"), engine="spark", **options)
        ending = "finished"
    except Exception as error:
        ending = f"{type(error).__name__}: {error}"
    outcomes[name] = {"ending": ending, "log": said.getvalue()}
Path("outcomes.json").write_text(json.dumps(outcomes))
