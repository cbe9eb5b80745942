"""Hosts on one Linux machine, each with an address and a disk of its own, and with one mounted folder in common.

The first has the bridge that joins them, and none has a route out. Their namespaces have no names and end with this
process, along with all that runs in them, so the machine's own network and mounts are never changed. The installed
software is the machine's, as if all were made from one image.
"""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scripts.local_cluster import WORKERS, Host

NETWORK = "192.0.2"  # set aside for examples, so no real host has such an address
TOOLS = ("ip", "nft", "unshare", "nsenter", "mount", "hostname")
SECONDS = 60
_UNSHARE = ("unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc")
# The first process of a host waits for its input to close. The kernel then ends all the others.
_BOOT = """set -e
hostname "$1"
mount --bind "$2" /etc/hosts
mount --bind "$3" "$4"
mount --bind "$5" "$4/shared"
ip link set lo up
echo up
exec cat
"""
_DROP_ALL = """table inet cut {
  chain arriving { type filter hook input priority 0; iifname "eth0" drop; }
  chain leaving { type filter hook output priority 0; oifname "eth0" drop; }
}
"""


def _run(*command: str, given: str = "") -> None:
    done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=SECONDS)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed: {done.stderr.strip()}")


def what_is_missing() -> str | None:
    """Say why this machine cannot make hosts, if it cannot."""
    if absent := [tool for tool in TOOLS if not shutil.which(tool)]:
        return f"Separate hosts need {', '.join(absent)}. Install iproute2, nftables and util-linux."
    try:
        _run(*_UNSHARE, "true")
    except RuntimeError as error:
        return f"Separate hosts need root, with the right to make namespaces: {error}"
    return None


@dataclass(frozen=True)
class Hosts:
    """`all` begins with the driver's. Each sees its own disk at `disk`, and the common folder at `disk`/shared.

    From outside, they are `disks` and `common`.
    """

    all: list[Host]
    disk: Path
    disks: list[Path]
    common: Path


def cut_link(host: Host) -> None:
    """Drop every packet, so that the others hear nothing: a process that dies closes its connections."""
    _run(*host.enter, "nft", "--file", "-", given=_DROP_ALL)


@contextlib.contextmanager
def _booted(name: str, *mounts: Path) -> Iterator[int]:
    """Yield the id of a process in the new host's namespaces."""
    command = [*_UNSHARE, "sh", "-c", _BOOT, "boot", name, *map(os.fspath, mounts)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as holder:
        assert holder.stdout
        if holder.stdout.readline() != b"up\n":
            raise RuntimeError(f"The host {name} did not start.")
        yield holder.pid


def _ip(process: int, *commands: str) -> None:
    _run("nsenter", f"--target={process}", "--net", "ip", "-batch", "-", given="\n".join(commands) + "\n")


@contextlib.contextmanager
def separate_hosts(folder: Path) -> Iterator[Hosts]:
    """The disks are kept in `folder`."""
    names = ["head", *(f"worker{number}" for number in range(WORKERS))]
    addresses = {name: f"{NETWORK}.{number}" for number, name in enumerate(names, 1)}
    known, disk, common = folder / "hosts", folder / "disk", folder / "common"
    known.write_text("127.0.0.1 localhost\n" + "".join(f"{address} {name}\n" for name, address in addresses.items()))
    for made in (disk, common, *(folder / name / "shared" for name in names)):
        made.mkdir(parents=True)
    with contextlib.ExitStack() as running:
        ids = {name: running.enter_context(_booted(name, known, folder / name, disk, common)) for name in names}
        _ip(ids["head"], "link add eth0 type bridge")
        for name in names[1:]:
            link = f"link add {name} type veth peer name eth0 netns {ids[name]}"
            _ip(ids["head"], link, f"link set {name} master eth0 up")
        hosts = []
        for name, process in ids.items():
            _ip(process, f"address add {addresses[name]}/24 dev eth0", "link set eth0 up")
            spaces = ("--net", "--mount", "--uts", f"--pid=/proc/{process}/ns/pid_for_children")
            enter = ("nsenter", f"--target={process}", *spaces, "env", f"--chdir={disk}")
            hosts.append(Host(addresses[name], disk, enter))
        yield Hosts(hosts, disk, [folder / name for name in names], common)
