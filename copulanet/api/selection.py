"""The result of `select`: the chosen copula, its rivals, and the tests of the choice."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.defaults import ONE_A_YEAR, UPPER, is_stated
from copulanet.api.model import FittedModel
from copulanet.api.questions import Questions
from copulanet.api.results import TailRisk, annotated
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import PairDependence
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.progress import stage
from copulanet.data.columns import Tail
from copulanet.measures.dependence import Credible, credible, credible_table
from copulanet.measures.tail_risk import LEVELS
from copulanet.models import goodness_of_fit
from copulanet.models.comparison import Comparison, compare
from copulanet.models.evidence import explain
from copulanet.models.learned import LearnedFit
from copulanet.models.options import Options
from copulanet.models.pair import PairFit, choose_copula
from copulanet.models.predictive import PredictiveCheck, predictive_check
from copulanet.models.weighed import WeighedFit
from copulanet.networks.cnn.selector import Evidence
from copulanet.networks.registry import READY_METHODS
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports import pictures
from copulanet.presentation.sections import Section
from copulanet.presentation.text import findings
from copulanet.presentation.text.coverage import coverage_sentence
from copulanet.presentation.text.data import rows_used
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPORT_TEST_ROWS = 5000
"""A report tests the fit of a sample up to this size without being asked."""


@dataclass(frozen=True, repr=False, eq=False)
class Selection(FittedModel):
    """The copula chosen for two columns, beside its rivals. Print it for the full answer."""

    method: str
    label: str
    family: str
    rotation: int
    parameters: tuple[float, ...]
    n: int
    dropped: int
    """The number of rows that were left out for a missing value."""
    columns: tuple[str, ...]
    tau: float
    """The sample's Kendall's tau-b, with any weights. The model's is `copula.tau`."""
    probabilities: dict[str, float] | None
    """Each model's, best first. None for a method that gives only scores."""
    probability_kind: str | None
    """"probability", "AIC weight" or "BIC weight"."""
    scores: dict[str, float]
    score_kind: str
    plausible: tuple[str, ...]
    """The smallest set of models that holds 90% of the probability."""
    effective_size: float
    """Kish's effective number of rows, which is n without weights."""
    censored: tuple[int, ...]
    """The number of censored values in each column."""
    _fit: PairFit | WeighedFit

    @property
    def copula(self) -> Copula:
        """The chosen model, at its estimate."""
        return self._fit.estimate(self.label)

    @cached_property
    def copulas(self) -> dict[str, Copula]:
        """Every candidate at its estimate, by label."""
        return {label: self._fit.estimate(label) for label in self.scores}

    @property
    def average(self) -> Mixture:
        """The average over the models and their parameters, with any kernel estimate."""
        self._require_probabilities()
        return self._fit.copula

    @property
    def kernel_weight(self) -> float:
        """The kernel estimate's weight in `average`. It is 0 without `nonparametric=True`."""
        kernel = self._fit.kernel if isinstance(self._fit, PairFit) else None
        return kernel.weight if kernel else 0.0

    def credible(self, f: Callable[[Copula], Any], level: float = 0.9) -> Credible:
        """Return the posterior mean and credible interval of a function of the copula.

        Args:
            f: A function that takes a `Copula`, and returns a number or an array.
            level: The probability of the interval, which covers the model and its parameters.

        Returns:
            (mean, lower, upper).

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> mean, lower, upper = result.credible(lambda copula: copula.tau)
        >>> lower < 0.5 < upper
        True
        """
        self._require_probabilities()
        return credible(self._posterior, f, level)

    def credible_intervals(self, level: float = 0.9) -> pd.DataFrame:
        """Return credible intervals for tau and the four coefficients of tail dependence.

        Args:
            level: The probability of the intervals.

        Returns:
            "estimate", "lower" and "upper" for each quantity.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> result.credible_intervals().index[:2].tolist()
        ['tau', 'lower tail']
        """
        self._require_probabilities()
        return annotated(
            credible_table(self._posterior, level), doubt=coverage_sentence(self._fit, level)
        )

    def intervals(self, level: float = 0.9, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Return standard errors and confidence intervals, given that the chosen model is right.

        Args:
            level: The confidence level.
            replicates: Number of samples in the parametric bootstrap.
            seed: Random seed of the bootstrap.

        Returns:
            A row for each parameter, for tau and for each dependent tail.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("frank", (5.0,)).sample(100), families=["frank"])
        >>> result.intervals(replicates=100).columns.tolist()
        ['estimate', 'standard_error', 'lower', 'upper']
        """
        return annotated(goodness_of_fit.intervals(self._pair, level, replicates, seed))

    def goodness_of_fit(
        self, replicates: int = 1000, seed: int = 0
    ) -> goodness_of_fit.GoodnessOfFit | PredictiveCheck:
        """Test the chosen model by a parametric bootstrap, and test independence.

        With a network from `train`, the test is a `PredictiveCheck`, which has a `plot`.

        Args:
            replicates: Number of samples in the bootstrap.
            seed: Random seed of the bootstrap.

        Returns:
            The Cramér-von Mises statistic, its p-value, and the p-value of independence.

        >>> import copulanet as cn
        >>> data = cn.Copula("clayton", (4.0,)).sample(200)
        >>> result = cn.select(data, families=["gumbel"], rotations=False)
        >>> result.goodness_of_fit(replicates=100).rejected
        True
        """
        if isinstance(self._fit, LearnedFit):
            return predictive_check(self._fit, replicates, seed)
        return goodness_of_fit.goodness_of_fit(self._pair, replicates, seed)

    def compare(self, first: str, second: str, correction: str = "none") -> Comparison:
        """Run Vuong's and Clarke's tests between two models.

        Args:
            first: Any model's label, whether or not it was among the candidates.
            second: The other model's label.
            correction: The penalty for the number of parameters: "none", "aic" or "bic".

        Returns:
            The statistics and their p-values, with a warning if the models are nested.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("clayton", (4.0,)).sample(200))
        >>> result.compare("clayton", "gumbel").vuong > 2
        True
        """
        found, notes = compare(self._pair, first, second, correction)
        return replace(found, warnings=word(notes))

    def tail_risk(
        self,
        portfolio: Any = (1.0, 1.0),
        levels: Sequence[float] = LEVELS,
        draws: int = 200_000,
        seed: int = 0,
        *,
        tail: Tail = UPPER,
        level: float = 0.9,
        horizon: int = 1,
        loss: Any = None,
        given: Any = None,
    ) -> TailRisk:
        """Return the value at risk and expected shortfall of a weighted sum, and joint exceedances.

        Args:
            portfolio: The weight of each column, in order or by name.
            levels: The levels of the value at risk, each between 0.5 and 1.
            draws: Number of simulated losses.
            seed: Random seed. The same seed gives the same figures.
            tail: The adverse end, "upper" or "lower", of both columns or of each. With "lower"
                the loss is minus the sum. That is the default for data read as log-returns.
            level: The probability of the intervals.
            horizon: Number of periods over which the loss is summed. With filters, they follow the
                last observation.
            loss: A function that takes a data frame of draws, and returns their loss. If it returns
                a data frame, its columns are parts that are summed and allocated. With a horizon,
                each draw is a sum over the periods.
            given: A condition on the data's scale, as for `simulate`.

        Returns:
            The figures with their `intervals`, and the same under each plausible model.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).tail_risk().total.index[-2:].tolist()
        ['average', 'observed']
        """
        return super().tail_risk(
            portfolio,
            levels,
            draws,
            seed,
            tail=tail,
            level=level,
            horizon=horizon,
            loss=loss,
            given=given,
        )

    def explain(self, first: str | None = None, second: str | None = None) -> Evidence:
        """Find the regions of the heatmap that speak, to the CNN, for one model against another.

        Args:
            first: A model's label. By default it is the chosen model.
            second: The other model's label. By default it is the runner-up.

        Returns:
            The picture, and the `support` of each of its cells. `plot("evidence")` draws it.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).explain("gumbel", "frank").second
        'frank'
        """
        return explain(self._pair, first, second)

    def plot(
        self, what: str = "models", *, events_per_year: float = ONE_A_YEAR, tail: Tail = UPPER
    ) -> "Figure":
        """Draw the fit.

        Args:
            what: "models" for heatmaps of the data and the leading models, "margins" for QQ plots,
                "return_levels" for those with their bands, or "evidence" for `explain`.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of both columns or of each.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).plot().axes[0].get_title()
        'The data'
        """
        return self._plot(
            what,
            events_per_year,
            tail,
            models=self._presenter.figure,
            evidence=lambda: pictures.evidence_figure(self.explain(), self.columns),
        )

    def to_pyvinecopulib(self) -> Any:
        """Return the chosen model as a `pyvinecopulib.Bicop`."""
        return self.copula.to_pyvinecopulib()

    def to_r(self) -> str:
        """Return the `BiCop(...)` call for R's VineCopula."""
        return self.copula.to_r()

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each candidate, best first."""
        return self._presenter.tables()["Models"].set_index("label")

    _shows_margins = False
    _names_one_free_column = True

    @classmethod
    def _of(cls, fit: PairFit | WeighedFit) -> "Selection":
        return cls(
            **fit.choice(),
            n=fit.data.n,
            dropped=fit.data.dropped,
            columns=fit.data.columns,
            effective_size=fit.data.effective_size,
            censored=fit.data.censored_counts,
            _fit=fit,
        )

    def _evidence(self, asked: Questions, options: Mapping[str, Any]) -> Iterator[Answer]:
        """Yield the answers that bear on the choice of copula."""
        stage("Weighing the evidence")
        is_testable = asked.report and isinstance(self._fit, PairFit)
        if asked.gof or (is_testable and self.n <= _REPORT_TEST_ROWS):
            yield findings.fit_answer(self.goodness_of_fit(asked.replicates, asked.seed))
        if asked.intervals and self.probabilities:
            yield findings.credible_answer(self.credible_intervals(asked.level))
        if asked.intervals:
            table = self.intervals(asked.level, asked.replicates, asked.seed)
            yield findings.intervals_answer(table, self.label, asked.level)
        if asked.versus:
            yield findings.versus_answer(
                self.compare(asked.versus[0], asked.versus[1], asked.correction)
            )
        if asked.explain:
            yield findings.evidence_answer(self.explain(), self.columns)
        if asked.compare:
            yield _every_selector(self, options)
        if is_testable and not asked.gof and self.n > _REPORT_TEST_ROWS:
            untested = "Not tested unless asked for, as it is slow for so many rows."
            yield Answer({}, Section("Goodness of fit", [untested]))

    def _source(self, source: str) -> tuple[Dependence, str]:
        if source == "average" or isinstance(self._fit, WeighedFit):
            self._require_probabilities()
            return super()._source(source)
        chosen = self._fit.plausible if source == "plausible" else [(self._fit.best, 1.0)]
        dependence = PairDependence.of_models([(each.copula, weight) for each, weight in chosen])
        labels = ", ".join(each.label for each, _ in chosen)
        return dependence, f"{labels}, fitted to {rows_used(self._fit.data)}"

    def _loss_tail(self, tail: Tail, weights: np.ndarray, notes: list[Note]) -> Tail:
        """Return the tail, upper or lower, in which the losses lie.

        Released programs turn log-returns into losses by negative weights.
        """
        if not is_stated(tail) and weights.max() <= 0 and self._fit.data.transform == "log-return":
            notes.append(note("negative weights"))
            return "upper"
        return super()._loss_tail(tail, weights, notes)

    @property
    def _pair(self) -> PairFit:
        """The fit of one constant copula by its likelihood, on which the tests rest."""
        if isinstance(self._fit, WeighedFit):
            raise InputError(f"{self._fit.omission}, so this test or figure does not exist for it.")
        return self._fit

    @property
    def _posterior(self) -> Mixture:
        return self._fit.copula if self._fit.is_changing else self._pair.posterior.mixture

    def _require_probabilities(self) -> None:
        if self.probabilities is None:
            raise InputError(
                f"The method {self.method} gives scores and no probabilities, so there is nothing "
                "to average by. Use the default method."
            )


def _every_selector(model: Selection, options: Mapping[str, Any]) -> Answer:
    shared = ("families", "rotations", "seed", "ties", "uniform", "prior")
    common = Options(**{name: options[name] for name in shared if name in options})
    fits = {model.method: model._pair}
    refusals = []
    for method in (each for each in READY_METHODS if each != model.method):
        try:
            fits[method] = choose_copula(model._fit.columns, replace(common, method=method))
        except InputError as refusal:
            refusals.append(str(refusal))
    return findings.selectors_answer(fits, refusals)
