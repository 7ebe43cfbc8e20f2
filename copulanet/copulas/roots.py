"""The inverse of a distribution function on the unit interval, for many targets at once."""

from collections.abc import Callable

from copulanet.core.arrays import Array, holds, namespace

_LOW = -60.0
_HIGH = 36.7
_MOST_STEPS = 80


def invert_increasing(
    function: Callable[..., Array],
    target: Array,
    tolerance: float = 1e-11,
    given: Array | None = None,
) -> Array:
    """Solve function(v) = target for v, where the function rises from 0 to 1.

    With `given`, of the target's shape, it is function(v, given), and is evaluated only where the
    root is still sought: a few slow ones then cost little.

    False position with the Illinois rule, and a bisection every third step. Both v and the function
    are taken as logits: there a conditional distribution is nearly straight, and both tails keep
    their precision.
    """
    xp = namespace(target)

    def logit(share: Array) -> Array:
        return xp.log(xp.maximum(share, 1e-300)) - xp.log(xp.maximum(1 - share, 1e-17))

    goal = logit(target)
    low = xp.full(target.shape, _LOW)
    high = xp.full(target.shape, _HIGH)
    under = xp.minimum(low - goal, -1.0)
    over = xp.maximum(high - goal, 1.0)
    place = xp.clip(goal, _LOW + 1, _HIGH - 1)
    rose = None
    reached = xp.empty(target.shape)
    settled = xp.zeros(target.shape, dtype=bool)
    for step in range(_MOST_STEPS):
        v = 1 / (1 + xp.exp(-place))
        if given is None:
            reached = logit(function(v))
        else:
            reached[~settled] = logit(function(v[~settled], given[~settled]))
        miss = reached - goal
        spacing = 2.0**-52 * xp.exp(low)  # near 1, no float lies inside a narrower bracket
        settled = (xp.abs(miss) < tolerance) | (high - low < tolerance + spacing)
        if not holds(~settled):
            break
        rises = miss < 0
        again = 1.0 if rose is None else xp.where(rises == rose, 0.5, 1.0)
        low = xp.where(rises, place, low)
        under = xp.where(rises, miss, under * again)
        high = xp.where(rises, high, place)
        over = xp.where(rises, over * again, miss)
        share = 0.5 if step % 3 == 2 and step > 7 else under / xp.minimum(under - over, -1e-300)
        place = xp.where(settled, place, low + share * (high - low))
        rose = rises
    return 1 / (1 + xp.exp(-place))
