"""spark-submit jobs/paper_study.py DATA_FOLDER --output DIR: every table of the paper's experiments."""

import argparse

from maxent_core import MaxentError, progress
from maxent_core.spark.session import job_session
from maxent_core.study import run_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", help="the folder with the data sets, such as retail.dat.gz")
    parser.add_argument("--output", required=True, metavar="DIR", help="where results and tables go")
    parser.add_argument("--datasets", metavar="NAME,...", help="only these, such as paleo,gen-ind")
    parser.add_argument("--scratch", metavar="PLACE", help="as in mine")
    parser.add_argument("--overwrite", action="store_true", help="mine again where --output already has results")
    arguments = parser.parse_args()
    try:
        with progress.shown(), job_session() as spark:
            run_study(spark, **vars(arguments))
    except MaxentError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
