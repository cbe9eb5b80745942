"""Synthetic baskets: the paper's gen-ind and gen-copy, and a shop with planted effects."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from maxent_core.errors import MaxentError, near_match
from maxent_core.option_fields import option, switch, text, whole
from maxent_core.saving import free_target, save

KINDS = ("gen-ind", "gen-copy", "shop")
PAPER_ITEMS = 100
BLOCK_ROWS = 50_000

BOUGHT_TOGETHER = ("gin", "tonic water")
SUBSTITUTES = ("butter", "margarine")
THREE_WAY = ("eggs", "flour", "sugar")
"""Each pair of these is independent, yet the three meet in a basket far more often than that predicts."""
EXPLAINED_TRIPLE = ("parmesan", "pasta", "tomato sauce")
"""Pasta brings each of the others with it. Nothing more goes on, so the pairs explain the triple."""

# With it in every basket no line is blank. Redrawing or filling empty baskets would tie all products together.
ALWAYS = "carrier bag"
INDEPENDENT = {
    "milk": 0.24, "bread": 0.19, "bananas": 0.12, "apples": 0.08, "yoghurt": 0.06, "coffee": 0.05, "potatoes": 0.045,
    "chicken": 0.04, "onions": 0.035, "orange juice": 0.03, "rice": 0.03, "chocolate": 0.025, "tea": 0.025,
    "crisps": 0.02, "salmon": 0.02, "olive oil": 0.015, "crème fraîche": 0.015, "honey": 0.012, "soap": 0.01,
    "batteries": 0.008,
}  # fmt: skip


@dataclass(frozen=True)
class GenerateOptions:
    """How many baskets to draw, and where to write them."""

    output: str | None = option(None, text, "FILE", "the file to write")
    seed: int = option(0, whole(0), "S", "the same seed gives the same baskets")
    rows: int = option(5000, whole(1), "N", "the number of baskets")
    overwrite: bool = option(False, switch, "", "replace the file if it exists")


def generate(kind: str, options: GenerateOptions) -> str:
    """Write a basket a line, as FIMI text or for the shop as names between commas, and return a summary."""
    baskets = draw_baskets(kind, seed=options.seed, rows=options.rows)
    if options.output is None:
        raise MaxentError("There is nowhere to write the baskets. Give --output FILE.")
    separator = "," if kind == "shop" else " "
    target = free_target(options.output, options.overwrite, "--output")
    save(target, (f"{separator.join(map(str, basket))}\n".encode() for basket in baskets), "--output")
    return f"Wrote {options.rows:,} {kind} baskets (seed {options.seed}) to {target}"


def draw_baskets(
    kind: str, *, seed: int = 0, rows: int = 5000, items: int = PAPER_ITEMS
) -> Iterator[list[int] | list[str]]:
    """Yield baskets of sorted items. gen-ind and gen-copy number theirs from 0 to `items` - 1."""
    if kind not in KINDS:
        raise MaxentError(f"Cannot generate {kind!r}.{near_match(kind, KINDS)} The kinds are {', '.join(KINDS)}.")
    random = np.random.default_rng(seed)
    sizes = (min(BLOCK_ROWS, rows - start) for start in range(0, rows, BLOCK_ROWS))
    if kind == "shop":
        return (basket for size in sizes for basket in _shop(random, size))
    # An item's chance is its margin in gen-ind, and in gen-copy that of differing from the item before it.
    chances = random.random(items)
    if kind == "gen-copy":
        chances[0] = 0.5
    blocks: Iterable[np.ndarray] = (random.random((size, items)) < chances for size in sizes)
    if kind == "gen-copy":
        blocks = (np.logical_xor.accumulate(flips, axis=1) for flips in blocks)
    return (np.flatnonzero(row).tolist() for block in blocks for row in block)


def _shop(random: np.random.Generator, rows: int) -> Iterator[list[str]]:
    bought = {name: random.random(rows) < share for name, share in INDEPENDENT.items()}
    bought[ALWAYS] = np.ones(rows, bool)
    for names, shares in _planted_cells().items():
        cell = random.choice(len(shares), rows, p=shares)
        bought.update({name: (cell >> bit) & 1 == 1 for bit, name in enumerate(names)})
    products = sorted(bought)
    return (list(compress(products, row)) for row in np.column_stack([bought[name] for name in products]).tolist())


def _planted_cells() -> dict[tuple[str, ...], np.ndarray]:
    """Each planted group's distribution over its cells. The groups are independent of each other."""

    def independent(*shares: float) -> np.ndarray:
        return np.kron(independent(*shares[1:]), [1 - shares[0], shares[0]]) if shares else np.ones(1)

    # Moving along the signs of the cells changes the group's support and that of none of its subsets.
    pair, triple = np.array([1, -1, -1, 1]), np.array([-1, 1, 1, -1, 1, -1, -1, 1])
    return {
        BOUGHT_TOGETHER: independent(0.06, 0.08) + 0.03 * pair,
        SUBSTITUTES: independent(0.22, 0.18) - 0.036 * pair,
        THREE_WAY: independent(0.2, 0.15, 0.16) + 0.0155 * triple,
        EXPLAINED_TRIPLE: 0.86 * independent(0.05, 0, 0.06) + 0.14 * independent(0.17, 1, 0.22),
    }
