"""The independence copula: C = u v."""

import numpy as np

from copulanet.copulas.families.family import Family
from copulanet.core.arrays import Array, namespace


class Independence(Family):
    name = "independence"
    title = "independence"
    parameter_names = ()
    bounds = vinecopula_bounds = ()
    symmetric = True
    vinecopula_code = 0
    vinecopulib_name = "indep"

    def at(self, strength: Array, shape: Array) -> tuple[Array, ...]:
        return ()

    def log_density(self, u: Array, v: Array) -> Array:
        return 0 * (u + v)

    def log_conditional(self, u: Array, v: Array) -> Array:
        return namespace(v).log(v) + 0 * u

    def shortfall(self, u: Array, v: Array) -> Array:
        xp = namespace(u)
        return xp.minimum(u, v) * (1 - xp.maximum(u, v))

    def hinv(self, u: Array, w: Array) -> Array:
        return w + 0 * u

    def tau(self) -> Array:
        return np.zeros(())
