"""The families of distributions that margins are fitted from.

Parameters are SciPy's: the shapes, then loc and scale. All arguments broadcast together. The usual
families are written out, since a fit evaluates them thousands of times and SciPy's checks would
cost more than the formulas. Any other family comes from SciPy itself.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import special

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Shape(NamedTuple):
    """A shape parameter, with the centre and the spread of its weak prior."""

    name: str
    centre: float
    spread: float
    is_positive: bool = False
    """If it is, the fit and the prior work with its logarithm."""


class MarginFamily(ABC):
    """A parametric family of margins.

    Its abstract methods describe the standard member, with location 0 and scale 1.
    """

    name: str
    shapes: tuple[Shape, ...] = ()
    is_positive = False
    """Whether the standard member starts at 0 and has no upper end."""
    is_slow_to_invert = False
    """Whether the quantile function has no closed form, so that many draws should use a table."""

    @property
    def parameter_names(self) -> list[str]:
        return [*(shape.name for shape in self.shapes), "loc", "scale"]

    @abstractmethod
    def standard_log_pdf(self, z: Any, /, *shapes: Any) -> Any:
        """Return the log density at location 0 and scale 1. It may be NaN outside the support."""

    @abstractmethod
    def standard_cdf(self, z: Any, /, *shapes: Any) -> Any: ...

    @abstractmethod
    def standard_quantile(self, u: Any, /, *shapes: Any) -> Any: ...

    def standard_sf(self, z: Any, /, *shapes: Any) -> Any:
        return 1 - self.standard_cdf(z, *shapes)

    def log_pdf(self, x: Any, *parameters: Any) -> np.ndarray:
        *shapes, loc, scale = parameters
        with np.errstate(all="ignore"):
            density = self.standard_log_pdf((x - loc) / scale, *shapes) - np.log(scale)
        return np.where(np.isnan(density), -np.inf, density)

    def cdf(self, x: Any, *parameters: Any) -> np.ndarray:
        *shapes, loc, scale = parameters
        with np.errstate(all="ignore"):
            return np.asarray(self.standard_cdf((x - loc) / scale, *shapes))

    def sf(self, x: Any, *parameters: Any) -> np.ndarray:
        *shapes, loc, scale = parameters
        with np.errstate(all="ignore"):
            return np.asarray(self.standard_sf((x - loc) / scale, *shapes))

    def quantile(self, u: Any, *parameters: Any) -> np.ndarray:
        """Return the quantile function, which gives the ends of the support at 0 and 1."""
        *shapes, loc, scale = parameters
        with np.errstate(all="ignore"):
            return np.asarray(loc + scale * self.standard_quantile(u, *shapes))


class Normal(MarginFamily):
    name = "norm"

    def standard_log_pdf(self, z: Any) -> Any:
        return -0.5 * z**2 - _LOG_ROOT_2PI

    def standard_cdf(self, z: Any) -> Any:
        return special.ndtr(z)

    def standard_sf(self, z: Any) -> Any:
        return special.ndtr(-z)

    def standard_quantile(self, u: Any) -> Any:
        return special.ndtri(u)


class Gumbel(MarginFamily):
    name = "gumbel_r"

    def standard_log_pdf(self, z: Any) -> Any:
        return -z - np.exp(-z)

    def standard_cdf(self, z: Any) -> Any:
        return np.exp(-np.exp(-z))

    def standard_sf(self, z: Any) -> Any:
        return -np.expm1(-np.exp(-z))

    def standard_quantile(self, u: Any) -> Any:
        return -np.log(-np.log(u))


class Logistic(MarginFamily):
    name = "logistic"

    def standard_log_pdf(self, z: Any) -> Any:
        return -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))

    def standard_cdf(self, z: Any) -> Any:
        return special.expit(z)

    def standard_sf(self, z: Any) -> Any:
        return special.expit(-z)

    def standard_quantile(self, u: Any) -> Any:
        return special.logit(u)


class Exponential(MarginFamily):
    name = "expon"
    is_positive = True

    def standard_log_pdf(self, z: Any) -> Any:
        return np.where(z >= 0, -z, -np.inf)

    def standard_cdf(self, z: Any) -> Any:
        return -np.expm1(-np.maximum(z, 0))

    def standard_sf(self, z: Any) -> Any:
        return np.exp(-np.maximum(z, 0))

    def standard_quantile(self, u: Any) -> Any:
        return -np.log1p(-u)


class Generalised(MarginFamily):
    """Hosking's (1990) generalisation of a family: -log(1 - k z) / k has the base distribution.

    The usual shape xi is -k. `sign` turns the parameter as it is reported into k.
    """

    def __init__(self, name: str, base: MarginFamily, shape: Shape, sign: int = 1) -> None:
        self.name = name
        self.shapes = (shape,)
        self.base = base
        self.sign = sign

    def standard_log_pdf(self, z: Any, shape: Any) -> Any:
        y = self._reduced(z, shape)
        return np.where(np.isfinite(y), self.base.standard_log_pdf(y) + self._k(shape) * y, -np.inf)

    def standard_cdf(self, z: Any, shape: Any) -> Any:
        return self.base.standard_cdf(self._reduced(z, shape))

    def standard_sf(self, z: Any, shape: Any) -> Any:
        return self.base.standard_sf(self._reduced(z, shape))

    def standard_quantile(self, u: Any, shape: Any) -> Any:
        k = self._k(shape)
        z = -np.expm1(-k * self.base.standard_quantile(u)) / k
        return np.where(np.abs(z * k) * (np.abs(k) < 2e-12) >= 1, z * np.inf, z)

    def _k(self, shape: Any) -> Any:
        return np.where(np.abs(shape) < 1e-12, 1e-12, self.sign * shape)

    def _reduced(self, z: Any, shape: Any) -> Any:
        k = self._k(shape)
        return -np.log1p(np.maximum(-k * z, -1.0)) / k


class Exponentiated(MarginFamily):
    """The distribution of exp(s Y), where Y has the base distribution and s is shape^power."""

    is_positive = True

    def __init__(self, name: str, base: MarginFamily, shape: str, power: int) -> None:
        self.name = name
        self.shapes = (Shape(shape, 0.0, 2.0, is_positive=True),)
        self.base = base
        self.power = power

    def standard_log_pdf(self, z: Any, shape: Any) -> Any:
        spread = shape**self.power
        log_z = np.log(z)
        return self.base.standard_log_pdf(log_z / spread) - log_z - np.log(spread)

    def standard_cdf(self, z: Any, shape: Any) -> Any:
        return self.base.standard_cdf(np.log(np.maximum(z, 0)) / shape**self.power)

    def standard_sf(self, z: Any, shape: Any) -> Any:
        return self.base.standard_sf(np.log(np.maximum(z, 0)) / shape**self.power)

    def standard_quantile(self, u: Any, shape: Any) -> Any:
        return np.exp(shape**self.power * self.base.standard_quantile(u))


class Mirrored(MarginFamily):
    """The distribution of loc - scale Z. It turns a family for maxima into one for minima."""

    def __init__(self, name: str, base: MarginFamily) -> None:
        self.name = name
        self.shapes = base.shapes
        self.base = base

    def standard_log_pdf(self, z: Any, *shapes: Any) -> Any:
        return self.base.standard_log_pdf(-z, *shapes)

    def standard_cdf(self, z: Any, *shapes: Any) -> Any:
        return self.base.standard_sf(-z, *shapes)

    def standard_sf(self, z: Any, *shapes: Any) -> Any:
        return self.base.standard_cdf(-z, *shapes)

    def standard_quantile(self, u: Any, *shapes: Any) -> Any:
        return -self.base.standard_quantile(1 - np.asarray(u), *shapes)


class Gamma(MarginFamily):
    name = "gamma"
    is_slow_to_invert = True
    shapes = (Shape("a", 1.0, 3.0, is_positive=True),)
    is_positive = True

    def standard_log_pdf(self, z: Any, a: Any) -> Any:
        return (a - 1) * np.log(z) - z - special.gammaln(a)

    def standard_cdf(self, z: Any, a: Any) -> Any:
        return special.gammainc(a, np.maximum(z, 0))

    def standard_sf(self, z: Any, a: Any) -> Any:
        return special.gammaincc(a, np.maximum(z, 0))

    def standard_quantile(self, u: Any, a: Any) -> Any:
        return special.gammaincinv(a, u)


class PearsonIII(MarginFamily):
    """A gamma distribution by its skewness, mean (loc) and standard deviation (scale)."""

    name = "pearson3"
    is_slow_to_invert = True
    shapes = (Shape("skew", 0.0, 2.0),)

    def standard_log_pdf(self, z: Any, skew: Any) -> Any:
        skew, a = self._gamma_shape(skew)
        # Written about the mean, with Stirling's remainder, it does not cancel at a small skew.
        stirling = special.gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_2PI
        remainder = np.where(a > 100, 1 / (12 * a) - 1 / (360 * a**3), stirling)
        excess = skew * z / 2
        return (a - 1) * np.log1p(excess) - a * excess - _LOG_ROOT_2PI - remainder

    def standard_cdf(self, z: Any, skew: Any) -> Any:
        skew, a = self._gamma_shape(skew)
        below = special.gammainc(a, a * np.maximum(1 + skew * z / 2, 0))
        return np.where(skew > 0, below, 1 - below)

    def standard_quantile(self, u: Any, skew: Any) -> Any:
        skew, a = self._gamma_shape(skew)
        return (special.gammaincinv(a, np.where(skew > 0, u, 1 - u)) / a - 1) * 2 / skew

    def _gamma_shape(self, skew: Any) -> tuple[Any, Any]:
        skew = np.where(np.abs(skew) < 1e-5, 1e-5, skew)
        return skew, 4 / skew**2


class LogPearsonIII(PearsonIII):
    """The log-Pearson type III distribution, whose parameters are those of log10 X."""

    name = "lp3"

    def log_pdf(self, x: Any, *parameters: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            density = super().log_pdf(np.log10(x), *parameters) - np.log(x * np.log(10))
        return np.where(np.isnan(density), -np.inf, density)

    def cdf(self, x: Any, *parameters: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return super().cdf(np.log10(np.maximum(x, 0)), *parameters)

    def sf(self, x: Any, *parameters: Any) -> np.ndarray:
        return 1 - self.cdf(x, *parameters)

    def quantile(self, u: Any, *parameters: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(10 ** super().quantile(u, *parameters))


class Student(MarginFamily):
    name = "t"
    shapes = (Shape("df", float(np.log(6)), 0.8, is_positive=True),)
    is_slow_to_invert = True

    def standard_log_pdf(self, z: Any, df: Any) -> Any:
        constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
        return constant - (df + 1) / 2 * np.log1p(z**2 / df)

    def standard_cdf(self, z: Any, df: Any) -> Any:
        return special.stdtr(df, z)

    def standard_sf(self, z: Any, df: Any) -> Any:
        return special.stdtr(df, -z)

    def standard_quantile(self, u: Any, df: Any) -> Any:
        return np.where((u > 0) & (u < 1), special.stdtrit(df, u), (u - 0.5) * np.inf)


class Beta(MarginFamily):
    name = "beta"
    is_slow_to_invert = True
    shapes = (Shape("a", 1.0, 3.0, is_positive=True), Shape("b", 1.0, 3.0, is_positive=True))

    def standard_log_pdf(self, z: Any, a: Any, b: Any) -> Any:
        return (a - 1) * np.log(z) + (b - 1) * np.log1p(-z) - special.betaln(a, b)

    def standard_cdf(self, z: Any, a: Any, b: Any) -> Any:
        return special.betainc(a, b, np.clip(z, 0, 1))

    def standard_quantile(self, u: Any, a: Any, b: Any) -> Any:
        return special.betaincinv(a, b, u)


class FromScipy(MarginFamily):
    """Any of SciPy's continuous distributions. Its shapes have flat priors."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.name = distribution.name
        names = (distribution.shapes or "").replace(",", " ").split()
        self.shapes = tuple(Shape(name, 1.0, np.inf) for name in names)
        self.is_positive = bool(distribution.a >= 0 and np.isinf(distribution.b))

    def standard_log_pdf(self, z: Any, *shapes: Any) -> Any:
        return self.distribution.logpdf(z, *shapes)

    def standard_cdf(self, z: Any, *shapes: Any) -> Any:
        return self.distribution.cdf(z, *shapes)

    def standard_sf(self, z: Any, *shapes: Any) -> Any:
        return self.distribution.sf(z, *shapes)

    def standard_quantile(self, u: Any, *shapes: Any) -> Any:
        return self.distribution.ppf(u, *shapes)


