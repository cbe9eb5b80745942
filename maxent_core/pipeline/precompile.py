"""Fill the cache of compiled kernels from other processes, since numba compiles on one core at a time.

A task that needs a kernel sooner waits for it, or compiles it itself, so no result depends on these processes.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from maxent_core.base import machine
from maxent_core.base.machine import python_command, python_environment
from maxent_core.formats.options import BASKET_SIZE
from maxent_core.mining.adjust import BY_SIZE, add_chances
from maxent_core.mining.tally import Tally
from maxent_core.models.measures import MODELS, Measures
from maxent_core.pipeline.job import Job
from maxent_core.progress import log

COMPILING = "Compiling the kernels for this machine, which only the first run does"
MINING, EXACT_TEST, INTERVAL, SIZES, GROUPS, CHANCE = "mining", "exact_test", "interval", "sizes", "groups", "chance"
CUSTOMERS = "customers"
MOST_COMPILERS = 4


def stages_of(job: Job) -> list[str]:
    """Name the job's kernels, in the order in which it needs them."""
    chooses_bands = job.command == "discover" and not job.reading.controls_size
    needed = {
        SIZES: job.reading.controls_size or chooses_bands,
        MINING: True,
        EXACT_TEST: job.measuring.exact_test,
        CHANCE: job.measuring.correction == BY_SIZE,
        GROUPS: chooses_bands or bool(set(job.reading.control_for) - {BASKET_SIZE}),
        CUSTOMERS: bool(job.reading.customer_col),
        INTERVAL: job.measuring.exact_test,
    }
    return [*(stage for stage, is_needed in needed.items() if is_needed), *job.measuring.models]


@contextmanager
def compiler(stages: Sequence[str]) -> Iterator[None]:
    """Have another process compile these stages meanwhile."""
    with subprocess.Popen(
        [*python_command(), "-m", __name__, *stages],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | python_environment(),
    ) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def compiling_side_by_side(job: Job) -> Iterator[None]:
    """Have the other cores start on the kernels that come last, once a task in this process has to compile."""
    from maxent_core.base import jit

    with ExitStack() as compilers:

        def start() -> None:
            log.info(COMPILING)
            stages = stages_of(job)[::-1]
            for first in range(min(machine.cores() - 1, len(stages), MOST_COMPILERS) if jit.cache_folder() else 0):
                compilers.enter_context(compiler(stages[first:] + stages[:first]))

        with jit.on_first_compile(start):
            yield


def compile_kernels(stage: str) -> None:
    """Run the kernels of a stage on a tiny input."""
    import numpy as np
    import pyarrow as pa

    from maxent_core.mining.blocks import Block
    from maxent_core.mining.by_customer import WholeCustomers
    from maxent_core.mining.by_group import GroupedBaskets
    from maxent_core.mining.candidates import Joiner
    from maxent_core.mining.counting import count_supports
    from maxent_core.mining.frontier import Frontier
    from maxent_core.models.all_subsets import support_interval
    from maxent_core.models.basket_size import SizeModel, fit_weights
    from maxent_core.models.batch import warm
    from maxent_core.models.grouped import grouped_test

    cells, sizes = np.ones((1, 4), np.int64), np.array([[0, 1], [1, 2], [2, 1]])
    if stage == MINING:
        block = Block.unpack(Block.of(pa.array([[0, 1], []])).pack())
        frontier = Frontier.of_items(block.supports(), block.baskets)
        joiner = Joiner(frontier)
        count_supports([block], joiner.itemsets(joiner.candidates(frontier.slices(1)[0], 0)), block.items)
    elif stage == SIZES:
        SizeModel.of_all(fit_weights(np.array([[2, 2]]), sizes), sizes).offsets(np.zeros((1, 2), np.int64))
    elif stage == CHANCE:
        add_chances(Tally(), cells)
    elif stage == GROUPS:
        grouped_test(cells, np.zeros(1), np.arange(2))
    elif stage == CUSTOMERS:
        baskets = GroupedBaskets(np.zeros(1, np.int64), np.arange(2), np.zeros(1, np.int32))
        WholeCustomers(baskets, 2).sums(np.array([[0, 1]]), cells)
    elif stage == INTERVAL:
        support_interval(cells)
    else:
        warm(Measures((stage,), baselines=True) if stage in MODELS else Measures((), exact_test=True))


def main(stages: Sequence[str]) -> None:
    for stage in stages:
        compile_kernels(stage)


if __name__ == "__main__":
    main(sys.argv[1:])
