"""`tail_risk`, and its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.draws import MOST_VALUES
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.core.seeds import check_count
from copulanet.core.wording.answer import Answer
from copulanet.core.wording.sections import as_text
from copulanet.core.wording.warnings import announced, warning_sections
from copulanet.data.columns import Tail, tail_signs
from copulanet.data.conversion import probability_levels
from copulanet.measures.conditions import Condition
from copulanet.measures.risk.distribution import LEVELS, LossDistribution
from copulanet.measures.risk.losses import Loss, make_loss, portfolio_weights
from copulanet.measures.risk.wording import risk_answer
from copulanet.measures.scenarios import check_draws
from copulanet.measures.setting import Fitted, assumptions, check_tail_of
from copulanet.models.fit import Fit
from copulanet.simulation.scenarios import MIN_ROWS


@dataclass(frozen=True, repr=False, eq=False)
class TailRisk:
    """Value at risk and expected shortfall of a loss. Print it for the full answer."""

    portfolio: tuple[float, ...]
    draws: int
    doubt: str
    """A sentence that says which uncertainty the intervals cover."""
    warnings: tuple[str, ...]
    horizon: int
    """The number of periods over which the loss is summed."""
    is_forecast: bool
    """Whether the columns are filtered, so that the figures follow the last observation."""
    _loss: LossDistribution
    _about: dict[str, Any]

    @property
    def intervals(self) -> pd.DataFrame:
        """The figures to report: "estimate", "lower" and "upper", by figure and level."""
        return self._loss.intervals

    @property
    def total(self) -> pd.DataFrame:
        """The figures under other copulas too. Columns are ("VaR" or "ES", level).

        For a pair, the rows are the plausible models, their "average" and what was "observed". For
        a vine, they are "vine", "gaussian" and "independence".
        """
        return self._loss.total

    @property
    def exceedance(self) -> pd.DataFrame | None:
        """For a pair: the chance that both variables pass a quantile. Columns are (tail, level)."""
        return self._loss.exceedance

    @property
    def contributions(self) -> pd.DataFrame:
        """Each part's share of the estimates, by Euler's rule. The shares add up to them."""
        return self._loss.contributions

    @property
    def contribution_intervals(self) -> pd.DataFrame:
        """Each part's contribution with its interval, by column, measure and level."""
        return self._loss.contribution_intervals

    @property
    def mean(self) -> float:
        """The expected loss."""
        return self._loss.mean

    @property
    def stand_alone(self) -> pd.DataFrame:
        """Each part's own figures, laid out as `contributions`."""
        return self._loss.stand_alone

    @property
    def capital(self) -> pd.DataFrame:
        """Value at risk and expected shortfall less the mean: each part's, and the "total"."""
        return self._loss.capital

    @property
    def reinsurance(self) -> pd.DataFrame | None:
        """With layers: the mean and the figures of the "gross", "ceded" and "net" loss."""
        return self._loss.reinsurance

    @property
    def diversification(self) -> pd.Series:
        """The sum of the stand-alone figures less the figure of the whole, by measure and level."""
        return self._loss.diversification

    @property
    def simulation_error(self) -> pd.Series:
        """The standard error that the number of draws leaves in each figure."""
        return self._loss.simulation_error

    def __repr__(self) -> str:
        return as_text([self.answer().section, *warning_sections(self.warnings)])

    def answer(self) -> Answer:
        """Return the sentences, tables and pictures of a report."""
        return risk_answer(self._loss, self._about)


