"""What makes a local session start sooner: the warm daemon and the archive of classes."""

import os
import shlex
import socket
import struct
import subprocess
import sys
import time

import pyarrow as pa
import pytest

from maxent_core.spark import class_archive, daemon
from maxent_core.spark.class_archive import ClassArchive
from maxent_core.spark.session import is_connect

FAKE_JAVA = """#!/bin/sh
echo "$5" >> "$0.calls"
[ "$5" != refused ] && cp "${2#*=}" "${3#*=}"
"""


def test_workers_are_forked_from_the_warm_daemon_and_have_sparks_settings(spark):
    def origin(batches):
        seen = [sys.modules["__main__"].__spec__.name, os.environ["SPARK_REUSE_WORKER"]]
        return (pa.RecordBatch.from_pydict({"seen": seen}) for _ in batches)

    rows = spark.range(0, 2, 1, 2).mapInArrow(origin, "seen string").collect()
    assert {row.seen for row in rows} == {
        "pyspark.daemon" if is_connect(spark) else "maxent_core.spark.warm_daemon",
        "1",
    }


def test_the_daemon_serves_by_itself_when_the_warm_one_is_gone(tmp_path):
    environment = {**os.environ, daemon.ADDRESS: str(tmp_path / "gone")}
    command = [sys.executable, "-m", daemon.__name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
        (port,) = struct.unpack("!i", process.stdout.read(4))
        with socket.create_connection(("127.0.0.1", port)) as connection:
            (worker,) = struct.unpack("!i", connection.recv(4))
        assert worker not in (0, process.pid)


@pytest.fixture
def environment(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a user's cache"))
    for folder in ("bin", "jars"):
        (tmp_path / folder).mkdir()
    (tmp_path / "release").write_text('JAVA_VERSION="17.0.2"')
    (tmp_path / "bin" / "java").write_text(FAKE_JAVA)
    (tmp_path / "bin" / "java").chmod(0o755)
    return {"JAVA_HOME": str(tmp_path), "SPARK_HOME": str(tmp_path)}


def wait_for(path):
    deadline = time.monotonic() + 120
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    return path.read_text()


def test_the_first_run_lists_its_classes_and_later_ones_map_them(environment, tmp_path):
    archive = ClassArchive.of(environment, tmp_path)
    assert shlex.split(archive.options()) == [f"-XX:DumpLoadedClassList={archive.listing}"]
    archive.listing.write_text("java/lang/Object\n")
    archive.make_later("a.jar")
    assert not archive.file.parent.exists()
    archive.listing.write_text("ArrowPythonRunner\nhalf/a/li")
    archive.make_later("a.jar")
    assert wait_for(archive.file) == "ArrowPythonRunner\n"
    assert shlex.split(archive.options())[-1] == f"-XX:SharedArchiveFile={archive.file}"


def test_an_archive_that_cannot_be_made_is_not_tried_at_every_run(environment, tmp_path, monkeypatch):
    archive = ClassArchive.of(environment, tmp_path)
    archive.listing.write_text("ArrowPythonRunner\n")
    archive.make_later("refused")
    assert wait_for(tmp_path / "bin" / "java.calls").startswith("refused")
    monkeypatch.setattr(subprocess, "Popen", lambda *arguments, **options: pytest.fail("tried again"))
    archive.make_later("refused")
    assert not archive.file.exists()


def test_only_the_archives_used_last_are_kept(environment, tmp_path):
    for age in range(1, 5):
        (tmp_path / f"spark-{age}.jsa").touch()
        os.utime(tmp_path / f"spark-{age}.jsa", (0, time.time() - 100 * age))
    (claim := tmp_path / "spark-0.classes").touch()
    class_archive.make(str(tmp_path / "bin" / "java"), "a.jar", claim)
    assert sorted(path.name for path in tmp_path.glob("spark-*")) == ["spark-0.jsa", "spark-1.jsa", "spark-2.jsa"]


def test_an_archive_belongs_to_one_java_and_class_path(environment, tmp_path):
    first = ClassArchive.of(environment, tmp_path).file
    assert ClassArchive.of(environment | {"HADOOP_CONF_DIR": "conf"}, tmp_path).file != first
    os.utime(tmp_path / "jars", (0, 0))
    assert ClassArchive.of(environment, tmp_path).file != first
    assert ClassArchive.of(environment | {class_archive.REFUSAL: "1"}, tmp_path) is None
    (tmp_path / "release").write_text('JAVA_VERSION="11.0.2"')
    assert ClassArchive.of(environment, tmp_path) is None
