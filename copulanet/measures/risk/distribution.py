"""Value at risk and expected shortfall of any loss, their allocation, and joint exceedances."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from copulanet.copulas.dependence import Dependence
from copulanet.copulas.draws import uniform_ranks
from copulanet.core.arrays import parallel_map
from copulanet.core.notes import Note, note
from copulanet.core.seeds import even_points, stretched
from copulanet.measures.conditions import Condition
from copulanet.measures.intervals import interval_table, replicates_at_once, with_interval
from copulanet.measures.risk.losses import Loss
from copulanet.measures.risk.risk_measures import contributions, risk_measures, simulation_errors
from copulanet.measures.risk.tilting import steepest_direction, tilted
from copulanet.models.distribution import JointModel
from copulanet.models.fit import Fit

LEVELS = (0.95, 0.99, 0.995)
_HEAVY = 0.25
"""The tail index past which a margin has no fourth moment, and its draws are stratified."""
_UNRELIABLE = 0.05
"""The relative error of simulation that gets a warning."""


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """The simulated distribution of a loss, with its risk measures and their allocation.

    Each column is summed over `horizon` periods. Each table is computed when it is needed.
    """

    fit: Fit
    loss: Loss
    signs: np.ndarray
    """The tail of each column that raises the loss."""
    levels: np.ndarray
    draws: int
    seed: int
    level: float
    horizon: int = 1
    condition: Condition = field(default_factory=Condition)
    """It holds in the first period, and has been resolved against the model."""

    @cached_property
    def model(self) -> JointModel:
        return self.fit.joint_model(self.signs)

    @property
    def figures(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([["VaR", "ES"], self.levels], names=["measure", "level"])

    @cached_property
    def losses(self) -> np.ndarray:
        """The simulated total losses, from which the estimates come."""
        return np.asarray(self._parts[0].sum(axis=-1))

    @cached_property
    def mean(self) -> float:
        """The expected loss. It is infinite, or NaN, if a tail that matters has no mean."""
        infinite = [
            np.inf * growth.sum()
            for side in (1, -1)
            for margin, growth in zip(self.model.margins, self._growth(side), strict=True)
            if growth.sum() and margin.has_infinite_mean(side)
        ]
        return float(sum(map(float, infinite), float(self.losses.mean())))

    @cached_property
    def total(self) -> pd.DataFrame:
        """The risk measures of the total loss, under each of the fit's alternative copulas."""
        weights = self.fit.alternative_weights
        losses = {
            name: self._totals(copula)[None] for name, copula in self.fit.alternatives.items()
        }
        rows = {name: risk_measures(drawn, self.levels)[0] for name, drawn in losses.items()}
        if weights is not None:
            pooled = np.hstack(list(losses.values()))
            rows["average"] = risk_measures(
                pooled, self.levels, np.repeat(weights, self.draws)[None]
            )[0]
        is_infinite = self._is_infinite(self.model)[0, 0]
        rows = {name: np.where(is_infinite, np.inf, row) for name, row in rows.items()}
        if weights is not None:
            rows["observed"] = self._observed()
        return pd.DataFrame(rows, self.figures).T.rename_axis(
            "copula" if weights is None else "model"
        )

    @cached_property
    def contributions(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._estimate[1:], pd.Index(self.loss.names, name="column"), self.figures
        )

    @cached_property
    def stand_alone(self) -> pd.DataFrame:
        """The value at risk and the expected shortfall of each part of the loss by itself."""
        alone = parallel_map(
            lambda part: risk_measures(part[None], self.levels)[0],
            list(self.loss.alone(self._drawn[0][None])[0].T),
        )
        values = np.where(self._is_infinite(self.model)[0, 1:], np.inf, list(alone))
        return pd.DataFrame(values, self.contributions.index, self.figures)

    @cached_property
    def capital(self) -> pd.DataFrame:
        """The figures less the mean loss, for each part and then for the "total"."""
        shares = self.contributions.sub(self._parts[0].mean(axis=0), axis=0)
        total = pd.DataFrame([self._estimate[0] - self.mean], ["total"], self.figures)
        return pd.concat([shares, total]).rename_axis("column")

    @cached_property
    def reinsurance(self) -> pd.DataFrame | None:
        """The mean and the figures of the gross, the ceded and the net loss, if it has layers."""
        if self.loss.gross is self.loss:
            return None
        gross = self.loss.gross.total(self._drawn[0])
        losses = np.stack([gross, gross - self.losses, self.losses])
        index = pd.Index(["gross", "ceded", "net"], name="loss")
        table = pd.DataFrame(risk_measures(losses, self.levels), index, self.figures)
        table.insert(0, ("mean", ""), losses.mean(axis=1))
        return table

    @cached_property
    def diversification(self) -> pd.Series:
        """The sum of the stand-alone figures, less the figure of the whole."""
        return self.stand_alone.sum() - pd.Series(self._estimate[0], self.figures)

    @cached_property
    def simulation_error(self) -> pd.Series:
        """Each figure's standard error of simulation. Stratified draws have a smaller one."""
        errors = simulation_errors(self.losses, self.levels) * (self.draws / self._drawn[1]) ** 0.5
        return pd.Series(np.where(np.isfinite(self._estimate[0]), errors, np.nan), self.figures)

    @cached_property
    def relative_error(self) -> pd.Series:
        """The standard error of simulation, relative to each figure.

        It is relative to the spread of the loss where that is larger.
        """
        spread = np.ptp(np.quantile(self.losses, [0.05, 0.95]))
        return self.simulation_error / np.maximum(np.abs(self._estimate[0]), spread + 1e-300)

    @cached_property
    def exceedance(self) -> pd.DataFrame | None:
        """For two columns: the chance that both pass a quantile, under each plausible model."""
        weights = self.fit.alternative_weights
        if weights is None or self.model.dimension != 2:
            return None
        rows = {
            name: self._both_beyond(copula, self.model)[0]
            for name, copula in self.fit.alternatives.items()
        }
        rows["average"] = np.average(list(rows.values()), 0, weights)
        rows["observed"] = self._observed_beyond()
        return pd.DataFrame(rows, self._tails).T.rename_axis("model")

    @cached_property
    def intervals(self) -> pd.DataFrame:
        def both_beyond(batch: JointModel) -> np.ndarray:
            return self._both_beyond(batch.dependence, batch)

        tables = [interval_table(self._ends[:, 0], self.figures)]
        if self.model.dimension == 2:
            ends = with_interval(self.model, both_beyond, self.level, self.seed)
            tables.insert(0, interval_table(ends, self._tails))
        return pd.concat(tables).rename_axis(["figure", "level"])

    @cached_property
    def contribution_intervals(self) -> pd.DataFrame:
        names = ["column", "measure", "level"]
        index = pd.MultiIndex.from_product(
            [self.loss.names, ["VaR", "ES"], self.levels], names=names
        )
        return interval_table(self._ends[:, 1:], index)

    @property
    def notes(self) -> list[Note]:
        model = self.model
        notes = self.condition.notes(model)
        for column, margin in enumerate(model.margins):
            matters = self._matters[column] and column not in self.condition.fixed
            found = margin.notes(self.levels.tolist()) if matters else []
            is_capped = not self._adverse_growth[column].any()
            notes += [each for each in found if not (is_capped and each.kind == "no finite mean")]
        if self.horizon > 1 and not all(model.filters):
            notes.append(note("independent periods", horizon=self.horizon))
        if (errors := self.relative_error.dropna()).max() > _UNRELIABLE:
            figure, level = errors.idxmax()
            heaviest = max(model.margins, key=lambda margin: margin.tail_index)
            name = heaviest.variable.name if heaviest.tail_index > _HEAVY else None
            facts = {"figure": figure, "level": float(level), "error": float(errors.max())}
            notes.append(note("simulation error", column=name, **facts))
        return notes

    @property
    def _tails(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [["upper", "lower"], self.levels], names=["tail", "level"]
        )

    def _draw(self, dependence: Dependence) -> tuple[np.ndarray, float]:
        """Draw each column's sum over the horizon, and return the effective number of draws too.

        The sums are (draws, d). Under a heavy tail a few draws decide the expected shortfall. Every
        copula then gets the same evenly spaced values of each margin, and only pairs them in its
        own way.
        """
        model = self.model
        drawn = dependence.draw_paths(
            self.draws, self.horizon, self.seed, self.condition.ranges(model)
        )
        unit = drawn.values
        if not self.condition and any(margin.tail_index > _HEAVY for margin in model.margins):
            unit = uniform_ranks(unit.swapaxes(0, 1)).swapaxes(0, 1)
        return self._sums(model, unit[None])[0], drawn.effective

    def _sums(self, model: JointModel, unit: np.ndarray) -> np.ndarray:
        paths = model.simulate(unit)
        self.condition.enforce(paths[:, :, 0], "data")
        return np.asarray(paths[:, :, 0] if self.horizon == 1 else paths.sum(axis=2))

    @cached_property
    def _drawn(self) -> tuple[np.ndarray, float]:
        return self._draw(self.model.dependence)

    @cached_property
    def _parts(self) -> np.ndarray:
        """The simulated parts of the loss, as (1, draws, parts)."""
        return self.loss.parts(self._drawn[0][None])

    def _totals(self, dependence: Dependence) -> np.ndarray:
        if dependence is self.model.dependence:
            return self.losses
        return self.loss.total(self._draw(dependence)[0])

    @cached_property
    def _estimate(self) -> np.ndarray:
        return self._figures(self.model, self._parts, None)[0]

    @cached_property
    def _ends(self) -> np.ndarray:
        """The risk measures of the total and of each part, with the ends of their intervals.

        The array is (3, 1 + parts, figures).
        """
        model = self.model
        width = model.dimension * self.horizon
        # The error of simulation must stay well below that of estimation. That falls with n, and
        # is small too if some margins are known.
        are_fitted = all(margin.is_fitted for margin in model.margins)
        wanted = 8 * model.n if are_fitted else min(400_000 // width, 100 * model.n or 20_000)
        draws = int(np.clip(wanted, 2048 if width == 2 else 4096, 20_000))
        direction = None
        if model.is_estimated:
            direction = steepest_direction(
                lambda points: self._parts_at(model, points)[0][0].sum(axis=-1), width, self.seed
            )
        draws = min(draws if direction is None else draws // 4, max(self.draws, 256))

        def measure(batch: JointModel) -> np.ndarray:
            if direction is None:
                points, weights = stretched(even_points(batch.ids, draws, width, self.seed))
            else:
                points, weights = tilted(batch.ids, draws, direction, self.seed)
            parts, shares = self._parts_at(batch, points)
            return self._figures(batch, parts, weights * shares + 1e-300)

        count, at_once = replicates_at_once(model, draws * self.horizon)
        return with_interval(model, measure, self.level, self.seed, count, at_once, self._estimate)

    def _parts_at(self, batch: JointModel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn (replicates, draws, axes) uniform numbers into the parts, and their weights."""
        levels = points.reshape(len(batch), -1, self.horizon, batch.dimension)
        unit, weights = batch.dependence.paths_within(
            levels, self.condition.replicate_ranges(batch)
        )
        return self.loss.parts(self._sums(batch, unit)), weights

    def _figures(
        self, model: JointModel, parts: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the value at risk and expected shortfall of the total, and each part's share."""
        totals = risk_measures(parts.sum(axis=-1), self.levels, weights)
        shares = contributions(parts, self.levels, totals, weights)
        return np.where(self._is_infinite(model), np.inf, np.hstack([totals[:, None], shares]))

    def _is_infinite(self, model: JointModel) -> np.ndarray:
        """Mark the figures of the total and of each part that a heavy tail makes infinite."""
        found = []
        for margin in model.margins:
            sign = margin.variable.sign
            at_risk = np.isinf(
                margin.quantile(model.each(self.levels if sign > 0 else 1 - self.levels))
            )
            found.append(np.hstack([at_risk, at_risk | margin.has_infinite_mean(sign)]))
        growth = self._adverse_growth
        is_unbounded = np.column_stack([growth.sum(axis=1) > 0, growth > 0])
        return np.asarray(is_unbounded.T @ np.stack(found, axis=1))

    @cached_property
    def _adverse_growth(self) -> np.ndarray:
        return self._growth(self.signs)

    def _growth(self, sides: np.ndarray | int) -> np.ndarray:
        """Return how each part of the loss grows in one tail of each column that is not held."""
        centre, spread = self._scales
        growth = self.loss.growth(centre, sides * spread)
        for column, (low, high) in self.condition.ranges(self.model).items():
            is_upper = np.broadcast_to(sides, len(centre))[column] > 0
            growth[column] *= high.item() == 1 if is_upper else low.item() == 0
        return growth

    @cached_property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's median, and the width of its central 98%."""
        columns = range(self.model.dimension)
        low, median, high = np.vstack(
            [self.model.quantile(at, [0.01, 0.5, 0.99]) for at in columns]
        ).T
        return median, np.where(high > low, high - low, 1.0)

    @cached_property
    def _matters(self) -> np.ndarray:
        """Whether the loss depends on each column, as far as a few trials show."""
        centre, _ = self._scales
        ends = [self.model.quantile(at, [0.001, 0.999])[0] for at in range(len(centre))]
        trials = centre + np.eye(len(centre)) * (np.transpose(ends) - centre)[:, None]
        is_moved = np.ptp(self.loss.total(trials), axis=0) > 0
        return np.asarray(is_moved | self._adverse_growth.any(axis=1))

    def _observed(self) -> np.ndarray:
        """Return the data's own value at risk and expected shortfall, or NaN if not comparable.

        They are not comparable if rows are censored, or if the figure is a forecast or conditional.
        """
        data = self.fit.data
        is_forecast = any(self.model.filters) or self.horizon > 1 or self.condition
        if data.censored is not None or is_forecast or not self.fit.columns.is_observed:
            return np.full(len(self.figures), np.nan)
        weights = data.row_weights
        return np.asarray(
            risk_measures(self.loss.total(data.values)[None], self.levels, weights[None])[0]
        )

    def _observed_beyond(self) -> np.ndarray:
        """Return how often both observed values are beyond each quantile, or NaN with censoring."""
        data = self.fit.data
        if data.censored is not None or self.condition:
            return np.full(len(self._tails), np.nan)
        unit = self.fit.pseudo_observations
        q = self.levels[:, None]
        beyond = np.vstack([unit.min(axis=0) > q, unit.max(axis=0) < 1 - q])
        return np.asarray(np.average(beyond, 1, data.weights))

    def _both_beyond(self, dependence: Dependence, model: JointModel) -> np.ndarray:
        """Return the chance that both columns pass each upper quantile, and then each lower one."""
        levels = even_points(model.ids, 4096 if len(model) == 1 else 256, 2, self.seed)
        held = self.condition.replicate_ranges(model)
        chances = []
        for start, stop in [(q, 1.0) for q in self.levels] + [(0.0, 1 - q) for q in self.levels]:
            box = dict.fromkeys((0, 1), (model.each(start), model.each(stop)))
            is_possible = np.array(True)
            for at, (low, high) in held.items():
                box[at] = np.clip(low, start, stop), np.clip(high, start, stop)
                is_possible = is_possible & (high > start) & (low < stop)
            chances.append(dependence.box_probability(levels, box) * is_possible)
        whole = dependence.box_probability(levels, held) if held else 1.0
        return np.hstack(chances) / np.maximum(whole, 1e-300)
