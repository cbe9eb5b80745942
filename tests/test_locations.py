"""How names are parsed. Arrow's remote file systems are stood in for, so nothing here opens a connection."""

import ntpath
from pathlib import Path
from types import SimpleNamespace

import pytest
from pyarrow import fs

from maxent_core import MaxentError
from maxent_core.base import locations
from maxent_core.base.locations import Unreachable, locate, unreachable


@pytest.fixture
def offline(monkeypatch):
    """Each remote file system is the text that Arrow was asked to open."""

    def from_uri(uri):
        scheme, _, host = uri.partition("://")
        return uri, "/" if scheme == "hdfs" else host.partition("@")[0]

    arrow = SimpleNamespace(
        FileSystem=SimpleNamespace(from_uri=from_uri),
        HadoopFileSystem=lambda host, port: f"hadoop {host}",
        LocalFileSystem=fs.LocalFileSystem,
    )
    monkeypatch.setattr(locations, "fs", arrow)


@pytest.mark.parametrize(
    ("name", "opened", "path", "for_spark"),
    [
        ("hdfs:/a/b", "hadoop default", "/a/b", "hdfs:///a/b"),
        ("hdfs:///a/b/", "hadoop default", "/a/b", None),
        ("hdfs://node:8020/a/b", "hdfs://node:8020", "/a/b", None),
        ("s3a://box/a b/c%20#?", "s3://box", "box/a b/c%20#?", None),
        ("S3://box/a", "s3://box", "box/a", "s3://box/a"),
        ("gs://box/a", "gs://box", "box/a", None),
        ("abfss://box@us.dfs.core.windows.net/a", "abfss://box@us.dfs.core.windows.net", "box/a", None),
        ("wasbs://box@us.blob.core.windows.net/a", "abfss://box@us.dfs.core.windows.net", "box/a", None),
    ],
)
def test_arrow_and_spark_each_get_the_name_that_they_accept(offline, name, opened, path, for_spark):
    place = locate(name)
    assert (place.filesystem, place.path, place.uri) == (opened, path, for_spark or name.rstrip("/"))
    assert place.parent / place.name == place


@pytest.mark.parametrize(("name", "top"), [("s3://box/a/b", "box"), ("hdfs:/a/b", "/"), ("/a/b", "/")])
def test_parents_end_at_the_top(offline, name, top):
    place = locate(name).parent.parent
    assert (place.path, place.parent) == (top, place)
    assert place / "a" / "b" == locate(name)


def test_a_uri_that_lost_a_slash_is_not_taken_for_a_folder():
    with pytest.raises(MaxentError, match=r"Write s3://box/a, as text"):
        locate(Path("s3://box/a"))


def test_a_file_uri_keeps_every_character():
    assert locate("file:/a#b?c").path == "/a#b?c"
    assert locate("file://localhost/100%25/").path == "/100%"


def test_dbfs_needs_its_mount_and_volumes_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(locations, "DBFS_MOUNT", str(tmp_path / "dbfs"))
    assert locate("dbfs:/Volumes/a/b").path == "/Volumes/a/b"
    assert unreachable("dbfs:/mnt/a").uri == "dbfs:/mnt/a"
    (tmp_path / "dbfs").mkdir()
    assert unreachable("dbfs:/mnt/a") is None
    assert (locate("dbfs:///mnt/a/").path, locate("dbfs:///mnt/a/").uri) == (f"{tmp_path}/dbfs/mnt/a", "dbfs:/mnt/a")


def test_a_scheme_that_arrow_lacks_is_left_to_spark():
    with pytest.raises(Unreachable, match="pyarrow cannot open vault://box/a"):
        locate("vault://box/a")


@pytest.mark.parametrize("name", [r"C:\data\a.csv", "C:/data/a.csv", "file:///C:/data/a.csv"])
def test_windows_paths(monkeypatch, name):
    monkeypatch.setattr(locations, "os", SimpleNamespace(path=ntpath, sep="\\", fspath=str, environ={}))
    place = locate(name)
    assert (place.path, place.uri, place.name) == ("C:/data/a.csv", "file:/C:/data/a.csv", "a.csv")
    assert place.parent.parent.parent.path == "C:/"
