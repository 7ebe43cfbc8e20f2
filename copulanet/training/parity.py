"""Every stage of the device path beside the same stage on NumPy."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import MODELS
from copulanet.core.arrays import Array, Namespace, on_gpu, to_host
from copulanet.networks.cnn.selector import shipped_cnn
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.image.selector import describe, feature_set
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.observations import Observations
from copulanet.simulation.recorded import RecordedScenario
from copulanet.simulation.scenario_views import Heatmaps
from copulanet.simulation.scenarios import Batch, OrientedScenario, SampleDesign, Scenario
from copulanet.simulation.simulated import SimulatorScenario
from copulanet.simulation.statistics import summary_statistics
from copulanet.simulation.views import MirroredHeatmap
from copulanet.training.paper.heads import fit_heads
from copulanet.training.paper.job import ImageTask
from copulanet.training.paper.reduction import Features

Stage = Callable[[Namespace], Array]


@dataclass(frozen=True)
class Comparison:
    difference: float
    """The largest, relative to the largest value."""
    tolerance: float
    cpu_seconds: float
    device_seconds: float
    error: str = ""
    """What the device raised, if the stage did not run."""


def compare(xp: Namespace, samples: int = 8, repeats: int = 1) -> dict[str, Comparison]:
    """Run each stage on `xp` and on NumPy, and return their differences and their times.

    A time is that of the last of `repeats`, since the first compiles the kernels.
    """
    found = {}
    for name, (stage, tolerance) in _stages(samples).items():
        reference, on_cpu = _timed(stage, np, 1)
        try:
            ours, on_device = _timed(stage, xp, repeats)
        except Exception as error:  # The compiler, the driver and each library raise their own.
            found[name] = Comparison(np.inf, tolerance, on_cpu, np.nan, repr(error)[:300])
            continue
        gap = np.abs(ours.astype(float) - reference).max() / np.abs(reference).max()
        found[name] = Comparison(float(gap), tolerance, on_cpu, on_device)
    return found


def _timed(stage: Stage, xp: Namespace, repeats: int) -> tuple[np.ndarray, float]:
    for _ in range(repeats):
        start = time.perf_counter()
        result = to_host(stage(xp))  # which waits for the device
    return result, time.perf_counter() - start


def _stages(count: int) -> dict[str, tuple[Stage, float]]:
    """Return a stage for each kernel, with its tolerance. Each starts from the seed."""
    plain = Scenario(n=(40, 60), tau=(0.1, 0.97), run_length=1)
    awkward = RecordedScenario((20, 90), tied=0.8, run_length=1)
    simulators = SimulatorScenario(["gumbel", "t"], (30, 60), missing=0.3, censored=0.3)
    views = Heatmaps(pairs=True, corners=[0.3], diagonal=True, lags=[1], censored=True)
    heatmap = Heatmap(colouring="sqrt")
    encoder = Encoder("random", "pool5", precision="float32")

    def draw(scenario: SampleDesign, xp: Namespace, n: int | None = None) -> Batch:
        return scenario.draw(0, "parity", xp.arange(count), n)

    def ranked(scenario: SampleDesign, xp: Namespace) -> tuple[Array, Array | None]:
        batch = draw(scenario, xp)
        return batch.ranks, batch.sizes

    def observed(scenario: SampleDesign, xp: Namespace) -> Observations:
        """Return 50 rows of each sample, in the form that the device's kernels take."""
        batch = draw(scenario, xp, 50)
        return replace(batch, sizes=xp.full(count, 50) if on_gpu(xp) else None).observed()

    def features(xp: Namespace) -> Array:
        batch = draw(plain, xp, 50)
        return encoder.encode(encoder.pictures(heatmap, batch.ranks[:256], None))

    return {
        "draws and ranks": (lambda xp: ranked(awkward, xp)[0][..., :20], 0.0),
        "ties, censoring and weights": (
            lambda xp: draw(awkward, xp).observed().centres[..., :20],
            1e-9,
        ),
        "statistics": (
            lambda xp: summary_statistics(draw(awkward, xp).ranks, 3.0, draw(awkward, xp).sizes),
            1e-9,
        ),
        "the CNN's view": (
            lambda xp: MirroredHeatmap().inputs(draw(awkward, xp).observed())["pictures"],
            1e-4,
        ),
        "a simulator's views": (
            lambda xp: views.inputs(draw(simulators, xp).observed())["pictures"],
            0.02,
        ),
        "the paper's density": (lambda xp: heatmap.density(*ranked(awkward, xp)), 1e-4),
        "the paper's features": (features, 0.02),
        "likelihood": (lambda xp: profile_likelihood(observed(plain, xp), MODELS).integrated, 1e-7),
        "exact fit with ties": (
            lambda xp: fit(draw(awkward, xp, 30).observed(), MODELS).loglik,
            1e-5,
        ),
        "posterior": (
            lambda xp: shipped_selector().judge(observed(plain, xp), MODELS).scores,
            1e-5,
        ),
        "cnn": (lambda xp: shipped_cnn().judge(observed(awkward, xp), MODELS).scores, 1e-3),
        "head": (_head, 0.05),
    }


def _head(xp: Namespace) -> Array:
    batch = OrientedScenario(n=60, families=("gaussian", "frank", "joe")).draw(
        0, "parity", xp.arange(200), 60
    )
    density = Heatmap(grid=20).density(batch.ranks)
    described = describe(batch.ranks, 3.0)
    # A coarse density stands in for AlexNet's features, so that the check stays short.
    image = density[:, 4:16:3, 4:16:3].reshape(len(density), -1).astype(np.float16)
    labels = xp.unique(batch.model, return_inverse=True)[1]
    settings = ImageTask(components=6, discriminants=2, splits=1, costs=[1.0], gammas=[0.1])
    (fitted,) = fit_heads(Features(image, described), labels, 3, [settings], seed=0)
    return fitted.head.classify(image, feature_set("combined").numbers(described))[1]
