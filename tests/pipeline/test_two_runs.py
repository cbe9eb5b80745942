"""One run at a time writes to a local folder."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from maxent_core import MaxentError, mine
from maxent_core.pipeline import run
from tests.results import cells_by_itemset

QUICK = {"models": "independence", "max_size": 1, "overwrite": True}
WAITS_WHILE_STAGING = """
import sys
from maxent_core import mine
from maxent_core.pipeline.ranking import RankedItemsets

def wait(*_):
    print("staging", flush=True)
    sys.stdin.read()

RankedItemsets.write_parquet = wait
mine([[1]], engine="embedded", output=sys.argv[1], models="independence", max_size=1)
"""


def test_another_thread_is_refused_before_it_reads_and_the_first_run_ends_well(engine, tmp_path, monkeypatch):
    out, encode, readers = tmp_path / "out", run.encode, []

    def meanwhile(*arguments):
        readers.append(arguments)
        if len(readers) == 1:
            with ThreadPoolExecutor(1) as pool, pytest.raises(MaxentError, match="Another run is writing to"):
                pool.submit(engine.mine, [[2]], output=out, **QUICK).result()
        return encode(*arguments)

    monkeypatch.setattr(run, "encode", meanwhile)
    engine.mine(engine.frame([[1]]), output=out, **QUICK)
    assert (len(readers), cells_by_itemset(out)) == (1, {(1,): [0, 1]})


def test_another_process_is_refused_until_the_first_is_killed(embedded, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-c", WAITS_WHILE_STAGING, out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as first:
        try:
            assert first.stdout.readline() == "staging\n"
            with pytest.raises(MaxentError, match="Another run is writing to"):
                embedded.mine([[2]], output=out, **QUICK)
        finally:
            first.kill()
    embedded.mine([[2]], output=out, models="independence", max_size=1)
    assert cells_by_itemset(out) == {(2,): [0, 1]}
    assert [name for name in os.listdir(out) if name.startswith(".")] == []


def test_a_job_that_is_refused_or_fails_lets_the_next_one_in(engine, tmp_path, monkeypatch):
    out, kept = tmp_path / "out", []  # a notebook keeps the last traceback, and with it the job
    for source, options in [(tmp_path / "absent.dat", {}), ([[1]], {"scratch": str(out / "scratch")})]:
        with pytest.raises(MaxentError, match=r"does not exist|lies in `output`") as refusal:
            mine(source, output=out, **engine.options, **options)
        kept.append(refusal)
    with monkeypatch.context() as failing, pytest.raises(ZeroDivisionError) as failure:
        failing.setattr(run, "take_census", lambda *_: 1 / 0)
        engine.mine([[1]], output=out, **QUICK)
    kept.append(failure)
    assert not out.exists()
    assert cells_by_itemset(engine.mine([[2]], output=out, **QUICK)) == {(2,): [0, 1]}
