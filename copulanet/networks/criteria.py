"""The classical criteria, as selectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from copulanet.copulas.inference.bootstrap import cramer_von_mises
from copulanet.copulas.inference.comparison import aic, bic
from copulanet.copulas.inference.crossvalidation import k_fold, leave_nv_out, leave_one_out
from copulanet.copulas.inference.influence import xv_cic
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.likelihood.profile import Profile
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, softmax
from copulanet.core.errors import InputError
from copulanet.networks.selector import Selector, Verdict
from copulanet.simulation.observations import Observations, as_points

Scorer = Callable[[Observations, Sequence[Model], Profile], Array]
Refitter = Callable[[Observations, Sequence[Model]], Array]


@dataclass
class FitCriterion(Selector):
    """A score of each model's fit to the whole sample."""

    name: str
    score: Scorer
    score_name: str = ""
    lower_is_better: bool = True
    weight_name: str | None = None

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        fitted = fit(data, models)
        scores = self.score(data, models, fitted)
        merit = -scores if self.lower_is_better else scores
        weights = softmax(merit / 2) if self.weight_name else None
        return Verdict(merit.argmax(axis=1), scores, weights, fitted)

    def log_weights(self, verdict: Verdict) -> Array:
        return verdict.scores * (-0.5 if self.lower_is_better else 0.5)


class XvCic(FitCriterion):
    """Gronneberg and Hjort's criterion.

    Its expansion holds for points of equal weight, so tied values take their mid-ranks.
    """

    reads_intervals = False

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        if data.are_points:
            return super().judge(data, models)
        return replace(super().judge(as_points(data.ranks), models), profile=None)


@dataclass
class CrossValidation(Selector):
    name: str
    score: Refitter
    most_rows: int
    score_name: str = "held-out log density"

    def judge(self, data: Observations, models: Sequence[Model]) -> Verdict:
        scores = self.score(data, models)
        return Verdict(scores.argmax(axis=1), scores, None)

    def check_size(self, n: int) -> None:
        if n > self.most_rows:
            raise InputError(
                f"{self.name} refits every model many times, which is too slow past "
                f"{self.most_rows:,} rows, and there are {n:,}. Use xvcic, which approximates it."
            )


def criteria(seed: int = 0, splits: int | None = None) -> dict[str, Selector]:
    """Return the information criteria by name. `seed` and `splits` serve xvnv and kfold."""
    every = [
        FitCriterion("aic", lambda _, m, f: aic(f.loglik, m), "AIC", weight_name="AIC weight"),
        FitCriterion(
            "bic", lambda r, m, f: bic(f.loglik, m, r.size), "BIC", weight_name="BIC weight"
        ),
        CrossValidation("xv1", leave_one_out, 2000),
        XvCic("xvcic", xv_cic, "xv-CIC", lower_is_better=False),
        CrossValidation("xvnv", partial(leave_nv_out, seed=seed, splits=splits), 2000),
        CrossValidation("kfold", partial(k_fold, seed=seed, folds=splits), 100_000),
        FitCriterion("cvm", lambda r, m, f: cramer_von_mises(r, m, f.position), "CvM distance"),
    ]
    return {criterion.name: criterion for criterion in every}
