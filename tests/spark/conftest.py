import sys

import pytest

from tests.engines import OnSpark


@pytest.fixture
def frame(spark):
    return OnSpark(spark).frame


@pytest.fixture
def schema(spark):
    spark.sql("CREATE SCHEMA sales").collect()
    yield
    spark.sql("DROP SCHEMA sales CASCADE").collect()


@pytest.fixture
def serverless(spark, monkeypatch):
    """The session, refusing what serverless compute refuses."""

    def refuse(*_, **__):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] this call is not supported on serverless compute")

    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(spark.range(1)), name, refuse)
    for name in ("set", "unset"):
        monkeypatch.setattr(type(spark.conf), name, refuse)
    real_get = type(spark.conf).get

    def get(*arguments, **keywords):
        # pyspark reads settings for itself, which the platform's own client does too.
        is_pyspark = sys._getframe(1).f_globals["__name__"].startswith("pyspark.")
        return real_get(*arguments, **keywords) if is_pyspark else refuse()

    monkeypatch.setattr(type(spark.conf), "get", get)
    monkeypatch.setattr(type(spark), "stop", refuse)
    return spark
