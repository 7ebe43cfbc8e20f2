"""`Selection`: a chosen copula, its rivals, and the tests of the choice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from copulanet.copulas.copula import Copula
from copulanet.copulas.inference.comparison import are_nested, clarke, vuong
from copulanet.copulas.likelihood.exact import Likelihood
from copulanet.copulas.likelihood.fitting import fit
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.registry import find_model, flipped
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.core.wording.answer import annotated
from copulanet.core.wording.warnings import word
from copulanet.models.credible import Credible, credible, credible_table
from copulanet.models.fit import Choice, Fit
from copulanet.models.joint import Joint
from copulanet.models.pair import PairFit
from copulanet.models.predictive import PredictiveCheck
from copulanet.models.tests_of_fit import GoodnessOfFit, parameter_intervals
from copulanet.models.wording import presenter_of
from copulanet.models.wording.pictures import evidence_figure
from copulanet.models.wording.presenter import coverage_sentence
from copulanet.networks.cnn.selector import CnnSelector, Evidence, shipped_cnn, weigh_regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CORRECTIONS = ("none", "aic", "bic")


@dataclass(frozen=True)
class Comparison:
    """Tests that two models are equally close to the truth. Large statistics favour the first."""

    first: str
    second: str
    correction: str
    vuong: float
    vuong_p_value: float
    clarke: int
    """How many of the n rows the first model fits better."""
    clarke_p_value: float
    n: int
    warnings: tuple[str, ...] = ()


def compare(
    pair: PairFit, first: str, second: str, correction: str
) -> tuple[Comparison, list[Note]]:
    if correction not in CORRECTIONS:
        raise unknown("correction", correction, CORRECTIONS)
    data = pair.observations
    size = pair.data.effective_size
    models = [find_model(label) for label in (first, second)]
    # The plain name of a symmetric family stands for either sign.
    models = [
        flipped(m, 1) if m.family.symmetric and not m.flip and pair.tau < 0 else m for m in models
    ]
    if models[0] == models[1]:
        raise InputError(f"Both models are {models[0].label}. Name two different ones.")
    position = fit(data, models).position
    terms, other = (Likelihood.of(m, data).terms(position[:, at])[0] for at, m in enumerate(models))
    extra = len(models[0].family.parameter_names) - len(models[1].family.parameter_names)
    price = {"none": 0.0, "aic": 1.0, "bic": math.log(size) / 2}[correction]
    differences = terms - other - extra * price / size
    weights = data.row_weights[0]
    labels = models[0].label, models[1].label
    found = Comparison(
        *labels,
        correction,
        *vuong(differences, weights),
        *clarke(differences, weights),
        round(size),
    )
    return found, [note("nested", first=labels[0], second=labels[1])] * are_nested(*models)


def explain(fit: PairFit, first: str | None = None, second: str | None = None) -> Evidence:
    """Find the regions of the heatmap that favour one model over another.

    This uses the CNN that made the choice, or else the one that ships.
    """
    used = fit.plan.selector
    selector = used if isinstance(used, CnnSelector) and used.is_mirrored else shipped_cnn()
    copulas = {each.model: each.copula for each in fit.ranking if each.model in selector.models}
    chosen = find_model(first) if first else fit.best.model
    rival = find_model(second) if second else next((m for m in copulas if m != chosen), chosen)
    if chosen == rival or not {chosen, rival} <= copulas.keys():
        raise InputError("The evidence is between two different candidates that the CNN knows.")
    return weigh_regions(selector, fit.observations, copulas[chosen], copulas[rival])


class Selection(Joint, kinds=("pair", "changing pair", "learned")):
    """A `Joint` that chose among named models, as that of a pair does. Print it for the choice."""

    fitted: Choice
    method: str
    label: str
    family: str
    rotation: int
    parameters: tuple[float, ...]
    tau: float
    """The sample's Kendall's tau-b, with any weights. The model's is `copula.tau`."""
    probability_kind: str | None
    """"probability", "AIC weight" or "BIC weight"; or None for a method that gives only scores."""
    scores: dict[str, float]
    score_kind: str
    plausible: tuple[str, ...]
    """The smallest set of models that holds 90% of the probability."""

    def _hold(self, fit: Fit) -> None:
        self.fitted = cast(Choice, fit)
        for name, value in self.fitted.choice().items():
            if name != "probabilities":
                setattr(self, name, value)

    @property
    def copula(self) -> Copula:
        """The chosen model, at its estimate."""
        return self.fitted.estimate(self.label)

    @cached_property
    def copulas(self) -> dict[str, Copula]:
        """Every candidate at its estimate, by label."""
        return {label: self.fitted.estimate(label) for label in self.scores}

    @property
    def average(self) -> Mixture:
        """The average over the models and their parameters, with any kernel estimate."""
        return self._averaged.copula

    @property
    def kernel_weight(self) -> float:
        """The kernel estimate's weight in `average`."""
        return self.fitted.kernel_weight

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
        return credible(self._averaged.posterior_mixture, f, level)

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
        return annotated(
            credible_table(self._averaged.posterior_mixture, level),
            doubt=coverage_sentence(self.fitted, level),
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
        pair = self.fitted.by_likelihood
        return annotated(parameter_intervals(pair.observations, pair.best, level, replicates, seed))

    def goodness_of_fit(
        self, replicates: int = 1000, seed: int = 0
    ) -> GoodnessOfFit | PredictiveCheck:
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
        return cast(GoodnessOfFit | PredictiveCheck, self.fitted.test_of_fit(replicates, seed))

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
        found, notes = compare(self.fitted.by_likelihood, first, second, correction)
        return replace(found, warnings=word(notes))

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
        return explain(self.fitted.by_likelihood, first, second)

    def to_pyvinecopulib(self) -> Any:
        """Return the chosen model as a `pyvinecopulib.Bicop`."""
        return self.copula.to_pyvinecopulib()

    def to_r(self) -> str:
        """Return the `BiCop(...)` call for R's VineCopula."""
        return self.copula.to_r()

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each candidate, best first."""
        return presenter_of(self.fitted).tables()["Models"].set_index("label")

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        return {
            "models": presenter_of(self.fitted).figure,
            "evidence": lambda: evidence_figure(self.explain(), self.columns),
        }

    @property
    def _averaged(self) -> Choice:
        if self.probabilities is None:
            raise InputError(
                f"The method {self.method} gives scores and no probabilities, so there is nothing "
                "to average by. Use the default method."
            )
        return self.fitted
