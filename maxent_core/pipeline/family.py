"""Bring the itemsets of `--family` to the driver, and number their items as the run does."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from maxent_core.errors import MaxentError
from maxent_core.formats import arrays
from maxent_core.mining.dictionary import Dictionary
from maxent_core.mining.family import Family
from maxent_core.mining.packing import pack, unpack
from maxent_core.pipeline import tasks
from maxent_core.pipeline.engine import Engine, Frame
from maxent_core.results.record import RunRecord

MAX_FAMILY = 1_000_000
_MEMBERS = pa.schema({"members": tasks.PACKED, "count": tasks.NUMBER})


def collect_members(engine: Engine, itemsets: Frame) -> pa.ListArray:
    def packed(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for members in (batch["items"].drop_null() for batch in batches):
            if members.flatten().null_count:
                raise MaxentError("An itemset in --family has a null item. Remove that item, or that itemset.")
            yield tasks.row(_MEMBERS, members=pack({"members": members}), count=len(members))

    kept = engine.keep("family", itemsets.map(packed, _MEMBERS))
    if sum(count for (count,) in kept.select("count").collect()) > MAX_FAMILY:
        raise MaxentError(f"--family lists more than {MAX_FAMILY:,} itemsets. Shorten it, or use --subsets-up-to.")
    found = [unpack(members)["members"] for (members,) in kept.select("members").collect()]
    return pa.concat_arrays(found) if found else pa.array([], pa.list_(pa.string()))


def number_family(members: pa.ListArray, ranked: Dictionary, present: Dictionary, record: RunRecord) -> Family:
    """`present` has the items of the data, and `ranked` those of the results."""
    items = members.flatten().dictionary_encode()
    lacking = items.dictionary.filter(pa.array(present.positions(items.dictionary) < 0))
    record.missing_items += sorted(set(map(str, lacking.to_pylist())) - set(record.missing_items))
    positions = ranked.positions(items.dictionary)[arrays.to_numpy(items.indices).astype(np.int64)]
    numbered = arrays.lists_of(arrays.lengths_of(members), pa.array(positions)).to_pylist()
    return Family(member for member in numbered if -1 not in member)
