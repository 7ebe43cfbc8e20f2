"""The distribution function, density and Rosenblatt transform of any model's copula."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.base import ModelBase
from copulanet.api.results import Simulated
from copulanet.core.arrays import parallel_map, slices
from copulanet.core.errors import InputError
from copulanet.data.conversion import numbers
from copulanet.measures import probabilities, scenarios

if TYPE_CHECKING:
    pass


class CopulaFunctions(ModelBase):
    """The distribution function, the density and the Rosenblatt transform."""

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
        return self._at_points(self._fit.dependence.log_pdf, u)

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
        return self._at_points(self._fit.dependence.rosenblatt, u)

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
        return self._at_points(self._fit.dependence.inverse_rosenblatt, w)

    @property
    def order(self) -> tuple[str, ...]:
        """The order of the columns in the Rosenblatt transform."""
        return tuple(self._fit.data.columns[at] for at in self._fit.dependence.variable_order())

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
        pieces = [
            u[rows]
            for rows in slices(len(u), min(4096, 10_000_000 // self._fit.dependence.working_size))
        ]
        return np.concatenate(list(parallel_map(function, pieces)))
