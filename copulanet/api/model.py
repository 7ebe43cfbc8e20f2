"""The methods that a pair and a vine share. Each passes its question on to one measure."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.defaults import ONE_A_YEAR, UPPER, is_stated
from copulanet.api.results import Isolines, Simulated, TailRisk, annotated
from copulanet.arrays import parallel_map, slices
from copulanet.copulas.copula import Copula
from copulanet.copulas.vine import RegularVine
from copulanet.data.checks import looks_like_returns
from copulanet.data.columns import Tail, default_tail, numbers_by_column, tail_signs
from copulanet.data.conversion import numbers, probability_levels
from copulanet.errors import InputError, unknown
from copulanet.inference.uncertainty import check_level
from copulanet.measures import conditionals, isolines, probabilities, return_periods, scenarios
from copulanet.measures.conditions import Condition
from copulanet.measures.margins import family_comparison
from copulanet.measures.tail_risk import LEVELS, PortfolioLoss, portfolio_weights
from copulanet.modelling.fit import Fit
from copulanet.modelling.joint import Dependence, JointModel, as_vine
from copulanet.modelling.margins.margin import Margin
from copulanet.modelling.processes.filters.filter import Filter
from copulanet.notes import Note, note
from copulanet.presentation.reports import pictures
from copulanet.presentation.sections import Section, as_html, as_text
from copulanet.presentation.text.assumptions import assumptions, coverage_sentence
from copulanet.presentation.text.filters import filter_answers
from copulanet.presentation.text.return_periods import rate_sentence
from copulanet.presentation.warnings import warning_sections, word
from copulanet.seeds import check_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedModel:
    """A fitted joint distribution: a copula, its margins and filters, and their posterior.

    A table of figures has the columns "estimate", "lower" and "upper". Like every result it has
    `warnings`, and `attrs["doubt"]` says which uncertainty its intervals cover.
    """

    _fit: Fit

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data and the fit. Their checks run when this is first read."""
        return word(self._fit.notes)

    @property
    def margins(self) -> tuple[Margin, ...]:
        """Each column's distribution, with its `kind`, `parameters`, `cdf` and `quantile`."""
        return self._fit.columns.margins(self._signs(UPPER, []))

    @property
    def filters(self) -> tuple[Filter | None, ...]:
        """Each column's filter, with its `kinds`, `parameters` and `shocks`; or None."""
        return self._fit.columns.filters

    def tail_risk(
        self,
        portfolio: Any = None,
        levels: Sequence[float] = LEVELS,
        draws: int = 100_000,
        seed: int = 0,
        *,
        tail: Tail = UPPER,
        level: float = 0.9,
        horizon: int = 1,
    ) -> TailRisk:
        """Return the value at risk and expected shortfall of a weighted sum of the columns.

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

        Returns:
            The figures with their `intervals`, and each column's `contributions`.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
        >>> result.tail_risk(levels=[0.95]).intervals.loc["VaR"].round(1)["estimate"].item()
        1.8
        """
        data = self._fit.data
        notes: list[Note] = []
        weights = portfolio_weights(portfolio, data, notes)
        tail = self._loss_tail(tail, weights, notes)
        stated_signs = tail_signs(tail, data, notes)
        factors = weights * stated_signs
        scenarios.check_draws(draws, len(weights) * check_count("horizon", horizon))
        signs = np.where(factors, np.sign(factors), stated_signs).astype(int)
        q = probability_levels(levels, 0.5)
        loss = PortfolioLoss(self._fit, factors, signs, q, draws, seed, check_level(level), horizon)
        about = self._about(loss.model, level, tail, stated_signs)
        about["warnings"] = word(notes + loss.notes)
        return TailRisk(
            exceedance=loss.exceedance,
            total=loss.total,
            portfolio=tuple(weights.tolist()),
            draws=draws,
            doubt=about["doubt"],
            warnings=about["warnings"],
            horizon=horizon,
            is_forecast=any(self.filters),
            _loss=loss,
            _about=about,
        )

    def return_periods(
        self,
        x: Any,
        y: float | None = None,
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the mean number of years between events at least as adverse as one.

        Args:
            x: The event on the data's scale: a value for each column, in order or by name. A
                mapping may leave columns out. With `y`, it is the first of two values.
            y: The second of two values.
            events_per_year: The number of rows in a year. By default it follows from the dates of
                data from `read` or `events`, and is otherwise 1, as for annual maxima.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            A table with the rows "or" (any column is that adverse), "and" (all are), "kendall",
            and one for each column alone. A value equal to the event's counts as reaching it.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
        >>> result.return_periods(0.9, 0.9).index.tolist()
        ['or', 'and', 'kendall', 'first alone', 'second alone']
        """
        data = self._fit.data
        notes: list[Note] = []
        event = numbers_by_column(x if y is None else [x, y], data, "event", notes, np.nan)
        model, rate, about = self._in_years(events_per_year, tail, level, notes)
        found = return_periods.return_periods(model, event, rate, level, seed)
        notes += found.notes + return_periods.threshold_notes(data, event)
        return annotated(found.table, notes, **about)

    def return_levels(
        self,
        years: Sequence[float] = (10, 50, 100),
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the value of each column that is reached once in so many years.

        Args:
            years: The return periods.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            A table by column and period. `plot("return_levels")` draws it.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(50))
        >>> result.return_levels([100]).upper.tolist()  # 50 empirical values cannot bound it
        [inf, inf]
        """
        notes: list[Note] = []
        model, rate, about = self._in_years(events_per_year, tail, level, notes)
        found = return_periods.return_levels(model, years, rate, level, seed)
        notes += found.notes + return_periods.level_notes(self._fit.data, found.table)
        return annotated(found.table, notes, **about)

    def isolines(
        self,
        years: Sequence[float] = (10, 100),
        kind: str = "and",
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> Isolines:
        """Return the events in two columns that have given return periods.

        Args:
            years: The return periods.
            kind: The kind of period: "or", "and" or "kendall".
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of both columns or of each.
            level: The probability of the bands.
            seed: Random seed of the bands.

        Returns:
            The curves with their bands, and the most likely event on each as `design`.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> result.isolines([5, 20]).design.index.tolist()
        [5.0, 20.0]
        """
        notes: list[Note] = []
        model, rate, about = self._in_years(events_per_year, tail, level, notes)
        curves = isolines.isolines(model, years, kind, rate, level, seed)
        design = annotated(curves.design, notes + curves.notes, **about)
        return Isolines(kind, curves.points, design, design.warnings, self._fit.data)

    def compare_margins(
        self,
        years: Sequence[float] = (10, 100),
        *,
        events_per_year: float = ONE_A_YEAR,
        tail: Tail = UPPER,
    ) -> pd.DataFrame:
        """Compare the families that were fitted to each column.

        Args:
            years: The return periods at which each family's own level is given.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            By column and family: "weight", "aic", the "kolmogorov" distance, the shape "xi" and
            the return levels. An empirical margin has no rows.

        >>> import copulanet as cn
        >>> data = cn.read("examples/flood.csv")
        >>> table = cn.select(data, margins="auto").compare_margins()
        >>> table.groupby("column").weight.sum().round(6).tolist()
        [1.0, 1.0]
        """
        notes: list[Note] = []
        model = self._fit.joint_model(self._signs(tail, notes))
        stated = events_per_year if is_stated(events_per_year) else None
        rate = return_periods.events_per_year(self._fit.data, stated, [])
        periods, chances = return_periods.check_periods(years, rate)
        notes += [each for m in model.margins for each in m.notes((1 - chances).tolist())]
        return annotated(family_comparison(model, periods, chances), notes)

    def quantile(
        self,
        q: float | Sequence[float],
        given: Any,
        *,
        scale: str = "copula",
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the quantiles of the free columns under a condition on the others.

        Args:
            q: The levels of the quantiles.
            given: The condition, as for `simulate`.
            scale: "copula" for uniform margins, or "data". It holds for `given` too.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            A table by q or, with more than two columns, by column and q.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(200))
        >>> result.quantile(0.5, given={"x": (0.95, 1)}).estimate.round(2).item() > 0.9
        True
        """
        notes: list[Note] = []
        condition = Condition.of(given, self._fit.data, scale, notes)
        model = self._fit.joint_model(self._signs(UPPER, notes))
        found = conditionals.conditional_quantiles(
            model, probability_levels(q), condition, scale, level, seed
        )
        covered = coverage_sentence(self._fit, level, model if scale == "data" else None)
        about = {"doubt": covered, "level": level, "assumptions": assumptions(self._fit, model)}
        return annotated(found.table, notes + found.notes, **about)

    def covar(
        self,
        q: float = 0.95,
        stress: float = 0.95,
        *,
        tail: Tail = UPPER,
        level: float = 0.9,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Return the value at risk of each of two columns when the other is in distress.

        Args:
            q: The level of the value at risk.
            stress: The level of the other column's distress.
            tail: The adverse end, "upper" or "lower", of both columns or of each.
            level: The probability of the intervals.
            seed: Random seed of the intervals.

        Returns:
            For each column: "alone"; with the other "at" its own value at risk (Adrian and
            Brunnermeier); and with the other "beyond" that (Girardi and Ergun).

        >>> import copulanet as cn
        >>> table = cn.select(cn.Copula("gumbel", (2.0,)).sample(200)).covar()
        >>> table.estimate["x"].is_monotonic_increasing
        True
        """
        notes: list[Note] = []
        model = self._fit.joint_model(self._signs(tail, notes))
        q, stress = probability_levels([q, stress]).tolist()
        found = conditionals.covar(model, q, stress, level, seed)
        notes += self._return_notes(tail)
        return annotated(found.table, notes + found.notes, **self._about(model, level, tail))

    def simulate(
        self,
        n: int,
        seed: int = 0,
        *,
        mixture: bool = False,
        average: bool = False,
        scale: str = "copula",
        given: Any = None,
        horizon: int | None = None,
    ) -> np.ndarray:
        """Draw scenarios. `sample` is another name for this method.

        By default a pair draws from its chosen model, and a vine from its average.

        Args:
            n: Number of rows to draw.
            seed: Random seed. The same seed gives the same rows.
            mixture: For a pair, draw from the plausible models at their estimates.
            average: For a pair, draw from `average`, which also varies the parameters.
            scale: "copula" for uniform margins, or "data".
            given: A condition on that scale: a mapping from columns, or a list with None for each
                free column. Each item is a value or a range (low, high), as in
                `{"a": (3.0, math.inf)}`. Text such as "95%" is a quantile on either scale.
            horizon: Number of periods in each path. The condition holds in the first.

        Returns:
            (n, d) draws or, with a horizon, (n, horizon, d) paths. The array has `effective_draws`
            and `warnings`, and each warning is also raised as a `UserWarning`.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> result.simulate(5, given={"x": 0.9})[:, 0].tolist()
        [0.9, 0.9, 0.9, 0.9, 0.9]
        """
        source = "average" if average else "plausible" if mixture else "default"
        drawn = self._draw(source, n, seed, scale, given, horizon)
        for sentence in drawn.warnings:
            warnings.warn(sentence, stacklevel=2)
        return drawn

    sample = simulate

    def cdf(self, u: Any, draws: int = 200_000, seed: int = 0) -> np.ndarray:
        """Return the averaged copula's distribution function. It is exact for two columns.

        Args:
            u: (m, d) points on the copula scale.
            draws: Number of simulated rows, for more than two columns.
            seed: Random seed of the simulation.

        Returns:
            (m,) probabilities. The array's `standard_error` holds their errors of simulation.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).cdf([0.3, 1.0]).round(3)
        array([0.3])
        """
        points = self._points(u)
        scenarios.check_draws(draws, points.shape[1])
        model = self._fit.joint_model(np.ones(points.shape[1], dtype=int))
        values, errors = probabilities.distribution_function(model, points, draws, seed)
        found = values.view(Simulated)
        found.standard_error = errors
        return found

    def log_pdf(self, u: Any) -> np.ndarray:
        """Return the logarithm of the averaged copula's density.

        Args:
            u: (m, d) points on the copula scale.

        Returns:
            (m,) values.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).log_pdf([[0.9, 0.9]]) > 0
        array([ True])
        """
        return self._at_points(self._vine.log_pdf, u)

    def rosenblatt(self, u: Any) -> np.ndarray:
        """Turn points of the copula into independent uniform numbers.

        Args:
            u: (m, d) points on the copula scale.

        Returns:
            (m, d) values. Each column is conditioned on those before it in `order`.

        >>> import copulanet as cn
        >>> cn.select(cn.Copula("gumbel", (2.0,)).sample(100)).rosenblatt([[0.2, 0.7]]).shape
        (1, 2)
        """
        return self._at_points(lambda some: self._vine.rosenblatt(some, self._leading), u)

    def inverse_rosenblatt(self, w: Any) -> np.ndarray:
        """Turn independent uniform numbers into points of the copula.

        Args:
            w: (m, d) values from 0 to 1.

        Returns:
            (m, d) points on the copula scale.

        >>> import copulanet as cn
        >>> result = cn.select(cn.Copula("gumbel", (2.0,)).sample(100))
        >>> result.inverse_rosenblatt(result.rosenblatt([[0.2, 0.7]])).round(3)
        array([[0.2, 0.7]])
        """
        return self._at_points(lambda some: self._vine.inverse_rosenblatt(some, self._leading), w)

    @property
    def order(self) -> tuple[str, ...]:
        """The order of the columns in the Rosenblatt transform."""
        return tuple(self._fit.data.columns[at] for at, _ in self._vine.order(self._leading))

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _summary(self, in_full: bool = False) -> list[Section]:
        raise NotImplementedError

    def _sections(self) -> list[Section]:
        filters = [answer.section for answer in filter_answers(self._fit.columns)]
        return [*self._summary(), *warning_sections(self.warnings), *filters]

    @property
    def _leading(self) -> tuple[int, ...]:
        return ()

    @cached_property
    def _vine(self) -> RegularVine:
        return as_vine(self._fit.copula)

    def _signs(self, tail: Tail, notes: list[Note]) -> np.ndarray:
        return tail_signs(self._tail(tail), self._fit.data, notes)

    def _tail(self, tail: Tail) -> Tail:
        return tail if is_stated(tail) else default_tail(self._fit.data)

    def _loss_tail(self, tail: Tail, weights: np.ndarray, notes: list[Note]) -> Tail:
        notes += self._return_notes(tail) if weights.max() > 0 else []
        return self._tail(tail)

    def _return_notes(self, tail: Tail) -> list[Note]:
        is_assumed = not is_stated(tail) and self._fit.data.transform in (None, "difference")
        return [note("looks like returns")] if is_assumed and self._holds_returns else []

    @property
    def _holds_returns(self) -> bool:
        data = self._fit.data
        series = [own.series if own else data.values[:, at] for at, own in enumerate(self.filters)]
        return data.transform in ("log-return", "log-loss") or all(map(looks_like_returns, series))

    def _about(
        self, model: JointModel, level: float, tail: Tail, signs: np.ndarray | None = None
    ) -> dict[str, Any]:
        """Return what a table on the data's scale has in `attrs`."""
        signs = model.signs if signs is None else signs
        ends = ["upper" if sign > 0 else "lower" for sign in signs]
        tail = self._tail(tail)
        return {
            "doubt": coverage_sentence(self._fit, level, model),
            "level": level,
            "bad_tail": str(tail)
            if isinstance(tail, str)
            else tail
            if isinstance(tail, list)
            else ends,
            "assumptions": assumptions(self._fit, model, signs),
        }

    def _in_years(
        self, events_per_year: float, tail: Tail, level: float, notes: list[Note]
    ) -> tuple[JointModel, float, dict[str, Any]]:
        """Return the model, the rows per year, and what a table in years has in `attrs`."""
        data = self._fit.data
        model = self._fit.joint_model(self._signs(tail, notes))
        return_periods.check_unfiltered(model)
        stated = events_per_year if is_stated(events_per_year) else None
        rate = return_periods.events_per_year(data, stated, notes)
        about = self._about(model, level, tail)
        about["assumptions"].insert(
            0, rate_sentence(rate, stated is None and bool(data.rows_per_year))
        )
        return model, rate, about | {"events_per_year": rate}

    def _draw(
        self, source: str, n: int, seed: int, scale: str, given: Any, horizon: int | None
    ) -> Simulated:
        notes: list[Note] = []
        condition = Condition.of(given, self._fit.data, scale, notes)
        signs = self._signs(UPPER, notes)
        copula, models = self._source(source)

        def model() -> JointModel:
            return self._fit.joint_model(signs, copula)

        found = scenarios.scenarios(copula, model, n, seed, condition, scale, horizon, models)
        drawn = found.values.view(Simulated)
        drawn.warnings = word(notes + found.notes)
        drawn.effective_draws = found.effective
        return drawn

    def _source(self, source: str) -> tuple[Dependence, Sequence[tuple[Copula, float]]]:
        """Return the copula to draw from and, if it is a mixture of a few models, those."""
        return self._fit.copula, ()

    def _figures(self, events_per_year: float, tail: Tail) -> dict[str, Callable[[], "Figure"]]:
        """Return the plots that a pair and a vine both have, by name."""

        def margins() -> tuple[Margin, ...]:
            return self._fit.columns.margins(self._signs(tail, []))

        def return_levels() -> "Figure":
            _, rate, _ = self._in_years(events_per_year, tail, 0.9, [])
            years = np.geomspace(1.1, max(10 * self._fit.data.n, 200 * rate), 60) / rate
            curves = self.return_levels(years.tolist(), events_per_year=rate, tail=tail)
            return pictures.return_level_figure(margins(), curves, self._fit.data)

        return {
            "margins": lambda: pictures.margins_figure(margins()),
            "return_levels": return_levels,
        }

    def _points(self, points: Any) -> np.ndarray:
        columns = list(self._fit.data.columns)
        if isinstance(points, pd.DataFrame) and sorted(map(str, points.columns)) == sorted(columns):
            points = points.rename(columns=str)[columns]
        u = np.atleast_2d(numbers(points, "The points"))
        if u.shape[1:] != (len(columns),) or not (u.size and ((u >= 0) & (u <= 1)).all()):
            raise InputError(
                f"The points must be (m, {len(columns)}), with values from 0 to 1. "
                "Turn data into ranks first."
            )
        return u

    def _at_points(self, function: Callable[[np.ndarray], np.ndarray], points: Any) -> np.ndarray:
        u = self._points(points)
        pieces = [u[rows] for rows in slices(len(u), min(4096, 10_000_000 // u.shape[1] ** 2))]
        return np.concatenate(list(parallel_map(function, pieces)))


def chosen_figure(figures: Mapping[str, Callable[[], "Figure"]], what: str) -> "Figure":
    if what not in figures:
        raise unknown("plot", what, figures)
    return figures[what]()
