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
        "settings": {name: value for name, value in context.getConf().getAll() if name not in varying},
        "sql": {row.key: row.value for row in spark.sql("SET").collect() if row.key not in varying},
        "options": list(jvm.management.ManagementFactory.getRuntimeMXBean().getInputArguments()),
        "variables": sorted(set(jvm.System.getenv()) - {"SPARK_AUTH_SOCKET_TIMEOUT", "SPARK_BUFFER_SIZE"}),
        "python": context.pythonExec,
    }
"""
AFTER_OURS = """
results = mine()
started = psutil.Process().children(recursive=True)
results.sparkSession.stop()
left = [process.cmdline() for process in psutil.wait_procs(started, 20)[1] if process.status() != "zombie"]
spark = hosts_session()
maxent_core.release(results)
results.sparkSession.stop()
assert SparkSession.active() is spark
print(json.dumps([describe(spark), left]))
"""
AFTER_FAILURE_AND_CONTEXT = """
from maxent_core.spark.session import start_session
try:
    start_session("local[many]", {})
except maxent_core.MaxentError as error:
    assert "local[many]" in str(error), error
assert not psutil.Process().children()
start_session("local[1]", {"spark.sql.catalogImplementation": "hive"}).sparkContext.stop()
print(json.dumps(describe(hosts_session())))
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


def test_our_session_leaves_no_process_and_no_trace_in_the_hosts_next(host, undisturbed):
    assert host(AFTER_OURS) == [undisturbed, []]


def test_nor_does_a_failed_start_or_a_stopped_context(host, undisturbed):
    assert host(AFTER_FAILURE_AND_CONTEXT) == undisturbed


def test_the_hosts_jvm_is_left_as_it_was(host):
    before, after = host(BETWEEN_THE_HOSTS)
    assert after["options"] == before["options"]
    assert after["settings"] == before["settings"]


def test_spark_starts_with_the_users_collector(host):
    program = "from maxent_core.spark.session import get_session\nprint(json.dumps(describe(get_session())))"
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
