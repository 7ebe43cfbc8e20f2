"""The default job: train whichever selector is configured."""

from typing import Any

from copulanet.training.image import train_image
from copulanet.training.network import NetworkSettings
from copulanet.training.posterior import train_posterior
from copulanet.training.run import Run


def train(run: Run) -> dict[str, Any]:
    return (train_posterior if isinstance(run.selector, NetworkSettings) else train_image)(run)
