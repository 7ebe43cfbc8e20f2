"""Every stage of the device path beside the same stage on NumPy."""

import numpy as np

from copulanet.arrays import Array, Namespace, to_host
from copulanet.copulas.registry import MODELS
from copulanet.inference.likelihood.fitting import fit
from copulanet.samples.heatmaps import Heatmap
from copulanet.samples.observations import as_points, observe
from copulanet.samples.scenarios import OrientedScenario
from copulanet.selectors.image.encoder import Encoder
from copulanet.selectors.image.features import describe
from copulanet.selectors.posterior.selector import shipped_selector
from copulanet.training.image.heads import HeadSettings, fit_heads

_TOLERANCES = {
    "ranks": 0.0,
    "statistics": 1e-9,
    "likelihood": 1e-5,
    "posterior": 1e-5,
    "density": 1e-4,
    "features": 0.02,
    "head": 0.05,
}


def parity(xp: Namespace) -> dict[str, tuple[float, float]]:
    """For each stage, the largest difference relative to the largest value, and its tolerance."""
    ours, reference = _stages(xp), _stages(np)
    gaps = {
        name: np.abs(to_host(ours[name]) - value).max() / np.abs(value).max()
        for name, value in reference.items()
    }
    return {name: (float(gap), _TOLERANCES[name]) for name, gap in gaps.items()}


def _stages(xp: Namespace) -> dict[str, Array]:
    scenario = OrientedScenario(n=60, families=("gaussian", "frank", "joe"))
    batch = scenario.draw(0, "parity", xp.arange(200), 60)
    few, heatmap = batch.ranks[:4], Heatmap(colouring="sqrt")
    data, density = describe(batch.ranks, 3.0), heatmap.density(batch.ranks)
    # A coarse density stands in for AlexNet's features, so that the head's check stays short.
    data["image"] = density[:, 20:80:15, 20:80:15].reshape(len(density), -1).astype(np.float16)
    labels = xp.unique(batch.model, return_inverse=True)[1]
    settings = HeadSettings(components=6, discriminants=2, splits=1, costs=[1.0], gammas=[0.1])
    (fitted,) = fit_heads(data, labels, 3, [settings], seed=0)
    numbers = xp.concatenate([data["statistics"][:, :3], data["aic"]], axis=1)
    return {
        "ranks": batch.ranks,
        "statistics": data["statistics"],
        "likelihood": fit(as_points(few), MODELS).loglik,
        "posterior": shipped_selector().judge(observe(few), MODELS).weights,
        "density": density,
        "features": Encoder("random", "pool5", precision="float32").encode(heatmap.render(few)),
        "head": fitted.head.classify(data["image"], numbers)[1],
    }
