"""The commands `rules` and `compare`."""

from typing import Any

from maxent_core.cli.arguments import TableOptions
from maxent_core.errors import MaxentError
from maxent_core.findings.comparison.options import ChangeOptions
from maxent_core.findings.rules.options import RuleOptions
from maxent_core.option_fields import build
from maxent_core.report.options import CsvOptions


def run_rules(values: dict[str, Any]) -> str:
    from maxent_core.api.opening import open_results
    from maxent_core.report.rules import show_rules

    options, saving = build(RuleOptions, values), build(CsvOptions, values)
    return show_rules(open_results(values["results"]), options, saving)


def run_compare(values: dict[str, Any]) -> str:
    from maxent_core.api.changes import comparison_of
    from maxent_core.report.changes import show_changes
    from maxent_core.report.listing import Listing

    options, stored = build(ChangeOptions, values), build(TableOptions, values)
    listing = Listing(options.top, build(CsvOptions, values))
    if stored.table is None:
        if stored.master:
            raise MaxentError("--master is for runs in a --table. Folders are compared without Spark: leave it out.")
        return show_changes(comparison_of(values["old"], values["new"], options, listing.wanted), options, listing)
    from maxent_core.spark.session import job_session
    from maxent_core.spark.stored_runs import read_run

    with job_session(stored.master, catalog=True) as spark:
        old, new = (read_run(spark, stored.table, values[side]) for side in ("old", "new"))
        return show_changes(comparison_of(old, new, options, listing.wanted), options, listing)
