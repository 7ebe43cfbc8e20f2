"""The copula of two variables after one or both have changed sign."""

from dataclasses import replace
from typing import TypeVar, cast

from copulanet.copulas.mixture import Mixture, groups_of
from copulanet.copulas.registry import flipped
from copulanet.copulas.stack import CopulaStack

AnyCopula = TypeVar("AnyCopula", bound=Mixture | CopulaStack)


def mirrored(copula: AnyCopula, flip: int) -> AnyCopula:
    """Return the copula after one or both of its variables have changed sign.

    The first variable does so if bit 1 of `flip` is set, and the second if bit 2 is.
    """
    if isinstance(copula, CopulaStack):
        groups = [group._replace(model=flipped(group.model, flip)) for group in copula.groups]
        return cast(AnyCopula, CopulaStack(groups, copula.count))
    members = [replace(g, model=flipped(g.model, flip)) for g in groups_of(copula)]
    return cast(AnyCopula, Mixture(members))
