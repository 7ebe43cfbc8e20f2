"""The list of the measures that every model has."""

from copulanet.api.base import ModelBase
from copulanet.api.measures.conditionals import ConditionalMeasures
from copulanet.api.measures.copula import CopulaFunctions
from copulanet.api.measures.design_life import DesignLife
from copulanet.api.measures.draws import Drawing
from copulanet.api.measures.return_periods import ReturnPeriodMeasures
from copulanet.api.measures.tail_risk import TailRiskMeasure


class AllMeasures(
    ReturnPeriodMeasures, DesignLife, ConditionalMeasures, TailRiskMeasure, Drawing, CopulaFunctions
):
    """A new measure is registered by becoming one of these bases."""


MEASURES: list[type[ModelBase]] = list(AllMeasures.__bases__)
"""The measures, in the order in which their answers appear."""


def register_measure(measure: type[ModelBase]) -> None:
    """Give every model the methods of a measure that is defined outside the package."""
    MEASURES.append(measure)
    for name, member in vars(measure).items():
        if not hasattr(AllMeasures, name):
            setattr(AllMeasures, name, member)
