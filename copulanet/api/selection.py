"""`select`, and its answer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.analysis import checks, risk
from copulanet.analysis.cautions import cautions
from copulanet.analysis.inputs import Pair, as_pair
from copulanet.analysis.ranking import Candidate, plausible, rank_candidates
from copulanet.copulas.copula import Copula
from copulanet.copulas.registry import candidates
from copulanet.errors import unknown
from copulanet.presentation import wording
from copulanet.presentation.sections import Section, as_html, as_text
from copulanet.samples.concordance import kendall_tau
from copulanet.selectors.registry import FilePath, find_selector
from copulanet.selectors.selector import Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """The copula chosen for one sample, beside its rivals. Print it for the full answer."""

    method: str
    label: str
    family: str
    rotation: int
    parameters: tuple[float, ...]
    n: int
    dropped: int
    """Rows left out for a missing value."""
    columns: tuple[str, str]
    tau: float
    """The sample's Kendall's tau-b. The model's is `copula.tau`."""
    probabilities: dict[str, float] | None
    """Best first. None for a method that gives only scores."""
    probability_kind: str | None
    """"probability", "AIC weight" or "BIC weight"."""
    scores: dict[str, float]
    score_kind: str
    plausible: tuple[str, ...]
    """The smallest set of models that holds 90%."""
    copulas: dict[str, Copula]
    """Every candidate, fitted."""
    warnings: tuple[str, ...]
    _pair: Pair
    _selector: Selector
    _ranking: Sequence[Candidate]

    @property
    def copula(self) -> Copula:
        return self.copulas[self.label]

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> checks.GoodnessOfFit:
        """Test the chosen model by parametric bootstrap, and independence by permutation."""
        return checks.goodness_of_fit(self._pair.ranks, self._ranking[0], replicates, seed)

    def intervals(self, level: float = 0.9, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Standard errors and bootstrap intervals for the parameters, tau and tail dependence."""
        return checks.intervals(self._pair.ranks, self._ranking[0], level, replicates, seed)

    def tail_risk(
        self,
        portfolio: Sequence[float] = (1.0, 1.0),
        levels: Sequence[float] = risk.LEVELS,
        draws: int = 200_000,
        seed: int = 0,
    ) -> risk.TailRisk:
        """Joint exceedances, and VaR and ES of the sum weighted by `portfolio`, by model."""
        return risk.tail_risk(self._pair, self._mixture(), portfolio, levels, draws, seed)

    def simulate(
        self, n: int, seed: int = 0, *, mixture: bool = False, scale: str = "copula"
    ) -> np.ndarray:
        """(n, 2) scenarios from the chosen model, or the plausible ones by their probabilities.

        `scale` is "copula" for uniform margins, or "data" for the empirical ones.
        """
        if scale not in ("copula", "data"):
            raise unknown("scale", scale, ("copula", "data"))
        points = risk.draw(self._mixture() if mixture else [(self.copula, 1.0)], n, seed)
        return points if scale == "copula" else risk.on_data_scale(points, self._pair)

    def plot(self) -> "Figure":
        """The data's heatmap beside those of the leading models."""
        from copulanet.figures.heatmaps import comparison  # matplotlib is slow to import

        leaders = [(candidate.copula, candidate.weight) for candidate in self._ranking[:3]]
        return comparison(self._pair.ranks, self.columns, leaders)

    def to_pyvinecopulib(self) -> Any:
        return self.copula.to_pyvinecopulib()

    def to_r(self) -> str:
        """The `BiCop(...)` call for R's VineCopula."""
        return self.copula.to_r()

    def to_frame(self) -> pd.DataFrame:
        """One row for each candidate, best first."""
        return pd.DataFrame([candidate.record() for candidate in self._ranking]).set_index("label")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = ("method", "label", "family", "rotation", "n", "dropped", "tau")
        listed = ("parameters", "columns", "plausible", "warnings")
        weights = ("probabilities", "probability_kind", "scores", "score_kind")
        return {
            "format": RESULT_FORMAT,
            **{name: getattr(self, name) for name in plain},
            **{name: list(getattr(self, name)) for name in listed},
            **{name: getattr(self, name) for name in weights},
            "verdict": self._verdict(),
            "r": self.to_r(),
            "models": [candidate.record() for candidate in self._ranking],
        }

    def __repr__(self) -> str:
        return as_text(summary(self))

    def _repr_html_(self) -> str:
        return as_html(summary(self))

    def _mixture(self) -> risk.Mixture:
        return [(candidate.copula, weight) for candidate, weight in plausible(self._ranking)]

    def _verdict(self) -> list[str]:
        rest = wording.verdict(self._ranking, self._selector, self._pair.ranks)
        return [wording.headline(self._ranking[0], self._selector), *rest]


def select(
    data: Any,
    y: Any = None,
    *,
    method: str | None = None,
    model: FilePath | None = None,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    seed: int = 0,
    splits: int | None = None,
    weights: FilePath | None = None,
) -> Selection:
    """Choose a copula for an (n, 2) array or data frame, or for two columns.

    Args:
        method: "posterior" (the default), "aic", "bic", "xv1", "xvcic", "xvnv", "kfold" or "cvm".
        model: a trained model file, which "image" and "combined" need.
        families: the names of the families, or labels of the models, to choose among.
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        seed, splits: for "xvnv" and "kfold", the seed and the number of their random splits.
        weights: the AlexNet weights of an image model, if they have moved since training.

    >>> points = Copula("clayton", (4.0,)).sample(200, seed=1)
    >>> select(points, families=["gaussian", "gumbel", "clayton"]).label
    'clayton'
    """
    selector = find_selector(method, model, weights, seed, splits)
    models = candidates(families, rotations)
    pair = as_pair(data, y).checked()
    selector.check_size(pair.n)
    ranking = rank_candidates(pair.ranks, selector, models)
    best, tau = ranking[0], kendall_tau(pair.ranks[None]).item()
    weighted = {c.label: c.weight for c in ranking if c.weight is not None}
    return Selection(
        method=selector.name,
        label=best.label,
        family=best.copula.family,
        rotation=best.copula.rotation,
        parameters=best.copula.parameters,
        n=pair.n,
        dropped=pair.dropped,
        columns=pair.names,
        tau=tau,
        probabilities=weighted or None,
        probability_kind=selector.weight_name,
        scores={candidate.label: candidate.score for candidate in ranking},
        score_kind=selector.score_name,
        plausible=tuple(candidate.label for candidate, _ in plausible(ranking)),
        copulas={candidate.label: candidate.copula for candidate in ranking},
        warnings=(*cautions(pair), *wording.bound_warnings(best), *selector.caveats(pair.n, tau)),
        _pair=pair,
        _selector=selector,
        _ranking=ranking,
    )


def summary(result: Selection, every_model: bool = False) -> list[Section]:
    """The answer as it is printed: the sample, the table, the verdict and any warnings."""
    headline, *rest = result._verdict()
    about = (
        f"{wording.rows_used(result.columns, result.n, result.dropped)}, "
        f"Kendall's tau {result.tau:z.3f}. Method: {result.method}."
    )
    shown = result._ranking[: None if every_model else min(8, max(5, len(result.plausible)))]
    table = wording.ranked_table(shown, result._selector)
    sections = [Section("", [about, *table]), Section("", [headline, *rest])]
    return sections + warning_sections(result.warnings)


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", warnings, alert=True)] if warnings else []
