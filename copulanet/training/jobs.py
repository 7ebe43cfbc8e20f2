"""The default job: train whichever selector is configured."""

from collections.abc import Callable
from typing import Any

from copulanet.training.cnn.finetuning import FinetuneSettings, finetune
from copulanet.training.cnn.job import train_cnn
from copulanet.training.cnn.network import CnnSettings
from copulanet.training.image.heads import HeadSettings
from copulanet.training.image.job import train_image
from copulanet.training.posterior.job import train_posterior
from copulanet.training.posterior.network import NetworkSettings
from copulanet.training.runtime.run import Run

JOBS: dict[type, Callable[[Run], dict[str, Any]]] = {
    HeadSettings: train_image,
    NetworkSettings: train_posterior,
    CnnSettings: train_cnn,
    FinetuneSettings: finetune,
}
"""By the type of the selector's settings."""


def train(run: Run) -> dict[str, Any]:
    return JOBS.get(type(run.selector), train_image)(run)
