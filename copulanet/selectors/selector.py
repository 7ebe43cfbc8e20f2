"""The interface that every selector shares."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from copulanet.arrays import Array
from copulanet.copulas.model import Model
from copulanet.inference.likelihood.profile import Profile


@dataclass(frozen=True)
class Verdict:
    """A selector's view of a batch: (samples, models), and (samples,) for the choice."""

    choice: Array
    """The chosen model's position among the candidates."""
    scores: Array
    weights: Array | None
    """Shares that sum to 1, where the selector has them."""
    profile: Profile | None = None
    """The candidates' likelihoods, if the selector worked them out: a fit can start there."""


class Selector(ABC):
    name: str
    score_name: str
    lower_is_better: bool = False
    weight_name: str | None = None
    """What the weights are. Only calibrated ones are called "probability"."""

    @abstractmethod
    def judge(self, ranks: Array, models: Sequence[Model]) -> Verdict:
        """Choose among `models` for each sample of a batch."""

    def check_size(self, n: int) -> None:  # noqa: B027 (most selectors take any size)
        """Refuse, before any work, a sample that would take too long."""

    def caveats(self, n: int, tau: float | None = None) -> list[str]:
        """What a reader should know about an answer for a sample of this size and tau."""
        return []
