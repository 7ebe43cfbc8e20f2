"""A model with its parameters: the copula that a user holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulanet.arrays import Array, blocks, namespace, parallel_map
from copulanet.copulas.families.family import TAU_MAX, TAU_MIN
from copulanet.copulas.model import Model
from copulanet.copulas.points import as_floats, on_unit_square
from copulanet.copulas.registry import find_model, flipped
from copulanet.errors import InputError, require
from copulanet.seeds import check_count, uniforms

_VINECOPULA_OFFSETS = {0: 0, 180: 10, 90: 20, 270: 30}


@dataclass(frozen=True)
class Copula:
    """A bivariate copula, with vinecopulib's parameters and rotations.

    Points `u` and `v` are numbers, or NumPy or CuPy arrays that broadcast together.

    >>> Copula("clayton-90", (2.0,)).tau
    -0.5
    """

    label: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        model = find_model(self.label)
        family, values = (
            model.family,
            tuple(np.ravel(as_floats(np, self.parameters, "A copula's parameters")).tolist()),
        )
        if len(values) != len(family.parameter_names):
            raise InputError(
                f"The {family.title} copula takes ({', '.join(family.parameter_names)})."
            )
        if model.sign * values[0] < 0 and model.flip == 0:
            model = flipped(model, 1) if family.symmetric else model
        largest = family.largest * (1 + 1e-9)
        ranges = [
            sorted((model.sign * family.independence, model.sign * largest)),
            family.shape_range,
        ]
        for name, value, bounds in zip(family.parameter_names, values, ranges, strict=False):
            if bounds and not bounds[0] - 1e-9 <= value <= bounds[1] + 1e-9:
                raise InputError(
                    f"{name} is {value:g}, but {model.label} needs it from {bounds[0]:g} to "
                    f"{bounds[1]:g}."
                )
        object.__setattr__(self, "label", model.label)
        object.__setattr__(self, "parameters", values)

    @classmethod
    def from_tau(cls, label: str, tau: float, nu: float | None = None) -> "Copula":
        """The copula with this Kendall's tau. The t also needs `nu`."""
        model = find_model(label)
        if tau < 0 and model.family.symmetric and not model.flip:
            model = flipped(model, 1)
        if not 0 <= (-tau if model.negative else tau) <= TAU_MAX:
            reach = -TAU_MAX if model.negative else TAU_MAX
            raise InputError(f"tau is {tau:g}, but {model.label} needs it from 0 to {reach}.")
        first = model.sign * float(model.family.from_tau(np.array(max(abs(tau), TAU_MIN))))
        return cls(model.label, (first,) if nu is None else (first, nu))

    @property
    def family(self) -> str:
        return self._model.family.name

    @property
    def rotation(self) -> int:
        return self._model.rotation

    @property
    def tau(self) -> float:
        return float(self._model.tau(self._own()[0]))

    @property
    def tail_dependence(self) -> dict[str, float]:
        """In the corners "lower" (both small), "upper", "upper_left" and "lower_right"."""
        corners = self._model.tail_dependence(*self._own())
        return {corner: float(value) for corner, value in corners.items()}

    def log_pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return self._evaluate(self._model.log_pdf, u, v)

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return namespace(u, v).exp(self.log_pdf(u, v))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        return self._evaluate(self._model.cdf, u, v)

    def hfunc(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(V <= v | U = u)."""
        return self._evaluate(self._model.hfunc, u, v)

    def hinv(self, u: ArrayLike, w: ArrayLike) -> Array:
        """The v with hfunc(u, v) = w."""
        return self._evaluate(self._model.hinv, u, w)

    def hfunc2(self, u: ArrayLike, v: ArrayLike) -> Array:
        """P(U <= u | V = v)."""
        return self._evaluate(self._model.hfunc2, u, v)

    def hinv2(self, w: ArrayLike, v: ArrayLike) -> Array:
        """The u with hfunc2(u, v) = w."""
        return self._evaluate(self._model.hinv2, w, v)

    def sample(self, n: int, seed: int = 0) -> np.ndarray:
        """(n, 2) draws. A larger n extends a smaller one."""
        model, own = self._model, self._own()

        def draw(rows: slice) -> np.ndarray:
            seeds = uniforms(seed, "sample", np.arange(rows.start, rows.stop), model.family.seeds)
            return np.stack(model.sample(np.ascontiguousarray(seeds.T), *own), axis=1)

        return np.concatenate(list(parallel_map(draw, list(blocks(np, check_count("n", n), 1)))))

    def to_pyvinecopulib(self) -> Any:
        """The same copula as a `pyvinecopulib.Bicop`."""
        peer = require("pyvinecopulib", "vine")
        family = getattr(peer.BicopFamily, self._model.family.vinecopulib_name)
        parameters = np.array(self.parameters)[:, None]
        try:
            return peer.Bicop(family=family, rotation=self.rotation, parameters=parameters)
        except RuntimeError as error:
            raise InputError(
                f"pyvinecopulib's bounds exclude {self.label} with parameter "
                f"{self.parameters[0]:.4g}. This Copula's own methods still work."
            ) from error

    def to_r(self) -> str:
        """The call that builds the same copula in R's VineCopula.

        >>> Copula("gumbel-90", (2.0,)).to_r()
        'BiCop(family = 24, par = -2)'
        """
        code = self._model.family.vinecopula_code + _VINECOPULA_OFFSETS[self.rotation]
        first, *shape = self.parameters
        if abs(first) > (limit := self._model.family.vinecopula_limit):
            raise InputError(
                f"VineCopula refuses {self.label} with a parameter beyond {limit:g}, and this one "
                f"is {first:.4g}. This Copula's own methods still work."
            )
        # VineCopula refuses independence as a member of Clayton's, Frank's or Joe's family.
        least = self._model.family.independence + 1e-4
        first = first if abs(first) >= least else self._model.sign * least
        # At 90 and 270 degrees VineCopula negates the parameter, and vinecopulib does not.
        call = (
            f"BiCop(family = {code}, par = {-first if self.rotation in (90, 270) else first:.10g}"
        )
        # VineCopula wants more than 2 degrees of freedom.
        return call + "".join(f", par2 = {max(nu, 2.0001):.10g}" for nu in shape) + ")"

    @property
    def _model(self) -> Model:
        return find_model(self.label)

    def _own(self) -> list[np.ndarray]:
        first, *shape = self.parameters
        first = max(abs(first), self._model.family.independence + TAU_MIN)
        return [np.array(value) for value in (first, *shape)]

    def _evaluate(self, function: Callable[..., Array], u: ArrayLike, v: ArrayLike) -> Array:
        xp = namespace(u, v)
        return on_unit_square(lambda *at: function(*at, *map(xp.asarray, self._own())), u, v)
