"""`select`, and its answer."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.analysis import checks, conditional, outlook, periods, risk, rivals
from copulanet.analysis.choice import Choice, choose
from copulanet.analysis.findings import credible_table
from copulanet.analysis.inputs import as_pair
from copulanet.analysis.margins.margin import Margin
from copulanet.analysis.options import Options
from copulanet.analysis.outlook import Credible, Outlook, Tail
from copulanet.analysis.scenarios import explain, scenarios
from copulanet.api.tables import Isolines, annotated
from copulanet.copulas.bivariate import Condition
from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Mixture
from copulanet.errors import InputError
from copulanet.presentation import pictures
from copulanet.presentation.findings import r_call
from copulanet.presentation.sections import as_html, as_text
from copulanet.presentation.selection import summary, verdict
from copulanet.presentation.warnings import word
from copulanet.selectors.cnn.evidence import Evidence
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
    warnings: tuple[str, ...]
    effective_size: float
    """Kish's, which without weights is n."""
    censored: tuple[int, int]
    """How many values of each column are censored."""
    _choice: Choice

    @property
    def copula(self) -> Copula:
        return self._choice.best.copula

    @cached_property
    def copulas(self) -> dict[str, Copula]:
        """Every candidate, fitted."""
        return {each.label: each.copula for each in self._choice.ranking}

    @property
    def average(self) -> Mixture:
        """The mixture over the models, by their probabilities, and over each one's parameters."""
        if self.probabilities is None:
            raise InputError(
                f"The method {self.method} gives scores and no probabilities, so there is nothing "
                "to average by. Use the default method."
            )
        return self._choice.belief

    @property
    def margins(self) -> tuple[Margin, Margin]:
        """Each with its `kind`, `parameters`, `cdf` and `quantile`."""
        first, second = self._choice.margins
        return first, second

    def credible(self, f: Callable[[Copula], Any], level: float = 0.9) -> Credible:
        """The mean and a central interval of a function of the copula.

        Args:
            f: takes a `Copula`, and gives a number or an array.
            level: of the interval, which covers the doubt about the model and its parameters.

        Returns:
            (mean, lower, upper).

        >>> result = select(Copula("gumbel", (2.0,)).sample(100))
        >>> mean, lower, upper = result.credible(lambda copula: copula.tau)
        >>> lower < 0.5 < upper
        True
        """
        return outlook.credible(self.average, f, level)

    def credible_intervals(self, level: float = 0.9) -> pd.DataFrame:
        """`credible` for tau and the four coefficients of tail dependence."""
        self.average  # noqa: B018 (it refuses a method without probabilities)
        return annotated(
            credible_table(self._choice, level), outlook.doubt(self._choice, level), []
        )

    def intervals(self, level: float = 0.9, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Standard errors and confidence intervals, given that the chosen model is right.

        Returns:
            A row for each parameter, for tau and for the dependent tails.
        """
        return checks.intervals(self._choice, level, replicates, seed)

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> checks.GoodnessOfFit:
        """Test the chosen model by parametric bootstrap, and test independence."""
        return checks.goodness_of_fit(self._choice, replicates, seed)

    def compare(self, first: str, second: str, correction: str = "none") -> rivals.Comparison:
        """Vuong's and Clarke's tests between two models.

        Args:
            first, second: any two labels, whether or not they were among the candidates.
            correction: for the number of parameters: "none", "aic" or "bic".

        Returns:
            The statistics and their p-values, with a warning if the models are nested.
        """
        found, notes = rivals.compare(self._choice, first, second, correction)
        return replace(found, warnings=tuple(word(notes, "python")))

    def tail_risk(
        self,
        portfolio: Sequence[float] = (1.0, 1.0),
        levels: Sequence[float] = risk.LEVELS,
        draws: int = 200_000,
        seed: int = 0,
        *,
        tail: Tail = "upper",
        level: float = 0.9,
    ) -> risk.TailRisk:
        """Joint exceedances, and value at risk and expected shortfall of a weighted sum.

        Args:
            portfolio, levels: the weights of the sum, and the levels of the figures.
            draws, seed: of the simulation.
            tail: the bad end of the variables. With "lower" the loss is minus the sum.
            level: of the intervals.

        Returns:
            The figures by model, and with intervals over all the models.
        """
        found, notes = risk.tail_risk(self._choice, portfolio, levels, draws, seed, tail, level)
        (doubt,) = word([outlook.doubt(self._choice, level, margins=True)], "python")
        return replace(found, doubt=doubt, warnings=tuple(word(notes, "python")))

    def return_periods(
        self,
        x: float,
        y: float,
        *,
        events_per_year: float = 1.0,
        tail: Tail = "upper",
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """How rare an event is, in years.

        Args:
            x, y: the event, on the data's scale.
            events_per_year: how many rows make a year; 1 for annual maxima.
            tail, level, seed: as for `tail_risk`.

        Returns:
            "estimate", "lower" and "upper" for the rows "or", "and" and "kendall", and for each
            variable alone. `attrs` holds "doubt" and "warnings".
        """
        found = periods.event_periods(
            Outlook.of(self._choice, tail), (x, y), events_per_year, level, seed
        )
        return self._with_doubt(level, *found)

    def isolines(
        self,
        years: Sequence[float] = (10, 100),
        kind: str = "and",
        *,
        events_per_year: float = 1.0,
        tail: Tail = "upper",
        level: float = 0.9,
        seed: int = 0,
    ) -> Isolines:
        """The events that have given return periods, and the most likely of each.

        Args:
            years: the return periods.
            kind: "or", "and" or "kendall".
            events_per_year, tail, level, seed: as for `return_periods`.

        Returns:
            The curves with their bands and design events, which `plot` draws over the data.
        """
        facing = Outlook.of(self._choice, tail)
        curves, notes = periods.isolines(facing, years, kind, events_per_year, level, seed)
        design = self._with_doubt(level, curves.design, notes)
        return Isolines(kind, curves.points, design, tuple(design.attrs["warnings"]), self._choice)

    def quantile(
        self,
        q: float | Sequence[float],
        given: Sequence[Condition],
        *,
        scale: str = "copula",
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Quantiles of one variable under a condition on the other.

        Args:
            q: their levels.
            given, scale: as for `simulate`.
            level, seed: of the intervals.

        Returns:
            "estimate", "lower" and "upper" for each of q. `attrs` holds "doubt" and "warnings".
        """
        conditional.check_scale(scale)
        problem = Outlook.of(self._choice, "upper"), conditional.check_levels(q), given
        table, notes = conditional.conditional_quantiles(*problem, (scale, scale), level, seed)
        return annotated(table, outlook.doubt(self._choice, level, scale == "data"), notes)

    def covar(
        self,
        q: float = 0.95,
        stress: float = 0.95,
        *,
        tail: Tail = "upper",
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each variable's value at risk when the other is in distress, on the data's scale.

        Args:
            q, stress: the level of the value at risk, and that of the other's distress.
            tail, level, seed: as for `tail_risk`.

        Returns:
            For each column, "alone"; with the other "at" its own value at risk (Adrian and
            Brunnermeier); and with it "beyond" that (Girardi and Ergun).
        """
        return self._with_doubt(
            level, *conditional.covar(Outlook.of(self._choice, tail), q, stress, level, seed)
        )

    def simulate(
        self,
        n: int,
        seed: int = 0,
        *,
        mixture: bool = False,
        average: bool = False,
        scale: str = "copula",
        given: Sequence[Condition] | None = None,
    ) -> np.ndarray:
        """Draw scenarios, by default from the chosen model.

        Args:
            n, seed: how many, and which.
            mixture: draw from the plausible models at their estimates, by their probabilities.
            average: draw from `average`, which also carries the doubt about the parameters.
            scale: "copula" for uniform margins, or "data".
            given: a condition on that scale. (None, 3.0) fixes the second variable, and
                ((3.0, math.inf), None) holds the first above 3.

        Returns:
            (n, 2) draws. If a margin cannot serve them, a `UserWarning` says why.
        """
        source = self.average if average else "plausible" if mixture else "best"
        points, notes = scenarios(self._choice, source, n, seed, given, (scale, scale))
        for sentence in word(notes, "python"):
            warnings.warn(sentence, stacklevel=2)
        return points

    def explain(self, first: str | None = None, second: str | None = None) -> Evidence:
        """The regions of the heatmap that speak for one model against another, to the CNN.

        Args:
            first, second: labels; by default the chosen model and the runner-up.

        Returns:
            The picture, and the `support` of each of its cells. `plot("evidence")` draws it.
        """
        return explain(self._choice, first, second)

    def plot(self, what: str = "models") -> "Figure":
        """Heatmaps of the data and the leading "models"; the "margins"' QQ plots; or "evidence"."""
        return pictures.selection_figure(self._choice, what)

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

    def _with_doubt(self, level: float, table: pd.DataFrame, notes: Any) -> pd.DataFrame:
        return annotated(table, outlook.doubt(self._choice, level, margins=True), notes)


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
    margins: Any = None,
) -> Selection:
    """Choose a copula for two variables.

    Args:
        data, y: an (n, 2) array or table, or two columns. Rows with a missing value are dropped.
        method: "posterior" (the default), "cnn", "aic", "bic", "xv1", "xvcic", "xvnv", "kfold"
            or "cvm".
        model: a trained model file, which "image" and "combined" need.
        families: the names of the families, or labels of the models, to choose among; or "all".
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        seed, splits: for "xvnv" and "kfold", the seed and the number of their random splits.
        weights: the path of an image model's AlexNet weights, if they have moved since training.
        ties: "interval" takes a tied value as the range of its ranks; "midrank", as their mean.
        censored: (n, 2) flags: 0 for an exact value, 1 if the true one is above, -1 if below.
        sample_weight: (n,) weights of the rows. Only their ratios matter.
        uniform: take values that are on the copula scale as they are, and do not rank them.
        margins: for answers on the data's scale, and never for the choice: "empirical" (the
            default), "gpd", or a SciPy distribution, by name or frozen; or a list of two.

    Returns:
        The chosen copula beside its rivals. Print it for the full answer.

    >>> points = Copula("clayton", (4.0,)).sample(200, seed=1)
    >>> select(points, families=["gaussian", "gumbel", "clayton"]).label
    'clayton'
    """
    options = Options(method, model, families, rotations, seed, splits, weights, ties, uniform)
    choice = choose(as_pair(data, y, censored, sample_weight), options, margins)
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
        warnings=tuple(warnings),
        effective_size=choice.effective_size,
        censored=pair.censored_counts[:2],
        _choice=choice,
    )
