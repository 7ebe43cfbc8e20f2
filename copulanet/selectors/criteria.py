"""The classical criteria, as selectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from copulanet.arrays import Array, softmax
from copulanet.copulas.model import Model
from copulanet.errors import InputError
from copulanet.inference.crossvalidation import k_fold, leave_nv_out, leave_one_out
from copulanet.inference.distance import cramer_von_mises
from copulanet.inference.fitting import fit
from copulanet.inference.influence import xv_cic
from copulanet.inference.information import aic, bic
from copulanet.selectors.selector import Selector, Verdict


@dataclass
class Criterion(Selector):
    name: str
    score: Callable[[Array, Sequence[Model]], Array]
    score_name: str = ""
    lower_is_better: bool = False
    weight_name: str | None = None
    most_rows: int | None = None

    def judge(self, ranks: Array, models: Sequence[Model]) -> Verdict:
        scores = self.score(ranks, models)
        merit = -scores if self.lower_is_better else scores
        return Verdict(
            merit.argmax(axis=1), scores, softmax(merit / 2) if self.weight_name else None
        )

    def check_size(self, n: int) -> None:
        if self.most_rows and n > self.most_rows:
            raise InputError(
                f"{self.name} refits every model many times, which is too slow past "
                f"{self.most_rows:,} rows, and there are {n:,}. Use xvcic, which approximates it."
            )


def criteria(seed: int = 0, splits: int | None = None) -> dict[str, Criterion]:
    """By name. `seed` and `splits` serve xvnv and kfold."""
    held_out = "held-out log density"
    every = [
        Criterion("aic", lambda r, m: aic(fit(r, m).loglik, m), "AIC", True, "AIC weight"),
        Criterion(
            "bic", lambda r, m: bic(fit(r, m).loglik, m, r.shape[-1]), "BIC", True, "BIC weight"
        ),
        Criterion("xv1", leave_one_out, held_out, most_rows=2000),
        Criterion("xvcic", xv_cic, "xv-CIC"),
        Criterion(
            "xvnv", partial(leave_nv_out, seed=seed, splits=splits), held_out, most_rows=2000
        ),
        Criterion("kfold", partial(k_fold, seed=seed, folds=splits), held_out, most_rows=100_000),
        Criterion(
            "cvm", lambda r, m: cramer_von_mises(r, m, fit(r, m).position), "CvM distance", True
        ),
    ]
    return {criterion.name: criterion for criterion in every}
