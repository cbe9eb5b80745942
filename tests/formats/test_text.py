"""The same baskets, however their text was saved."""

import bz2
import csv
import gzip
import io
import lzma
import random
import re
import unicodedata
import zipfile
from collections import Counter

import pyarrow as pa
import pytest

from maxent_core.formats.baskets import chunks
from maxent_core.formats.bytes import text
from maxent_core.formats.options import MAX_BASKET_ITEMS, MAX_LINE_BYTES
from tests.formats.reading import as_csv, planned, read, refusal, run, shop, skipped_in

BASKETS = shop(40)
TEXT = as_csv(BASKETS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
def test_encodings(saved, encoding):
    assert read(saved(TEXT.encode(encoding)), 50) == BASKETS


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["молоко", "свежий хлеб"]),
        ("shift_jis", ["ぎゅうにゅう", "食パン"]),
        ("gbk", ["牛奶", "café"]),
        ("cp1250", ["masło", "jabłka"]),
    ],
)
def test_another_code_page_must_be_named(saved, encoding, names):
    path = saved(as_csv([names, names[:1], names]).encode(encoding))
    assert re.search(
        f"--encoding {encoding.replace('shift_jis', 'cp932')} for '[^']*{names[0].split()[0]}", refusal(path)
    )
    assert read(path, 9, encoding=encoding) == [sorted(names), names[:1], sorted(names)]


def test_bad_bytes_are_never_replaced(saved):
    assert "line 41" in refusal(saved(TEXT.encode() + b"th\xe9\n"))
    deep = saved(b"jam,tea\nrice\n" * 100_000 + b"th\xe9\n")
    assert "at byte 1,300,002" in refusal(deep, 400_000)
    assert read(deep, encoding="latin-1")[-1] == ["thé"]
    assert "not text" in refusal(saved(random.Random(0).randbytes(5000)))


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_separators_and_line_ends_at_every_split(saved, separator, end):
    path = saved(as_csv(BASKETS[:8], separator, end))
    for split_bytes in (1, 2, 13):
        assert read(path, split_bytes, keep_blank_lines=True) == BASKETS[:8]


def zipped(data, *names):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["a.csv", "__MACOSX/._a.csv"]:
            archive.writestr(name, data)
    return stored.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda data: pa.compress(data, "zstd", asbytes=True)]
)
def test_compression_is_told_from_the_bytes(saved, pack):
    packed = pack(TEXT.encode())
    assert read(saved(packed), 50) == BASKETS
    assert "Cannot read" in refusal(saved(packed[:-30]))


def test_joined_gzip_members_and_archives(saved):
    assert read(saved(gzip.compress(TEXT.encode()) * 2)) == BASKETS * 2
    assert "archive of 2 files" in refusal(saved(zipped(b"a", "a.csv", "b.csv")))


def test_one_name_in_several_spellings(saved):
    spellings = ["café noir", unicodedata.normalize("NFD", "café noir"), " café\xa0noir\u200b", "\ufeffcafé noir"]
    assert read(saved(as_csv([[name] for name in spellings] + [["a", "b"]])))[:4] == [["café noir"]] * 4


def test_what_is_skipped_is_counted(saved):
    path = saved("# exported today\njam,tea,\n\n,,\nri\0ce,NaN,-\njam,-\n\x1a")
    assert read(path, ignore_items="-") == [["jam", "tea"], ["rice"], ["jam"]]
    counts = {"title lines": 1, "blank lines": 3, "empty cells": 1, "NUL bytes": 1, "null items": 1, "ignored items": 2}
    assert skipped_in(path, ignore_items="-") == skipped_in(path, 3, ignore_items="-") == counts