def tail_risk(
    joint: Fitted,
    portfolio: Any = None,
    levels: Sequence[float] = LEVELS,
    draws: int | None = None,
    seed: int = 0,
    *,
    tail: Tail | None = None,
    level: float = 0.9,
    horizon: int = 1,
    loss: Any = None,
    given: Any = None,
) -> TailRisk:
    """Return the value at risk and expected shortfall of a weighted sum, or of any loss.

    Args:
        portfolio: The weight of each column, in order or by name. By default each is 1.
            Log-returns from `read` are positions in prices, and are revalued in full.
        levels: The levels of the value at risk, each between 0.5 and 1.
        draws: Number of simulated losses. By default 200,000, or fewer for many columns.
        seed: Random seed. The same seed gives the same figures.
        tail: The adverse end, "upper" or "lower", of all the columns or of each. With "lower"
            the loss is minus the sum. That is the default for data read as log-returns.
        level: The probability of the intervals.
        horizon: Number of periods over which the loss is summed. With filters, they follow the
            last observation.
        loss: A function that takes a data frame of draws, and returns their loss. If it returns
            a data frame, its columns are parts that are summed and allocated. With a horizon,
            each draw is a sum over the periods. A list of `Layer` gives the portfolio net of
            reinsurance.
        given: A condition on the data's scale, as for `simulate`.

    Returns:
        The figures with their `intervals`, and each part's `contributions` and `stand_alone`
        figures.

    >>> import copulanet as cn
    >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200), margins="empirical")
    >>> result.tail_risk(levels=[0.95]).intervals.loc["VaR"].round(1)["estimate"].item()
    1.8
    """
    fit = joint.fitted
    notes: list[Note] = []
    weights = portfolio_weights(portfolio, fit.data, notes)
    if not callable(loss):
        check_tail_of(fit, tail)
    width = len(weights) * check_count("horizon", horizon)
    if draws is None:
        draws = min(200_000, MOST_VALUES // (2 * width), max(10_000, 10**7 // width))
    check_draws(draws, width)
    stated_signs = tail_signs(tail, fit.data, notes)

    def typical(count: int = max(64, len(weights) + 1)) -> np.ndarray:
        unit = fit.dependence.draw(count, seed)
        return fit.joint_model(stated_signs).simulate(unit[None, :, None])[0, :, 0]

    measured, signs = make_loss(loss, weights, stated_signs, fit.data, typical)
    if fit.columns.is_observed and not callable(loss):
        _check_hedge(fit, measured.gross, typical)
    model = fit.joint_model(signs)
    condition = Condition.of(given, fit.data, "data", notes)
    q = probability_levels(levels, 0.5)
    found = LossDistribution(
        fit,
        measured,
        signs,
        q,
        draws,
        seed,
        check_level(level),
        horizon,
        condition.resolved(model),
    )
    about = assumptions(fit, model, level, condition, stated_signs)
    about["warnings"] = announced(notes + found.notes + fit.notes)
    return TailRisk(
        portfolio=tuple(weights.tolist()),
        draws=int(draws),
        doubt=about["doubt"],
        warnings=about["warnings"],
        horizon=horizon,
        is_forecast=any(model.filters),
        _loss=found,
        _about=about,
    )


def _check_hedge(fit: Fit, position: Loss, simulate: Callable[[int], np.ndarray]) -> None:
    """Refuse a hedged position that varies over twice as much under the model as in the data.

    Each margin has an error of its own, and in a hedge those errors do not cancel as the values do.
    """

    def spreads(values: np.ndarray) -> np.ndarray:
        """Return the total's spread and then each part's, as shares of the sum of the parts'."""
        parts = position.parts(values)
        ends = np.quantile(np.column_stack([parts.sum(axis=1), parts]), [0.025, 0.975], axis=0)
        widths = ends[1] - ends[0]
        return np.asarray(widths / (widths[1:].sum() or 1.0))

    rows = fit.columns.unfiltered_values
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < MIN_ROWS or fit.data.censored is not None:
        return
    seen, *of_parts = spreads(rows)
    if fit.is_changing or any(fit.columns.filters):  # The hedge may lately have come apart.
        seen = max(seen, spreads(rows[-25:])[0])
    if_independent = float(np.linalg.norm(of_parts))
    if seen >= min(0.25, if_independent / 2):
        return
    modelled = spreads(simulate(2000))[0]
    if modelled > max(2, 40 / len(rows)) * seen + 0.005:  # Few rows show their spread only roughly.
        raise InputError(
            f"This hedge is tighter than the model can follow. In the rows it leaves {seen:.1%} of "
            f"its parts' spread, and in the model {modelled:.1%}, so its risk would be far too "
            "high. Fit the position's own gains and losses, as a single column."
        )
