"""How often ten suggestions hold an item that was hidden from a later basket, beside the usual recommenders.

Every method learns from the first four fifths of the baskets. No figure here depends on the hardware.
"""

import logging
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

import maxent_core
from maxent_core import apply_rules
from tests.benchmarks.habits import WILD, online_retail
from tests.benchmarks.rules import GROCERIES, read_lines

SUGGESTED, LEARNT_SHARE, DRAWS = 10, 0.8, 5
PENALTIES = [(penalty,) for penalty in (3, 10, 30, 100, 300, 1000, 3000, 10_000)]
NEIGHBOURS = list(product((2, 5, 10, 30, 100), ("held", "suggested")))
COSINES, NEAREST, COMPANIONS = "Summed cosines", "Nearest cosines", "companions"


def in_order_of_time(lines):
    ordered = lines.assign(date=pd.to_datetime(lines["date"])).sort_values(["date", "basket"], kind="stable")
    return ordered.groupby("basket", sort=False)["item"].agg(lambda items: sorted(set(items))).tolist()


def data_sets():
    yield "Online Retail", in_order_of_time(online_retail())
    yield "Online Retail, known customers", in_order_of_time(online_retail().dropna(subset="customer"))
    yield "Groceries", read_lines(GROCERIES)  # It has no dates, so it keeps the file's order.
    yield "Coop", in_order_of_time(pd.read_parquet(WILD / "coop.parquet").rename(columns={"product": "item"}))


class Trial:
    """The earlier baskets, and the later ones of two or more items, each `draws` times with one item hidden.

    An item that no earlier basket has may be the hidden one, and is then a miss for every method.
    """

    def __init__(self, baskets, draws=1):
        cut, random = round(LEARNT_SHARE * len(baskets)), np.random.default_rng(0)
        later = [random.permutation(own).tolist() for own in baskets[cut:] if len(own) > 1 for _ in range(draws)]
        self.earlier = baskets[:cut]
        self.hidden, self.shown = [basket[0] for basket in later], [basket[1:] for basket in later]
        self.items = np.array(sorted({item for basket in self.earlier for item in basket}))
        learnt = self.one_hot(self.earlier)
        self.together = (learnt.T @ learnt).toarray()

    def one_hot(self, baskets):
        numbers = {item: number for number, item in enumerate(self.items.tolist())}
        marks = [(row, numbers[item]) for row, basket in enumerate(baskets) for item in basket if item in numbers]
        return sparse.csr_matrix((np.ones(len(marks)), tuple(zip(*marks, strict=True))), (len(baskets), len(numbers)))

    def hits(self, offers):
        return np.array([item in own[:SUGGESTED] for item, own in zip(self.hidden, offers, strict=True)])

    def offers_of_weights(self, weights):
        """Score an item by the sum of its weights from the basket's items. The better seller wins a tie."""
        held = self.one_hot(self.shown)
        scores = held @ weights
        scores[held.nonzero()] = -np.inf
        sellers = np.argsort(-self.together.diagonal(), kind="stable")
        best = np.argsort(-scores[:, sellers], axis=1, kind="stable")[:, :SUGGESTED]
        return self.items[sellers[best]].tolist()

    def offers_of_rules(self, rules):
        suggested = apply_rules(rules, self.shown, top=SUGGESTED)["suggestions"]
        return [[rule["consequent"] for rule in own] for own in suggested]

    def cosines(self):
        lengths = np.sqrt(self.together.diagonal())
        return self.together / np.outer(lengths, lengths) - np.eye(len(lengths))

    def nearest_cosines(self, neighbours, of):
        """Keep the cosines of the nearest items only: those `of` the "suggested" item, or of the "held" one."""
        cosines = self.cosines()
        nearest = np.where(cosines >= np.sort(cosines, axis=1)[:, [-neighbours]], cosines, 0)
        return nearest if of == "held" else np.ascontiguousarray(nearest.T)

    def ease(self, penalty):
        """Return the weights of Steck's EASE: a ridge regression of each item on all others."""
        inverse = np.linalg.inv(self.together + penalty * np.eye(len(self.items)))
        return np.eye(len(self.items)) - inverse / inverse.diagonal()


def tuned(trial, weights, settings):
    """Return the weights for the setting that does best in the same trial within the earlier baskets."""
    inner = Trial(trial.earlier)
    best = max(settings, key=lambda own: inner.hits(inner.offers_of_weights(weights(inner, *own))).sum())
    print(f"{weights.__name__} does best with {best}")
    return weights(trial, *best)


def offers_by_method(trial):
    results = maxent_core.discover(trial.earlier, engine="embedded").results
    sellers = trial.offers_of_weights(np.zeros_like(trial.together))
    ours = trial.offers_of_rules(maxent_core.companions(results))
    filled = [list(dict.fromkeys(own + more)) for own, more in zip(ours, sellers, strict=True)]
    return {
        "Best-sellers": sellers,
        COSINES: trial.offers_of_weights(trial.cosines()),
        NEAREST: trial.offers_of_weights(tuned(trial, Trial.nearest_cosines, NEIGHBOURS)),
        "EASE": trial.offers_of_weights(tuned(trial, Trial.ease, PENALTIES)),
        "rules": trial.offers_of_rules(maxent_core.rules(results)),
        COMPANIONS: ours,
        "companions, then best-sellers": filled,
        "companions --no-controlled": trial.offers_of_rules(maxent_core.companions(results, controlled=False)),
    }


def run(_):
    logging.getLogger("maxent_core").setLevel(logging.ERROR)
    table = {}
    for name, baskets in data_sets():
        trial = Trial(baskets, DRAWS)
        offers = offers_by_method(trial)
        hits = {method: trial.hits(own) for method, own in offers.items()}
        table[name] = {method: f"{own.mean():.1%}" for method, own in hits.items()} | {
            "later baskets": f"{len(trial.hidden) // DRAWS:,}",
            "suggestions from companions, on average": f"{np.mean(list(map(len, offers[COMPANIONS]))):.1f}",
        }
        for peer in (COSINES, NEAREST):
            lead = (hits[COMPANIONS].astype(int) - hits[peer]).reshape(-1, DRAWS).mean(axis=1)
            table[name][f"lead over {peer.lower()}"] = f"{lead.mean():.1%} ± {lead.std() / len(lead) ** 0.5:.1%}"
            target = "at least 1" if name.startswith("Online Retail") and peer == COSINES else "none"
            yield f"hits of companions / {peer.lower()}, on {name}", hits[COMPANIONS].sum() / hits[peer].sum(), target
    print(pd.DataFrame(table).to_string())
