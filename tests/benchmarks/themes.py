"""What themes cost beside the run that made the results, and whether they find what was planted and nothing else."""

import logging
import statistics
import sys

import maxent_core
from tests.benchmarks.bench import EMBEDDED, report
from tests.benchmarks.calibration import read
from tests.benchmarks.nulls import traded
from tests.benchmarks.pairs import ALL_PAIRS
from tests.benchmarks.processes import measure
from tests.conftest import SHARED
from tests.findings.themes.planted import BEST, planted, recovered

DATA = SHARED / "data"
SHOPS = {
    "FruitHut": [DATA / "wild" / "fruithut.txt.gz"],
    "Retail": [DATA / "retail.dat.gz"],
    "Online Retail": [DATA / "wild" / "online_retail.csv.gz", "--basket-cols=InvoiceNo", "--item-col=Description"],
}
DRAWS = 10


def run(bench):
    yield from _costs(bench, SHOPS)
    logging.getLogger("maxent_core").setLevel(logging.ERROR)
    yield from _recovery(DRAWS)
    yield from _shuffles(("retail", "webview-1"), DRAWS)


def _costs(bench, shops):
    """The run is the cheapest that `discover` could make, which is the hardest to keep up with."""
    themes = [sys.executable, "-m", "maxent_core", "themes", bench.out]
    for name, (data, *reading) in shops.items():
        commands = bench.command(data, EMBEDDED, *reading, *ALL_PAIRS), themes
        turns = [list(map(measure, commands)) for _ in range(1 + bench.repeats)]
        mined, themed = zip(*turns[1:], strict=True)  # the first turn compiles
        seconds = statistics.median(run.seconds for run in themed)
        ratio = seconds / report(f"{name}, all pairs, embedded", mined).seconds
        yield f"themes of {name} ({seconds:.1f} s) / the run that made the results", ratio, "at most 2"
        yield f"GB for the themes of {name}", max(run.peak_mb["driver"] for run in themed) / 1024, "under 1"


def _themes_of(baskets):
    return list(maxent_core.themes(maxent_core.mine(baskets, engine="embedded", **BEST)).itertuples())


def _recovery(draws):
    outcomes = [recovered(wanted, _themes_of(baskets)) for baskets, wanted in map(planted, range(draws))]
    least, others = min(min(indices) for indices, _ in outcomes), max(len(others) for _, others in outcomes)
    yield f"the least Jaccard index of a planted theme, in {draws} draws of 15", least, "at least 0.8"
    yield "the most other themes in a draw", others, "at most 2"


def _shuffles(names, draws):
    for name in names:
        baskets = read(DATA / f"{name}.dat.gz")
        found = sum(len(_themes_of(traded(baskets, seed))) for seed in range(draws))
        yield f"themes in {draws} shuffles of {name} that keep the baskets' sizes", found, "0"
