import pytest

import maxent_core
from tests.findings.themes.planted import BEST, planted

FEW = {"together": (2, 5, 12), "apart": (3,), "alone": (2,)}


@pytest.fixture(scope="session")
def few():
    """Baskets of 60 named items, and their five themes."""
    baskets, themes = planted(1, baskets=30_000, lift=15, sizes=FEW, items=60, commonest=0.2)
    named = [(kind, {f"item {item:02}" for item in members}) for kind, members in themes]
    return [[f"item {item:02}" for item in basket] for basket in baskets], named


@pytest.fixture(scope="session")
def folder(few, tmp_path_factory):
    path = tmp_path_factory.mktemp("few") / "results"
    maxent_core.mine(few[0], engine="embedded", output=path, **BEST | {"max_size": 3, "target_itemsets": 3000})
    return path
