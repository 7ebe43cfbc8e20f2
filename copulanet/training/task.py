"""`Task`: what a training job trains. A config names one under `selector._target_`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from copulanet.training.runtime.run import Run


class Task(ABC):
    """Something that a job can train. Its fields are its settings.

    To train a network on a loss, subclass `NetworkTask`.
    """

    @abstractmethod
    def train(self, run: Run) -> dict[str, Any]:
        """Train, save the model, and return the metrics. Every rank calls this.

        A search minimises the metric "objective", which must not come from the test samples.
        """

    @property
    def idle_keys(self) -> Sequence[str]:
        """The config keys that the task accepts, but that have no effect with these settings."""
        return ("samples.batch",)
