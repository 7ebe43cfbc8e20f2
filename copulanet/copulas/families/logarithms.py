"""Logs of sums and differences of exponentials, without overflow or cancellation."""

from copulanet.arrays import Array, namespace

_UNDERFLOW = -700.0
"""exp is many times slower below this, where it gives denormals."""


def fading_exp(x: Array) -> Array:
    """e^x, held above 1e-304."""
    xp = namespace(x)
    return xp.exp(xp.maximum(x, _UNDERFLOW))


def log1p_exp(x: Array) -> Array:
    """log(1 + e^x)."""
    xp = namespace(x)
    return xp.maximum(x, 0.0) + xp.log1p(fading_exp(-xp.abs(x)))


def log_expm1(x: Array) -> Array:
    """log(e^x - 1), for x > 0."""
    xp = namespace(x)
    return x + xp.log(-xp.expm1(-x))


def log1m_exp(x: Array) -> Array:
    """log(1 - e^-x), for x > 0, to full relative precision at both ends."""
    xp = namespace(x)
    near = xp.log(-xp.expm1(-x))
    far = xp.log1p(-fading_exp(-xp.maximum(x, 0.5)))
    return xp.where(x < 0.5, near, far)


def log_add(x: Array, y: Array) -> Array:
    """log(e^x + e^y)."""
    xp = namespace(x)
    return xp.maximum(x, y) + xp.log1p(fading_exp(-xp.abs(x - y)))


def log_expm1_exp(log_x: Array) -> Array:
    """log(e^x - 1) from log x, where x itself may be too small to hold."""
    xp = namespace(log_x)
    floored = xp.maximum(log_x, -36.0)
    return log_expm1(xp.exp(floored)) + (log_x - floored)
