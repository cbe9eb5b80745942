"""Read an input as the executors would, without Spark."""

import csv
import io
import json
import random
import re
import shlex
from collections import Counter

import pytest

from maxent_core.cli.arguments import parse
from maxent_core.embedded.engine import EmbeddedEngine
from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.layouts import LINES_READ, OrderLines
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import plan
from maxent_core.formats.review import review
from maxent_core.option_fields import build
from maxent_core.pipeline.encode import encode
from maxent_core.pipeline.review import evidence_of
from maxent_core.pipeline.sources import open_input

NAMES = ["apples", "café noir", "goat cheese", "jam", "Käse", "oat milk", "rice", "tea"]


def run(planned):
    """Return the baskets in order, each sorted and without repeats, and the counts of what was skipped."""
    baskets, skipped = {}, Counter()
    for task in range(len(planned.tasks)):
        if isinstance(planned.reading.layout, OrderLines):
            for row in (row for batch in planned.fragments(task) for row in batch.to_pylist()):
                if row["key"] is None:
                    skipped.update(json.loads(row["skipped"]))
                else:
                    baskets.setdefault(row["key"], []).extend(row["items"])
        else:
            for chunk in planned.chunks(task):
                skipped.update(chunk.skipped)
                baskets.update(enumerate(chunk.baskets.to_pylist(), len(baskets)))
    del skipped[LINES_READ]
    return [sorted(set(basket)) for basket in baskets.values()], dict(skipped)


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
    return review(evidence_of(encode(EmbeddedEngine(), source), source, build(ReadOptions, options)))


def advice_in(message, start):
    """Return as options the run of flags that begins with `start`, as it stands in the message."""
    run = re.match(r"(?:'[^']*'|(?!\.$|[.,;] | in place| to ).)+", message[message.index(start) :])[0]
    return {name: value for name, value in parse(["mine", "-", *shlex.split(run)])[1].items() if name != "input"}


def refusal(source, split_bytes=None, **options):
    with pytest.raises(MaxentError) as refused:
        read(source, split_bytes, **options)
    assert "\n" not in str(refused.value)
    return str(refused.value)


def shop(count, seed=0):
    """Return baskets of names, each sorted."""
    rng = random.Random(seed)
    return [sorted(rng.sample(NAMES, rng.randint(1, 4))) for _ in range(count)]


def as_csv(rows, separator=",", end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()
