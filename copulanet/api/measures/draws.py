"""Drawing scenarios from any model, and imposing its dependence on existing ones."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.base import ModelBase
from copulanet.api.defaults import UPPER
from copulanet.api.results import Simulated
from copulanet.copulas.dependence import Dependence
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.conversion import as_pandas, numbers
from copulanet.measures import scenarios
from copulanet.measures.conditions import Condition
from copulanet.models.joint import JointModel
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    pass


class Drawing(ModelBase):
    """The methods that simulate."""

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
    ) -> Simulated:
        """Draw scenarios. `sample` is another name for this method.

        By default the result of `select` draws from its one chosen model. Every other model draws
        from its whole average, which is what all the risk figures use.

        Args:
            n: Number of rows to draw.
            seed: Random seed. The same seed gives the same rows.
            mixture: For a pair, draw from the plausible models at their estimates.
            average: For a pair, draw from `average`, which also varies the parameters.
            scale: "copula" for uniform margins, or "data".
            given: A condition on that scale: a mapping from columns, or a list with None for each
                free column. Each item is a value or a range (low, high), as in
                `{"a": (3.0, math.inf)}`. Text such as "95%" is a quantile on either scale, and
                may be mixed with values. One that falls among tied values stands for them all.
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

    def reorder(self, simulations: Any, seed: int = 0) -> Any:
        """Impose the model's dependence on simulations that were made one column at a time.

        Args:
            simulations: An (n, d) array or table. Labelled columns are matched by name.
            seed: Random seed. The same seed gives the same order.

        Returns:
            An array or a data frame with exactly the same values in each column, in the rank order
            of n draws from the copula.

        >>> import copulanet as cn
        >>> model = cn.Joint(cn.Elliptical([[1, -0.999], [-0.999, 1]]))
        >>> model.reorder([[1, 10], [2, 20], [3, 30]]).prod(axis=1).sum().item()
        100.0
        """
        names = list(self._fit.data.columns)
        table = as_pandas(
            pd.DataFrame(simulations) if isinstance(simulations, Mapping) else simulations
        )
        values = numbers(table, "The simulations")
        if values.ndim != 2 or values.shape[1] != len(names) or not len(values):
            raise InputError(
                f"The simulations have shape {values.shape}, and must have n rows and "
                f"{len(names)} columns."
            )
        if np.isnan(values).any():
            raise InputError(
                "The simulations have missing values, which have no rank. Remove them."
            )
        if not isinstance(table, pd.DataFrame):
            return np.transpose(
                scenarios.reorder(self._fit.dependence, dict(enumerate(values.T)), seed)
            )
        labels = list(map(str, table.columns))
        if sorted(labels) != sorted(names):
            if self._fit.data.labels and not table.columns.equals(pd.RangeIndex(len(names))):
                raise InputError(
                    f"The labels of the simulations ({', '.join(labels[:30])}) do not match the "
                    f"model's columns ({', '.join(names[:30])}). Rename them, or pass their values."
                )
            labels = names
        columns = {
            names.index(label): table.iloc[:, at].to_numpy() for at, label in enumerate(labels)
        }
        reordered = scenarios.reorder(self._fit.dependence, columns, seed)
        return pd.DataFrame(dict(enumerate(reordered)), copy=False).set_axis(table.columns, axis=1)

    def _draw(
        self, source: str, n: int, seed: int, scale: str, given: Any, horizon: int | None
    ) -> Simulated:
        notes: list[Note] = []
        condition = Condition.of(given, self._fit.data, scale, notes)
        signs = self._signs(UPPER, notes)
        dependence, _ = self._source(source)

        def model() -> JointModel:
            return self._fit.joint_model(signs, dependence)

        found = scenarios.scenarios(dependence, model, n, seed, condition, scale, horizon)
        drawn = found.values.view(Simulated)
        drawn.warnings = word(notes + found.notes)
        drawn.effective_draws = found.effective
        return drawn

    def _source(self, source: str) -> tuple[Dependence, str]:
        """Return the copula that `simulate` draws from, and the words that describe it."""
        return self._fit.dependence, self._presenter.origin
