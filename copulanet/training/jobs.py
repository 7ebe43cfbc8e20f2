"""The default job: train whichever selector is configured."""

from collections.abc import Callable
from typing import Any

from copulanet.training.runtime.run import Run
from copulanet.training.tasks.cnn.finetuning import FinetuneSettings, finetune
from copulanet.training.tasks.cnn.job import train_cnn
from copulanet.training.tasks.cnn.network import CnnSettings
from copulanet.training.tasks.image.heads import HeadSettings
from copulanet.training.tasks.image.job import train_image
from copulanet.training.tasks.posterior.job import train_posterior
from copulanet.training.tasks.posterior.network import NetworkSettings

JOBS: dict[type, Callable[[Run], dict[str, Any]]] = {
    HeadSettings: train_image,
    NetworkSettings: train_posterior,
    CnnSettings: train_cnn,
    FinetuneSettings: finetune,
}
"""By the type of the selector's settings."""


def train(run: Run) -> dict[str, Any]:
    return JOBS.get(type(run.selector), train_image)(run)
