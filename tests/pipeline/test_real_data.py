import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import false_discovery_control

from tests.results import record_of


def test_paleo_passes_the_checker_and_has_its_discoveries(engine, shared, check, tmp_path):
    data = shared / "data" / "paleo.dat.gz"
    engine.mine(data, width_threshold=0, output=tmp_path / "out")
    check(tmp_path / "out", data, "paleo")
    tested = pq.read_table(tmp_path / "out", filters=[("size", ">", 1)], columns=["exact_log_p", "q_value"])
    q, exact = tested["q_value"].to_numpy(), false_discovery_control(np.exp(tested["exact_log_p"].to_numpy()))
    assert np.all(q >= exact)
    assert q == pytest.approx(exact, rel=1e-3)
    assert (q < 0.05).sum() == record_of(tmp_path / "out")["discoveries"] == 1001


def test_chess_with_a_minimum_support_passes_the_checker(engine, shared, check, tmp_path):
    data = shared / "data" / "chess.dat.gz"
    engine.mine(data, width_threshold=0, min_support=1500, output=tmp_path / "out")
    check(tmp_path / "out", data, "chess-frequent")
