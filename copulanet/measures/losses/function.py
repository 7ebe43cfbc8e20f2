"""A loss that the user gives as a function of a data frame of draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.errors import InputError
from copulanet.data.conversion import numbers
from copulanet.measures.losses.loss import Loss


class FunctionLoss(Loss):
    """A loss that the user's function defines, as a data frame of parts or as a total.

    A total is allocated to the columns by Aumann and Shapley's (1974) rule, which extends Euler's
    to any function: the columns grow together from 0 to their values, and each is charged with the
    change that its own steps cause. A sum of one term for each column gets exactly those terms.
    """

    formula = "the one that your function gives"

    def __init__(
        self, function: Callable[[pd.DataFrame], Any], columns: Sequence[Any], typical: np.ndarray
    ) -> None:
        """Wrap a function, and try it on some (m, d) `typical` values to learn what it returns."""
        if not callable(function):
            raise InputError("loss must be a function of a data frame, as in lambda x: x.a + x.b.")
        self._function = function
        self._columns = list(columns)
        trial = function(pd.DataFrame(typical, columns=self._columns, copy=True))
        self._has_parts = isinstance(trial, pd.DataFrame)
        self.names = list(map(str, trial.columns if self._has_parts else columns))
        self._call(typical)
        self._origin = np.zeros(len(columns))
        with np.errstate(all="ignore"):
            if not np.isfinite(self._call(np.zeros_like(typical), must_be_finite=False)).all():
                self._origin = np.median(typical, axis=0)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._call(values).sum(axis=-1))

    def parts(self, values: np.ndarray) -> np.ndarray:
        if self._has_parts:
            return self._call(values)
        final = self._call(values)
        evaluate = partial(self._call, must_be_finite=False)
        dimension = values.shape[-1]
        rounds = 2 * max(1, min(4, 16 // dimension))
        point = self._origin + np.zeros_like(values)
        before = evaluate(point)
        parts = np.repeat(before / dimension, dimension, axis=-1)
        with np.errstate(all="ignore"):
            for step in range(1, rounds + 1):
                for at in range(dimension)[:: 1 if step % 2 else -1]:
                    point[..., at] = self._origin[at] + (values[..., at] - self._origin[at]) * (
                        step / rounds
                    )
                    after = evaluate(point)
                    after = np.where(np.isfinite(after), after, before)
                    parts[..., at] += (after - before)[..., 0]
                    before = after
        return np.asarray(parts + (final - before) / dimension)

    def _call(self, values: np.ndarray, must_be_finite: bool = True) -> np.ndarray:
        """Return the function's checked result: (..., parts), or (..., 1) for a total."""
        rows = values.reshape(-1, values.shape[-1])
        frame = pd.DataFrame(rows, columns=self._columns, copy=True)
        result = self._function(frame)
        if result is None:
            raise InputError("The loss function returned nothing. It must return the loss.")
        if isinstance(result, pd.Series | pd.DataFrame) and len(result) == len(frame):
            result = (
                result.sort_index() if result.index.sort_values().equals(frame.index) else result
            )
        found = numbers(result, "The result of the loss function")
        expected = (len(rows), len(self.names)) if self._has_parts else (len(rows),)
        if found.shape != expected or not found.size:
            raise InputError(
                f"The loss function returned the shape {found.shape} for {len(rows):,} draws. It "
                "must return one number for each draw, or a data frame with a row for each draw "
                "and a column for each part."
            )
        found = found.reshape(len(rows), -1)
        for row, part in np.argwhere(~np.isfinite(found))[: int(must_be_finite)]:
            draw = ", ".join(
                f"{name} = {x:.4g}" for name, x in zip(self._columns[:8], rows[row], strict=False)
            )
            raise InputError(
                f"The loss function returned {found[row, part]} for the draw {draw}. "
                "It must return a finite number for every draw.".replace(" nan ", " NaN ")
            )
        return found.reshape(*values.shape[:-1], -1)
