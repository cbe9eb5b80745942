"""A task reads the file that was planned or none, although its machine may have another at that path."""

import gzip
import io
import itertools
import json
import lzma
import os
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from maxent_core import MaxentError
from maxent_core.formats.bytes import files
from tests.formats.reading import planned, run

BASKETS = [["a", "b"], ["b", "c", "d"], ["a"]] * 400
OTHERS = [["a", "b"], ["b", "c", "e"], ["a"]] * 400


def lines(baskets):
    return "".join(" ".join(basket) + "\n" for basket in baskets).encode()


def order_lines(baskets):
    rows = (f"{number},{item}\n" for number, basket in enumerate(baskets) for item in basket)
    return ("order_id,product\n" + "".join(rows)).encode()


def arff(baskets):
    rows = (",".join("1" if item in basket else "0" for item in "abcde") + "\n" for basket in baskets)
    top = "@relation shop\n" + "".join(f"@attribute {item} {{0,1}}\n" for item in "abcde")
    return (top + "@data\n" + "".join(rows)).encode()


def parquet(baskets):
    pq.write_table(pa.table({"items": baskets}), sink := io.BytesIO(), compression="none")
    return sink.getvalue()


def zipped(baskets):
    with zipfile.ZipFile(sink := io.BytesIO(), "w") as archive:
        archive.writestr("baskets.dat", lines(baskets))
    return sink.getvalue()


KINDS = {
    "lines": (lines, {}),
    "order lines": (order_lines, {"basket_cols": "order_id", "item_col": "product"}),
    "jsonl": (lambda baskets: "".join(json.dumps({"items": basket}) + "\n" for basket in baskets).encode(), {}),
    "arff": (arff, {}),
    "parquet": (parquet, {}),
    "gzip": (lambda baskets: gzip.compress(lines(baskets), 0), {}),
    "xz": (lambda baskets: lzma.compress(lines(baskets)), {}),
    "zip": (zipped, {}),
}


@pytest.fixture(params=KINDS)
def plan(request, tmp_path):
    """A planned input, its file, and the function that makes such a file's bytes."""
    encode, options = KINDS[request.param]
    (path := tmp_path / "baskets").write_bytes(encode(BASKETS))
    return planned(path, **options), path, encode


def refusal_of(plan):
    with pytest.raises(MaxentError, match=r"is not what the run planned to read.*all executors share") as refused:
        run(plan)
    return str(refused.value)


@pytest.mark.parametrize("baskets", [BASKETS[:3], BASKETS + OTHERS])
def test_a_copy_of_another_size_is_refused(plan, baskets):
    plan, path, encode = plan
    size = path.stat().st_size
    assert f"it has {path.write_bytes(encode(baskets)):,} bytes, not {size:,}" in refusal_of(plan)


def test_a_copy_with_one_other_item_is_refused(plan):
    plan, path, encode = plan
    assert path.stat().st_size == path.write_bytes(encode(OTHERS))
    assert "same size but other contents" in refusal_of(plan)


def test_a_missing_copy_is_refused(plan):
    plan, path, _ = plan
    path.unlink()
    assert "does not exist" in refusal_of(plan)


def test_a_true_copy_of_another_age_is_read(plan):
    plan, path, _ = plan
    path.with_name("copy").write_bytes(path.read_bytes())
    os.utime(path.with_name("copy").replace(path), (0, 0))
    assert sorted(run(plan)[0]) == sorted(BASKETS)


def test_a_workbook_or_a_json_document_travels_with_the_plan(tmp_path):
    pd.DataFrame(BASKETS).to_excel(tmp_path / "shop.xlsx", header=False, index=False)
    (tmp_path / "shop.json").write_text(json.dumps(BASKETS, indent=1))
    for path in (tmp_path / "shop.xlsx", tmp_path / "shop.json"):
        plan = planned(path)
        path.write_bytes(b"other")
        assert run(plan)[0] == BASKETS


@pytest.mark.parametrize("size", [1, 3, 4, 5, 33, 63, 64, 65, 1000])
def test_the_checksum_covers_a_small_file_whole_and_a_large_one_evenly(tmp_path, monkeypatch, size):
    monkeypatch.setattr(files, "SAMPLE_BYTES", 4)

    def checksum(content):
        (tmp_path / "file").write_bytes(content)
        return files.identified(files.find_files(str(tmp_path / "file"))[0]).checksum

    plain = checksum(bytes(size))
    noticed = [at for at in range(size) if checksum(bytes(at) + b"x" + bytes(size - at - 1)) != plain]
    assert (len(noticed), noticed[0], noticed[-1]) == (min(size, 4 * files.SAMPLES), 0, size - 1)
    assert all(later - at <= 1 + size // (files.SAMPLES - 1) for at, later in itertools.pairwise(noticed))
