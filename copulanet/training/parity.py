"""Every stage of the device path beside the same stage on NumPy."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import MODELS
from copulanet.core.arrays import Array, Namespace, to_host
from copulanet.networks.cnn.selector import shipped_cnn
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.image.features import describe, feature_set
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.observations import Observations
from copulanet.simulation.recorded import RecordedScenario
from copulanet.simulation.scenarios import Batch, OrientedScenario, Scenario
from copulanet.simulation.statistics import summary_statistics
from copulanet.training.paper.heads import HeadSettings, fit_heads
from copulanet.training.paper.reduction import Features

Stage = Callable[[Namespace], Array]


@dataclass(frozen=True)
class Comparison:
    difference: float
    """The largest, relative to the largest value."""
    tolerance: float
    cpu_seconds: float
    device_seconds: float


def compare(xp: Namespace, samples: int = 8, repeats: int = 1) -> dict[str, Comparison]:
    """Run each stage on `xp` and on NumPy, and return their differences and their times.

    A time is that of the last of `repeats`, since the first compiles the kernels.
    """
    found = {}
    for name, (stage, tolerance) in _stages(samples).items():
        (reference, on_cpu), (ours, on_device) = (_timed(stage, lib, repeats) for lib in (np, xp))
        gap = np.abs(ours.astype(float) - reference).max() / np.abs(reference).max()
        found[name] = Comparison(float(gap), tolerance, on_cpu, on_device)
    return found


def _timed(stage: Stage, xp: Namespace, repeats: int) -> tuple[np.ndarray, float]:
    for _ in range(repeats):
        start = time.perf_counter()
        result = to_host(stage(xp))  # which waits for the device
    return result, time.perf_counter() - start


def _stages(count: int) -> dict[str, tuple[Stage, float]]:
    """Return the stages of the pipeline to compare between devices, each with its tolerance.

    Each starts from the seed, and so includes simulation.
    """
    plain = Scenario(n=(40, 60), run_length=1)
    heatmap = Heatmap(colouring="sqrt")
    sizes = plain.sizes(0, "parity", np.arange(count))
    encoder = Encoder("random", "pool5", precision="float32")

    def mixed(xp: Namespace) -> Batch:
        return plain.draw(0, "parity", xp.arange(count), sizes)

    def untied(xp: Namespace) -> Observations:
        return plain.draw(0, "parity", xp.arange(count), 50).observed()

    def recorded(xp: Namespace) -> Observations:
        scenario = RecordedScenario(tied=1.0, run_length=1)
        return scenario.draw(0, "parity", xp.arange(count), 30).observed()

    def pictures(xp: Namespace) -> Array:
        return heatmap.render(untied(xp).ranks[:512])

    return {
        "ranks": (lambda xp: mixed(xp).ranks, 0.0),
        "statistics": (
            lambda xp: summary_statistics(mixed(xp).ranks, 3.0, xp.asarray(sizes)),
            1e-9,
        ),
        "density": (lambda xp: heatmap.density(mixed(xp).ranks, xp.asarray(sizes)), 1e-4),
        "likelihood": (lambda xp: fit(untied(xp), MODELS).loglik, 1e-5),
        "likelihood with ties": (
            lambda xp: profile_likelihood(recorded(xp), MODELS).integrated,
            1e-5,
        ),
        "posterior": (lambda xp: shipped_selector().judge(untied(xp), MODELS).scores, 1e-5),
        "cnn": (lambda xp: shipped_cnn().judge(recorded(xp), MODELS).scores, 1e-3),
        "features": (lambda xp: encoder.encode(pictures(xp)), 0.02),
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
    settings = HeadSettings(components=6, discriminants=2, splits=1, costs=[1.0], gammas=[0.1])
    (fitted,) = fit_heads(Features(image, described), labels, 3, [settings], seed=0)
    return fitted.head.classify(image, feature_set("combined").numbers(described))[1]
