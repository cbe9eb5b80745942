"""Open a session whose settings end with it.

pyspark keeps its first JVM for every later session, and each setting given at the launch becomes a default of those.
It has no public call to end that JVM. So one that we launch for a Python program gets only the settings that cannot be
made later, such as its heap, and the rest go to the session. Its log goes to our file until that session stops, and to
the program's standard error from then on. A JVM that the host launched is used as it is.

The command's JVM serves one job, so it also gets our master, and the Java options of `java.py` that suit a short run.
"""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

LAUNCH_SETTINGS = ("spark.driver.memory", "spark.driver.extra", "spark.jars")  # by how their names start
MOST_SECONDS_FOR_LAST_WORDS = 5

_has_stopped = threading.Event()  # the session for which the JVM was launched


class _FirstContext(SparkContext):
    def stop(self) -> None:
        super().stop()
        _has_stopped.set()


@dataclass(frozen=True)
class Launch:
    """How to start a JVM, if one is needed. One `for_job` serves no later session, so it keeps our master and log."""

    variables: Mapping[str, str]
    log_file: Path
    for_job: bool

    def gateway(self, settings: Mapping[str, str]) -> Any:
        starts = (*LAUNCH_SETTINGS, "spark.master") if self.for_job else LAUNCH_SETTINGS
        conf = SparkConf().setAll([(name, value) for name, value in settings.items() if name.startswith(starts)])
        with _variables(self.variables), self.log_file.open("ab") if self.for_job else _relayed(self.log_file) as log:
            return launch_gateway(conf, {"stderr": log})


def open_session(settings: Mapping[str, str], python: str, launch: Launch) -> SparkSession:
    """Start a session whose workers run `python`."""
    conf = SparkConf()
    has_jvm = bool(conf.getAll())  # the defaults come from it
    conf.setAll(list(settings.items()))
    gateway = None if has_jvm else launch.gateway(settings)
    with _variables({"PYSPARK_PYTHON": python}):
        context = SparkContext.getOrCreate(conf) if has_jvm else _FirstContext(conf=conf, gateway=gateway)
    return SparkSession(context, options=dict(settings))


@contextmanager
def _variables(environment: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while. pyspark takes these only from this process, which gets its own back."""
    before = {name: os.environ.get(name) for name in environment}
    os.environ.update(environment)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _relayed(log_file: Path) -> Iterator[BinaryIO]:
    """Give a pipe that leads to `log_file` until our session stops, and then to this process's standard error."""
    log = log_file.open("ab", buffering=0)
    source, sink = os.pipe()

    def relay() -> None:
        with log, open(source, "rb") as lines:
            for line in lines:
                with suppress(OSError):  # the JVM would block on a pipe that nobody reads
                    os.write(2 if _has_stopped.is_set() else log.fileno(), line)

    thread = threading.Thread(target=relay, name="maxent-spark-log", daemon=True)
    thread.start()
    try:
        with open(sink, "wb") as pipe:
            yield pipe
    except Exception:
        thread.join(MOST_SECONDS_FOR_LAST_WORDS)
        raise
