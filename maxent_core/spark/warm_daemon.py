"""Import what Python workers need, and load their kernels, once and while the JVM is still starting.

Spark starts the parent of its workers only when the first task waits for it. This process starts with the session, and
forks that parent when `daemon` asks. It ends when its standard input does. No result depends on it.
"""

import atexit
import contextlib
import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from maxent_core.pipeline import precompile
from maxent_core.progress import log
from maxent_core.spark.daemon import ADDRESS, STANDARD_STREAMS

PRELOADED = ("pyspark.daemon", "pyspark.worker", "pandas", "maxent_core.pipeline.run", "maxent_core.mining.candidates")
# Spark gives these to its workers, and they are read at the start of Python or of a library.
READ_EARLY = {"PYTHONHASHSEED": "0", "OMP_NUM_THREADS": "1"}


@contextlib.contextmanager
def starting(folder: Path, environment: Mapping[str, str], stages: Sequence[str]) -> Iterator[dict[str, str]]:
    """Start it with the kernels of these `stages`, and give the variables that lead `daemon` to it.

    Only this user may enter `folder`. That it is compiling is said after the block, in which Spark's log has stderr.
    """
    address = str(folder / "daemon")
    try:
        listener = socket.create_server(address, family=socket.AF_UNIX)
    except (AttributeError, OSError):  # as on Windows, or where the path is too long for a socket
        listener = None
    if listener is None:
        yield {}
        return
    with listener:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno()), *stages],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**READ_EARLY, **os.environ, **environment},
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    atexit.register(_stop, process)
    yield {ADDRESS: address}

    def announce() -> None:
        assert process.stdout
        with process.stdout:
            if process.stdout.readline():
                log.info(precompile.COMPILING)

    threading.Thread(target=announce, daemon=True).start()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    process.stdin.close()
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _become_daemon(connection: socket.socket) -> None:
    streams = socket.recv_fds(connection, 1, len(STANDARD_STREAMS))[1]
    for received, number in zip(streams, STANDARD_STREAMS, strict=True):
        os.dup2(received, number)
        os.close(received)
    sys.argv, search_path, environment, folder = json.loads(connection.makefile("rb").readline())
    sys.path += [entry for entry in search_path if entry not in sys.path]
    os.environ.update(environment)
    os.chdir(folder)
    connection.sendall(b" ")
    importlib.import_module("pyspark.daemon").manager()


def _serve(listener: socket.socket) -> None:
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as connection:
            if not os.fork():
                try:
                    listener.close()
                    _become_daemon(connection)
                finally:
                    os._exit(0)


def main(listener: socket.socket, stages: Sequence[str]) -> None:
    for name in PRELOADED:
        importlib.import_module(name)
    with contextlib.ExitStack() as compilers:
        if not precompile.load_cached(stages):
            print(flush=True)
            compilers.enter_context(precompile.compiler(stages))
        # Workers collect garbage after every task, and would walk all these modules each time.
        gc.freeze()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        _serve(listener)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
