"""A fitted vine in a file, and as pyvinecopulib has it."""

import os
from typing import Any

import numpy as np

from copulanet.analysis.margins.choosing import margin_record, restore_margin
from copulanet.analysis.margins.margin import Variable
from copulanet.analysis.vines.fitting import EdgeFit, FittedVine
from copulanet.archive import Archive
from copulanet.copulas.copula import Copula
from copulanet.copulas.mixture import Members, Mixture
from copulanet.copulas.registry import find_model
from copulanet.copulas.vine import Edge
from copulanet.errors import InputError, require
from copulanet.notes import note

VINE_FORMAT = 1


def save_vine(fitted: FittedVine, path: str | os.PathLike[str]) -> None:
    """The file holds the data too, since empirical margins are the data."""
    variables = [margin.variable for margin in fitted.margins]
    margins = [margin_record(margin) for margin in fitted.margins]
    for variable, record in zip(variables, margins, strict=True):
        restore_margin(variable, record)  # which refuses a distribution that SciPy does not have
    arrays = {
        "values": np.stack([variable.values for variable in variables]),
        "flags": np.stack([variable.flags for variable in variables]).astype(np.int8),
        "weights": variables[0].weights,
    }
    about = {
        "vine_format": VINE_FORMAT,
        "trees": [[_edge_record(fit) for fit in tree] for tree in fitted.trees],
        "margins": margins,
        "leading": fitted.leading,
        "truncation": fitted.truncation,
        "dropped": fitted.dropped,
        "notes": [[each.kind, dict(each.facts)] for each in fitted.notes],
    }
    Archive("vine", arrays, about).save(path)


def load_vine(path: str | os.PathLike[str]) -> FittedVine:
    file = Archive.load(path)
    if file.kind != "vine":
        raise InputError(f'"{path}" holds {file.kind}, and not a vine.')
    about, arrays = file.metadata, file.arrays
    if about["vine_format"] > VINE_FORMAT:
        raise InputError(
            f'"{path}" is of a newer format than this copulanet reads. Upgrade copulanet.'
        )
    columns = zip(about["margins"], arrays["values"], arrays["flags"], strict=True)
    margins = [
        restore_margin(Variable(r["column"], x, flags, arrays["weights"]), r)
        for r, x, flags in columns
    ]
    return FittedVine(
        names=tuple(record["column"] for record in about["margins"]),
        trees=[[_restored(record) for record in tree] for tree in about["trees"]],
        margins=margins,
        leading=tuple(about["leading"]),
        truncation=about["truncation"],
        dropped=about["dropped"],
        notes=[note(kind, **facts) for kind, facts in about["notes"]],
    )


def to_pyvinecopulib(fitted: FittedVine) -> Any:
    """With each edge's best model. The peer's matrix has a column for each variable, last first."""
    peer, dimension = require("pyvinecopulib", "vine"), len(fitted.names)
    best = {fit.edge: fit.best for tree in fitted.trees for fit in tree}
    matrix = np.zeros((dimension, dimension), dtype=np.uint64, order="F")
    copulas: list[list[Any]] = [[] for _ in fitted.trees]
    for column, (variable, chain) in enumerate(fitted.vine().order(fitted.leading)[::-1]):
        matrix[dimension - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            matrix[tree, column], copula = edge.partner(variable) + 1, best[edge]
            model = copula._model if variable == edge.first else copula._model.transposed
            copulas[tree].append(Copula(model.label, copula.parameters).to_pyvinecopulib())
    return peer.Vinecop.from_structure(matrix=matrix, pair_copulas=copulas)


def _edge_record(fit: EdgeFit) -> dict[str, Any]:
    edge = fit.edge
    return {
        "ends": [edge.first, edge.second, sorted(edge.given)],
        "probabilities": list(fit.probabilities.items()),
        "best": [fit.best.label, fit.best.parameters],
        "members": [
            [g.model.label, g.parameters.tolist(), g.weights.tolist()] for g in edge.copula._groups
        ],
    }


def _restored(record: dict[str, Any]) -> EdgeFit:
    groups = [
        Members(
            find_model(label),
            np.reshape(parameters, (len(parameters), len(weights))),
            np.array(weights),
        )
        for label, parameters, weights in record["members"]
    ]
    first, second, given = record["ends"]
    edge = Edge(first, second, frozenset(given), Mixture(groups))
    return EdgeFit(edge, dict(record["probabilities"]), Copula(*record["best"]))
