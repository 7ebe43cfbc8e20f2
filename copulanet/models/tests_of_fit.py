"""Tests of a pair's chosen model: its fit, its rivals outside the candidates, its intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.copulas.copula import Copula
from copulanet.copulas.inference.bootstrap import bootstrap, p_value
from copulanet.copulas.inference.comparison import bic, cell_test
from copulanet.copulas.inference.independence import independence_test
from copulanet.copulas.inference.uncertainty import (
    check_level,
    confidence_intervals,
    quantities,
    standard_errors,
)
from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import ALL_MODELS, MODELS
from copulanet.core.notes import Note, note
from copulanet.core.seeds import permutations
from copulanet.models.ranking import Candidate, fit_batch
from copulanet.simulation.observations import Observations


@dataclass(frozen=True)
class GoodnessOfFit:
    """A Cramer-von Mises test of one model, and one of independence."""

    label: str
    statistic: float
    p_value: float
    rejected: bool
    """At the 5% level."""
    independence_p_value: float
    replicates: int
    warnings: tuple[str, ...] = ()


def goodness_of_fit(
    data: Observations, best: Candidate, replicates: int, seed: int
) -> GoodnessOfFit:
    draws = bootstrap(data, best.model, best.fit.position, replicates, seed)
    p = p_value(draws.distance, draws.distances)
    independent = independence_test(data, replicates, seed)
    return GoodnessOfFit(best.label, draws.distance, p, p < 0.05, independent, replicates)


def parameter_intervals(
    data: Observations, best: Candidate, level: float, replicates: int, seed: int
) -> pd.DataFrame:
    model = best.model
    position = best.fit.position
    level = check_level(level)
    draws = bootstrap(data, model, position, replicates, seed, test=False)
    ends = confidence_intervals(data, model, draws, level)
    columns = {
        "estimate": {name: v.item() for name, v in quantities(model, position[None]).items()},
        "standard_error": standard_errors(data, model, draws),
        "lower": {name: low for name, (low, _) in ends.items()},
        "upper": {name: high for name, (_, high) in ends.items()},
    }
    return pd.DataFrame(columns).rename_axis("quantity")


DECISIVE = 6.0
"""A gap in BIC that Kass and Raftery (1995) call strong evidence."""
_MOST_ROWS = 2000
_MISFIT = 0.001


def check_adequacy(
    data: Observations, against_default: bool, has_kernel: bool = False
) -> list[Note]:
    """Warn if a wider family fits one sample much better, or if no model fits it.

    `against_default` says that its candidates were the default 18 models.
    """
    if data.n > _MOST_ROWS:
        rows = permutations(0, "wider", np.arange(1), data.n)[:, :_MOST_ROWS]
        data = data.in_order().take(rows).ranked_again()
    # For one sample, building the wider families' tables would cost more than it saves.
    profile = profile_likelihood(data, ALL_MODELS, exactly=True)
    rough = bic(profile.loglik, ALL_MODELS, data.size)[0]
    # Only the leaders of each set are worth an exact fit. Independence has its own sentence.
    wider = [
        at
        for at in np.argsort(rough).tolist()
        if at >= len(MODELS) and ALL_MODELS[at].family.parameter_names
    ]
    leaders = [*np.argsort(rough[: len(MODELS)])[:2].tolist(), *wider[:3]]
    models = [ALL_MODELS[at] for at in leaders]
    fits = fit_batch(data, models, profile.subset(leaders))
    best = int(fits.bic[0].argmin())
    label = models[best].label
    gap = float(fits.bic[0, :2].min() - fits.bic[0, best])
    notes = []
    if against_default and gap > DECISIVE:
        notes.append(note("wider model", label=label, gap=gap, rows=data.n))
    if data.censored is None and not has_kernel:
        parameters = fits.parameters[0, best, : len(models[best].family.parameter_names)]
        if (p := cell_test(data, Copula(label, tuple(parameters)))) < _MISFIT:
            notes.append(note("nothing fits", label=label, p=p))
    return notes
