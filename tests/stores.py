"""Made-up order lines of a few stores, for the tests of --for-each."""

import numpy as np
import pandas as pd

ORDERS = {"basket_cols": "order", "item_col": "product"}
AWKWARD_VALUES = [
    *(None, "", " ", "a", "a ", "A", "..", "../up", "a/b=c%", "%2F", "__HIVE_DEFAULT_PARTITION__", "null"),
    *("it's \"so\" `x` ${env:HOME}\\ é🛒'); --", "<script>", "\x1b[2J\n\0", "é" * 300, "é" * 300 + "x", "[a]*#?"),
]
THEMES = {
    "North": ["tea", "milk", "sugar", "spoon"],
    "South": ["gin", "tonic", "lime", "ice"],
    None: ["ink", "pen", "pad", "nib"],
}
OTHERS = [f"item {number}" for number in range(30)]


def store_orders():
    """Each store has a theme of its own. Their orders share numbers, and the Kiosk has only two."""
    random, lines = np.random.default_rng(0), []
    for store, orders in {"North": 400, "South": 150, None: 120, "Kiosk": 2}.items():
        for order in range(orders):
            basket = {*random.choice(OTHERS, random.integers(1, 8))}
            basket |= set(THEMES.get(store, ()) if random.random() < 0.2 else ())
            basket -= {str(random.choice(THEMES.get(store, [""])))} if random.random() < 0.3 else set()
            customer, sold = f"c{random.integers(200)}", f"2026-0{random.integers(1, 3)}-15"
            lines += [(store, order, customer, sold, str(item), random.integers(1, 9) / 2) for item in sorted(basket)]
    columns = ["store", "order", "customer", "sold", "product", "price"]
    return pd.DataFrame(lines, columns=columns).sample(frac=1, random_state=0).reset_index(drop=True)
