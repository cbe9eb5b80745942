import gzip
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from maxent_core import generate as synthetic
from maxent_core.errors import MaxentError
from maxent_core.generate import KINDS, GenerateOptions, draw_baskets, generate


def columns(baskets, items):
    return np.array([[item in basket for item in items] for basket in map(set, baskets)])


def p_of_independence(one, other):
    return stats.fisher_exact(np.bincount(one + 2 * other, minlength=4).reshape(2, 2))[1]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("stores", "orders")])
def test_the_file_holds_the_baskets_of_its_seed(kind, tmp_path):
    path = tmp_path / "new" / "baskets.txt"
    assert "300" in generate(kind, GenerateOptions(output=str(path), seed=3, rows=300))
    lines = [line.split(" " if kind.startswith("gen-") else ",") for line in path.read_text("utf-8").splitlines()]
    assert lines == [list(map(str, basket)) for basket in draw_baskets(kind, seed=3, rows=300)]
    assert lines != [list(map(str, basket)) for basket in draw_baskets(kind, seed=4, rows=300)]


def test_the_orders_are_order_lines_of_the_baskets_of_their_seed(tmp_path):
    generate("orders", GenerateOptions(output=str(tmp_path / "orders.csv"), seed=3, rows=300))
    baskets = [[] for _ in range(300)]
    for line in (tmp_path / "orders.csv").read_text("utf-8").splitlines()[1:]:
        order, _, _, product, _, _ = line.split(",")
        baskets[int(order) - 1].append(product)
    assert baskets == list(draw_baskets("orders", seed=3, rows=300))


def test_the_stores_are_order_lines_of_as_many_baskets_as_asked_for(tmp_path):
    generate("stores", GenerateOptions(output=str(tmp_path / "stores.csv"), seed=3, rows=300))
    header, *lines = (line.split(",") for line in (tmp_path / "stores.csv").read_text("utf-8").splitlines())
    orders = {(order, store): [line[2] for line in lines if line[0] == order] for order, store, _ in lines}
    assert header == ["order", "store", "product"] and len(orders) == 300
    assert list(orders.values()) == list(draw_baskets("stores", seed=3, rows=300))


def test_a_gz_name_is_compressed_and_rows_span_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "BLOCK_ROWS", 40)
    generate("gen-ind", GenerateOptions(output=str(tmp_path / "a.dat.gz"), rows=101))
    assert len(set(gzip.decompress((tmp_path / "a.dat.gz").read_bytes()).splitlines())) == 101


def test_refusals(tmp_path):
    path = tmp_path / "mine.txt"
    path.write_text("precious")
    for kind, options, words in [
        ("shop", GenerateOptions(output=str(path)), "--overwrite"),
        ("shop", GenerateOptions(), "--output"),
        ("shop", GenerateOptions(output=str(tmp_path), overwrite=True), "writable"),
        ("gen_ind", GenerateOptions(output=str(path), overwrite=True), "Did you mean 'gen-ind'"),
    ]:
        with pytest.raises(MaxentError, match=words):
            generate(kind, options)
    assert path.read_text() == "precious"
    generate("shop", GenerateOptions(output=str(path), rows=2, overwrite=True))
    assert len(path.read_text("utf-8").splitlines()) == 2


def test_gen_ind_has_uniform_margins_and_independent_items():
    data = columns(draw_baskets("gen-ind"), range(100))
    assert data.shape == (5000, 100)
    assert stats.kstest(data.mean(axis=0), "uniform").pvalue > 0.01
    assert np.nanmax(np.abs(np.corrcoef(data.T) - np.eye(100))) < 0.08


def test_gen_copy_is_a_chain_with_uniform_noise():
    data = columns(draw_baskets("gen-copy"), range(100))
    flips = data[:, 1:] ^ data[:, :-1]
    assert np.abs(data.mean(axis=0) - 0.5).max() < 0.03
    assert stats.kstest(flips.mean(axis=0), "uniform").pvalue > 0.01
    assert np.nanmax(np.abs(np.corrcoef(flips.T) - np.eye(99))) < 0.08


def test_the_shop_has_its_planted_effects():
    baskets = list(draw_baskets("shop", rows=40_000))
    assert all(baskets)
    assert np.corrcoef(columns(baskets, synthetic.BOUGHT_TOGETHER).T)[0, 1] > 0.3
    assert np.corrcoef(columns(baskets, synthetic.SUBSTITUTES).T)[0, 1] < -0.2

    three = columns(baskets, synthetic.THREE_WAY)
    assert min(p_of_independence(*pair) for pair in combinations(three.T, 2)) > 0.001
    assert three.all(axis=1).mean() > 3 * three.mean(axis=0).prod()

    parmesan, pasta, sauce = columns(baskets, synthetic.EXPLAINED_TRIPLE).T
    assert (parmesan & pasta & sauce).mean() > 3 * parmesan.mean() * pasta.mean() * sauce.mean()
    assert min(p_of_independence(parmesan[given], sauce[given]) for given in (pasta, ~pasta)) > 0.001


def test_the_market_has_its_planted_effects():
    baskets = list(draw_baskets("market", rows=12_000))
    assert len(baskets) == 12_000 and all(baskets)

    def lifts(items):
        data = columns(baskets, items)
        return [(one & other).mean() / (one.mean() * other.mean()) for one, other in combinations(data.T, 2)]

    assert all(min(lifts(items)) > 4 for items in (*synthetic.OCCASIONS, synthetic.ACROSS_OCCASIONS))
    assert all(max(lifts(items)) < 0.5 for items in (*synthetic.ALTERNATIVES, (synthetic.BOUGHT_ALONE, "bread")))
    assert all(0.8 < lift < 1.5 for lift in lifts(synthetic.THREE_WAY))
