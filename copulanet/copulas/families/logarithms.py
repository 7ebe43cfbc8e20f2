"""Logs of sums and differences of exponentials, without overflow or cancellation."""

from copulanet.core.arrays import Array, at_least, namespace

UNDERFLOW = -700.0
"""exp is many times slower below this, where it gives denormals."""
_NEGLIGIBLE = -40.0
"""1 + e^-40 is 1."""


def fading_exp(x: Array) -> Array:
    """Return e^x, but no less than 1e-304."""
    return namespace(x).exp(at_least(x, UNDERFLOW))


def log1p_exp(x: Array) -> Array:
    """Return log(1 + e^x)."""
    xp = namespace(x)
    return at_least(x, 0.0) + xp.log1p(fading_exp(-xp.abs(x)))


def log_expm1(x: Array) -> Array:
    """Return log(e^x - 1), for x > 0."""
    xp = namespace(x)
    return x + xp.log(-xp.expm1(-x))


def log1m_exp(x: Array) -> Array:
    """Return log(1 - e^-x), for x > 0, to full relative precision at both ends."""
    xp = namespace(x)
    near = xp.log(-xp.expm1(-x))
    far = xp.log1p(-fading_exp(-at_least(x, 0.5)))
    return xp.where(x < 0.5, near, far)


def log_add(x: Array, y: Array) -> Array:
    """Return log(e^x + e^y). The sum has full relative precision, which needs no costly log1p."""
    xp = namespace(x)
    larger = xp.maximum(x, y)
    return larger + xp.log(1 + xp.exp(at_least(xp.minimum(x, y) - larger, _NEGLIGIBLE)))


def log_expm1_exp(log_x: Array) -> Array:
    """Return log(e^x - 1) from log x, where x itself may be too small for a float."""
    floored = at_least(log_x, -36.0)
    return log_expm1(namespace(log_x).exp(floored)) + (log_x - floored)
