"""A joint model in a file. It holds the data too, since margins and posteriors rest on them."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.columns.covariates import CovariateEffects
from copulanet.columns.filters.filter import restored_filter, stored_filter
from copulanet.columns.margins.choosing import MarginRequest
from copulanet.columns.margins.storage import restored_margin, restored_request, stored_margin
from copulanet.columns.margins.supplied import restored_supply
from copulanet.core.archive import Archive
from copulanet.core.errors import InputError
from copulanet.core.notes import restored_note, stored_note
from copulanet.data.columns import tail_signs
from copulanet.data.dataset import Dataset, HistoricPeriod, Source
from copulanet.data.rates import Rate
from copulanet.models.assembled import restored_parts
from copulanet.models.changing_pair import restored_changing_pair
from copulanet.models.fit import Fit
from copulanet.models.learned import restored_learned
from copulanet.models.pair import restored_pair
from copulanet.models.shrunken import restored_shrunken
from copulanet.models.vines.fitting import VINE_FORMAT, restored_vine

JOINT_FORMAT = 2
"""Format 2 adds the source files, the last date, and the filters and covariates of a column whose
margin was replaced. If filters were chosen by default, it also holds a second fit without them."""
_UNFILTERED = "unfiltered/"
Restorer = Callable[[ColumnModels, Mapping[str, Any], Mapping[str, np.ndarray]], Fit]
RESTORERS: dict[str, Restorer] = {
    "pair": restored_pair,
    "vine": restored_vine,
    "parts": restored_parts,
    "learned": restored_learned,
    "changing pair": restored_changing_pair,
    "shrunken": restored_shrunken,
}
"""By the kind of fit. A file can only choose among these, and never names code."""


def save_model(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit of any kind to a safetensors file."""
    _archived(fit).save(path)


def _archived(fit: Fit) -> Archive:
    arrays: dict[str, np.ndarray] = {}
    whole = fit.columns.whole
    about = _stored_data(fit.data if whole is None else whole, arrays) | _stored_columns(
        fit.columns, arrays
    )
    about |= fit.to_record(arrays)
    notes = fit.checks() if fit.stored_notes is None else fit.stored_notes
    about |= {"joint_format": JOINT_FORMAT, "notes": list(map(stored_note, notes))}
    if fit.unfiltered:
        with suppress(InputError):  # Rows that only a filter makes usable have no figures in years.
            plain = _archived(fit.unfiltered())
            about["unfiltered"] = [plain.kind, plain.metadata]
            arrays |= {_UNFILTERED + name: array for name, array in plain.arrays.items()}
    return Archive(fit.kind, arrays, about)


def load_model(path: str | os.PathLike[str]) -> Fit:
    """Read what `save_model` wrote."""
    file = Archive.load(path)
    if file.kind not in RESTORERS:
        raise InputError(f'"{path}" holds {file.kind}, and not a joint model. Pass it as model=.')
    about = file.metadata
    if about.get("vine_format", 0) > VINE_FORMAT or about.get("joint_format", 0) > JOINT_FORMAT:
        raise InputError(
            f'"{path}" is of a newer format than this copulanet reads. Upgrade copulanet.'
        )
    return _restored(file.kind, about, file.arrays)


def _restored(kind: str, about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Fit:
    fit = RESTORERS[kind](_restored_columns(about, arrays), about, arrays)
    if "unfiltered" in about:
        inner = {
            name.removeprefix(_UNFILTERED): array
            for name, array in arrays.items()
            if name.startswith(_UNFILTERED)
        }
        plain_kind, plain_about = about["unfiltered"]
        plain = _restored(plain_kind, plain_about, inner)
        fit = replace(fit, unfiltered=lambda: plain)
    return replace(fit, stored_notes=list(map(restored_note, about["notes"])))


def _stored_data(data: Dataset, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    flags = np.zeros_like(data.values) if data.censored is None else data.censored
    arrays["values"] = data.values.T
    arrays["flags"] = flags.T.astype(np.int8)
    arrays["weights"] = data.row_weights
    if data.dates is not None:
        arrays["dates"] = data.dates.as_unit("ms").to_numpy("datetime64[ms]").astype(np.int64)
    rate = data.rate
    return {
        "labelled": data.labels is not None,
        "dropped": data.dropped,
        "transform": data.transform,
        "units": data.units,
        "thresholds": data.source.thresholds,
        "historic": data.source.historic,
        "files": data.source.files,
        "rate": rate and [rate.per_year, list(map(stored_note, rate.notes)), rate.problem],
    }


def _restored_data(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Dataset:
    rate = about.get("rate")
    weights = arrays["weights"]
    names = tuple(record["column"] for record in about["margins"])
    index: pd.Index = pd.RangeIndex(len(weights))
    if "dates" in arrays:
        index = pd.DatetimeIndex(arrays["dates"].astype("datetime64[ms]"))
    return Dataset(
        values=arrays["values"].T,
        columns=names,
        index=index,
        labels=names if about.get("labelled") else None,
        censored=arrays["flags"].T if arrays["flags"].any() else None,
        weights=weights if len(np.unique(weights)) > 1 else None,
        units=tuple(about.get("units", ())),
        transform=about.get("transform"),
        rate=rate and Rate(rate[0], tuple(map(restored_note, rate[1])), rate[2]),
        source=Source(
            files=tuple(map(tuple, about.get("files", ()))),
            period=(index.min(), index.max()) if "dates" in arrays and len(index) else None,
            thresholds=tuple(map(tuple, about.get("thresholds", ()))),
            historic=tuple(starmap(HistoricPeriod, about.get("historic", ()))),
        ),
        dropped=about["dropped"],
    )


def _stored_columns(columns: ColumnModels, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    margins = columns.residual_margins(tail_signs(None, columns.data, []))
    records = [
        stored_margin(margin, request)
        if isinstance(request, MarginRequest | None)
        else {"column": margin.variable.name, "supplied": request.to_record(arrays)}
        for margin, request in zip(margins, columns.requests, strict=True)
    ]
    filters = [
        each and stored_filter(each, f"filter{at}", arrays)
        for at, each in enumerate(columns.row_filters)
    ]
    effects = {"covariates": columns.effects.to_record()} if columns.effects else {}
    return {
        "margins": records,
        "filters": filters,
        "filters_asked": columns.filters_asked,
        "last_day": columns.last_day,
        "are_independent": columns.are_independent,
        "has_more_rows": columns.whole is not None,
    } | effects


def _restored_columns(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> ColumnModels:
    records = about["margins"]
    stored_filters = enumerate(about.get("filters", [None] * len(records)))
    filters = tuple(
        stored and restored_filter(stored, f"filter{at}", arrays) for at, stored in stored_filters
    )
    requests = [
        restored_supply(record["supplied"], arrays)
        if "supplied" in record
        else restored_request(record)
        for record in records
    ]
    data = _restored_data(about, arrays)
    columns = ColumnModels(
        data,
        requests,
        filters,
        about.get("filters_asked", False),
        effects=CovariateEffects.restored(about["covariates"]) if "covariates" in about else None,
        last_day=about.get("last_day"),
        are_independent=about.get("are_independent", False),
    )
    columns = columns.for_a_pair() if about.get("has_more_rows") else columns
    for at, record in enumerate(records):
        if "supplied" not in record:
            sign = record.get("sign", 1)
            columns.fitted[at, sign] = restored_margin(columns.margin_variable(at, sign), record)
    return columns
