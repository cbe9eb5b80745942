"""What `discover` leaves open until the baskets are read: the control for their size, and the test of all pairs."""

from dataclasses import replace

from maxent_core.errors import number_of
from maxent_core.formats.options import BASKET_SIZE, CATEGORIES, SIZE_BANDS
from maxent_core.models.basket_size import pair_excess
from maxent_core.pipeline.count.all_pairs import has_too_many_pairs
from maxent_core.pipeline.job import Job
from maxent_core.pipeline.options import DiscoverSearch
from maxent_core.pipeline.read.encode import EncodedBaskets
from maxent_core.pipeline.significance.control import size_counts
from maxent_core.results.record import RunRecord, warn

FEWEST_ITEMS = 10
"""To control for basket size. Among n items, a real effect of one pair shifts all others by about 2 / n² of itself."""


def adapted(job: Job, encoded: EncodedBaskets, record: RunRecord) -> Job:
    """Return the job with both settled. What the user asked for by name stands, and so does any other command's job."""
    search, reading = job.search, job.reading
    if not isinstance(search, DiscoverSearch):
        return job
    if not reading.controls_size:
        if reason := _against_sizes(encoded, record):
            warn(record, f"Basket size is not controlled for, as {reason}.")
        else:
            reading = replace(reading, control_for=(SIZE_BANDS, *reading.control_for))
            job = replace(job, may_drop_bands=True)
    if search.all_pairs is None:
        search = replace(search, all_pairs=search.asks_for_pairs)
        if search.all_pairs and has_too_many_pairs(encoded, search):
            warn(
                record,
                "Only the pairs of the commoner items are tested, as the baskets hold too many pairs to count them "
                f"all: the largest has {max(encoded.basket_sizes.as_dict()):,} items.",
            )
            record.too_many_pairs = True
            search = replace(search, all_pairs=False)
    record.options |= {"control_for": list(reading.control_for), "all_pairs": search.all_pairs}
    return replace(job, search=search, reading=reading)


def without_bands(job: Job, reason: str, record: RunRecord) -> Job:
    """Return the job with basket size in place of the bands that `adapted` chose, and say so."""
    warn(
        record,
        f"Basket size is controlled for without size bands, as {reason}. So items that favour baskets of the same "
        "size may seem to go together.",
    )
    controls = tuple(BASKET_SIZE if name == SIZE_BANDS else name for name in job.reading.control_for)
    record.options["control_for"] = list(controls)
    return replace(job, reading=replace(job.reading, control_for=controls), may_drop_bands=False)


def _against_sizes(encoded: EncodedBaskets, record: RunRecord) -> str | None:
    sizes = encoded.basket_sizes.as_dict()
    if len(sizes) == 1:
        return f"every basket has {number_of(next(iter(sizes)), 'item')}"
    if record.input.get("layout") == CATEGORIES:
        return "in a table of categories it only counts the filled cells"
    if (items := len(encoded.dictionary)) < FEWEST_ITEMS:
        return f"with only {number_of(items, 'item')} it would explain real effects away"
    if (pair_excess(encoded.dictionary.supports, size_counts(encoded)) or 0) <= 1:
        return "the baskets hold no more pairs than independent items would give"
    return None
