"""--for-each: a run for each segment of one input, on either engine."""

from maxent_core.api.segments.job import SegmentRuns, run_segments
from maxent_core.api.segments.outcome import Wanted

__all__ = ["SegmentRuns", "Wanted", "run_segments"]
