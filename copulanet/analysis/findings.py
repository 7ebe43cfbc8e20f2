"""What a reader wants to know first: how strong, in which tail, how sure, and what that does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.analysis.outlook import Credible, Outlook, Tail, credible
from copulanet.copulas.model import CORNERS

SHARES = (0.25, 0.1, 0.05, 0.01)
HEADLINE_SHARE = 0.05


@dataclass(frozen=True)
class Findings:
    level: float
    signs: np.ndarray
    tau: Credible
    bad_tail: float
    """The probability of the models that are tail dependent in the bad corner."""
    good_tail: float
    """The same for the opposite corner."""
    joint: pd.DataFrame
    """By share: the chance that both are in their worst, as "estimate", "lower" and "upper"; and
    the rows "observed" there, NaN if censoring or ties hide that."""


def find(choice: Choice, tail: Tail, level: float) -> Findings:
    outlook, shares = Outlook.of(choice, tail), np.array(SHARES)
    joint = credible(outlook.copula._mirrored(3), lambda copula: copula.cdf(shares, shares), level)
    table = pd.DataFrame(dict(zip(("estimate", "lower", "upper"), joint, strict=True)), shares)
    corner = int((outlook.signs > 0) @ [1, 2])
    return Findings(
        level=level,
        signs=outlook.signs,
        tau=credible(choice.belief, lambda copula: copula.tau, level),
        bad_tail=choice.chance_of_tail(CORNERS[corner]),
        good_tail=choice.chance_of_tail(CORNERS[corner ^ 3]),
        joint=table.assign(observed=[_observed(choice, outlook, share) for share in SHARES]),
    )


def credible_table(choice: Choice, level: float) -> pd.DataFrame:
    """Tau and the four coefficients of tail dependence: "estimate", "lower" and "upper"."""
    ends = credible(choice.belief, lambda c: [c.tau, *c.tail_dependence.values()], level)
    index = pd.Index(["tau", *(f"{corner} tail" for corner in CORNERS)], name="quantity")
    return pd.DataFrame(np.transpose(ends), index, ["estimate", "lower", "upper"])


def _observed(choice: Choice, outlook: Outlook, share: float) -> float:
    data = choice.data
    ends = [
        [outlook.turned(axis, end[0, axis] / data.top) for axis in range(2)]
        for end in (data.lower, data.upper)
    ]
    surely, perhaps = (
        (bound(ends[0], ends[1]) > 1 - share).all(axis=0).sum()
        for bound in (np.minimum, np.maximum)
    )
    if perhaps - surely > max(2, 0.1 * perhaps):
        return np.nan
    return float((np.mean(ends, axis=0) > 1 - share).all(axis=0).sum())
