"""Check the encoded baskets for signs of a misreading, and put what was read in the run's record."""

from maxent_core.formats.options import ReadOptions
from maxent_core.formats.review import review
from maxent_core.formats.review.evidence import Evidence
from maxent_core.formats.review.sentence import sentence
from maxent_core.pipeline.encode import EncodedBaskets
from maxent_core.pipeline.sources import Source
from maxent_core.results.record import RunRecord, warn


def evidence_of(encoded: EncodedBaskets, source: Source, options: ReadOptions) -> Evidence:
    items, sizes = encoded.dictionary, encoded.basket_sizes.as_dict()
    skipped = encoded.skipped | encoded.noted
    return Evidence(items.keys, items.supports, sizes, skipped, encoded.traits, source.description, options)


def unmapped_items(encoded: EncodedBaskets, source: Source) -> dict[str, int]:
    """Return what the input's description says of the items that an item map has no name for."""
    return {"unmapped_items": len(source.item_map.unmapped(encoded.dictionary.keys))} if source.item_map else {}


def review_input(encoded: EncodedBaskets, source: Source, options: ReadOptions, record: RunRecord) -> None:
    seen = evidence_of(encoded, source, options)
    record.input = record.input | unmapped_items(encoded, source) | {"reading": sentence(seen)}
    if (without_key := sentence(seen, with_key=False)) != record.input["reading"]:
        record.input["reading_without_key"] = without_key
    for warning in review(seen):
        warn(record, warning)
