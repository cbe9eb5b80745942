"""One cluster serves all of these, and the last test costs it a worker."""

import json
import re
import subprocess
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import mine
from scripts.local_cluster import kill, local_cluster
from scripts.separate_hosts import NETWORK, cut_link, separate_hosts, what_is_missing
from tests.conftest import CHECKOUT, unavailable
from tests.deployment.conftest import BASKETS, EXPECTED, MINE, run
from tests.results import by_itemset, cells_by_itemset, write_baskets

pytestmark = pytest.mark.deployment
SECONDS = 600
# Silence is all that tells of a cut link, and Spark would wait through minutes of it.
MASTER_PATIENCE = {"SPARK_DAEMON_JAVA_OPTS": "-Dspark.worker.timeout=20"}
FETCH_PATIENCE = ["--conf=spark.shuffle.io.maxRetries=0", "--conf=spark.shuffle.io.connectionTimeout=15s"]


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    if missing := what_is_missing():
        unavailable(missing)
    with separate_hosts(tmp_path_factory.mktemp("hosts")) as made:
        write_baskets(made.common / "baskets.dat", BASKETS)
        yield made


@pytest.fixture(scope="module")
def cluster(hosts):
    with local_cluster(MASTER_PATIENCE, hosts.all) as started:
        yield started


def mining(cluster, output, *settings):
    return cluster.submit_command([*settings, MINE, "shared/baskets.dat", "--width-threshold=0", f"--output={output}"])


def assert_as_embedded(hosts, name):
    embedded = mine(hosts.common / "baskets.dat", width_threshold=0, engine="embedded")
    assert by_itemset(hosts.common / name) == by_itemset(embedded)
    assert cells_by_itemset(hosts.common / name) == EXPECTED


def test_hosts_have_their_own_address_and_disk_and_no_route_out(hosts):
    for host in hosts.all:
        routes = json.loads(run(*host.enter, "ip", "-json", "route").stdout)
        assert [(route["dst"], route["prefsrc"]) for route in routes] == [(f"{NETWORK}.0/24", host.address)]
        run(*host.enter, "touch", f"{host.address}.mark", f"shared/{host.address}.mark")
    marks = [f"{host.address}.mark" for host in hosts.all]
    assert [[found.name for found in disk.glob("*.mark")] for disk in hosts.disks] == [[mark] for mark in marks]
    assert sorted(found.name for found in hosts.common.glob("*.mark")) == marks
    assert list(hosts.disk.iterdir()) == []


def test_a_job_gives_the_embedded_engines_table(hosts, cluster):
    run(*mining(cluster, "shared/whole"), env=cluster.environment)
    assert_as_embedded(hosts, "whole")
    for disk in hosts.disks[1:]:
        assert any("Finished task" in log.read_text() for log in disk.glob("worker*/app-*/*/stderr"))


SHARED = {"input": "shared/baskets.dat"}
REFUSED = {
    "shorter copies": ({"input": "shorter.dat"}, r"shorter\.dat .* on worker\d it has [\d,]+ bytes, not"),
    "other copies": ({"input": "other.dat"}, r"other\.dat .* on worker\d it has the same size but other contents"),
    "no copies": ({"input": "head.dat"}, r"head\.dat .* on worker\d it does not exist"),
    "one shorter copy for Spark's reader": (
        {"input": "shorter.parquet", "where": "size(items) > 0"},
        r"shorter\.parquet .* on worker1 it has [\d,]+ bytes, not",
    ),
    "no copies for Spark's reader": (
        {"input": "head.parquet", "where": "size(items) > 0"},
        r"head\.parquet .* on worker\d it does not exist",
    ),
    "scratch": (SHARED | {"scratch": "./own"}, r"worker\d cannot write to the driver's scratch=\S+/own\W "),
    "output": (SHARED | {"output": "own/out"}, r"executor cannot write to \S+/own"),
}
ACCEPTED = {"true copies": {"input": "same.dat"}, "shared scratch": SHARED | {"scratch": "shared/kept"}}


@pytest.fixture(scope="module")
def outcomes(hosts, cluster):
    head, filled = hosts.disks[0], [basket for basket in BASKETS if basket]
    for disk in hosts.disks:
        (disk / "own").mkdir()
        write_baskets(disk / "same.dat", filled)
        write_baskets(disk / "shorter.dat", filled if disk == head else filled[:400])
        write_baskets(disk / "other.dat", filled if disk == head else filled[::-1])
        pq.write_table(
            pa.table({"items": filled[:400] if disk == hosts.disks[2] else filled}), disk / "shorter.parquet"
        )
    write_baskets(head / "head.dat", filled)
    pq.write_table(pa.table({"items": filled}), head / "head.parquet")
    quick = {"width_threshold": 0, "max_size": 2, "models": "independence"}
    runs = {name: options for name, (options, _) in REFUSED.items()} | ACCEPTED
    runs = {name: quick | {"output": f"shared/{name}"} | options for name, options in runs.items()}
    (head / "runs.json").write_text(json.dumps(runs))
    job = CHECKOUT / "tests" / "deployment" / "several_runs.py"
    run(*cluster.submit_command(["--conf=spark.task.maxFailures=1", job]), env=cluster.environment)
    return json.loads((head / "outcomes.json").read_text())


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_hosts_do_not_share_is_refused_before_mining(hosts, outcomes, name):
    cause = REFUSED[name][1]
    assert re.match(f"MaxentError: .*{cause}.*the driver and all executors share", outcomes[name]["ending"])
    assert "Level 1" not in outcomes[name]["log"]
    assert not (hosts.common / name).exists()
    assert [found for disk in hosts.disks for found in (disk / "own").iterdir()] == []


@pytest.mark.parametrize("name", ACCEPTED)
def test_true_copies_and_a_mounted_scratch_are_as_good_as_one_disk(hosts, outcomes, name):
    assert outcomes[name]["ending"] == "finished"
    assert "Level 1" in outcomes[name]["log"]
    assert cells_by_itemset(hosts.common / name) == {key: cells for key, cells in EXPECTED.items() if len(key) <= 2}
    assert list(hosts.common.glob("kept/*")) == []


def test_a_job_outlives_a_link_that_is_cut_during_a_count(hosts, cluster, tmp_path):
    victim, gate, log = hosts.all[1], hosts.disks[1] / "gate", tmp_path / "driver.log"
    gate.touch()
    pausing = [
        "--conf=spark.python.daemon.module=tests.deployment.pausing_daemon",
        f"--conf=spark.executorEnv.PYTHONPATH={CHECKOUT}",
        f"--conf=spark.executorEnv.MAXENT_TEST_GATE={hosts.disk / gate.name}",
    ]
    command, deadline = mining(cluster, "shared/cut", *pausing, *FETCH_PATIENCE), time.monotonic() + SECONDS
    with log.open("w") as sink:
        driver = subprocess.Popen(command, env=cluster.environment, stdout=sink, stderr=sink, start_new_session=True)
    try:
        while gate.read_text() != "reached":
            assert driver.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        cut_link(victim)
        before = log.read_text()
        gate.unlink()
        assert driver.wait(SECONDS) == 0, log.read_text()
    finally:
        kill(driver)
    after = log.read_text().removeprefix(before)
    assert "Level 2:" in before and "Level 3:" not in before and "Lost" not in before
    lost = re.search(rf"Lost executor \d+ on {re.escape(victim.address)}:", after)
    assert lost and lost.start() < after.index("Level 3:"), after
    assert cluster.workers[0].poll() is None
    assert_as_embedded(hosts, "cut")
