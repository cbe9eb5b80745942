"""The experiments of Tatti's paper: its data sets, its statistics and its tables."""

from maxent_core.spark.statistics import study_statistics
from maxent_core.study.run import run_study

__all__ = ["run_study", "study_statistics"]
