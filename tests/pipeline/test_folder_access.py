"""A results folder stays as private as it was, and its owner needs no right to anything else."""

import os
import stat
import subprocess
import sys

import pytest

from maxent_core import MaxentError
from maxent_core.base.saving import free_target
from maxent_core.pipeline.ranking import RankedItemsets
from tests.commands import tool, unprivileged
from tests.conftest import unavailable
from tests.results import cells_by_itemset, write_baskets

QUICK = {"models": "independence", "max_size": 1, "overwrite": True}
COMMAND = [sys.executable, "-m", "maxent_core"]
MINE = [*COMMAND, "mine", "in.dat", "--engine=embedded", "--models=independence", "--max-size=1", "--overwrite"]
LATIN_1 = os.fsdecode(b"caf\xe9")


def access(path):
    found = os.stat(path)
    lists = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return stat.S_IMODE(found.st_mode), found.st_uid, found.st_gid, lists


@pytest.mark.parametrize("kind", ["700", "group", "acl", "acl of the parent"])
def test_the_folder_keeps_its_access_also_while_staging(engine, tmp_path, monkeypatch, kind):
    (out := tmp_path / "out").mkdir(0o700)
    if kind == "group":
        others = [(4321, 4322)] if os.geteuid() == 0 else [(-1, own) for own in os.getgroups() if own != os.getegid()]
        os.chown(out, *(others or unavailable("this user has no second group"))[0])
        out.chmod(0o2770)
    elif kind != "700":
        subprocess.run([tool("setfacl"), "-m", "u:4321:rx,d:u:4321:rx", out if kind == "acl" else tmp_path], check=True)
    before, staged, write = access(out), [], RankedItemsets.write_parquet

    def watched(self, staging):
        staged.append(access(staging.path))
        return write(self, staging)

    monkeypatch.setattr(RankedItemsets, "write_parquet", watched)
    for item in (1, 2):
        engine.mine(engine.frame([[item]]), output=out, **QUICK)
        assert access(out) == before
    assert staged == [before, before]
    (out / "by hand").touch()
    assert {str(access(file)[2:]) for file in out.iterdir()} == {str(access(out / "by hand")[2:])}


@pytest.mark.parametrize("mode", [0o500, 0o300, 0o100], ids=["no writing", "no listing", "neither"])
def test_the_owner_needs_no_right_to_the_parent(embedded, tmp_path, mode):
    embedded.mine([[1]], output=(out := tmp_path / "home" / "out"), **QUICK)
    (out / "notes").write_text("mine")
    write_baskets(tmp_path / "in.dat", [[2]])
    out.parent.chmod(mode)
    done = unprivileged(*MINE, f"--output={out}", cwd=tmp_path)
    out.parent.chmod(0o700)
    assert done.returncode == 0, done.stderr
    assert cells_by_itemset(out) == {(2,): [0, 1]}
    assert (os.listdir(out.parent), (out / "notes").read_text()) == (["out"], "mine")


def test_a_read_only_folder_of_the_user_stays_in_place(embedded, tmp_path):
    embedded.mine([[1]], output=(out := tmp_path / "out"), **QUICK)
    (out / "archive").mkdir(0o500)
    write_baskets(tmp_path / "in.dat", [[2]])
    done = unprivileged(*MINE, "--output=out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert ((out / "archive").is_dir(), sorted(os.listdir(tmp_path))) == (True, ["in.dat", "out"])


@pytest.mark.parametrize(
    ("mode", "command"),
    [
        (0o500, [*MINE, "--output=closed"]),
        (0o000, [*MINE, "--output=closed/out"]),
        (0o000, [*COMMAND, "generate", "shop", "--output=closed/shop.csv"]),
    ],
)
def test_a_closed_place_is_refused_in_plain_words(tmp_path, mode, command):
    (tmp_path / "closed").mkdir(mode)
    write_baskets(tmp_path / "in.dat", [[2]])
    done = unprivileged(*command, cwd=tmp_path)
    (tmp_path / "closed").chmod(0o700)
    assert (done.returncode, "Cannot write" in done.stderr, "Level" in done.stderr) == (2, True, False), done.stderr


def test_a_mount_point_gets_its_results_in_place(tmp_path):
    if subprocess.run([tool("unshare"), "--mount", "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount")
    for name in ("out", "disk", "disk/lost+found"):
        (tmp_path / name).mkdir()
    write_baskets(tmp_path / "in.dat", [[2]])
    script = 'mount -t tmpfs none out && cp -r disk/. out && "$@" && "$@" && cp -r out/. disk'
    subprocess.run(["unshare", "--mount", "sh", "-c", script, "sh", *MINE, "--output=out"], cwd=tmp_path, check=True)
    assert cells_by_itemset(tmp_path / "disk") == {(2,): [0, 1]}
    assert sorted(os.listdir(tmp_path)) == ["disk", "in.dat", "out"]


def test_a_place_whose_name_is_not_utf8_is_refused_in_plain_words(embedded, tmp_path):
    with pytest.raises(MaxentError, match="not in UTF-8"):
        embedded.mine([[1]], output=tmp_path / LATIN_1, **QUICK)
    with pytest.raises(MaxentError, match="not in UTF-8"):
        free_target(str(tmp_path / LATIN_1), False, "--csv")
