"""AIC and BIC from maximised log-likelihoods: (samples, models). Lower is better."""

from collections.abc import Sequence

from copulanet.copulas.model import Model
from copulanet.core.arrays import Array, namespace


def aic(loglik: Array, models: Sequence[Model]) -> Array:
    return _penalised(loglik, models, 2.0)


def bic(loglik: Array, models: Sequence[Model], size: Array) -> Array:
    """Return the Bayesian information criterion, for (samples,) effective numbers of rows."""
    return _penalised(loglik, models, namespace(size).log(size)[:, None])


def _penalised(loglik: Array, models: Sequence[Model], price: Array | float) -> Array:
    counts = namespace(loglik).asarray([len(model.family.parameter_names) for model in models])
    return price * counts - 2 * loglik
