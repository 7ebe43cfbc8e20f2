"""What the image selectors know of an oriented sample. Training and prediction share this."""

from dataclasses import dataclass
from typing import NamedTuple

from copulanet.copulas.inference.information import aic
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import unknown
from copulanet.simulation.observations import observe
from copulanet.simulation.orientation import PAPER_MODELS
from copulanet.simulation.statistics import summary_statistics


class Description(NamedTuple):
    statistics: Array
    """(samples, 7)."""
    aic: Array
    """(samples, 6)."""


@dataclass(frozen=True)
class FeatureSet:
    image: bool
    statistics: int
    """How many of STATISTICS, from the first."""
    aic: bool = False
    gaps: bool = False
    """Each AIC less the best, through asinh. Raw AICs mostly measure n and tau, not the family."""

    def numbers(self, described: Description) -> Array:
        """Return the summary statistics and AICs, which join the image's features after the PCA."""
        parts = [described.statistics[:, : self.statistics]]
        xp = namespace(*parts)
        scores = described.aic
        if self.gaps:
            scores = xp.arcsinh((scores - scores.min(axis=1, keepdims=True)) / 2)
        return xp.concatenate(parts + [scores] * self.aic, axis=1)


FEATURE_SETS = {
    "three-statistics": FeatureSet(image=False, statistics=3),
    "seven-statistics": FeatureSet(image=False, statistics=7),
    "image-only": FeatureSet(image=True, statistics=0),
    "image": FeatureSet(image=True, statistics=3),
    "combined": FeatureSet(image=True, statistics=3, aic=True),
    "combined-gaps": FeatureSet(image=True, statistics=3, aic=True, gaps=True),
}


def feature_set(name: str) -> FeatureSet:
    if name not in FEATURE_SETS:
        raise unknown("feature set", name, FEATURE_SETS)
    return FEATURE_SETS[name]


def describe(oriented: Array, skewness_power: float, sizes: Array | None = None) -> Description:
    """Return each sample's seven statistics, and the AIC of each of the paper's six models."""
    loglik = profile_likelihood(observe(oriented, ties="midrank", sizes=sizes), PAPER_MODELS).loglik
    return Description(
        summary_statistics(oriented, skewness_power, sizes), aic(loglik, PAPER_MODELS)
    )
