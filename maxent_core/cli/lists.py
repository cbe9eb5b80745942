"""The commands `rules` and `compare`."""

from typing import Any

from maxent_core.errors import MaxentError
from maxent_core.option_fields import build
from maxent_core.report.comparison.options import ChangeOptions, TableOptions
from maxent_core.report.listing_options import CsvOptions
from maxent_core.report.rules.options import RuleOptions


def run_rules(values: dict[str, Any]) -> str:
    from maxent_core.report.rules.listing import show_rules

    return show_rules(values["results"], build(RuleOptions, values), build(CsvOptions, values))


def run_compare(values: dict[str, Any]) -> str:
    from maxent_core.report.comparison.listing import show_changes

    options, saving, stored = build(ChangeOptions, values), build(CsvOptions, values), build(TableOptions, values)
    if stored.table is None:
        if stored.master:
            raise MaxentError("--master is for runs in a --table. Folders are compared without Spark: leave it out.")
        return show_changes(values["old"], values["new"], options, saving)
    from maxent_core.spark.session import job_session
    from maxent_core.spark.stored_runs import read_run

    with job_session(stored.master, catalog=True) as spark:
        old, new = (read_run(spark, stored.table, values[side]) for side in ("old", "new"))
        return show_changes(old, new, options, saving)
