"""A margin at given values of its covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulanet.columns.margins.margin import Margin, Variable
from copulanet.columns.regression import Regression
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap


@dataclass(frozen=True, eq=False, repr=False)
class MarginAt(Margin):
    """The residuals' margin, shifted and scaled to some values of the covariates."""

    residual: Margin
    regression: Regression
    fitted_at: np.ndarray
    """(rows, covariates): their centred values in the record."""
    centred: np.ndarray
    """(points, covariates). With several points, each column of an argument has its own."""
    rows: np.ndarray | None = None
    """For replicates: the posterior draw of the effects that each one takes."""

    @property
    def variable(self) -> Variable:  # type: ignore[override]
        """The observed values, adjusted to the present values of the covariates."""
        seen = self.residual.variable
        shift, log_factor = self.regression.transform(self.centred[:1])
        return replace(seen, values=shift.item() + np.exp(log_factor.item()) * seen.values)

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.residual.kind

    @property
    def parameters(self) -> dict[str, float]:
        base = dict(self.residual.parameters)
        shift, factor = (float(np.ravel(part)[0]) for part in self._transform)
        if self.kind == "lp3":
            return base | {"loc": base["loc"] + float(np.log10(factor))}
        return base and base | {
            "loc": shift + factor * base["loc"],
            "scale": factor * base["scale"],
        }

    def cdf(self, x: Any) -> np.ndarray:
        return self.residual.cdf(self._residual_of(x))

    def below(self, x: Any) -> np.ndarray:
        return self.residual.below(self._residual_of(x))

    def quantile(self, u: Any) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray(shift + factor * self.residual.quantile(u))

    def simulate(self, u: np.ndarray) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray(shift + factor * self.residual.simulate(u))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(
            self.residual.log_density(self._residual_of(x)) - np.log(self._transform[1])
        )

    def has_infinite_mean(self, side: int) -> np.ndarray:
        return self.residual.has_infinite_mean(side)

    def each_family(self) -> list[tuple[Any, Margin]]:
        return [
            (fit, replace(self, residual=margin)) for fit, margin in self.residual.each_family()
        ]

    def at_covariates(self, centred: np.ndarray) -> "MarginAt":
        return replace(self, centred=centred)

    def replicates(self, bootstrap: RowBootstrap) -> "MarginAt":
        """Draw bootstrap replicates of the margin, each with its own covariate effects.

        Each takes the effects that its bootstrap weights favour. The columns share those weights,
        so the errors of their trends are correlated as in the data.
        """
        seen = self.residual.variable
        is_continuous = (seen.flags == 0) & (seen.values != 0)
        used = seen.subset(bootstrap.leaders(seen.rows) & is_continuous)
        shift, log_factor = self.regression.transform(self.fitted_at[used.rows])
        observed = shift + np.exp(log_factor) * used.values
        draws = np.arange(bootstrap.count)
        shift, log_factor = self.regression.transform(self.fitted_at[used.rows], draws)
        residuals = (observed - shift) * np.exp(-log_factor)
        terms = self.residual.log_density(residuals.ravel()).reshape(residuals.shape) - log_factor
        # A row that some draws put beyond the margin's end must not decide the whole match.
        terms = np.maximum(terms, terms.max(axis=0) - 5)
        order = bootstrap.match(terms * used.counts, used.rows)
        return replace(self, residual=self.residual.replicates(bootstrap), rows=order)

    def take(self, rows: np.ndarray) -> "MarginAt":
        return (
            self
            if self.rows is None
            else replace(self, residual=self.residual.take(rows), rows=self.rows[rows])
        )

    def notes(self, levels: Sequence[float] = (), values: Sequence[float] = ()) -> list[Note]:
        """Return the residual margin's warnings, except those that would quote a residual."""
        found = self.residual.notes(levels, self._residual_of(values).tolist())
        kept = [each for each in found if "value" not in dict(each.facts)]
        facts = {"column": self.variable.name, "margin": self.kind}
        beyond = [x for x in values if np.isfinite(x) and self.exceedance(x) == 0]
        return kept + [note("value beyond margin", value=float(x), **facts) for x in beyond]

    def record(self) -> dict[str, Any]:
        return self.residual.record() | {
            "parameters": self.parameters,
            "loglik": self.regression.loglik,
        }

    @property
    def _transform(self) -> tuple[Any, Any]:
        shift, log_factor = self.regression.transform(self.centred, self.rows)
        if self.rows is None and shift.size == 1:
            return shift.item(), np.exp(log_factor.item())
        return shift, np.exp(log_factor)

    def _residual_of(self, x: Any) -> np.ndarray:
        shift, factor = self._transform
        return np.asarray((np.asarray(x, dtype=float) - shift) / factor)
