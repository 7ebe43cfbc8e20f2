"""The likelihood at given parameters, which differ from sample to sample."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product

from copulanet.copulas.families.family import Family
from copulanet.copulas.likelihood.coordinates import parameters_at
from copulanet.copulas.likelihood.rectangles import Rectangles
from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, blocks, inside, namespace, on_gpu, parallel_map, slices
from copulanet.simulation.observations import Observations

_ROWS = 2**17
_FEW_TIES = 0.1


class Likelihood:
    """The pseudo-likelihood of one unrotated family, for a batch of samples.

    A position is (..., samples, coordinates).
    """

    def __init__(self, family: Family, data: Observations) -> None:
        self.family = family
        self.data = data

    @classmethod
    def of(cls, model: Model, data: Observations) -> "Likelihood":
        """Return a model's likelihood.

        A rotated model is fitted as the unrotated one to mirrored data.
        """
        return cls(model.family, data.mirrored([model.flip]))

    def subset(self, samples: Array) -> "Likelihood":
        """Return the likelihood of some of the samples.

        Their positions must be distinct and in order.
        """
        whole = len(samples) == len(self.data)
        return self if whole else Likelihood(self.family, self.data[samples])

    def __call__(self, position: Array) -> Array:
        """Return each sample's log-likelihood at given coordinates of the parameters.

        The result is (..., samples).
        """
        terms = self.terms(position)
        return (terms if self.data.weights is None else terms * self.data.weights).sum(axis=-1)

    def terms(self, position: Array) -> Array:
        """Return each row's term of the log-likelihood, as (..., samples, n).

        For a tied or censored row, it is the log of the mean density over the row's rectangle.
        """
        xp = namespace(position)
        data = self.data
        parameters = parameters_at(self.family, position[..., None, :])
        if not parameters:
            return xp.zeros((*position.shape[:-1], data.n))
        if data.are_points:
            return evaluate(self.family.log_pdf, self._points, parameters)
        columns = [parameter.reshape(-1, len(data)) for parameter in parameters]
        parts = [part.log_density(self.family, columns) for part in self._rectangles]
        if isinstance(self._wide_rows, slice):
            return xp.concatenate(parts).T.reshape(*position.shape[:-1], data.n)
        terms = evaluate(self.family.log_pdf, self._points, parameters)
        if parts:
            terms.reshape(-1, len(data) * data.n)[:, self._wide_rows] = xp.concatenate(parts).T
        return terms

    @cached_property
    def _wide_rows(self) -> Array | slice:
        """The rows whose likelihood is the mean density over a rectangle, and not a point density.

        These are the tied and censored rows. If they are more than a tenth of the batch, all the
        rows are selected, since an untied row is a rectangle with no width.
        """
        is_wide = (self.data.lower != self.data.upper).any(axis=1)
        return (
            slice(None) if is_wide.mean() > _FEW_TIES else namespace(is_wide).flatnonzero(is_wide)
        )

    @cached_property
    def _points(self) -> Array:
        return inside(self.data.centres)

    @cached_property
    def _rectangles(self) -> list[Rectangles]:
        xp = namespace(self.data.lower)
        data = self.data
        lower, upper = (
            end.swapaxes(0, 1).reshape(2, -1)[:, self._wide_rows] / data.top
            for end in (data.lower, data.upper)
        )
        owner = xp.repeat(xp.arange(len(data)), data.n)[self._wide_rows]
        return [
            Rectangles(lower[:, rows], upper[:, rows], owner[rows] if len(data) > 1 else None)
            for rows in slices(len(owner), _ROWS)
        ]


def evaluate(function: Callable[..., Array], unit: Array, parameters: Sequence[Array]) -> Array:
    """Compute function(u, v, *parameters) in pieces that fit the processor's cache.

    Each parameter is (..., samples, 1).
    """
    xp = namespace(unit)
    n = unit.shape[-1]
    leading = parameters[0].shape[:-2] if parameters else ()
    values = xp.empty((*leading, len(unit), n))
    depth = math.prod(leading)

    def fill(piece: tuple[slice, slice]) -> None:
        rows, points = piece
        chosen = [parameter[..., rows, :] for parameter in parameters]
        values[..., rows, points] = function(unit[rows, 0, points], unit[rows, 1, points], *chosen)

    # Threads share a long sample. Their pieces are larger, so that they wait less for each other.
    is_long = n > _ROWS and not on_gpu(xp)
    along = slices(n, 2**16 // depth) if is_long else blocks(xp, n, depth)
    pieces = list(product(blocks(xp, len(unit), n * depth), along))
    list(parallel_map(fill, pieces) if is_long else map(fill, pieces))
    return values
