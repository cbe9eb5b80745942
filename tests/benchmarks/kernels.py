"""Time `rank_cells` on one core beside R's loglin and the paper's iterative scaling, in CPU time.

We rank every table. A peer fits a sample of each size, at the loosest tolerance that gives our G² to within
AGREEMENT on nearly all of it, and its time is weighted by the number of tables of that size. The two take turns, so
that a change in the machine's speed meets both, and the median of the turns' ratios counts.
"""

import functools
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from maxent_core.models.batch import rank_cells
from maxent_core.models.cells import subset_sizes
from tests.benchmarks.bench import EMBEDDED
from tests.benchmarks.iterative_scaling import iterative_scaling
from tests.benchmarks.processes import measure
from tests.conftest import CHECKOUT

AGREEMENT = 1e-6
AGREEING_SHARE = 0.99
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
PEER_MODEL = {"all_subsets": "all_subsets", "pairwise": "pairwise", "greedy": "pairwise"}
"""The whole greedy search is set against a single pairwise fit."""
LOGLIN_TARGETS = {"all_subsets": 800, "pairwise": 150, "greedy": 25}
TURNS = 7
LARGE, LARGE_SAMPLE = 8, 300
TIME_MODELS = """
import json, sys, timeit, time, numpy, maxent_core
tables, seconds = list(numpy.load(sys.argv[1]).values()), {}
for model in sys.argv[2:]:
    maxent_core.rank_cells(tables[0][:1], models=model)
    rank = lambda: [maxent_core.rank_cells(cells, models=model) for cells in tables]
    seconds[model] = timeit.timeit(rank, timer=time.process_time, number=1) / sum(map(len, tables))
print(json.dumps(seconds))
"""


def _ours(tables, model):
    """Return microseconds per table."""
    start, passes = time.process_time(), 0
    while time.process_time() - start < 0.5:
        for cells in tables.values():
            rank_cells(cells, models=model)
        passes += 1
    return 1e6 * (time.process_time() - start) / passes / sum(map(len, tables.values()))


def _loglin(cells, order, tolerance):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "tables.txt"), cells, "%d")
        command = ["Rscript", Path(__file__).with_name("loglin.R"), file, str(order), str(tolerance)]
        seconds, *g2 = map(float, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split())
    return seconds, np.array(g2)


def _scaling(cells, order, tolerance):
    sizes = subset_sizes(cells.shape[1].bit_length() - 1)
    family = np.flatnonzero((sizes > 0) & (sizes <= order))
    iterative_scaling(cells[:0], family, tolerance)
    start = time.process_time()
    g2 = iterative_scaling(cells, family, tolerance)
    return time.process_time() - start, g2


def _peer(fit, sample_size, tables, model):
    """Return a function that measures the peer's microseconds per table."""
    total, random, calls = sum(map(len, tables.values())), np.random.default_rng(0), []
    for size, cells in tables.items():
        sample = random.permutation(cells)[: max(5, sample_size * len(cells) // total)]
        ours = 2 * sample.sum(axis=1) * rank_cells(sample, models=model)[f"{model}_rank"].to_numpy()
        for tolerance in TOLERANCES:
            arguments = (sample, 2 if model == "pairwise" else size - 1, tolerance)
            if np.mean(np.abs(fit(*arguments)[1] - ours) <= AGREEMENT * np.maximum(ours, 1)) >= AGREEING_SHARE:
                break
        else:
            raise AssertionError(f"{fit.__name__} disagrees with {model} on tables of size {size}")
        calls.append((arguments, len(cells) / total / len(sample)))
    return lambda: 1e6 * sum(fit(*arguments)[0] * weight for arguments, weight in calls)


def compare(tables):
    """Return {who: {model: microseconds per table in each turn}}, for tables given as {size: cells}."""
    peers = {"iterative_scaling": (_scaling, 200), "loglin": (_loglin, 2000)}
    if not shutil.which("Rscript"):
        print("Rscript is not installed, so R's loglin is left out.", file=sys.stderr)
        del peers["loglin"]
    timers, times = {}, defaultdict(dict)
    for model in ("greedy", "pairwise", "all_subsets", "tree", "independence"):
        rank_cells(max(tables.values(), key=len), models=model)
        timers["ours", model] = functools.partial(_ours, tables, model)
        if model in PEER_MODEL.values():
            timers |= {(name, model): _peer(*peer, tables, model) for name, peer in peers.items()}
    turns = np.array([[timer() for timer in timers.values()] for _ in range(TURNS)])
    for (name, model), found in zip(timers, turns.T, strict=True):
        times[name][model] = found
    return times


def _tables(results):
    found = pq.read_table(results, columns=["size", "cells"])
    sizes = found["size"].to_numpy()
    flat = {int(size): found["cells"].filter(sizes == size).combine_chunks().flatten() for size in np.unique(sizes)}
    return {size: cells.to_numpy().reshape(-1, 1 << size) for size, cells in flat.items() if size > 2}


def _large_tables(data):
    """Return the tables of random itemsets of items that are in about half of the baskets."""
    with data.open() as lines:
        baskets = [set(next(lines).split()) for _ in range(50_000)]
    supports = Counter(item for basket in baskets for item in basket)
    items = sorted(supports, key=lambda item: (abs(supports[item] - len(baskets) / 2), item))[:24]
    held, random = np.array([[item in basket for item in items] for basket in baskets]), np.random.default_rng(0)
    patterns = (held[:, random.permutation(len(items))[:LARGE]] @ (1 << np.arange(LARGE)) for _ in range(LARGE_SAMPLE))
    return np.array([np.bincount(found, minlength=1 << LARGE) for found in patterns])


def _beside_release(bench, name, tables, models):
    """Time the models here and in the release, by turns."""
    np.savez(file := bench.folder / "tables.npz", *tables)
    command = [sys.executable, "-c", TIME_MODELS, file, *models]
    homes = bench.release, CHECKOUT
    turns = [[json.loads(measure(command, folder=home).out) for home in homes] for _ in range(TURNS)]
    for model in models:
        old, new = np.array([[seconds[model] for seconds in turn] for turn in turns]).T
        yield f"{model} on {name} ({1e6 * np.median(new):.2f} µs) / the release's", np.median(new / old), "at most 1.1"


def run(bench):
    bench.named("accidents", EMBEDDED, repeats=1)
    tables = _tables(bench.out)
    times = compare(tables)
    print(f"microseconds per table, over {sum(map(len, tables.values())):,} tables:")
    for name, by_model in times.items():
        print(f"  {name}:", ", ".join(f"{model} {np.median(turns):.2f}" for model, turns in by_model.items()))
    ours = times.pop("ours")
    for name, peer in times.items():
        for model, fitted in PEER_MODEL.items():
            target = f"at least {LOGLIN_TARGETS[model]}" if name == "loglin" else "none"
            yield f"{name}, {fitted} / our {model}", np.median(peer[fitted] / ours[model]), target
    yield from _beside_release(bench, "those tables", tables.values(), list(PEER_MODEL))
    yield from _beside_release(bench, f"size {LARGE}", [_large_tables(bench.stand_in("accidents"))], ["greedy"])
