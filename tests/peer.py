"""pyvinecopulib, as the independent reference."""

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata


def pseudo_observations(points):
    return np.asfortranarray(rankdata(points, axis=0) / (len(points) + 1))


def fitted(model, unit):
    """The peer's maximum-likelihood fit. It takes both signs of a symmetric family at once."""
    family = getattr(pv.BicopFamily, model.family.vinecopulib_name)
    copula = pv.Bicop(family=family, rotation=model.rotation)
    copula.fit(np.asfortranarray(unit))
    return copula
