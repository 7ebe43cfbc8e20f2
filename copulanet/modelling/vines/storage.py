"""A fitted vine in a file, and as pyvinecopulib has it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from copulanet.archive import Archive
from copulanet.copulas.copula import Copula
from copulanet.copulas.families.checkerboard import Checkerboard
from copulanet.copulas.mixture import Members, Mixture, groups_of
from copulanet.copulas.registry import find_model
from copulanet.copulas.vine import Edge
from copulanet.data.columns import default_tail, tail_signs
from copulanet.data.dataset import Dataset, Source
from copulanet.data.rates import Rate
from copulanet.errors import InputError, require
from copulanet.inference.kernel import kernel_members
from copulanet.modelling.columns import ColumnModels
from copulanet.modelling.margins.storage import restored_margin, restored_request, stored_margin
from copulanet.modelling.processes.filters.storage import restored_filter, stored_filter
from copulanet.modelling.screening import CopulaScale
from copulanet.modelling.vines.edges import EdgeFit
from copulanet.modelling.vines.fitting import VineFit
from copulanet.notes import restored_note, stored_note

VINE_FORMAT = 2
"""2 added filters, kernels, missing values, new margins, and what is known of the data's source."""


def save_vine(fit: VineFit, path: str | os.PathLike[str]) -> None:
    """The file holds the data too, since empirical margins and the posterior rest on them."""
    data = fit.data
    columns = fit.columns
    margins = columns.margins(tail_signs(default_tail(data), data, []))
    arrays = {
        "values": data.values.T,
        "flags": (np.zeros_like(data.values) if data.censored is None else data.censored).T.astype(
            np.int8
        ),
        "weights": np.ones(data.n) if data.weights is None else data.weights,
    }
    rate = data.rate
    about = {
        "vine_format": VINE_FORMAT,
        "trees": [[_stored_edge(each, arrays) for each in tree] for tree in fit.trees],
        "margins": list(map(stored_margin, margins, columns.requests)),
        "filters": [
            own and stored_filter(own, f"filter{at}", arrays)
            for at, own in enumerate(columns.filters)
        ],
        "filters_asked": columns.filters_asked,
        "leading": fit.leading,
        "truncation": fit.truncation,
        "dropped": data.dropped,
        "notes": list(map(stored_note, fit.notes)),
        "scale": [fit.scale.ties, fit.scale.uniform],
        "transform": data.transform,
        "units": data.units,
        "thresholds": data.source.thresholds,
        "rate": rate and [rate.per_year, list(map(stored_note, rate.notes)), rate.problem],
    }
    Archive("vine", arrays, about).save(path)


def load_vine(path: str | os.PathLike[str]) -> VineFit:
    file = Archive.load(path)
    if file.kind != "vine":
        raise InputError(f'"{path}" holds {file.kind}, and not a vine.')
    about = file.metadata
    arrays = file.arrays
    if about["vine_format"] > VINE_FORMAT:
        raise InputError(
            f'"{path}" is of a newer format than this copulanet reads. Upgrade copulanet.'
        )
    records = about["margins"]
    rate = about.get("rate")
    n = len(arrays["weights"])
    data = Dataset(
        values=arrays["values"].T,
        columns=tuple(record["column"] for record in records),
        index=pd.RangeIndex(n),
        censored=arrays["flags"].T if arrays["flags"].any() else None,
        weights=arrays["weights"] if np.ptp(arrays["weights"]) else None,
        units=tuple(about.get("units", ())),
        transform=about.get("transform"),
        rate=rate and Rate(rate[0], tuple(map(restored_note, rate[1])), rate[2]),
        source=Source(thresholds=tuple(map(tuple, about.get("thresholds", ())))),
        dropped=about["dropped"],
    )
    stored_filters = enumerate(about.get("filters", [None] * len(records)))
    filters = tuple(
        own and restored_filter(own, f"filter{at}", arrays) for at, own in stored_filters
    )
    requests = list(map(restored_request, records))
    columns = ColumnModels(data, requests, filters, about.get("filters_asked", False))
    for at, record in enumerate(records):
        sign = record.get("sign", 1)
        columns.fitted[at, sign] = restored_margin(columns.variable(at, sign), record)
    notes = list(map(restored_note, about["notes"]))
    is_uniform = any(each.kind == "taken as uniform" for each in notes)
    scale = CopulaScale(*about.get("scale", ("interval", is_uniform)))
    trees = [[_restored_edge(record, arrays, n) for record in tree] for tree in about["trees"]]
    fit = VineFit(columns, trees, scale, tuple(about["leading"]), about["truncation"], notes)
    vars(fit)["notes"] = notes  # they were all stored, and the rows have lost their dates
    return fit


def to_pyvinecopulib(fit: VineFit) -> Any:
    """Export each edge's best model. The peer's matrix lists the variables last first."""
    peer = require("pyvinecopulib", "vine")
    dimension = len(fit.data.columns)
    best = {each.edge.variables: each.best for tree in fit.trees for each in tree}
    matrix = np.zeros((dimension, dimension), dtype=np.uint64, order="F")
    copulas: list[list[Any]] = [[] for _ in fit.trees]
    for column, (variable, chain) in enumerate(fit.copula.order(fit.leading)[::-1]):
        matrix[dimension - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            matrix[tree, column] = edge.partner(variable) + 1
            copula = best[edge.variables]
            model = find_model(copula.label)
            model = model if variable == edge.first else model.transposed
            copulas[tree].append(Copula(model.label, copula.parameters).to_pyvinecopulib())
    return peer.Vinecop.from_structure(matrix=matrix, pair_copulas=copulas)


def _stored_edge(fit: EdgeFit, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    edge = fit.edge
    assert isinstance(edge.copula, Mixture)
    record: dict[str, Any] = {
        "ends": [edge.first, edge.second, sorted(edge.given)],
        "probabilities": list(fit.probabilities.items()),
        "best": [fit.best.label, fit.best.parameters],
        "members": [],
        "n": fit.n,
    }
    for group in groups_of(edge.copula):
        if isinstance(group.model.family, Checkerboard):
            arrays[f"kernel{edge.first}-{edge.second}"] = group.model.family.masses
            record["kernel"] = float(group.weights[0])
        else:
            record["members"].append(
                [group.model.label, group.parameters.tolist(), group.weights.tolist()]
            )
    return record


def _restored_edge(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n: int) -> EdgeFit:
    first, second, given = record["ends"]
    groups = [
        Members(
            find_model(label),
            np.reshape(parameters, (len(parameters), len(weights))),
            np.array(weights),
        )
        for label, parameters, weights in record["members"]
    ]
    if "kernel" in record:
        groups.append(kernel_members(arrays[f"kernel{first}-{second}"], record["kernel"]))
    edge = Edge(first, second, frozenset(given), Mixture(groups))
    return EdgeFit(edge, dict(record["probabilities"]), Copula(*record["best"]), record.get("n", n))
