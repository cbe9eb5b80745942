import numpy as np
import pytest

from maxent_core.models.cells import signed_cells
from maxent_core.models.exact import exact_log_p
from maxent_core.models.outcomes import shifted_log_p


@pytest.mark.parametrize(("size", "most"), [(2, 4), (2, 300), (2, 30_000), (2, 10**7), (3, 60)])
def test_many_supports_of_a_table_get_what_each_gets_alone(size, most):
    random = np.random.default_rng(most)
    cells = (most ** random.random((300, 1 << size))).astype(np.int64) - 1
    offsets = random.choice([0.0, 0.0, -1.5, 0.3, 4.0, np.nan], len(cells))
    rising, falling = signed_cells(size)
    rows = np.sort(random.integers(len(cells), size=1500))
    shifts = random.integers(-cells[:, rising].min(axis=1)[rows], cells[:, falling].min(axis=1)[rows], endpoint=True)
    moved = cells[rows] + shifts[:, None] * np.where(np.isin(np.arange(1 << size), rising), 1, -1)
    expected = exact_log_p(moved, offsets[rows])
    assert shifted_log_p(cells, offsets, rows, shifts) == pytest.approx(expected, rel=1e-8, abs=1e-8)
    assert (expected < -1).sum() > 50
