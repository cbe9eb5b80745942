"""What local Spark starts as the parent of its Python workers. It hands that role to a process that is already warm."""

import importlib
import json
import os
import socket
import sys

ADDRESS = "MAXENT_WARM_DAEMON"
STANDARD_STREAMS = (0, 1, 2)


def prefer_compiled_pyspark() -> None:
    """Spark puts its zipped copy of pyspark first, which has no bytecode and is compiled on every import."""
    sys.path.sort(key=lambda entry: entry.endswith((".zip", ".jar")))


def _hand_over() -> bool:
    """Send this process's streams and settings to `warm_daemon`, and wait until its successor has ended."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
            socket.send_fds(connection, [b" "], STANDARD_STREAMS)
            connection.sendall(json.dumps([sys.argv, sys.path, dict(os.environ), os.getcwd()]).encode() + b"\n")
            taken = bool(connection.recv(1))
            connection.recv(1)
        except (KeyError, OSError):
            return False
    return taken


if __name__ == "__main__":
    prefer_compiled_pyspark()
    if not _hand_over():
        importlib.import_module("pyspark.daemon").manager()
