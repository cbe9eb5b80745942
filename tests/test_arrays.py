"""Between Arrow and NumPy, held to pyarrow's own conversion."""

import numpy as np
import pyarrow as pa
import pytest

from maxent_core.base.arrays import null_unless, numbered, to_arrow, to_numpy

KINDS = ["int8", "int32", "int64", "uint8", "uint64", "float32", "float64", "bool", "string"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nulls", [0, 0.3])
def test_any_slice_equals_pyarrows_conversion(kind, nulls):
    random = np.random.default_rng(0)
    whole = pa.array(random.integers(0, 3, 40), mask=random.random(40) < nulls).cast(kind)
    for values in (whole, whole[3:29], whole[40:]):
        expected = values.to_numpy(zero_copy_only=False)
        for given in (values, pa.chunked_array([values[:5], values[5:]])):
            np.testing.assert_array_equal(to_numpy(given), expected)
            assert to_numpy(given).dtype == expected.dtype
        np.testing.assert_array_equal(to_numpy(values, float), values.cast("float64").to_numpy(zero_copy_only=False))


def test_a_copy_is_the_callers_own_and_lists_of_one_length_are_rows():
    values = to_arrow(np.arange(6, dtype=np.int32))
    rows = to_numpy(pa.FixedSizeListArray.from_arrays(values, 2)[1:], copy=True)
    assert rows.tolist() == [[2, 3], [4, 5]]
    rows[:] = 0
    assert (to_numpy(values, int).tolist(), to_numpy(values, int).dtype) == ([0, 1, 2, 3, 4, 5], np.int64)


def test_nulls_are_put_into_a_slice_of_text():
    texts = pa.array(["aa", "b", "ccc", "dd", "e"])[2:]
    assert null_unless(pa.array([True, False, None]), texts).to_pylist() == ["ccc", None, None]


@pytest.mark.parametrize("keys, span", [(0, 1), (1, 1), (500, 40), (500, 5000), (500, 10**15)])
def test_numbered_keys_equal_numpys(keys, span):
    drawn = np.random.default_rng(0).integers(span, size=keys).repeat(2)
    for got, want in zip(numbered(drawn), np.unique(drawn, return_inverse=True), strict=True):
        np.testing.assert_array_equal(got, want)
