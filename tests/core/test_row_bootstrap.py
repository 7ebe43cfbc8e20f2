import numpy as np

from copulanet.core.row_bootstrap import RowBootstrap


def test_each_replicate_takes_the_draw_that_its_weights_favour():
    """The draws are of a normal mean, so they must rise with the weighted means of the rows."""
    random = np.random.default_rng(0)
    x = random.normal(size=50)
    means = random.normal(x.mean(), 50**-0.5, 100)
    bootstrap = RowBootstrap(50, 100, 0)
    taken = means[bootstrap.match(-0.5 * (x - means[:, None]) ** 2, np.arange(50))]
    weighted = bootstrap.weights @ x / bootstrap.weights.sum(axis=1)
    assert np.array_equal(np.argsort(taken), np.argsort(weighted))


def test_a_few_replicates_are_matched_as_the_first_of_many():
    few = RowBootstrap(30, 40, 1)
    assert few.for_matching.count == 200
    np.testing.assert_array_equal(few.for_matching.weights[:40], few.weights)