NORMAL = Normal()
GUMBEL = Gumbel()
GUMBEL_MIN = Mirrored("gumbel_l", GUMBEL)
EXPONENTIAL = Exponential()
GEV = Generalised("genextreme", GUMBEL, Shape("c", -0.1, 0.3))
GEV_MIN = Mirrored("genextreme_min", GEV)
GENERALISED_LOGISTIC = Generalised("glo", Logistic(), Shape("k", 0.0, 0.35))
GENERALISED_NORMAL = Generalised("gno", NORMAL, Shape("k", 0.0, 0.8))
PARETO = Generalised("genpareto", EXPONENTIAL, Shape("c", 0.1, 0.3), sign=-1)
PARETO_MIN = Mirrored("genpareto_min", PARETO)
LOGNORMAL = Exponentiated("lognorm", NORMAL, "s", 1)
WEIBULL = Exponentiated("weibull_min", GUMBEL_MIN, "c", -1)
GAMMA = Gamma()
PEARSON = PearsonIII()
LOG_PEARSON = LogPearsonIII()
STUDENT = Student()
BETA = Beta()

FAMILIES = {
    family.name: family
    for family in (
        *(NORMAL, GUMBEL, GUMBEL_MIN, EXPONENTIAL, GEV, GEV_MIN, PARETO, PARETO_MIN, STUDENT),
        *(GENERALISED_LOGISTIC, GENERALISED_NORMAL, LOGNORMAL, WEIBULL, GAMMA, BETA),
        *(PEARSON, LOG_PEARSON),
    )
}
FOR_MINIMA = {GEV: GEV_MIN, GUMBEL: GUMBEL_MIN, PARETO: PARETO_MIN}


def usual_shape(family: MarginFamily, first_parameter: float) -> float | None:
    """Return xi, which is positive for a heavy tail, if the family has one."""
    base = family.base if isinstance(family, Mirrored) else family
    if isinstance(base, Generalised) and base is not GENERALISED_NORMAL:
        return -base.sign * first_parameter
    return None