def test_quotes_as_people_type_them(saved):
    path = saved('12" pizza,jam\n "salt, fine" ,tea\n"Best" tea,jam,"a ""b"""\njam\n')
    assert read(path) == [['12" pizza', "jam"], ["salt, fine", "tea"], ['"Best" tea', 'a "b"', "jam"], ["jam"]]
    assert read(saved('"oat milk" tea\ntea  jam\n'), separator="space") == [["oat milk", "tea"], ["jam", "tea"]]
    assert "'\"jam,tea'" in refusal(saved('tea,rice\n"jam,tea\nrice\n'))


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_line_breaks_in_quotes_at_every_split(saved, quoting):
    baskets = [["jam", "tea"], ['a "b"\nc,d\ne', "jam"], ["tea"], ["f\n\ng"]] * 3
    path = saved(as_csv(baskets, quoting=quoting))
    for split_bytes in (1, 5, 17):
        assert read(path, split_bytes) == baskets


def test_a_split_in_quotes_is_refused_and_never_misread(saved):
    text = 'jam,tea\n"\nrice\ntea",jam\n'
    assert "xz" in refusal(saved(text), 1, layout="lines")
    for compress in (lzma.compress, gzip.compress):
        assert read(saved(compress(text.encode())), 1, layout="lines") == [["jam", "tea"], ["jam", "rice\ntea"]]


def test_quoted_records_run_over_blocks(saved):
    baskets = [["jam", "x\n" * 300 + "y"], ["tea"]] * 2500
    assert read(saved(as_csv(baskets)), separator=",") == baskets


def test_limits(saved):
    wide = [str(item) for item in range(10_000)]
    assert read(saved("1 2\n" + " ".join(wide)))[1] == sorted(wide)
    too_wide = " ".join(map(str, range(MAX_BASKET_ITEMS + 1)))
    assert f"limit is {MAX_BASKET_ITEMS:,}" in refusal(saved("1 2\n" * 99_999 + too_wide))
    assert "MiB" in refusal(saved(b"1" * (MAX_LINE_BYTES + 1)))


def test_chunks_are_bounded_and_near_their_size(saved, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 12)
    for number, basket in enumerate(BASKETS):
        path = saved(as_csv([basket]), f"parts/{number}.csv")
    for source in (path.parent, saved(TEXT), BASKETS):
        found = [chunk.baskets for chunk in planned(source).chunks(0)]
        assert [basket for baskets in found for basket in baskets.to_pylist()] == BASKETS
        assert all(8 < len(baskets.flatten()) <= 12 for baskets in found[:-1])
        assert all(len(baskets.flatten().dictionary) == len(baskets.flatten().unique()) for baskets in found)


def test_a_limit_counts_baskets_and_not_lines(saved):
    (chunk,) = planned(saved("1 2\n\n3\n\n4\n")).chunks(0, 2)
    assert (chunk.baskets.to_pylist(), chunk.skipped) == ([["1", "2"], ["3"]], {"blank lines": 1})


@pytest.mark.parametrize("codec", ["gzip", "zstd"])
def test_several_tasks_share_a_compressed_file(saved, monkeypatch, codec):
    monkeypatch.setattr(text, "_STEP", 50)
    for end in ("\n", "\r\n"):
        path = saved(pa.compress(as_csv(BASKETS, end=end).rstrip().encode(), codec, asbytes=True))
        for split_bytes in (1, 233):
            found = planned(path, split_bytes)
            assert 2 < len(found.tasks) <= 8
            assert run(found)[0] == BASKETS


def test_a_compressed_file_may_be_far_from_the_size_that_its_start_suggests(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 1000)
    monkeypatch.setattr(text, "_STEP", 1000)
    rng = random.Random(0)
    even, mixed = ["jam,tea", "rice"] * 90_000, [f"jam,{rng.getrandbits(16):x}" for _ in range(130_000)]
    for lines in (even + mixed, ["tea", "rice", *mixed, *even]):
        found = planned(saved(gzip.compress("\n".join(lines).encode(), 1)), 1, layout="lines", header=False)
        parts = [b"".join(part.passages(Counter())) for task in found.tasks for part in task]
        assert len(parts) == 8
        assert b"".join(parts).decode().splitlines() == lines
