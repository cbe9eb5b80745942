import itertools
import math
import re
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core.mining.frontier import MAX_FRONTIER
from tests import twins
from tests.deployment.conftest import run
from tests.results import cells_by_itemset

pytestmark = pytest.mark.deployment
# Starts a server on a free port, and runs the command as its client.
OVER_CONNECT = """
import os, socket, subprocess, sys
from maxent_core.spark.session import start_session

with socket.create_server(("127.0.0.1", 0)) as probe:
    address, port = probe.getsockname()
os.environ["PYSPARK_PYTHON"] = sys.executable  # a Connect server takes it from its JVM
server = start_session("local[2]", {
    "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
    "spark.connect.grpc.binding.address": address,
    "spark.connect.grpc.binding.port": str(port),
    "spark.connect.session.planCompression.threshold": "-1",  # so regular a frontier would shrink to little
    "spark.driver.memory": "4g",
})
client = subprocess.run([sys.executable, "-m", "maxent_core", "mine", *sys.argv[1:], f"--master=sc://{address}:{port}"])
server.stop()
sys.exit(client.returncode)
"""


def test_a_frontier_near_its_limit_is_carried_through_several_levels(tmp_path):
    """Every choice of one value in each of four columns fills the frontier. Seven other items keep the run going."""
    values = math.floor(MAX_FRONTIER**0.25) - 1
    wide = np.indices([values] * 4, np.int32).reshape(4, -1).T + np.int32(100) * np.arange(1, 5, dtype=np.int32)
    deep = [list(items) for size in range(1, 8) for items in itertools.combinations(range(7), size)]
    lists = pa.FixedSizeListArray.from_arrays(pa.array(wide.ravel()), 4).cast(pa.list_(pa.int32()))
    pq.write_table(pa.table({"items": pa.concat_arrays([lists, pa.array(deep, lists.type)])}), tmp_path / "in.parquet")

    job = ["in.parquet", "--output=out", "--width-threshold=0", "--min-size=5", "--models=independence"]
    log = run(sys.executable, "-c", OVER_CONNECT, *job, cwd=tmp_path).stderr
    frontier = sum(int(found.replace(",", "")) for found in re.findall(r"([\d,]+) to extend", log))
    assert frontier > 0.9 * MAX_FRONTIER
    found = {items: cells[1:] for items, cells in cells_by_itemset(tmp_path / "out").items()}
    assert found == {items: cells[1:] for items, cells in twins.mine([[], *deep], 0).items() if len(items) >= 5}
