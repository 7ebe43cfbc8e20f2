import json
import subprocess
import sys
from copy import copy

import numpy as np
import pytest
import safetensors.numpy

import copulanet as cn
from copulanet.copulas.registry import ALL_MODELS, MODELS, flip_table, log_prior
from copulanet.networks.posterior.selector import SHIPPED, shipped_selector
from copulanet.simulation.observations import observe
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import Scenario


def probabilities(points):
    return cn.select_many([points]).probabilities[0]


@pytest.mark.parametrize("levels", [10**9, 7])
def test_symmetries_are_exact(levels):
    points = np.floor(levels * cn.Copula("joe-90", (1.3,)).sample(50, seed=2))
    base, moved = probabilities(points), flip_table(MODELS)
    shuffled = np.random.default_rng(0).permutation(points)
    np.testing.assert_array_equal(probabilities(np.sqrt(points) * [3, 0.5] - 7), base)
    np.testing.assert_allclose(probabilities(shuffled), base, atol=1e-12)  # sums in another order
    for flip, signs in ((1, (-1, 1)), (2, (1, -1)), (3, (-1, -1))):
        np.testing.assert_allclose(probabilities(points * signs)[moved[:, flip]], base, atol=1e-12)
    swapped = np.where([model.negative for model in MODELS], moved[:, 3], moved[:, 0])
    np.testing.assert_allclose(probabilities(points[:, ::-1])[swapped], base, atol=1e-12)


def test_the_shipped_selector_beats_aic_and_is_calibrated():
    batches = Scenario(n=(25, 100), run_length=400).simulate(0, "unit test", np.arange(6000))
    samples = [ranks.T / 2 for batch in batches for ranks in batch.ranks]
    truth = np.concatenate([batch.model for batch in batches])
    shares = cn.select_many(samples).probabilities
    accuracy = np.mean(shares.argmax(axis=1) == truth)
    assert accuracy > np.mean(cn.fit_many(samples).aic.argmin(axis=1) == truth) + 0.025
    assert shares.max(axis=1).mean() == pytest.approx(accuracy, abs=0.025)


def test_the_network_fades_out_with_no_step_and_large_samples_say_so():
    points = cn.Copula("gaussian", (0.03,)).sample(8001)
    selector, data = shipped_selector(), observe(rank(points[:2001].T[None]))
    beyond = selector.judge(data, MODELS).weights
    (extended := copy(selector))._largest = 2001
    np.testing.assert_allclose(beyond, extended.judge(data, MODELS).weights, atol=1e-3)
    weights = np.exp(cn.fit_many([points]).integrated[0] + log_prior(MODELS))
    np.testing.assert_allclose(probabilities(points), weights / weights.sum(), atol=1e-3)
    assert "integrated likelihood" in cn.select(points).warnings[0]
    assert not cn.select(points[:2001]).warnings


def test_the_wide_network_s_symmetries_are_exact():
    points = cn.Copula("tawn1-90", (0.6, 3)).sample(40, seed=2)
    images = [points, points * (-1, 1), points[:, ::-1]]
    base, mirrored, swapped = cn.select_many(images, families="all").probabilities
    np.testing.assert_allclose(mirrored[flip_table(ALL_MODELS)[:, 1]], base, atol=1e-9)
    np.testing.assert_allclose(
        swapped[[ALL_MODELS.index(m.transposed) for m in ALL_MODELS]], base, atol=1e-9
    )


def test_prediction_imports_nothing_heavy(csv_file):
    code = "import sys; from copulanet.app.cli.main import main; main(sys.argv[1:])"
    code += "; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code, "predict", csv_file], text=True)
    assert "Best model" in output
    assert not {"torch", "cupy", "sklearn", "matplotlib", "scipy.stats"} & set(output.split())


def test_the_shipped_file_is_small():
    assert sum(path.stat().st_size for path in SHIPPED.values()) < 2_000_000


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda whole: whole[:-100], "damaged"),
        (lambda whole: whole[:-1] + bytes([whole[-1] ^ 1]), "checksum"),
        (lambda whole: b"\x80\x04cos\nsystem\n.", "damaged"),
        (lambda whole: safetensors.numpy.save({"a": np.zeros(1)}), "not a copulanet model"),
        (
            lambda whole: safetensors.numpy.save({}, {"copulanet": json.dumps({"format": 4})}),
            "newer",
        ),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, points, damage, message):
    (path := tmp_path / "model.safetensors").write_bytes(damage(SHIPPED["interval"].read_bytes()))
    with pytest.raises(cn.InputError, match=message):
        cn.select(points, model=path)
