"""A fitted vine as pyvinecopulib has it."""

from typing import Any

import numpy as np

from copulanet.copulas.copula import Copula
from copulanet.copulas.registry import find_model
from copulanet.core.errors import require
from copulanet.models.vines.fitting import VineFit


def to_pyvinecopulib(fit: VineFit) -> Any:
    """Export each edge's best model. vinecopulib's matrix lists the variables in reverse order."""
    peer = require("pyvinecopulib", "vine")
    dimension = len(fit.data.columns)
    best = {each.edge.variables: each.best for tree in fit.trees for each in tree}
    matrix = np.zeros((dimension, dimension), dtype=np.uint64, order="F")
    copulas: list[list[Any]] = [[] for _ in fit.trees]
    for column, (variable, chain) in enumerate(fit.dependence.order(fit.leading)[::-1]):
        matrix[dimension - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            matrix[tree, column] = edge.partner(variable) + 1
            copula = best[edge.variables]
            model = find_model(copula.label)
            model = model if variable == edge.first else model.transposed
            copulas[tree].append(Copula(model.label, copula.parameters).to_pyvinecopulib())
    return peer.Vinecop.from_structure(matrix=matrix, pair_copulas=copulas)
