"""A file is replaced only by a whole one, and a full disk is a plain error."""

import gzip
import os
import resource
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager

import pytest

import maxent_core
from maxent_core import MaxentError, cli
from tests.commands import printed, tool, unprivileged
from tests.conftest import unavailable
from tests.results import record_of

COMMAND = [sys.executable, "-m", "maxent_core"]
QUICK = ["--max-size=2", "--engine=embedded"]
WRITERS = [
    "report out --output=old.html",
    "show out --top=400 --csv=old.html",
    "rules out --max-q=1 --csv=old.html",
    "trace out --top=400 --csv=old.html",
    "generate shop --output=old.html",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed("generate", "shop", rows=600, output="shop.csv")
    printed("mine", "shop.csv", *QUICK, models="all_subsets", output="out")
    (tmp_path / "old.html").write_text("precious")
    return tmp_path


@contextmanager
def room_for(size):
    """Have every write past this size of a file fail, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("command", WRITERS)
def test_a_full_disk_leaves_the_old_file_whole(folder, capsys, command):
    before = set(os.listdir())
    with room_for(2000):
        status = cli.main([*command.split(), "--overwrite"])
    assert (status, (folder / "old.html").read_text(), set(os.listdir())) == (2, "precious", before)
    assert "Make room on its disk" in capsys.readouterr().err


def test_a_kill_leaves_the_old_file_whole(folder):
    """The system kills a process that writes past its limit, unless that signal is ignored, as Python has it."""
    program = (
        "import resource, signal, sys; from maxent_core.cli import commands, main; "
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL); resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); main()"
    )
    done = subprocess.run([sys.executable, "-B", "-c", program, "generate", "shop", "--output=old.html", "--overwrite"])
    assert (done.returncode, (folder / "old.html").read_text()) == (-signal.SIGXFSZ, "precious")


def test_discover_fails_where_the_disk_has_no_room_for_its_report(folder, capsys):
    arguments = ["discover", "shop.csv", *QUICK, "--top-items=8", "--output=old", "--overwrite"]
    with room_for(20_000):
        status = cli.main(arguments)
    assert (status, (folder / "old.html").read_text()) == (2, "precious")
    assert "old.html" in capsys.readouterr().err.splitlines()[-1] and record_of(folder / "old")["baskets"] > 0


def test_a_replaced_file_keeps_its_mode_its_acl_and_the_link_to_it(folder):
    (folder / "latest.csv").symlink_to(real := folder / "old.html")
    real.chmod(0o600)
    subprocess.run([tool("setfacl"), "-m", "u:4321:r", real], check=True)
    before = real.stat().st_mode, os.getxattr(real, "system.posix_acl_access")
    printed("show", "out", csv="latest.csv", overwrite=True)
    assert (real.stat().st_mode, os.getxattr(real, "system.posix_acl_access")) == before
    assert (folder / "latest.csv").is_symlink() and real.read_text("utf-8-sig").startswith("items,")


def test_a_new_file_has_the_usual_mode_and_is_compressed_by_its_name(folder):
    printed("generate", "shop", rows=600, output="shop.csv.gz")
    assert (folder / "shop.csv.gz").stat().st_mode == (folder / "old.html").stat().st_mode
    assert gzip.decompress((folder / "shop.csv.gz").read_bytes()) == (folder / "shop.csv").read_bytes()


def test_a_pipe_is_written_to_and_stays_a_pipe(folder):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        printed("show", "out", csv="pipe", overwrite=True)
        assert pipe.read().decode("utf-8-sig").startswith("items,") and stat.S_ISFIFO(os.stat("pipe").st_mode)


@pytest.mark.parametrize(("folder_mode", "file_mode", "status"), [(0o500, 0o600, 0), (0o700, 0o400, 2)])
def test_it_is_the_files_own_mode_that_allows_replacing_it(folder, folder_mode, file_mode, status):
    (closed := folder / "closed").mkdir()
    (closed / "list.csv").write_text("precious" * 1000)
    (closed / "list.csv").chmod(file_mode)
    closed.chmod(folder_mode)
    done = unprivileged(*COMMAND, "show", "out", "--csv=closed/list.csv", "--overwrite", cwd=folder)
    closed.chmod(0o700)
    assert (done.returncode, "precious" in (closed / "list.csv").read_text()) == (status, status == 2), done.stderr


@pytest.fixture
def small_disk(folder):
    (disk := folder / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=96k", "none", disk], capture_output=True).returncode:
        unavailable("this user may not mount")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_under_the_results_is_a_plain_error_and_the_old_ones_stay(engine, small_disk):
    engine.mine([[1]], output=(out := small_disk / "out"), models="independence")
    before = sorted(os.listdir(out))
    with pytest.raises(MaxentError, match=r"Cannot write results to .*out .*No space left.*Make room"):
        engine.mine("shop.csv", output=out, overwrite=True, max_size=3, models="independence")
    assert maxent_core.run_record(out).baskets == 1
    assert [name for name in sorted(os.listdir(out)) if not name.startswith(".")] == before


@pytest.mark.every_spark
def test_a_full_disk_under_sparks_own_writer_is_a_plain_error(spark, small_disk):
    with pytest.raises(MaxentError, match="No space left"):
        maxent_core.mine("shop.csv", spark=spark, scratch=small_disk, max_size=4, models="independence")


def test_a_full_disk_under_standard_output_is_a_plain_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "show", "out"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr


@pytest.mark.parametrize("names", [("sales.jan.csv", "sales.feb.csv"), ("jan/sales.csv", "feb/sales.csv")])
def test_discover_replaces_only_the_results_of_the_same_input(folder, names):
    for name in (*names, *names):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("a,b\na\nc\n")
        printed("discover", name, *QUICK, overwrite=True)
    sources = [record_of(found)["input"]["source"] for found in folder.glob("sales*-results*") if found.is_dir()]
    assert sorted(sources) == sorted(str(folder / name) for name in names)


@pytest.mark.parametrize("source", ["./data/a.csv", "data", "data/", "data/*.csv", "link.csv"])
def test_discover_knows_its_own_results_however_the_input_is_named(folder, source):
    (folder / "data").mkdir()
    (folder / "data" / "a.csv").write_text("a,b\na\nc\n")
    (folder / "link.csv").symlink_to("data/a.csv")
    for _ in range(2):
        printed("discover", source, *QUICK, overwrite=True)
    assert len(list(folder.glob("*-results*"))) == 2


def test_in_python_too_a_closed_place_for_the_report_is_only_a_warning(folder):
    (folder / "home" / "out").mkdir(parents=True)
    (folder / "home").chmod(0o500)
    call = "maxent_core.discover('shop.csv', engine='embedded', max_size=2, output='home/out')"
    done = unprivileged(sys.executable, "-c", f"import maxent_core; print({call}.report)", cwd=folder)
    (folder / "home").chmod(0o700)
    assert (done.stdout, "warning: There is no report" in done.stderr) == ("None\n", True), done.stderr
