import numpy as np
import pytest

from copulanet.core.arrays import search_rows


@pytest.mark.parametrize("count", [5, 3000], ids=["binary search", "guide table"])
@pytest.mark.parametrize("columns", [0, 1, 60])
def test_a_search_counts_the_entries_at_or_below_each_value(columns, count):
    random = np.random.default_rng(columns)
    # On this grid the entries repeat, crowd near 0, and often equal the values that are sought.
    table = np.sort(np.floor(random.random((4, columns)) ** 4 * 4097), axis=1) / 4096
    u = np.floor(random.random((4, count)) ** 2 * 4097) / 4096
    u[:, :2] = 0, 1
    counted = (table[:, None] <= u[..., None]).sum(axis=-1)
    assert np.array_equal(search_rows(table, u), counted)
    assert np.array_equal(search_rows(table, u[0]), (table[:, None] <= u[0, :, None]).sum(axis=-1))
