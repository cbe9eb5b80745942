"""Run a job on a standalone Spark cluster, a master and two workers, that exists on loopback for just that job.

python scripts/local_cluster.py [spark-submit options] jobs/mine.py INPUT --output DIR [options]
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyspark

from maxent_core.spark.java import java_environment

LOOPBACK = "127.0.0.1"
SPARK_HOME = Path(os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent)
SETTINGS = Path(__file__).resolve().parents[1] / "conf" / "paper" / "spark.conf"
WORKERS = 2
START_SECONDS = 180


@dataclass(frozen=True)
class Host:
    """A command that follows `enter` runs on this host. Spark keeps its files in `disk` there."""

    address: str
    disk: Path
    enter: tuple[str, ...] = ()

    def command(self, program: str, *arguments: str) -> list[str]:
        own = (f"SPARK_LOCAL_IP={self.address}", f"SPARK_LOCAL_DIRS={self.disk}")
        return [*self.enter, "env", *own, str(SPARK_HOME / "bin" / program), *arguments]


@dataclass
class Cluster:
    head: Host
    url: str
    cores_each: int
    workers: list["subprocess.Popen[bytes]"]
    environment: dict[str, str]

    def submit_command(self, arguments: Sequence[str]) -> list[str]:
        settings = {
            "spark.driver.host": self.head.address,
            "spark.ui.enabled": "false",
            "spark.executor.cores": self.cores_each,
            "spark.cores.max": self.cores_each * sum(worker.poll() is None for worker in self.workers),
            "spark.scheduler.minRegisteredResourcesRatio": 1,
        }
        options = [f"--conf={name}={value}" for name, value in settings.items()]
        return self.head.command(
            "spark-submit", f"--master={self.url}", f"--properties-file={SETTINGS}", *options, *arguments
        )


def kill(process: "subprocess.Popen[bytes]") -> None:
    """End a process that leads its own group, as the loss of its machine would: a worker with its executors."""
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _wait_for(text: str, log: Path, process: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + START_SECONDS
    while text not in (said := log.read_text(errors="replace")):
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"The {log.stem} did not start:\n{said[-2000:]}")
        time.sleep(0.2)


@contextlib.contextmanager
def local_cluster(worker_environment: Mapping[str, str] | None = None, hosts: Sequence[Host] = ()) -> Iterator[Cluster]:
    """The first of `hosts` has the master and the driver, and the others a worker each. The default is loopback."""
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        environment = {
            "PYSPARK_PYTHON": sys.executable,
            **os.environ,
            **java_environment(folder),
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
        }

        def start(host: Host, name: str, main_class: str, ready: str, *arguments: str) -> "subprocess.Popen[bytes]":
            command = host.command("spark-class", f"org.apache.spark.deploy.{main_class}")
            with (log := folder / f"{name}.log").open("wb") as sink:
                process = subprocess.Popen(
                    [*command, "--host", host.address, "--webui-port", "0", *arguments],
                    env={**environment, **(worker_environment or {})},
                    cwd=folder,
                    stdout=sink,
                    stderr=sink,
                    start_new_session=True,
                )
            cleanup.callback(kill, process)
            _wait_for(ready, log, process)
            return process

        with socket.socket() as probe:
            probe.bind((LOOPBACK, 0))
            port = probe.getsockname()[1]
        head, *others = hosts or [Host(LOOPBACK, folder)] * (1 + WORKERS)
        url, cores = f"spark://{head.address}:{port}", max(1, (os.cpu_count() or 1) // WORKERS)
        start(head, "master", "master.Master", "New state: ALIVE", "--port", str(port))
        size = ("--cores", str(cores), "--memory", "4g")
        workers = [
            start(
                host, name, "worker.Worker", "Successfully registered", *size, "--work-dir", str(host.disk / name), url
            )
            for name, host in ((f"worker{number}", host) for number, host in enumerate(others))
        ]
        yield Cluster(head, url, cores, workers, environment)


def main(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0 if arguments else 2
    # Leave through the clean-up above, not past it.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with local_cluster() as cluster:
        return subprocess.run(cluster.submit_command(arguments), env=cluster.environment).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
