"""`maxent_core.study` under the name that released jobs and notebooks import. Nothing in the package uses it."""

from maxent_core.study import run_study, study_statistics

__all__ = ["run_study", "study_statistics"]
