"""Each batched criterion against a slow, literal version."""

import numpy as np
import pytest
from scipy import optimize

import copulanet as cn
from copulanet.copulas.registry import find_model
from copulanet.core.seeds import permutations
from tests import peer

LABELS = ["gaussian", "t", "frank", "gumbel", "joe-180", "clayton"]
N = 43


@pytest.fixture(params=["untied", "tied"])
def sample(request):
    points = cn.Copula("t", (0.6, 3.5)).sample(N, seed=2)
    points = np.floor(15 * points) if request.param == "tied" else points
    return points[np.lexsort(points.T[::-1])]  # random splits count rows in sorted order


def literal_fit(label, unit):
    """The peer's estimate, refined: it stops early, and searches only near the sample's tau."""
    copula = peer.fitted(find_model(label), unit)
    bounds = np.c_[copula.parameters_lower_bounds, copula.parameters_upper_bounds]

    def loss(parameters):
        copula.parameters = parameters[:, None]
        return -copula.loglik(unit)

    found = optimize.minimize(loss, copula.parameters.ravel(), method="Nelder-Mead", bounds=bounds)
    loss(found.x)
    return copula


def literal_cross_validation(sample, label, splits):
    scores = []
    for held in splits:
        train, test = np.delete(sample, held, axis=0), sample[held]
        below, equal = (train < test[:, None]).sum(axis=1), (train == test[:, None]).sum(axis=1)
        unit = np.asfortranarray((below + equal / 2 + 0.5) / (len(train) + 1))
        scores += list(np.log(literal_fit(label, peer.pseudo_observations(train)).pdf(unit)))
    return np.mean(scores)


@pytest.mark.parametrize(
    ("options", "splits"),
    [
        ({"method": "xv1"}, np.arange(N)[:, None]),
        ({"method": "xvnv", "seed": 5}, permutations(5, "leave-nv-out", np.arange(34), N)[:, 30:]),
        ({"method": "kfold"}, np.array_split(permutations(0, "k-fold", np.arange(1), N)[0], 10)),
    ],
    ids=["xv1", "xvnv", "kfold"],
)
def test_cross_validation(sample, options, splits):
    scores = cn.select(sample[::-1], ties="midrank", **options).scores
    for label in LABELS:
        assert scores[label] == pytest.approx(
            literal_cross_validation(sample, label, splits), abs=5e-4
        )


def test_leave_one_out_scores_a_tied_row_over_its_interval():
    sample, scores = np.floor(6 * cn.Copula("frank", (4,)).sample(N)), []
    for row, held in enumerate(sample):
        train = np.delete(sample, row, axis=0)
        cdf = cn.estimate(train, family="frank").copula.cdf
        (a, c), (b, d) = ((count.sum(axis=0) + 0.5) / N for count in (train < held, train <= held))
        scores.append(np.log((cdf(b, d) - cdf(a, d) - cdf(b, c) + cdf(a, c)) / (b - a) / (d - c)))
    assert cn.select(sample, method="xv1").scores["frank"] == pytest.approx(
        np.mean(scores), abs=1e-4
    )


def literal_expansion(unit, label, estimate):
    """phi, z, J and r, in the natural parameters, with the O(n^2) sum for z."""
    h, steps = 1e-4, 1e-4 * np.eye(len(estimate))

    def log_c(u, theta):
        return cn.Copula(label, theta).log_pdf(*u.T)

    def phi(u, theta=estimate):
        return np.stack([(log_c(u, theta + s) - log_c(u, theta - s)) / (2 * h) for s in steps], 1)

    information = -np.array(
        [(phi(unit, estimate + s) - phi(unit, estimate - s)).mean(0) / (2 * h) for s in steps]
    )
    z, r = 0, 0
    for k, shift in enumerate(1e-5 * np.eye(2)):
        cross = (phi(unit + shift) - phi(unit - shift)) / 2e-5
        z = z + ((unit[:, k, None] <= unit[:, k]) - unit[:, k]) @ cross / len(unit)
        slope = (log_c(unit + shift, estimate) - log_c(unit - shift, estimate)) / 2e-5
        r += np.mean(slope * (1 - unit[:, k]))
    return phi(unit), z, information, r


@pytest.mark.parametrize("label", LABELS)
def test_xv_cic(sample, label):
    unit = peer.pseudo_observations(sample)
    copula = literal_fit(label, unit)
    phi, z, information, r = literal_expansion(unit, label, copula.parameters.ravel())
    p, q = (
        np.mean([a @ np.linalg.solve(information, b) for a, b in zip(phi, other, strict=True)])
        for other in (phi, z)
    )
    expected = 2 * (copula.loglik(unit) - p - q - r)
    assert cn.select(sample, method="xvcic").scores[label] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("label", ["t", "gumbel"])
def test_standard_errors(sample, label):
    result = cn.select(sample, families=[label], rotations=False, ties="midrank")
    phi, z, information, _ = literal_expansion(
        peer.pseudo_observations(sample), label, np.array(result.parameters)
    )
    expected = ((phi + z) @ np.linalg.inv(information)).std(axis=0) / N**0.5
    found = result.intervals(replicates=20).standard_error
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=0.01)


@pytest.mark.parametrize("label", LABELS)
def test_cramer_von_mises(sample, label):
    result, covered = cn.select(sample, method="cvm"), sample <= sample[:, None]
    fitted = result.copulas[label].cdf(*(covered.sum(axis=1) / (N + 1)).T)
    assert result.scores[label] == pytest.approx(
        ((covered.all(axis=2).mean(axis=1) - fitted) ** 2).sum()
    )


@pytest.mark.parametrize("method", ["aic", "bic", "xv1", "xvcic", "xvnv", "kfold", "cvm"])
def test_many_gives_what_one_gives(points, method):
    samples = [points[:30], points[30:60], points[50:]]
    many, one = cn.select_many(samples, method=method), cn.select(samples[1], method=method)
    assert many.labels[1] == one.label
    np.testing.assert_allclose(
        many.scores[1], [one.scores[label] for label in many.models], atol=1e-4
    )
    assert (
        (one.probabilities is None)
        == (many.probabilities is None)
        == (method not in ("aic", "bic"))
    )


def test_a_seed_changes_the_splits(points):
    first, again, other = (cn.select(points, method="xvnv", seed=seed).scores for seed in (1, 1, 2))
    assert first == again != other


def test_a_method_that_is_too_slow_says_so():
    with pytest.raises(cn.InputError, match=r"too slow past 2,000 rows.*xvcic"):
        cn.select(cn.Copula("frank", (2,)).sample(2001), method="xv1")
