"""Figures 1, 2 and 5 of Tsanakas and Zhu: example heatmaps, and what AlexNet first sees in one."""

from typing import Any

import numpy as np
import torch
from torchvision.utils import make_grid

from copulanet.copulas.copula import Copula
from copulanet.plots.heatmaps import gallery
from copulanet.simulation.orientation import PAPER_NAMES
from copulanet.simulation.ranks import rank
from copulanet.training.runtime.run import Run


def pictures(run: Run, n: int, small_n: int, tau: float, nu: float) -> dict[str, Any]:
    encoder = run.encoder()
    if not run.cluster.is_main:
        return {}

    def draw(name: str, size: int) -> np.ndarray:
        points = Copula.from_tau(name, tau, nu if name == "t" else None).sample(size, run.seed)
        return np.asarray(run.heatmap.render(rank(points.T[None]))[0])

    run.tracker.figure("families", gallery([draw(name, n) for name in PAPER_NAMES], PAPER_NAMES, 6))
    cases = [(name, size) for name in PAPER_NAMES[:2] for size in (n, small_n)]
    titles = [f"{name}, n = {size}" for name, size in cases]
    run.tracker.figure("sizes", gallery([draw(*case) for case in cases], titles, 4))

    picture = draw("Gaussian", n)
    maps = encoder.alexnet.features[:2](encoder.normalise(torch.from_numpy(picture[None])))
    sheet = make_grid(maps.transpose(0, 1), 8, normalize=True, scale_each=True, pad_value=1)[0]
    titles = ["Gaussian sample", f"First layer ({encoder.weights_name})"]
    run.tracker.figure("activations", gallery([picture, sheet.numpy()], titles, 2, inches=4))
    return {"encoder_weights": encoder.weights_name}
