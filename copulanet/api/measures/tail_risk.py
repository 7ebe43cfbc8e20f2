"""Tail risk, as a method of every model and as an answer."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from copulanet.api.base import ModelBase
from copulanet.api.defaults import DRAWS, UPPER, is_stated
from copulanet.api.losses import make_loss
from copulanet.api.questions import Questions
from copulanet.api.results import TailRisk
from copulanet.copulas.draws import MOST_VALUES
from copulanet.copulas.inference.uncertainty import check_level
from copulanet.core.notes import Note
from copulanet.core.seeds import check_count
from copulanet.data.columns import Tail
from copulanet.data.conversion import probability_levels
from copulanet.measures import scenarios
from copulanet.measures.conditions import Condition
from copulanet.measures.losses.loss import portfolio_weights
from copulanet.measures.tail_risk import LEVELS, LossDistribution
from copulanet.presentation.answer import Answer
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    pass


class TailRiskMeasure(ModelBase):
    """Value at risk and expected shortfall."""

    def tail_risk(
        self,
        portfolio: Any = None,
        levels: Sequence[float] = LEVELS,
        draws: int = DRAWS,
        seed: int = 0,
        *,
        tail: Tail = UPPER,
        level: float = 0.9,
        horizon: int = 1,
        loss: Any = None,
        given: Any = None,
    ) -> TailRisk:
        """Return the value at risk and expected shortfall of a weighted sum, or of any loss.

        Args:
            portfolio: The weight of each column, in order or by name. By default each is 1.
            levels: The levels of the value at risk, each between 0.5 and 1.
            draws: Number of simulated losses.
            seed: Random seed. The same seed gives the same figures.
            tail: The adverse end, "upper" or "lower", of all the columns or of each. With "lower"
                the loss is minus the sum. That is the default for data read as log-returns.
            level: The probability of the intervals.
            horizon: Number of periods over which the loss is summed. With filters, they follow the
                last observation.
            loss: A function that takes a data frame of draws, and returns their loss. If it returns
                a data frame, its columns are parts that are summed and allocated. With a horizon,
                each draw is a sum over the periods.
            given: A condition on the data's scale, as for `simulate`.

        Returns:
            The figures with their `intervals`, and each part's `contributions` and `stand_alone`
            figures.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
        >>> result.tail_risk(levels=[0.95]).intervals.loc["VaR"].round(1)["estimate"].item()
        1.8
        """
        fit = self._fit
        notes: list[Note] = []
        weights = portfolio_weights(portfolio, fit.data, notes)
        if not callable(loss):
            tail = self._loss_tail(tail, weights, notes)
        width = len(weights) * check_count("horizon", horizon)
        draws = (
            draws
            if is_stated(draws)
            else min(draws, MOST_VALUES // (2 * width), max(10_000, 10**7 // width))
        )
        scenarios.check_draws(draws, width)
        stated_signs = self._signs(tail, notes)

        def typical() -> np.ndarray:
            unit = fit.dependence.draw(max(64, len(weights) + 1), seed)
            return fit.joint_model(stated_signs).simulate(unit[None, :, None])[0, :, 0]

        own_loss, signs = make_loss(loss, weights, stated_signs, fit.data, typical)
        model = fit.joint_model(signs)
        condition = Condition.of(given, fit.data, "data", notes)
        q = probability_levels(levels, 0.5)
        found = LossDistribution(
            fit,
            own_loss,
            signs,
            q,
            draws,
            seed,
            check_level(level),
            horizon,
            condition.resolved(model),
        )
        about = self._about(model, level, tail, condition)
        about["warnings"] = word(notes + found.notes)
        return TailRisk(
            exceedance=found.exceedance,
            total=found.total,
            portfolio=tuple(weights.tolist()),
            draws=int(draws),
            doubt=about["doubt"],
            warnings=about["warnings"],
            horizon=horizon,
            is_forecast=any(self.filters),
            _loss=found,
            _about=about,
        )

    def _answers(self, asked: Questions) -> Iterator[Answer]:
        if asked.wants_risk or (asked.report and self._holds_returns):
            yield self._risk_answer(asked)

    def _risk_answer(self, asked: Questions) -> Answer:
        names = self._fit.data.columns
        return self.tail_risk(
            asked.portfolio,
            asked.levels or LEVELS,
            tail=asked.tail,
            horizon=1 if asked.horizon is None else asked.horizon,
            loss=asked.layers(names),
            given=asked.condition(names),
            **asked.of_intervals,
        )._answer()

    def _loss_tail(self, tail: Tail, weights: np.ndarray, notes: list[Note]) -> Tail:
        notes += self._return_notes(tail) if weights.max() > 0 else []
        return self._tail(tail)
