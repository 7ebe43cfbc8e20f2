"""The default job: train whichever selector is configured."""

from typing import Any

from copulanet.training.image.job import train_image
from copulanet.training.posterior.job import train_posterior
from copulanet.training.posterior.network import NetworkSettings
from copulanet.training.runtime.run import Run


def train(run: Run) -> dict[str, Any]:
    return (train_posterior if isinstance(run.selector, NetworkSettings) else train_image)(run)
