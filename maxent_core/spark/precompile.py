"""Fill the cache of compiled kernels on the cycles that are idle while local Spark starts and reads."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from maxent_core.models.measures import Measures


@contextmanager
def precompiling(models: tuple[str, ...], exact_test: bool) -> Iterator[None]:
    """A worker that needs a kernel sooner waits for it, or compiles it itself, so nothing depends on this."""
    command = [sys.executable, "-m", __name__, ",".join(models), *["exact"] * exact_test]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def compile_kernels(models: tuple[str, ...], exact_test: bool) -> None:
    """Run each kernel on a tiny input, in the order in which a job needs them."""
    import pyarrow as pa

    from maxent_core.mining.blocks import Block
    from maxent_core.mining.candidates import Joiner
    from maxent_core.mining.counting import count_supports
    from maxent_core.mining.frontier import Frontier
    from maxent_core.models.batch import warm

    block = Block.unpack(Block.of(pa.array([[0, 1], []])).pack())
    frontier = Frontier.of_items(block.supports(), block.baskets)
    joiner = Joiner(frontier)
    count_supports([block], joiner.itemsets(joiner.candidates(frontier.slices(1)[0], 0)), block.items)
    warm(Measures((), exact_test=exact_test))
    warm(Measures(models, baselines=True))


if __name__ == "__main__":
    os.nice(10)
    compile_kernels(tuple(sys.argv[1].split(",")), "exact" in sys.argv[2:])
