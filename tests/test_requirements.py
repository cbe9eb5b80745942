"""What setup.py asks of pip."""

import runpy
import subprocess
import sys
from importlib import metadata
from unittest.mock import Mock

import pytest
from packaging.requirements import Requirement

from tests.conftest import CHECKOUT


@pytest.fixture
def declared(monkeypatch):
    # From Python 3.12 an environment has no setuptools, and only the lists are wanted.
    monkeypatch.setitem(sys.modules, "setuptools", Mock())
    return runpy.run_path(str(CHECKOUT / "setup.py"))


@pytest.mark.spark
def test_the_spark_extra_brings_the_bounds_that_pyspark_puts_on_pyarrow_and_pandas(declared):
    (pyspark,) = (one for one in map(Requirement, declared["EXTRAS"]["spark"]) if one.name == "pyspark")
    brought = {
        need.name
        for need in map(Requirement, metadata.requires("pyspark"))
        if need.marker and any(need.marker.evaluate({"extra": extra}) for extra in pyspark.extras)
    }
    assert {"pyarrow", "pandas"} <= brought


def test_every_lower_bound_becomes_a_constraint_that_pip_takes(declared):
    printed = subprocess.check_output([sys.executable, CHECKOUT / "scripts" / "oldest.py"], text=True)
    pinned = {one.name: one for one in map(Requirement, printed.splitlines())}
    assert set(pinned) == {"pyspark", *(Requirement(one).name for one in declared["REQUIRED"])}
    assert all("==" in str(one.specifier) and not one.extras for one in pinned.values())
