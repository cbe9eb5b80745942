"""A session that takes its JVM along when it stops.

pyspark keeps its first JVM for every later session, and with it our heap, Java options, environment and settings.
It has no public way to let go of one, so this module alone uses private names of `SparkContext`.
"""

import contextlib
import subprocess
from collections.abc import Iterator, Mapping
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

MOST_SECONDS_TO_EXIT = 30
_gateways: list[Any] = []  # to the JVMs that were launched here and still run


class _Context(SparkContext):
    is_stopped = False
    launched: Any = None

    def stop(self) -> None:
        """Only let go of the JVM, as a session calls it again after this."""
        if not self.is_stopped:
            self.is_stopped = True
            super().stop()
            _let_go()


class _Session(SparkSession):
    def stop(self) -> None:
        if not has_ended(self):
            super().stop()
            _end_unused_jvms()


def has_ended(spark: SparkSession) -> bool:
    """Say whether this is a session whose JVM was ended here."""
    context = spark.sparkContext if isinstance(spark, _Session) else None
    return isinstance(context, _Context) and context.launched not in _gateways


def open_session(settings: Mapping[str, str]) -> SparkSession:
    """Start a session. A JVM that the host has launched is used and left, and keeps nothing of these settings."""
    _end_unused_jvms()
    conf = SparkConf().setAll(list(settings.items()))
    if SparkContext._gateway is not None:
        return SparkSession(SparkContext.getOrCreate(conf), options=dict(settings))
    SparkContext._ensure_initialized(conf=conf)
    _gateways.append(SparkContext._gateway)
    context = _Context(conf=conf)
    context.launched = _gateways[-1]
    try:
        return _Session(context, options=dict(settings))
    except BaseException:
        context.stop()
        raise


@contextlib.contextmanager
def no_jvm_after_failure() -> Iterator[None]:
    """Surround `open_session` and the handling of its errors, whose text comes from the JVM."""
    try:
        yield
    except BaseException:
        if SparkContext._active_spark_context is None:
            _let_go()
            _end_unused_jvms()
        raise


def _let_go() -> None:
    if SparkContext._gateway in _gateways:
        SparkContext._gateway = SparkContext._jvm = None


def _end_unused_jvms() -> None:
    """Wait for each, since it may hold the lock of a metastore that the next one needs."""
    for gateway in [found for found in _gateways if found is not SparkContext._gateway]:
        _gateways.remove(gateway)
        gateway.shutdown()
        gateway.proc.stdin.close()  # its sign to exit
        try:
            gateway.proc.wait(MOST_SECONDS_TO_EXIT)
        except subprocess.TimeoutExpired:
            gateway.proc.kill()
