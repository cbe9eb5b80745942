"""A program that calls `mine` with no session, and has uses of its own for Spark."""

import json
import os
import sys

import pytest

from maxent_core.spark import java
from tests.conftest import CHECKOUT
from tests.deployment.conftest import run, without_python_settings
from tests.test_interpreter import with_users_modules

pytestmark = pytest.mark.deployment

PRELUDE = """
import json, psutil
import maxent_core
from pyspark.sql import SparkSession

def mine():
    results = maxent_core.mine("baskets.dat", models="independence", max_size=1)
    assert results.count() == 3
    return results

def hosts_session():
    settings = {"spark.driver.memory": "700m", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false"}
    return SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()

def describe(spark):
    jvm, context = spark._jvm.java.lang, spark.sparkContext
    varying = ("spark.app.id", "spark.app.startTime", "spark.app.submitTime", "spark.driver.port")
    return {
        "sql": {row.key: row.value for row in spark.sql("SET").collect() if row.key not in varying},
        "settings": {name: value for name, value in context.getConf().getAll() if name not in varying},
        "options": list(jvm.management.ManagementFactory.getRuntimeMXBean().getInputArguments()),
        "variables": sorted(set(jvm.System.getenv()) - {"SPARK_AUTH_SOCKET_TIMEOUT", "SPARK_BUFFER_SIZE"}),
        "python": context.pythonExec,
    }
"""
AFTER_OURS = """
results = mine()
(jvm,) = [process for process in psutil.Process().children() if process.name() == "java"]
others = [process for process in psutil.Process().children(recursive=True) if process != jvm]
results.sparkSession.stop()
left = [process.cmdline() for process in psutil.wait_procs(others, 20)[1] if process.status() != "zombie"]
spark = hosts_session()
maxent_core.release(results)
assert SparkSession.active() is spark
print(json.dumps([describe(spark), left]))
"""
AFTER_FAILURE_AND_CONTEXT = """
from maxent_core.spark.session import start_session
try:
    start_session("local[many]", {}, for_job=False)
except maxent_core.MaxentError as error:
    assert "local[many]" in str(error), error
start_session("local[1]", {"spark.sql.catalogImplementation": "hive"}, for_job=False).sparkContext.stop()
print(json.dumps(describe(hosts_session())))
"""
LOGGING = """
import os, time
from pathlib import Path
from maxent_core.spark.session import get_session

def say(spark, words, file):
    spark._jvm.System.err.println(words)
    for _ in range(200):
        if words not in file.read_text():
            time.sleep(0.1)

ours, hosts = Path(os.environ["MAXENT_SPARK_LOG"]), Path(os.environ["HOSTS_LOG"])
os.dup2(os.open(hosts, os.O_WRONLY | os.O_CREAT), 2)
say(spark := get_session(), "during ours", ours)
spark.stop()
say(hosts_session(), "during the host's", hosts)
print(json.dumps([ours.read_text(), hosts.read_text()]))
"""
LISTENING = """
import os
del os.environ["SPARK_LOCAL_IP"]
mine()
ours = {process.pid for process in psutil.Process().children(recursive=True)}
sockets = [found for found in psutil.net_connections() if found.pid in ours and found.status == "LISTEN"]
print(json.dumps(sorted({found.laddr.ip.removeprefix("::ffff:") for found in sockets})))
"""
NAMELESS = """
import os, socket
from maxent_core.spark.session import get_session
del os.environ["SPARK_LOCAL_IP"]
socket.gethostname = lambda: "no..name"  # malformed, so no server is asked
print(json.dumps(describe(get_session())))
"""
BETWEEN_THE_HOSTS = """
before = describe(spark := hosts_session())
spark.stop()
mine().sparkSession.stop()
print(json.dumps([before, describe(hosts_session())]))
"""


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """Run a program in a folder that has the baskets, and modules of the user's that nothing may import."""
    ran = with_users_modules(folder := tmp_path_factory.mktemp("data"))
    (folder / "baskets.dat").write_text("1 2\n1\n3\n2 3\n" * 5)
    script = tmp_path_factory.mktemp("program") / "host.py"

    def run_program(body, **variables):
        ran.unlink(missing_ok=True)
        script.write_text(PRELUDE + body)
        environment = without_python_settings(PYTHONPATH=str(CHECKOUT), SPARK_LOCAL_IP="127.0.0.1", **variables)
        environment["PATH"] = os.path.dirname(sys.executable) + os.pathsep + environment["PATH"]
        done = run(sys.executable, script, cwd=folder, env=environment)
        assert (ran.exists(), "Traceback" in done.stderr) == (False, False), done.stderr
        return json.loads(done.stdout)

    return run_program


@pytest.fixture(scope="module")
def undisturbed(host):
    return host("print(json.dumps(describe(hosts_session())))")


def without_heap(described):
    """pyspark keeps its first JVM, whose heap cannot change."""
    return described | {"options": [option for option in described["options"] if not option.startswith("-Xmx")]}


def test_our_session_leaves_no_worker_and_only_its_heap_to_the_hosts_next(host, undisturbed):
    described, left = host(AFTER_OURS, SPARK_DRIVER_MEMORY="900m")
    described["variables"].remove("SPARK_DRIVER_MEMORY")
    assert left == []
    assert "-Xmx900m" in described["options"]
    assert without_heap(described) == without_heap(undisturbed)


def test_nor_does_a_failed_start_or_a_stopped_context_leave_more(host, undisturbed):
    assert without_heap(host(AFTER_FAILURE_AND_CONTEXT)) == without_heap(undisturbed)


def test_sparks_log_is_kept_from_the_host_only_while_our_session_runs(host, tmp_path):
    ours, hosts = host(LOGGING, MAXENT_SPARK_LOG=str(tmp_path / "ours"), HOSTS_LOG=str(tmp_path / "hosts"))
    assert ("during ours" in ours, "during the host's" in ours) == (True, False)
    assert ("during ours" in hosts, "during the host's" in hosts) == (False, True)


def test_our_session_listens_only_on_loopback_without_a_variable_for_it(host):
    assert host(LISTENING) == ["127.0.0.1"]


def test_spark_is_told_its_address_where_the_machines_name_leads_nowhere(host):
    assert "SPARK_LOCAL_IP" in host(NAMELESS)["variables"]


def test_the_hosts_jvm_is_left_as_it_was(host):
    before, after = host(BETWEEN_THE_HOSTS)
    assert after["options"] == before["options"]
    assert after["settings"] == before["settings"]


def test_spark_starts_with_the_users_collector(host):
    program = """
from maxent_core.spark.session import job_session
with job_session() as spark:
    print(json.dumps(describe(spark)))
"""
    options = host(program, JAVA_TOOL_OPTIONS="-XX:+UseSerialGC")["options"]
    assert [option for option in options if option.endswith("GC")] == ["-XX:+UseSerialGC"]


@pytest.mark.parametrize(
    "place",
    [
        "JAVA_TOOL_OPTIONS",
        "_JAVA_OPTIONS",
        "JDK_JAVA_OPTIONS",
        "SPARK_SUBMIT_OPTS",
        "spark-env.sh",
        "spark-defaults.conf",
    ],
)
def test_we_choose_a_collector_only_where_the_user_cannot_have(place, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"SPARK_CONF_DIR": str(tmp_path)})
    assert "GC" in java.java_options()
    if place.isupper():
        os.environ[place] = "-XX:+UseG1GC"
    else:
        (tmp_path / place).touch()
    assert "GC" not in java.java_options()
