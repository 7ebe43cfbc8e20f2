"""The search for the inverse of a distribution function."""

import numpy as np
from scipy.special import ndtr, ndtri

from copulanet.copulas.roots import invert_increasing


def test_the_search_stops_where_floats_near_one_cannot_resolve_the_root():
    calls = []

    def shifted_normal(v):
        calls.append(v)
        return ndtr(ndtri(np.minimum(v, 1 - 2.0**-53)) - 5)

    scores = np.array([-8.0, 0.0, 2.9])
    found = invert_increasing(shifted_normal, ndtr(scores))
    np.testing.assert_allclose(found, ndtr(scores + 5), rtol=1e-9)
    np.testing.assert_allclose(ndtri(found), scores + 5, atol=0.02)
    assert len(calls) < 20
