"""The chosen model beside others: two at a time, and against the whole wider set."""

import math
from dataclasses import dataclass

import numpy as np

from copulanet.analysis.choice import Choice
from copulanet.analysis.many import fit_batch
from copulanet.copulas.copula import Copula
from copulanet.copulas.registry import ALL_MODELS, MODELS, find_model, flipped
from copulanet.errors import InputError, unknown
from copulanet.inference.comparison import are_nested, cell_test, clarke, vuong
from copulanet.inference.information import bic
from copulanet.inference.likelihood.exact import Likelihood
from copulanet.inference.likelihood.fitting import fit
from copulanet.inference.likelihood.profile import profile_likelihood
from copulanet.notes import Note, note
from copulanet.samples.observations import Observations
from copulanet.seeds import permutations

CORRECTIONS = ("none", "aic", "bic")
DECISIVE = 6.0
"""A gap in BIC that Kass and Raftery (1995) call strong evidence."""
_MOST_ROWS = 2000
_MISFIT = 0.001


@dataclass(frozen=True)
class Comparison:
    """Tests that two models are equally close to the truth. Large statistics favour the first."""

    first: str
    second: str
    correction: str
    vuong: float
    vuong_p_value: float
    clarke: int
    """How many of the n rows the first model fits better."""
    clarke_p_value: float
    n: int
    warnings: tuple[str, ...] = ()


def compare(
    choice: Choice, first: str, second: str, correction: str
) -> tuple[Comparison, list[Note]]:
    if correction not in CORRECTIONS:
        raise unknown("correction", correction, CORRECTIONS)
    data, size = choice.data, choice.effective_size
    models = [find_model(label) for label in (first, second)]
    # The plain name of a symmetric family stands for either sign.
    models = [
        flipped(m, 1) if m.family.symmetric and not m.flip and choice.tau < 0 else m for m in models
    ]
    if models[0] == models[1]:
        raise InputError(f"Both models are {models[0].label}. Name two different ones.")
    position = fit(data, models).position
    own, other = (Likelihood.of(m, data).terms(position[:, at])[0] for at, m in enumerate(models))
    extra = len(models[0].family.parameter_names) - len(models[1].family.parameter_names)
    price = {"none": 0.0, "aic": 1.0, "bic": math.log(size) / 2}[correction]
    differences = own - other - extra * price / size
    weights = np.ones(data.n) if data.weights is None else data.weights[0]
    labels = models[0].label, models[1].label
    found = Comparison(
        *labels,
        correction,
        *vuong(differences, weights),
        *clarke(differences, weights),
        round(size),
    )
    return found, [note("nested", first=labels[0], second=labels[1])] * are_nested(*models)


def wider_check(choice: Choice) -> list[Note]:
    """Whether a model outside the default 18 is decisively better, and whether any fits at all."""
    return check_wider_set(_at_most(choice.data, _MOST_ROWS), choice.plan.models == MODELS)


def check_wider_set(data: Observations, against_default: bool) -> list[Note]:
    """For one sample."""
    profile = profile_likelihood(data, ALL_MODELS)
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
    notes, best = [], int(fits.bic[0].argmin())
    if against_default and (gap := float(fits.bic[0, :2].min() - fits.bic[0, best])) > DECISIVE:
        notes.append(note("wider model", label=models[best].label, gap=gap, rows=data.n))
    if data.censored is None:
        parameters = fits.parameters[0, best, : len(models[best].family.parameter_names)]
        if (p := cell_test(data, Copula(models[best].label, tuple(parameters)))) < _MISFIT:
            notes.append(note("nothing fits", label=models[best].label, p=p))
    return notes


def _at_most(data: Observations, rows: int) -> Observations:
    if data.n <= rows:
        return data
    return (
        data.in_order()
        .take(permutations(0, "wider", np.arange(1), data.n)[:, :rows])
        .ranked_again()
    )
