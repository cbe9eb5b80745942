"""Synthetic baskets: the paper's gen-ind and gen-copy, and a shop, a chain and a market with planted effects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain, compress, islice

import numpy as np

from maxent_core.base.options import option, switch, text, whole
from maxent_core.base.saving import free_target, save
from maxent_core.errors import MaxentError, near_match

KINDS = ("gen-ind", "gen-copy", "shop", "stores", "orders", "market")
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

STORES = 20
STORE_EFFECTS = {BOUGHT_TOGETHER: 4.0, ("pasta", "tomato sauce"): 2.5, SUBSTITUTES: 0.4}
"""The odds ratios of the only products that have to do with each other in the stores."""
STORE_SHARES = INDEPENDENT | dict.fromkeys((name for pair in STORE_EFFECTS for name in pair), 0.08)

OCCASIONS = (
    ("sausages", "burger buns", "charcoal", "ketchup", "coleslaw"),
    ("curry paste", "naan", "coconut milk", "coriander", "mango chutney"),
    ("nappies", "baby wipes", "baby food"),
    ("gin", "tonic water", "limes"),
)
ALTERNATIVES = (("whole milk", "skimmed milk", "oat milk"), SUBSTITUTES)
BOUGHT_ALONE = "fuel"
ACROSS_OCCASIONS = ("coriander", "limes")
STAPLES = (
    "bread", "bananas", "apples", "yoghurt", "cheddar", "potatoes", "tomatoes", "chicken", "onions", "coffee",
    "carrots", "orange juice", "pasta", "rice", "ham", "chocolate", "tea", "crisps", "cucumber", "cereal", "grapes",
    "biscuits", "salmon", "lettuce", "peppers", "mince", "mushrooms", "pizza", "ice cream", "beans", "tuna", "soup",
    "jam", "lemons", "spinach", "olive oil", "honey", "soap", "shampoo", "batteries",
)  # fmt: skip
MARKET_GROUPS: dict[tuple[str, ...], tuple[float, list[float]]] = {
    **{own: (0.015, [1 + 0.012 * 100**held / 2.8 ** len(own) for held in range(len(own) + 1)]) for own in OCCASIONS},
    **{own: (0.2, [1, 1, 0.15, 0.01][: len(own) + 1]) for own in ALTERNATIVES},
    THREE_WAY: (0.17, [1, 1, 0.25, 2.5]),
    **{(name,): (4 / (10 + place), [1, 1]) for place, name in enumerate(STAPLES)},
}
"""The odds of each product of a group, and a factor on them for each number of its products that a basket holds."""


CUSTOMERS, REGULARS = 800, (17, 402)
HABIT, SEASONAL = ("jam", "tuna"), ("ham", "honey")
"""In the orders, only the two regulars buy the first pair together, and anyone buys the second in December."""


@dataclass(frozen=True)
class GenerateOptions:
    """How many baskets to draw, and where to write them."""

    output: str | None = option(None, text, "FILE", "the file to write")
    seed: int = option(0, whole(0), "S", "the same seed gives the same baskets")
    rows: int = option(5000, whole(1), "N", "the number of baskets")
    overwrite: bool = option(False, switch, "", "replace the file if it exists")


def generate(kind: str, options: GenerateOptions) -> str:
    """Write a basket a line, as FIMI text or as names between commas, or else order lines."""
    lines: Iterable[str]
    if kind == "stores":
        orders = enumerate(draw_stores(seed=options.seed, rows=options.rows), 1)
        lines = (f"{order},{store},{product}" for order, (store, basket) in orders for product in basket)
        lines = chain(["order,store,product"], lines)
    elif kind == "orders":
        lines = _order_lines(options.seed, options.rows)
    else:
        baskets = draw_baskets(kind, seed=options.seed, rows=options.rows)
        lines = ((" " if kind.startswith("gen-") else ",").join(map(str, basket)) for basket in baskets)
    if options.output is None:
        raise MaxentError("There is nowhere to write the baskets. Give --output FILE.")
    target = free_target(options.output, options.overwrite, "--output")
    save(target, (f"{line}\n".encode() for line in lines), "--output")
    return f"Wrote {options.rows:,} {kind} baskets (seed {options.seed}) to {target}"


def draw_baskets(
    kind: str, *, seed: int = 0, rows: int = 5000, items: int = PAPER_ITEMS
) -> Iterator[list[int] | list[str]]:
    """Yield baskets of sorted items. gen-ind and gen-copy number theirs from 0 to `items` - 1."""
    if kind not in KINDS:
        raise MaxentError(f"Cannot generate {kind!r}.{near_match(kind, KINDS)} The kinds are {', '.join(KINDS)}.")
    if kind == "stores":
        return (basket for _, basket in draw_stores(seed=seed, rows=rows))
    if kind == "orders":
        return (basket for _, _, basket in _draw_orders(seed, rows))
    random = np.random.default_rng(seed)
    sizes = (min(BLOCK_ROWS, rows - start) for start in range(0, rows, BLOCK_ROWS))
    if kind == "market":
        return islice(_market(random), rows)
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


def draw_stores(
    *,
    seed: int = 0,
    rows: int = 5000,
    shares: Mapping[str, float] = STORE_SHARES,
    effects: Mapping[tuple[str, str], float] = STORE_EFFECTS,
) -> Iterator[tuple[str, list[str]]]:
    """Yield each basket with its store. No basket is empty, and no product may be in two pairs of `effects`.

    A product's log odds are those of its share, plus the store's taste for it, plus the appetite of the trip.
    """
    random, products = np.random.default_rng(seed), sorted(shares)
    usual = np.array([shares[product] for product in products])
    tastes = np.log(usual / (1 - usual)) + random.normal(0, 0.7, (STORES, len(products)))

    def trips() -> Iterator[tuple[str, list[str]]]:
        while True:
            stores = random.integers(STORES, size=min(rows, BLOCK_ROWS))
            odds = np.exp(tastes[stores] + random.normal(0, 1.2, (len(stores), 1)))
            needed = np.exp(random.logistic(size=odds.shape))
            for pair, ratio in effects.items():
                # Draw the first from its margin, and then the second given the first.
                one, other = map(products.index, pair)
                odds[:, one] *= (1 + ratio * odds[:, other]) / (1 + odds[:, other])
                odds[odds[:, one] > needed[:, one], other] *= ratio
            for store, row in zip(stores.tolist(), (odds > needed).tolist(), strict=True):
                if any(row):
                    yield f"store {store + 1}", list(compress(products, row))

    return islice(trips(), rows)


def _market(random: np.random.Generator, rows: int = 5000) -> Iterator[list[str]]:
    """Yield baskets without end. The appetite of a trip scales all odds, so baskets vary in size as real ones do."""
    while True:
        appetites = np.exp(random.normal(0, 0.5, (rows, 1)))
        bought: dict[str, np.ndarray] = {}
        for names, (odds, factors) in MARKET_GROUPS.items():
            held = np.array([cell.bit_count() for cell in range(1 << len(names))])
            weights = (odds * appetites) ** held * np.array(factors)[held]
            cells = (weights / random.exponential(size=weights.shape)).argmax(axis=1)
            bought |= {name: (cells >> bit) & 1 == 1 for bit, name in enumerate(names)}
        both = random.random(rows) < 0.005
        bought |= {name: bought[name] | both for name in ACROSS_OCCASIONS}
        bought[BOUGHT_ALONE] = random.random(rows) < 0.05
        only_fuel = bought[BOUGHT_ALONE] & (random.random(rows) < 0.9)
        products = sorted(bought)
        table = np.column_stack([bought[name] & (~only_fuel | (name == BOUGHT_ALONE)) for name in products])
        yield from (list(compress(products, row)) for row in table.tolist() if any(row))


def _draw_orders(seed: int, rows: int) -> Iterator[tuple[int, date, list[str]]]:
    """Yield the market's baskets over a year, each with its customer and its day."""
    random = np.random.default_rng([seed, 1])
    for place, basket in enumerate(draw_baskets("market", seed=seed, rows=rows)):
        customer, day = int(random.integers(CUSTOMERS)) + 1, date(2025, 1, 1) + timedelta(365 * place // rows)
        if random.random() < 0.012:
            customer, basket = int(random.choice(REGULARS)), [*basket, *HABIT]
        elif day.month == 12 and random.random() < 0.15:
            basket = [*basket, *SEASONAL]
        yield customer, day, sorted(set(map(str, basket)))


def _order_lines(seed: int, rows: int) -> Iterator[str]:
    random = np.random.default_rng([seed, 2])
    prices = defaultdict[str, float](lambda: int(random.integers(50, 500)) / 100)
    yield "order,customer,day,product,quantity,price"
    for order, (customer, day, basket) in enumerate(_draw_orders(seed, rows), 1):
        for product in basket:
            yield f"{order},{customer},{day},{product},{random.geometric(0.7)},{prices[product]:.2f}"


def _shop(random: np.random.Generator, rows: int) -> Iterator[list[str]]:
    bought = {name: random.random(rows) < share for name, share in INDEPENDENT.items()}
    bought[ALWAYS] = np.ones(rows, bool)
    for names, shares in _planted_cells().items():
        cell = random.choice(len(shares), rows, p=shares)
        bought.update({name: (cell >> bit) & 1 == 1 for bit, name in enumerate(names)})
    products = sorted(bought)
    return (list(compress(products, row)) for row in np.column_stack([bought[name] for name in products]).tolist())


def _planted_cells() -> dict[tuple[str, ...], np.ndarray]:
    """Return each planted group's distribution over its cells. The groups are independent of each other."""

    def independent(*shares: float) -> np.ndarray:
        if not shares:
            return np.ones(1)
        return np.kron(independent(*shares[1:]), [1 - shares[0], shares[0]])

    # Moving along the signs of the cells changes the group's support and that of none of its subsets.
    pair, triple = np.array([1, -1, -1, 1]), np.array([-1, 1, 1, -1, 1, -1, -1, 1])
    return {
        BOUGHT_TOGETHER: independent(0.06, 0.08) + 0.03 * pair,
        SUBSTITUTES: independent(0.22, 0.18) - 0.036 * pair,
        THREE_WAY: independent(0.2, 0.15, 0.16) + 0.0155 * triple,
        EXPLAINED_TRIPLE: 0.86 * independent(0.05, 0, 0.06) + 0.14 * independent(0.17, 1, 0.22),
    }
