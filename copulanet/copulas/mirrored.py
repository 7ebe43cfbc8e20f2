"""The copula of two variables after one or both have changed sign."""

from dataclasses import replace

from copulanet.copulas.mixture import Mixture, groups_of
from copulanet.copulas.registry import flipped
from copulanet.copulas.stack import CopulaStack


def mirrored(copula: Mixture | CopulaStack, flip: int) -> Mixture | CopulaStack:
    """Mirror the first variable if bit 1 of `flip` is set, and the second if bit 2 is."""
    if isinstance(copula, CopulaStack):
        groups = [group._replace(model=flipped(group.model, flip)) for group in copula.groups]
        return CopulaStack(groups, copula.count)
    return Mixture([replace(g, model=flipped(g.model, flip)) for g in groups_of(copula)])
