"""Which uncertainty an interval covers."""

from copulanet.models.fit import Fit
from copulanet.models.joint import JointModel
from copulanet.presentation.sections import listing
from copulanet.presentation.text.numbers import level_in_words


def coverage_sentence(fit: Fit, level: float, model: JointModel | None = None) -> str:
    """Say what the intervals allow for. `model` is given if the figure is on the data's scale."""
    covered = list(fit.uncertainties)
    given = [f"{what} is taken as given." for what in fit.taken_as_given]
    if model is not None:
        known = [f'"{own.variable.name}"' for own in model.margins if not own.is_fitted]
        if len(known) == model.dimension:
            given.insert(0, "The margins are taken as given.")
        elif known:
            covered.append("the fitted margins")
            given.insert(0, f"The distribution of {listing(known[:6])} is taken as given.")
        else:
            covered.append("each variable's own distribution")
        covered += ["the filters"] * any(model.filters)
    if not covered:
        return "Every part of the model was supplied, so the intervals have no width."
    opening = (
        f"Each {level_in_words(level)} interval covers the uncertainty about {listing(covered)}."
    )
    return " ".join([opening, *given])
