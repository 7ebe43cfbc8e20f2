import subprocess
import sys

import numpy as np
import pytest

import copulanet as cn
from copulanet.copulas.registry import MODELS, flip_table
from copulanet.networks.cnn.selector import SHIPPED
from copulanet.networks.layers import convolve
from copulanet.simulation.observations import observe
from copulanet.simulation.pictures import draw_pictures
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import Scenario


def probabilities(points, **options):
    return cn.select_many([points], method="cnn", **options).probabilities[0]


JOE = cn.Copula("joe-90", (1.6,)).sample(50, seed=2)


@pytest.mark.parametrize(
    "points",
    [JOE, np.floor(7 * JOE), np.vstack([JOE, 1 - JOE]), np.vstack([JOE, [1, 0] + JOE * [-1, 1]])],
    ids=["plain", "tied", "no skewness", "no correlation"],
)
def test_mirroring_or_swapping_only_permutes_the_answer(points):
    base, moved = probabilities(points), flip_table(MODELS)
    for flip, signs in ((1, (-1, 1)), (2, (1, -1)), (3, (-1, -1))):
        np.testing.assert_allclose(probabilities(points * signs)[moved[:, flip]], base, atol=1e-5)
    swapped = [MODELS.index(model.transposed) for model in MODELS]
    np.testing.assert_allclose(probabilities(points[::-1, ::-1])[swapped], base, atol=1e-5)


def test_it_beats_aic_and_is_calibrated():
    batches = Scenario(n=(25, 100), run_length=400).simulate(0, "unit test", np.arange(6000))
    samples = [ranks.T / 2 for batch in batches for ranks in batch.ranks]
    truth = np.concatenate([batch.model for batch in batches])
    shares = cn.select_many(samples, method="cnn").probabilities
    accuracy = np.mean(shares.argmax(axis=1) == truth)
    assert accuracy > np.mean(cn.fit_many(samples).aic.argmin(axis=1) == truth) + 0.02
    assert shares.max(axis=1).mean() == pytest.approx(accuracy, abs=0.025)


def test_many_samples_are_not_fitted(monkeypatch, points):
    monkeypatch.setattr("copulanet.copulas.likelihood.lattice.Lattice.__init__", pytest.fail)
    assert probabilities(points).sum() == pytest.approx(1)


def test_it_honours_a_restriction_and_refuses_families_that_it_does_not_know(points):
    shares = probabilities(points, families=["frank", "clayton"], rotations=False)
    assert [model.label for model, p in zip(MODELS, shares, strict=True) if p] == [
        "frank",
        "frank-neg",
        "clayton",
    ]
    with pytest.raises(cn.InputError, match=r"not trained on bb1\. "):
        probabilities(points, families="bb1")


def test_outside_its_training_it_names_the_selector_to_use(points):
    assert not cn.select(points, method="cnn").warnings
    for data, options in (
        (points[:15], {}),
        (cn.Copula("gumbel", (2,)).sample(4000), {}),
        (points, {"uniform": True}),
    ):
        assert 'method="posterior"' in " ".join(cn.select(data, method="cnn", **options).warnings)


def test_a_tied_row_is_spread_over_its_rectangle(points):
    data = observe(rank(np.maximum(points, 0.5).T[None]))
    block = draw_pictures(data, 24, 280).density[0, 3:8, 3:8]
    assert block.min() > 0.98 * block.max() > 0


@pytest.mark.training
def test_the_convolution_is_torch_s():
    import torch

    random = np.random.default_rng(0)
    pictures, kernel = random.normal(size=(3, 11, 11, 4)), random.normal(size=(3, 3, 4, 5))
    theirs = torch.conv2d(
        torch.tensor(pictures).permute(0, 3, 1, 2),
        torch.tensor(kernel).permute(3, 2, 0, 1),
        torch.arange(5.0, dtype=float),
        stride=2,
    )
    np.testing.assert_allclose(
        convolve(pictures, kernel, np.arange(5.0)), theirs.relu().permute(0, 2, 3, 1), atol=1e-12
    )


@pytest.mark.parametrize(("label", "sign"), [("clayton", -1), ("clayton-180", 1)])
def test_the_tail_s_corner_speaks_for_clayton_against_the_gaussian(label, sign):
    total = 0
    for seed in range(5):
        found = cn.select(cn.Copula(label, (2,)).sample(200, seed), method="cnn").explain(
            label, "gaussian"
        )
        total = total + found.support
    in_corner = sign * found.scores > 0.7
    centre = np.abs(found.scores) < 0.7
    corner = total[np.ix_(in_corner, in_corner)].mean()
    assert corner > 3 * abs(total[np.ix_(in_corner, in_corner[::-1])].mean())
    assert corner > 0.5 * total[np.ix_(centre, centre)].mean() and corner > 0


def test_it_is_small_and_needs_no_torch(csv_file):
    code = (
        "import sys; sys.modules['torch'] = None; from copulanet.app.cli.main import main; "
        "main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, "predict", csv_file, "--method", "cnn"]
    assert "Method: cnn" in subprocess.check_output(command, text=True)
    assert SHIPPED.stat().st_size < 2_000_000


def of_many_sizes(record=lambda points: points):
    copula = cn.Copula("gumbel", (2.0,))
    return [record(copula.sample(n, seed=n)) for n in (31, 60, 45, 60, 59, 12, 200)]


@pytest.mark.parametrize("ties", ["interval", "midrank"])
@pytest.mark.parametrize(
    "record",
    [lambda u: u, lambda u: np.maximum(u, 0.6) if len(u) == 45 else u, lambda u: u.round(1)],
    ids=["untied", "one tied", "all tied"],
)
def test_padding_changes_neither_an_answer_nor_a_warning(record, ties):
    samples = of_many_sizes(record)
    many = cn.select_many(samples, method="cnn", ties=ties)
    alone = [cn.select_many([sample], method="cnn", ties=ties) for sample in samples]
    expected = np.concatenate([each.probabilities for each in alone])
    np.testing.assert_allclose(many.probabilities, expected, atol=1e-5)
    np.testing.assert_allclose(many.effective_size, [len(sample) for sample in samples])
    heavy = sum(any("of the 1 samples" in text for text in each.warnings) for each in alone)
    assert any(f"{heavy} of the 7 samples" in text for text in many.warnings) == bool(heavy)
    assert bool(heavy) == (record(samples[2]) != of_many_sizes()[2]).any()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda u: np.c_[u[:, 0], -u[:, 0]], "exactly the opposite order"),
        (lambda u: np.c_[u[:, 0], u[:, 0]], "exactly the same order"),
        (lambda u: np.c_[u[:, 0], 0 * u[:, 0]], "one value in all 45 rows"),
    ],
)
def test_a_padded_sample_that_has_no_copula_is_refused_by_name(spoil, cause):
    samples = of_many_sizes(lambda u: spoil(u) if len(u) == 45 else u)
    with pytest.raises(cn.InputError, match=f"Sample 2: .*{cause}"):
        cn.select_many(samples, method="cnn")


def test_pairs_with_gaps_get_their_own_tau_and_answer(points):
    table = np.c_[points, points.sum(axis=1).round(1), np.ones(80)]
    table[:9, 0] = table[70:, 2] = np.nan
    found = cn.pairs(table, method="cnn")
    assert (found.label == "").sum() == 3
    for row in found[found.label != ""].itertuples():
        one = cn.select(table[:, [int(row.first) - 1, int(row.second) - 1]], method="cnn")
        assert (row.tau, row.t) == pytest.approx((one.tau, one.probabilities["t"]), abs=1e-5)
