"""Read an input as the executors would, without Spark."""

import csv
import io
import pickle
import random
import re
import shlex
from collections import Counter

import pyarrow as pa
import pytest

from maxent_core.base.options import build
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.items import NOTED
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import plan
from maxent_core.formats.review import review
from maxent_core.pipeline import tasks
from maxent_core.pipeline.read.encode import encode, evidence_of
from maxent_core.pipeline.read.sources import open_input
from tests.commands import parsed

_GATHERED = pa.schema({"chunk": pa.binary()})
NAMES = ["apples", "café noir", "goat cheese", "jam", "Käse", "oat milk", "rice", "tea"]


def run(planned):
    """Return the baskets in order, each sorted and without repeats, and the counts of what was skipped."""

    def gather(chunks):
        for chunk in chunks:
            yield tasks.row(_GATHERED, chunk=pickle.dumps((chunk.baskets.to_pylist(), chunk.skipped)))

    baskets, skipped = [], Counter()
    for (chunk,) in open_input(EmbeddedEngine(), planned, None).map_chunks(gather, _GATHERED).collect():
        found, counts = pickle.loads(chunk)
        baskets += found
        skipped.update(counts)
    return [sorted(set(basket)) for basket in baskets], without_notes(skipped)


def without_notes(skipped):
    return {name: count for name, count in skipped.items() if not name.startswith(NOTED)}


def planned(source, split_bytes=None, **options):
    return plan(source, build(ReadOptions, options), split_bytes)


def opened(source, split_bytes=None, **options):
    first_rows = build(ReadOptions, options).first_rows
    return open_input(EmbeddedEngine(), planned(source, split_bytes, **options), first_rows)


def read(source, split_bytes=None, **options):
    return run(planned(source, split_bytes, **options))[0]


def skipped_in(source, split_bytes=None, **options):
    return run(planned(source, split_bytes, **options))[1]


def warnings_of(source, split_bytes=None, **options):
    source = opened(source, split_bytes, **options)
    seen = evidence_of(encode(EmbeddedEngine(), source), source, build(ReadOptions, options))
    return [*source.reading.warnings, *review(seen)]


def advice_in(message, start):
    """Return as options the run of flags that begins with `start`, as it stands in the message."""
    run = re.match(r"(?:'[^']*'|(?!\.$|[.,;] | in place| to ).)+", message[message.index(start) :])[0]
    return {name: value for name, value in parsed(["mine", "-", *shlex.split(run)])[1].items() if name != "input"}


def refusal(source, split_bytes=None, **options):
    with pytest.raises(MaxentError) as refused:
        read(source, split_bytes, **options)
    assert "\n" not in str(refused.value) or "Give the options for what it has" in str(refused.value)
    return str(refused.value)


def shop(count, seed=0):
    """Return baskets of names, each sorted."""
    rng = random.Random(seed)
    return [sorted(rng.sample(NAMES, rng.randint(1, 4))) for _ in range(count)]


def as_csv(rows, separator=",", end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()
