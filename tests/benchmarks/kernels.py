"""Time `rank_cells` on one core beside R's loglin and the paper's iterative scaling, in CPU time.

We rank every table. A peer fits a sample of each size, at the loosest tolerance that gives our G² to within
AGREEMENT on nearly all of it, and its time is weighted by the number of tables of that size.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from maxent_core.models.bounds import subset_sizes
from maxent_core.models.measures import MODELS
from maxent_core.models.public import rank_cells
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
LARGE, LARGE_SAMPLE = 8, 300
TIME_GREEDY = """
import sys, timeit, time, numpy, maxent_core
cells = numpy.load(sys.argv[1])
rank = lambda: maxent_core.rank_cells(cells, models="greedy")
print(min(timeit.repeat(rank, timer=time.process_time, number=1, repeat=4)) / len(cells), rank()["greedy_dof"].tolist())
"""


def _ours(tables, model):
    """Return the best of the passes that fit in a few seconds, in microseconds per table."""
    passes = []
    while len(passes) < 2 or sum(passes) < 2:
        start = time.process_time()
        for cells in tables.values():
            rank_cells(cells, models=model)
        passes.append(time.process_time() - start)
    return 1e6 * min(passes) / sum(map(len, tables.values()))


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
    """Return the peer's microseconds per table."""
    total, microseconds = sum(map(len, tables.values())), 0.0
    random = np.random.default_rng(0)
    for size, cells in tables.items():
        sample = random.permutation(cells)[: max(5, sample_size * len(cells) // total)]
        ours = 2 * sample.sum(axis=1) * rank_cells(sample, models=model)[f"{model}_rank"].to_numpy()
        for tolerance in TOLERANCES:
            seconds, g2 = fit(sample, 2 if model == "pairwise" else size - 1, tolerance)
            if np.mean(np.abs(g2 - ours) <= AGREEMENT * np.maximum(ours, 1)) >= AGREEING_SHARE:
                break
        else:
            raise AssertionError(f"{fit.__name__} disagrees with {model} on tables of size {size}")
        microseconds += 1e6 * seconds / len(sample) * len(cells) / total
    return microseconds


def compare(tables):
    """Return {who: {model: microseconds per table}}, for tables given as {size: cells}."""
    peers = {"iterative_scaling": (_scaling, 200), "loglin": (_loglin, 2000)}
    if not shutil.which("Rscript"):
        print("Rscript is not installed, so R's loglin is left out.", file=sys.stderr)
        del peers["loglin"]
    times = {"ours": {model: _ours(tables, model) for model in MODELS}}
    for name, peer in peers.items():
        times[name] = {model: _peer(*peer, tables, model) for model in ("all_subsets", "pairwise")}
    return times


def _tables(results):
    found = pq.read_table(results, columns=["size", "cells"])
    sizes = found["size"].to_numpy()
    flat = {int(size): found["cells"].filter(sizes == size).combine_chunks().flatten() for size in np.unique(sizes)}
    return {size: cells.to_numpy().reshape(-1, 1 << size) for size, cells in flat.items() if size > 2}


def _large_greedy(bench, data):
    """Time the search here and in the release, on random itemsets of items that are in about half of the baskets."""
    with data.open() as lines:
        baskets = [set(next(lines).split()) for _ in range(50_000)]
    supports = Counter(item for basket in baskets for item in basket)
    items = sorted(supports, key=lambda item: (abs(supports[item] - len(baskets) / 2), item))[:24]
    held, random = np.array([[item in basket for item in items] for basket in baskets]), np.random.default_rng(0)
    patterns = (held[:, random.permutation(len(items))[:LARGE]] @ (1 << np.arange(LARGE)) for _ in range(LARGE_SAMPLE))
    np.save(file := bench.folder / "large.npy", [np.bincount(found, minlength=1 << LARGE) for found in patterns])
    command = [sys.executable, "-c", TIME_GREEDY, file]
    (old, old_dof), (new, new_dof) = (
        measure(command, folder=home).out.split(" ", 1) for home in (bench.release, CHECKOUT)
    )
    assert old_dof == new_dof
    return (
        f"greedy at size {LARGE}, the release / ours ({1e3 * float(new):.2f} ms)",
        float(old) / float(new),
        "at least 3",
    )


def run(bench):
    bench.named("accidents", EMBEDDED, repeats=1)
    tables = _tables(bench.out)
    times = compare(tables)
    print(f"microseconds per table, over {sum(map(len, tables.values())):,} tables:")
    for name, by_model in times.items():
        print(f"  {name}:", ", ".join(f"{model} {time:.2f}" for model, time in by_model.items()))
    ours = times.pop("ours")
    for name, peer in times.items():
        for model, fitted in PEER_MODEL.items():
            target = f"at least {LOGLIN_TARGETS[model]}" if name == "loglin" else "none"
            yield f"{name}, {fitted} / our {model}", peer[fitted] / ours[model], target
    yield _large_greedy(bench, bench.stand_in("accidents"))
