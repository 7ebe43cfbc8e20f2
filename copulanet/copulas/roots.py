"""The inverse of a distribution function on the unit interval, for many targets at once."""

from collections.abc import Callable, Sequence

from copulanet.core.arrays import Array, holds, namespace

_LOW = -60.0
_HIGH = 36.7
_MOST_STEPS = 80


def invert_increasing(
    function: Callable[..., Array],
    target: Array,
    tolerance: float = 1e-11,
    given: Sequence[Array] = (),
) -> Array:
    """Solve function(v, *given) = target for v, where the function rises from 0 to 1.

    If there are arrays in `given`, which broadcast with the target, the function is evaluated only
    where the root is still sought: a few slow ones then cost little.

    False position with the Illinois rule, and a bisection every third step. Both v and the function
    are taken as logits: there a conditional distribution is nearly straight, and both tails keep
    their precision.
    """
    xp = namespace(target)

    def logit(share: Array) -> Array:
        return xp.log(xp.maximum(share, 1e-300)) - xp.log(xp.maximum(1 - share, 1e-17))

    goal, *given = xp.broadcast_arrays(logit(target), *given)
    roots = xp.empty(goal.size)
    sought = xp.arange(goal.size).reshape(shape := goal.shape)
    low = xp.full(shape, _LOW)
    high = xp.full(shape, _HIGH)
    under = xp.minimum(low - goal, -1.0)
    over = xp.maximum(high - goal, 1.0)
    place = xp.clip(goal, _LOW + 1, _HIGH - 1)
    rose = xp.full(shape, -1)
    for step in range(_MOST_STEPS):
        roots[sought] = v = 1 / (1 + xp.exp(-place))
        miss = logit(function(v, *given)) - goal
        spacing = 2.0**-52 * xp.exp(low)  # near 1, no float lies inside a narrower bracket
        settled = (xp.abs(miss) < tolerance) | (high - low < tolerance + spacing)
        if not holds(~settled):
            break
        rises = miss < 0
        again = xp.where(rises == rose, 0.5, 1.0)
        low = xp.where(rises, place, low)
        under = xp.where(rises, miss, under * again)
        high = xp.where(rises, high, place)
        over = xp.where(rises, over * again, miss)
        share = 0.5 if step % 3 == 2 and step > 7 else under / xp.minimum(under - over, -1e-300)
        place = xp.where(settled, place, low + share * (high - low))
        rose = rises
        if given and settled.mean() > 0.2:
            state = sought, goal, low, under, high, over, place, rose, *given
            sought, goal, low, under, high, over, place, rose, *given = (a[~settled] for a in state)
    return roots.reshape(shape)[()]
