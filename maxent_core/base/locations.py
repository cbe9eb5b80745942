"""One path or URI, as Arrow opens it and as Spark does."""

import os
import re
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from maxent_core.errors import MaxentError

# Databricks mounts these for Python, and its Spark wants them without a scheme.
MOUNTED = ("/Volumes/",)
DBFS_MOUNT = "/dbfs"

_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?://([^/]*)|(?=/))(.*)", re.DOTALL)  # one letter is a drive
_WITHOUT_HOST = ("hdfs", "viewfs")
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3", "wasb": "abfs", "wasbs": "abfss"}


class Unreachable(MaxentError):
    """Arrow cannot open this place. Spark, which has its own drivers and credentials, may."""

    def __init__(self, uri: str, cause: object) -> None:
        self.uri, self.cause = uri, (str(cause).strip() or type(cause).__name__).splitlines()[0][:300].rstrip(".")
        super().__init__(
            f"pyarrow cannot open {uri} ({self.cause}). Give it credentials, use a mounted path or a catalog table, "
            "or read it with Spark and pass the DataFrame."
        )


@dataclass(frozen=True)
class Location:
    """A path or URI. `filesystem` and `path` are for Arrow, `uri` for Spark. It can be sent to executors."""

    filesystem: fs.FileSystem
    path: str
    uri: str

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def pattern(self) -> str:
        """The URI for Spark's readers, which take every path as a glob."""
        return glob_escaped(self.uri)

    def __truediv__(self, name: str) -> "Location":
        return Location(self.filesystem, f"{self.path.rstrip('/')}/{name}", f"{self.uri.removesuffix('/')}/{name}")

    def __str__(self) -> str:
        return self.path if self.is_local else self.uri

    @property
    def parent(self) -> "Location":
        """The folder above. The top of a file system, a drive or a bucket is its own parent."""
        above, slash, name = self.path.rpartition("/")
        if not slash or not name:
            return self
        top = "/" if not above or above.endswith(":") else ""
        return Location(self.filesystem, above + top, self.uri.rpartition("/")[0] + top)

    def exists(self) -> bool:
        return bool(self.filesystem.get_file_info(self.path).type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.filesystem.get_file_info(self.path).type == fs.FileType.Directory)

    def children(self) -> list["Location"]:
        if self.is_local:  # Arrow leaves out dangling links, and fails on a name that is not in UTF-8
            names = os.listdir(self.path) if self.exists() else []
        else:
            found = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
            names = [info.base_name for info in found]
        return [self / name for name in sorted(names)]

    def read(self) -> bytes:
        with self.filesystem.open_input_stream(self.path, compression=None) as stored:
            return bytes(stored.read())

    def write(self, content: bytes) -> None:
        with self.filesystem.open_output_stream(self.path, compression=None) as sink:
            sink.write(content)

    def make_folder(self, purpose: str) -> None:
        try:
            self.filesystem.create_dir(self.path)
        except OSError as error:
            raise MaxentError(f"Cannot make the folder {self} ({error}). Give {purpose} a writable place.") from None
        if not self.is_folder():
            raise MaxentError(f"{self} is a file. Give {purpose} a folder.")

    def remove(self) -> None:
        if self.is_local and os.path.islink(self.path):
            os.unlink(self.path)
        elif self.is_folder():
            self.filesystem.delete_dir(self.path)
        elif self.exists():
            self.filesystem.delete_file(self.path)


def glob_escaped(uri: str) -> str:
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", uri)


def locate(place: str | os.PathLike[str]) -> Location:
    """Resolve a path or URI. A path without a scheme is on this machine's file system."""
    name = os.fspath(place)
    if not (parts := _URI.fullmatch(name)):
        return _local(os.path.expanduser(name))
    scheme, host, inner = parts[1].lower(), parts[2] or "", parts[3].rstrip("/")
    if scheme == "file":
        return _local(re.sub("^/(?=[A-Za-z]:/)", "", unquote(parts[3])) if os.sep == "\\" else unquote(parts[3]))
    if scheme == "dbfs":
        return _dbfs("/" + f"{host}{inner}".lstrip("/"))
    if not host and scheme not in _WITHOUT_HOST:
        raise MaxentError(
            f"{name} names no bucket or host. Write {scheme}://{inner.lstrip('/')}, as text and not as a Path, which "
            f"drops a slash. For a folder on this machine write ./{name}."
        )
    uri = f"{scheme}://{host}{inner}"
    try:
        filesystem, root = _open(scheme, host)
    except (pa.ArrowException, OSError) as error:
        raise Unreachable(uri, error) from None
    return Location(filesystem, root.rstrip("/") + inner or "/", uri)


def unreachable(place: str | os.PathLike[str]) -> Unreachable | None:
    """Say why Arrow cannot look at a remote place, if it cannot: it lacks the scheme, a library or the right."""
    try:
        found = locate(place)
    except Unreachable as refusal:
        return refusal
    try:
        if not found.is_local:
            found.exists()
    except OSError as error:
        return Unreachable(found.uri, error)
    return None


def _local(name: str) -> Location:
    path = os.path.abspath(name).replace(os.sep, "/")
    if re.search("[\udc80-\udcff]", path):  # how Python holds the bytes of a name that it cannot decode
        raise MaxentError(f"The path {path!a} is not in UTF-8, so pyarrow cannot open it. Rename it, or give another.")
    is_mounted = "DATABRICKS_RUNTIME_VERSION" in os.environ and path.startswith(MOUNTED)
    return Location(fs.LocalFileSystem(), path, path if is_mounted else f"file:{'/' * (path[0] != '/')}{path}")


def _dbfs(path: str) -> Location:
    if path.startswith(MOUNTED):
        return Location(fs.LocalFileSystem(), path, f"dbfs:{path}")
    if not os.path.isdir(DBFS_MOUNT):
        raise Unreachable(f"dbfs:{path}", f"{DBFS_MOUNT} is not mounted here")
    return Location(fs.LocalFileSystem(), DBFS_MOUNT + path, f"dbfs:{path}")


def _open(scheme: str, host: str) -> tuple[fs.FileSystem, str]:
    """Return Arrow's file system, and the path in it that the host stands for."""
    if not host:
        return fs.HadoopFileSystem("default", 0), ""  # the cluster's fs.defaultFS
    if scheme.startswith("wasb"):
        host = host.replace(".blob.", ".dfs.", 1)  # Arrow names a container one way, and finds out which kind it is
    return fs.FileSystem.from_uri(f"{_ARROW_SCHEMES.get(scheme, scheme)}://{host}")
