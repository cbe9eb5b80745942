import numpy as np
import pandas as pd
import pytest

from maxent_core.errors import MaxentError
from maxent_core.models.batch import rank_cells

TABLE = [40, 7, 9, 4, 3, 8, 5, 21]


@pytest.mark.parametrize(
    "cells", [TABLE, np.array([TABLE], float), np.array([TABLE], np.uint8), pd.Series([TABLE]), pd.DataFrame([TABLE])]
)
def test_takes_counts_in_any_container(cells):
    pd.testing.assert_frame_equal(rank_cells(cells), rank_cells(np.array([TABLE])))


def test_no_tables_give_no_rows():
    assert rank_cells(np.zeros((0, 4)), models="tree").shape == (0, 6)


def test_a_mask_listed_twice_counts_once():
    pd.testing.assert_frame_equal(rank_cells(TABLE, family=[3, 1, 3]), rank_cells(TABLE, family=np.array([1, 3])))


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        ([1, 2, 3], {}, r"shape .* got \(3,\)"),
        ([[[1, 2]]], {}, "shape"),
        (5, {}, "shape"),
        (np.ones(2**17), {}, "1 to 16"),
        ([[1, 2], [1, 2, 3, 4]], {}, "differ in length"),
        (["1", "2"], {}, "counts"),
        ([1, None], {}, "counts"),
        ([[1, 2], [3, -1]], {}, "-1 in table 1"),
        ([0.5, 0.5], {}, "whole numbers"),
        ([1, np.nan], {}, "whole numbers"),
        ([1, np.inf], {}, r"2\^50"),
        ([2**62] * 3 + [2**62 + 5], {}, r"2\^50"),
        ([[1, 2], [0, 0]], {}, "table 1 has 0"),
        (TABLE, {"models": ["gaussian"]}, "one or more of independence"),
        (TABLE, {"models": []}, "one or more"),
        (TABLE, {"baselines": "yes"}, "true or false"),
        (TABLE, {"subsets_up_to": 0}, "at least 1"),
        (TABLE, {"family": [7]}, "proper"),
        (TABLE, {"family": [1.5]}, "whole number"),
        (np.ones(2**11), {"models": (), "family": range(1, 1100)}, "up to 1024"),
    ],
)
def test_refuses_with_the_cause(cells, options, words):
    with pytest.raises(MaxentError, match=words):
        rank_cells(cells, **options)
