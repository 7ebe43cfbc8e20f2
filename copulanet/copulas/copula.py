"""A model with its parameters: the copula that a user holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.copulas import export
from copulanet.copulas.bivariate import Bivariate, as_floats
from copulanet.copulas.families.family import TAU_MAX, TAU_MIN, TauFamily
from copulanet.copulas.model import Model
from copulanet.copulas.registry import find_model, flipped
from copulanet.copulas.roots import invert_increasing
from copulanet.core.arrays import Array, namespace
from copulanet.core.errors import InputError
from copulanet.core.seeds import uniforms


@dataclass(frozen=True)
class Copula(Bivariate):
    """A bivariate copula, with vinecopulib's parameters and rotations.

    Args:
        label: A model, such as "gumbel", "t-neg" or "bb1-180".
        parameters: In vinecopulib's order. Tawn's are (psi, theta); independence has none.

    >>> Copula("clayton-90", (2.0,)).tau
    -0.5
    """

    label: str
    parameters: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        model = find_model(self.label)
        family = model.family
        values = np.ravel(as_floats(np, self.parameters, "A copula's parameters")).tolist()
        if len(values) != len(family.parameter_names):
            names = ", ".join(family.parameter_names)
            raise InputError(f"The {family.title} copula takes ({names}).")
        if values and values[0] < 0 and model.flip == 0 and family.symmetric:
            model = flipped(model, 1)
        signs = (model.sign, 1)
        for name, value, ends, sign in zip(
            family.parameter_names, values, family.bounds, signs, strict=False
        ):
            low, high = sorted(sign * end for end in ends)
            if not low - 1e-9 * max(1, -low) <= value <= high + 1e-9 * max(1, high):
                raise InputError(
                    f"{name} is {value:g}, but {model.label} needs it from {low:zg} to {high:zg}."
                )
        object.__setattr__(self, "label", model.label)
        object.__setattr__(self, "parameters", tuple(values))

    @classmethod
    def from_tau(cls, label: str, tau: float, nu: float | None = None) -> "Copula":
        """Return the copula of a model that has this Kendall's tau.

        Args:
            label: A model. For BB1, BB6, BB7, BB8 and Tawn, one member of middling shape is taken.
            tau: Kendall's tau, with the model's own sign.
            nu: The degrees of freedom, which the t alone takes.

        Returns:
            The copula.

        >>> Copula.from_tau("gumbel", 0.5)
        Copula(label='gumbel', parameters=(2.0,))
        """
        model = find_model(label)
        family = model.family
        tau = float(as_floats(np, tau, "tau"))
        if tau < 0 and family.symmetric and not model.flip:
            model = flipped(model, 1)
        reach = TAU_MAX * bool(family.parameter_names) * (-1 if model.negative else 1)
        if not min(0, reach) <= tau <= max(0, reach):
            raise InputError(f"tau is {tau:g}, but {model.label} needs it from 0 to {reach:g}.")
        strength = np.array(max(abs(tau), TAU_MIN))
        if isinstance(family, TauFamily):
            first = model.sign * float(family.from_tau(strength))
            return cls(model.label, (first,) if nu is None else (first, nu))
        if nu is not None:
            raise InputError(f"Only the t takes nu. Give {model.label} its parameters directly.")
        shape = np.array(0.5 if family.exchangeable else (2 + abs(tau)) / 3)
        if family.parameter_names:
            share = invert_increasing(
                lambda s: family.tau(*family.at(_strength(s), shape)), strength
            )
            strength = _strength(share)
        return cls(model.label, tuple(map(float, family.at(strength, shape))))

    @property
    def family(self) -> str:
        return self._model.family.name

    @property
    def rotation(self) -> int:
        return self._model.rotation

    @cached_property
    def tau(self) -> float:
        return float(self._model.tau(*self._own()))

    @property
    def tail_dependence(self) -> dict[str, float]:
        """The coefficients of tail dependence in the four corners of the unit square.

        The keys are "lower", "upper", "upper_left" and "lower_right".
        """
        corners = self._model.tail_dependence(*self._own())
        return {corner: float(value) for corner, value in corners.items()}

    def to_pyvinecopulib(self) -> Any:
        """Return the same copula as a `pyvinecopulib.Bicop`."""
        return export.to_pyvinecopulib(self._model, self.parameters)

    def to_r(self) -> str:
        """Return the call that builds the same copula in R's VineCopula.

        >>> Copula("gumbel-90", (2.0,)).to_r()
        'BiCop(family = 24, par = -2)'
        """
        return export.to_r(self._model, self.parameters)

    @property
    def _model(self) -> Model:
        return find_model(self.label)

    def _own(self) -> list[np.ndarray]:
        """Return the unsigned parameters, moved just inside any bound at which a formula is 0/0."""
        pairs = zip(self.parameters, self._model.family.bounds, strict=True)
        return [np.array(max(abs(value), low + TAU_MIN * (low < 2))) for value, (low, _) in pairs]

    def _evaluate(self, method: str, u: Array, v: Array) -> Array:
        return getattr(self._model, method)(u, v, *map(namespace(u).asarray, self._own()))

    def _draw(self, ids: np.ndarray, seed: int) -> np.ndarray:
        seeds = uniforms(seed, "sample", ids, self._model.family.seeds)
        return np.stack(self._model.sample(np.ascontiguousarray(seeds.T), *self._own()), axis=1)


def _strength(share: Array) -> Array:
    return TAU_MIN + (TAU_MAX - TAU_MIN) * share
