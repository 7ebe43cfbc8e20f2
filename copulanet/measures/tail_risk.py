"""Value at risk and expected shortfall of a weighted sum of the columns, and joint exceedances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.bivariate import Bivariate
from copulanet.data.columns import numbers_by_column
from copulanet.data.dataset import Dataset
from copulanet.errors import InputError
from copulanet.measures.intervals import interval_table, with_interval
from copulanet.measures.losses.risk_measures import contributions, risk_measures
from copulanet.measures.scenarios import draw
from copulanet.modelling.fit import Fit
from copulanet.modelling.joint import Dependence, JointModel
from copulanet.modelling.pair import PairFit
from copulanet.notes import Note, note
from copulanet.quasi_random import even_points, replicates_at_once, stretched

LEVELS = (0.95, 0.99, 0.995)


def portfolio_weights(portfolio: Any, data: Dataset, notes: list[Note]) -> np.ndarray:
    """Return each column's weight. A column that a mapping or a Series leaves out has none."""
    count = len(data.columns)
    if portfolio is None:
        return np.ones(count)
    weights = numbers_by_column(portfolio, data, "portfolio", notes, 0.0)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        raise InputError(f"The portfolio must be {count} finite weights, one for each column.")
    return weights


@dataclass(frozen=True, eq=False)
class PortfolioLoss:
    """The loss is the sum, over `horizon` periods, of the columns times `factors`.

    Each table is computed when it is first asked for.
    """

    fit: Fit
    factors: np.ndarray
    """The portfolio's weights, negated where the lower tail is the adverse one."""
    signs: np.ndarray
    """The tail of each column that raises the loss."""
    levels: np.ndarray
    draws: int
    seed: int
    level: float
    horizon: int = 1

    @cached_property
    def model(self) -> JointModel:
        return self.fit.joint_model(self.signs)

    @property
    def figures(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([["VaR", "ES"], self.levels], names=["measure", "level"])

    @cached_property
    def total(self) -> pd.DataFrame:
        """The figures under each of the fit's alternative copulas."""
        fit = self.fit
        losses = {name: self._parts(own).sum(axis=-1) for name, own in fit.alternatives.items()}
        rows = {
            name: self._of_model(risk_measures(loss, self.levels))[0]
            for name, loss in losses.items()
        }
        if isinstance(fit, PairFit):
            weights = np.repeat([weight for _, weight in fit.plausible], self.draws)[None]
            pooled = risk_measures(np.hstack(list(losses.values())), self.levels, weights)
            rows |= {"average": self._of_model(pooled)[0], "observed": self._observed()}
        title = "model" if isinstance(fit, PairFit) else "copula"
        return pd.DataFrame(rows, self.figures).T.rename_axis(title)

    @cached_property
    def contributions(self) -> pd.DataFrame:
        index = pd.Index(self.model.names, name="column")
        return pd.DataFrame(self._estimate[1:], index, self.figures)

    @cached_property
    def exceedance(self) -> pd.DataFrame | None:
        """For two columns: the chance that both pass a quantile, under each plausible model."""
        fit = self.fit
        if not isinstance(fit, PairFit):
            return None
        q = self.levels
        rows = {each.label: _both_beyond(each.copula, q) for each, _ in fit.plausible}
        rows["average"] = (
            sum(weight * rows[each.label] for each, weight in fit.plausible) + 0 * q[0]
        )
        unit = fit.observations.centres[0]
        beyond = np.vstack([unit.min(axis=0) > q[:, None], unit.max(axis=0) < 1 - q[:, None]])
        rows["observed"] = np.average(beyond, 1, fit.data.weights)
        if fit.data.censored is not None:  # a censored row does not show whether it is beyond
            rows["observed"] = rows["observed"] * np.nan
        return pd.DataFrame(rows, self._tails).T.rename_axis("model")

    @cached_property
    def intervals(self) -> pd.DataFrame:
        tables = [interval_table(self._ends[:, 0], self.figures)]
        if self.model.dimension == 2:
            ends = with_interval(
                self.model,
                lambda own: _both_beyond(own.pair, own.each(self.levels)),
                self.level,
                self.seed,
            )
            tables.insert(0, interval_table(ends, self._tails))
        return pd.concat(tables).rename_axis(["figure", "level"])

    @cached_property
    def contribution_intervals(self) -> pd.DataFrame:
        names = ["column", "measure", "level"]
        index = pd.MultiIndex.from_product(
            [self.model.names, ["VaR", "ES"], self.levels], names=names
        )
        return interval_table(self._ends[:, 1:], index)

    @property
    def notes(self) -> list[Note]:
        levels = self.levels.tolist()
        used = [
            margin
            for margin, factor in zip(self.model.margins, self.factors, strict=True)
            if factor
        ]
        notes = [each for margin in used for each in margin.notes(levels)]
        if self.horizon > 1 and not all(self.model.filters):
            notes.append(note("independent periods", horizon=self.horizon))
        return notes

    @property
    def _tails(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [["upper", "lower"], self.levels], names=["tail", "level"]
        )

    def _parts(self, copula: Dependence) -> np.ndarray:
        """Return (1, draws, d): each column's part of the loss."""
        if copula is self.model.copula:
            return self._own_parts
        return self._parts_from(
            self.model, draw(copula, self.draws * self.horizon, self.seed)[None]
        )

    @cached_property
    def _own_parts(self) -> np.ndarray:
        unit = draw(self.model.copula, self.draws * self.horizon, self.seed)
        return self._parts_from(self.model, unit[None])

    def _parts_from(self, model: JointModel, unit: np.ndarray) -> np.ndarray:
        paths = model.simulate(unit.reshape(len(unit), -1, self.horizon, model.dimension))
        return np.asarray(paths.sum(axis=2) * self.factors)

    @cached_property
    def _estimate(self) -> np.ndarray:
        return self._figures(self.model, self._own_parts, None)[0]

    @cached_property
    def _ends(self) -> np.ndarray:
        """(3, 1 + d, figures): the total and then each contribution, with their intervals."""
        model = self.model
        width = model.dimension * self.horizon
        # The error of simulation must stay well below that of estimation, which falls with n.
        draws = min(
            int(np.clip(8 * model.n, 2048 if width == 2 else 4096, 20_000)), max(self.draws, 256)
        )

        def measure(own: JointModel) -> np.ndarray:
            points, weights = stretched(even_points(own.ids, draws, width, self.seed))
            unit, _ = own.vine.draw_within(points.reshape(len(own), -1, own.dimension), {})
            return self._figures(own, self._parts_from(own, unit), weights)

        count, at_once = replicates_at_once(model.dimension, draws * self.horizon)
        return with_interval(model, measure, self.level, self.seed, count, at_once, self._estimate)

    def _figures(
        self, model: JointModel, parts: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return (replicates, 1 + d, figures). A column's infinite figure makes them infinite."""
        totals = risk_measures(parts.sum(axis=-1), self.levels, weights)
        shares = contributions(parts, self.levels, totals, weights)
        is_infinite = self._is_infinite(model)
        totals = np.where(is_infinite.any(axis=1), np.inf, totals)
        return np.hstack([totals[:, None], np.where(is_infinite, np.inf, shares)])

    def _of_model(self, totals: np.ndarray) -> np.ndarray:
        return np.where(self._is_infinite(self.model).any(axis=1), np.inf, totals)

    def _is_infinite(self, model: JointModel) -> np.ndarray:
        """Return (replicates, d, figures): whether each column's own figure is infinite."""
        found = []
        for margin, factor in zip(model.margins, self.factors, strict=True):
            sign = margin.variable.sign
            levels = model.each(self.levels if sign > 0 else 1 - self.levels)
            at_risk = np.isinf(margin.quantile(levels))
            shortfall = at_risk | margin.has_infinite_mean(sign)
            found.append(np.hstack([at_risk, shortfall]) & (factor != 0))
        return np.stack(found, axis=1)

    def _observed(self) -> np.ndarray:
        """The rows show no sum if they are censored, nor any forecast, nor a longer horizon."""
        data = self.fit.data
        if data.censored is not None or any(self.model.filters) or self.horizon > 1:
            return np.full(len(self.figures), np.nan)
        weights = np.ones(data.n) if data.weights is None else data.weights
        return np.asarray(
            risk_measures((data.values @ self.factors)[None], self.levels, weights[None])[0]
        )


def _both_beyond(copula: Bivariate, q: np.ndarray) -> np.ndarray:
    """Return the chance that both variables are above q, and then that both are below 1 - q."""
    above = 1 - 2 * q + copula.cdf(q, q)
    return np.concatenate([above, copula.cdf(1 - q, 1 - q)], axis=-1).clip(0)
