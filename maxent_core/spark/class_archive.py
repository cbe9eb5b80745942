"""Keep the classes that a run loads in an archive, which the JVM maps instead of reading and checking them again.

That is about a third of the JVM's work in a short job. The first run lists its classes, and when it has ended a process
of its own makes the archive. The JVM passes over an archive that does not suit it, so no result depends on this.
"""

import contextlib
import hashlib
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from maxent_core.machine import user_cache
from maxent_core.spark.java import own_java

REFUSAL = "MAXENT_NO_CLASS_ARCHIVE"
LEAST_JAVA = 17
CLASS_PATH_VARIABLES = ("SPARK_CONF_DIR", "HADOOP_CONF_DIR", "SPARK_DIST_CLASSPATH", "PYSPARK_SUBMIT_ARGS")
MOST_ARCHIVES = 3
RETRY_SECONDS = 24 * 3600
MOST_SECONDS_TO_MAKE = 600
# A session that ran no Python task has loaded too few of the classes.
SIGN_OF_A_RUN = b"ArrowPythonRunner"
# The JVM would tell of an unsuitable archive on standard output, which belongs to the results.
QUIET = ["-Xlog:disable", "-Xlog:all=warning:stderr"]


@dataclass(frozen=True)
class ClassArchive:
    """`listing` is where the running JVM lists its classes, if there is no archive yet."""

    java: Path
    file: Path
    listing: Path

    @classmethod
    def of(cls, environment: Mapping[str, str], scratch: Path) -> "ClassArchive | None":
        """Return the archive for the Java and the Spark that these variables lead to, if there can be one."""
        if environment.get(REFUSAL):
            return None
        (java, version), home = own_java(environment) or (Path(), 0), environment.get("SPARK_HOME")
        if version < LEAST_JAVA or not home or os.name != "posix" or not (cache := user_cache()):
            return None
        try:
            files = [(str(path.resolve()), path.stat().st_mtime_ns) for path in (java, Path(home, "jars"))]
        except OSError:
            return None
        name = hashlib.sha256(repr([files, *map(environment.get, CLASS_PATH_VARIABLES)]).encode()).hexdigest()[:20]
        return cls(java, cache / f"spark-{name}.jsa", scratch / "classes.txt")

    def options(self) -> str:
        """Return the JVM's options, quoted as Spark reads them."""
        with contextlib.suppress(OSError):
            os.utime(self.file)
        if self.file.exists():
            return shlex.join([*QUIET, f"-XX:SharedArchiveFile={self.file}"])
        return shlex.join([f"-XX:DumpLoadedClassList={self.listing}"])

    def make_later(self, class_path: str) -> None:
        """Start making the archive from what has been listed, unless that is under way or has just failed."""
        claim = self.file.with_suffix(".classes")
        with contextlib.suppress(OSError):
            listed = self.listing.read_bytes()
            if SIGN_OF_A_RUN not in listed or self.file.exists():
                return
            claim.parent.mkdir(parents=True, exist_ok=True)
            if claim.exists() and time.time() - claim.stat().st_mtime > RETRY_SECONDS:
                claim.unlink()
            with claim.open("xb") as sink:
                sink.write(listed[: listed.rfind(b"\n") + 1])
            subprocess.Popen(
                [sys.executable, "-m", __name__, str(self.java), class_path, str(claim)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])},
                start_new_session=True,
            )


def make(java: str, class_path: str, claim: Path) -> None:
    """Make the archive of the classes listed in `claim`, and remove those archives that were used longest ago."""
    draft, file = claim.with_suffix(".draft"), claim.with_suffix(".jsa")
    command = [java, "-Xshare:dump", f"-XX:SharedClassListFile={claim}", f"-XX:SharedArchiveFile={draft}"]
    try:
        subprocess.run([*command, "-cp", class_path], check=True, timeout=MOST_SECONDS_TO_MAKE)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    claim.unlink()
    for old in sorted(file.parent.glob("spark-*.jsa"), key=lambda found: found.stat().st_mtime)[:-MOST_ARCHIVES]:
        old.unlink()


if __name__ == "__main__":
    os.nice(19)
    make(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
