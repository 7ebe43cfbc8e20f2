"""`select`, and its answer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.analysis import checks, risk
from copulanet.analysis.choice import Choice, choose
from copulanet.analysis.inputs import as_pair
from copulanet.analysis.margins import on_data_scale
from copulanet.analysis.options import Options
from copulanet.copulas.copula import Copula
from copulanet.errors import unknown
from copulanet.presentation.findings import r_call
from copulanet.presentation.pictures import heatmap_figure
from copulanet.presentation.sections import as_html, as_text
from copulanet.presentation.selection import summary, verdict
from copulanet.presentation.warnings import word
from copulanet.selectors.registry import FilePath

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
    effective_size: float
    """Kish's, which without weights is n."""
    censored: tuple[int, int]
    """How many values of each column are censored."""
    _choice: Choice

    @property
    def copula(self) -> Copula:
        return self.copulas[self.label]

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> checks.GoodnessOfFit:
        """Test the chosen model by parametric bootstrap, and independence by permutation."""
        return checks.goodness_of_fit(self._choice, replicates, seed)

    def intervals(self, level: float = 0.9, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Standard errors and bootstrap intervals for the parameters, tau and tail dependence."""
        return checks.intervals(self._choice, level, replicates, seed)

    def tail_risk(
        self,
        portfolio: Sequence[float] = (1.0, 1.0),
        levels: Sequence[float] = risk.LEVELS,
        draws: int = 200_000,
        seed: int = 0,
    ) -> risk.TailRisk:
        """Joint exceedances, and VaR and ES of the sum weighted by `portfolio`, by model."""
        margins = self._choice.margins
        found = risk.tail_risk(self._choice, self._mixture(), portfolio, levels, draws, seed)
        notes = [note for margin in margins for note in margin.notes()]
        return replace(found, warnings=tuple(word(notes, "python")))

    def simulate(
        self, n: int, seed: int = 0, *, mixture: bool = False, scale: str = "copula"
    ) -> np.ndarray:
        """(n, 2) scenarios from the chosen model, or the plausible ones by their probabilities.

        `scale` is "copula" for uniform margins, or "data" for the empirical ones.
        """
        if scale not in ("copula", "data"):
            raise unknown("scale", scale, ("copula", "data"))
        points = risk.draw(self._mixture() if mixture else [(self.copula, 1.0)], n, seed)
        return points if scale == "copula" else on_data_scale(points, self._choice.margins)

    def plot(self) -> "Figure":
        """The data's heatmap beside those of the leading models."""
        return heatmap_figure(self._choice)

    def to_pyvinecopulib(self) -> Any:
        return self.copula.to_pyvinecopulib()

    def to_r(self) -> str:
        """The `BiCop(...)` call for R's VineCopula."""
        return self.copula.to_r()

    def to_frame(self) -> pd.DataFrame:
        """One row for each candidate, best first."""
        return pd.DataFrame([candidate.record() for candidate in self._choice.ranking]).set_index(
            "label"
        )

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
            "effective_size": self.effective_size,
            "censored": list(self.censored),
            "ties": self._choice.plan.reading.ties,
            "verdict": verdict(self._choice),
            "r": r_call(self._choice),
            "models": [candidate.record() for candidate in self._choice.ranking],
        }

    def __repr__(self) -> str:
        return as_text(summary(self._choice, self.warnings))

    def _repr_html_(self) -> str:
        return as_html(summary(self._choice, self.warnings))

    def _mixture(self) -> risk.Mixture:
        return [(candidate.copula, weight) for candidate, weight in self._choice.plausible]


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
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
) -> Selection:
    """Choose a copula for two variables.

    Args:
        data, y: an (n, 2) array or table, or two columns. Rows with a missing value are dropped.
        method: "posterior" (the default), "aic", "bic", "xv1", "xvcic", "xvnv", "kfold" or "cvm".
        model: a trained model file, which "image" and "combined" need.
        families: the names of the families, or labels of the models, to choose among.
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        seed, splits: for "xvnv" and "kfold", the seed and the number of their random splits.
        weights: the path of an image model's AlexNet weights, if they have moved since training.
        ties: "interval" takes a tied value as the range of its ranks; "midrank", as their mean.
        censored: (n, 2) flags: 0 for an exact value, 1 if the true one is above, -1 if below.
        sample_weight: (n,) weights of the rows. Only their ratios matter.
        uniform: take values that are on the copula scale as they are, and do not rank them.

    Returns:
        The chosen copula beside its rivals. Print it for the full answer.

    >>> points = Copula("clayton", (4.0,)).sample(200, seed=1)
    >>> select(points, families=["gaussian", "gumbel", "clayton"]).label
    'clayton'
    """
    options = Options(method, model, families, rotations, seed, splits, weights, ties, uniform)
    choice = choose(as_pair(data, y, censored, sample_weight), options)
    return as_selection(choice, word(choice.notes, "python"))


def as_selection(choice: Choice, warnings: Sequence[str]) -> Selection:
    best, pair, ranking = choice.best, choice.pair, choice.ranking
    weighted = {each.label: each.weight for each in ranking if each.weight is not None}
    return Selection(
        method=choice.plan.selector.name,
        label=best.label,
        family=best.copula.family,
        rotation=best.copula.rotation,
        parameters=best.copula.parameters,
        n=pair.n,
        dropped=pair.dropped,
        columns=pair.names,
        tau=choice.tau,
        probabilities=weighted or None,
        probability_kind=choice.plan.selector.weight_name,
        scores={each.label: each.score for each in ranking},
        score_kind=choice.plan.selector.score_name,
        plausible=tuple(each.label for each, _ in choice.plausible),
        copulas={each.label: each.copula for each in ranking},
        warnings=tuple(warnings),
        effective_size=choice.effective_size,
        censored=pair.censored_counts[:2],
        _choice=choice,
    )
