"""`fit`: one way in, for any number of columns."""

import inspect
from dataclasses import replace
from typing import Any

from copulanet.api.model import Joint
from copulanet.api.select import select
from copulanet.api.vine import VineRequest, vine
from copulanet.columns.covariates import Covariates
from copulanet.core.archive import is_archive
from copulanet.core.errors import InputError, unknown
from copulanet.data.alignment import as_table
from copulanet.data.conversion import as_pandas
from copulanet.data.dataset import in_time_order
from copulanet.models.learned import simulator_selector
from copulanet.models.options import Options
from copulanet.models.shrunken import fit_shrunken, vine_obstacle
from copulanet.networks.registry import FilePath

_OF_EDGES = (
    *("families", "rotations", "ties", "uniform", "truncation", "structure", "method"),
    *("nonparametric", "prior"),
)


def fit(table: Any, **options: Any) -> Joint:
    """Fit a joint distribution to two or more columns.

    Args:
        table: An (n, d) array or table, or what `read` returns.
        options: For two columns or with a network, any argument of `select`. For more columns,
            any of `vine`, and `dynamic`. The vine is then averaged with shrunken t copulas, which
            stand alone past 30 columns, with too few rows for a vine, or with `dynamic=True`.

    Returns:
        The model. Its figures and its draws all average over the candidate copulas.

    >>> from copulanet import read
    >>> fit(read("examples/flood.csv"), margins="auto").simulate(1000).shape
    (1000, 2)
    """
    table = as_pandas(table)
    count = len(as_table(Covariates.split(table, options.get("covariates"))[0]).columns)
    of_pair, of_vine = (list(inspect.signature(each).parameters)[1:] for each in (select, vine))
    for name in options:
        if name not in of_pair + of_vine or name == "y":
            raise unknown("option", name, sorted({*of_pair, *of_vine} - {"y"}))
    is_learned = simulator_selector(
        Options(model=options.get("model"), weights=options.get("weights"))
    )
    if (count == 2 or is_learned) and set(options) <= set(of_pair):
        model = Joint(select(table, **options))
    else:
        dynamic = bool(options.pop("dynamic", False))
        for name in sorted(
            set(options) - set(of_vine) | ({"dynamic"} if dynamic and count == 2 else set())
        ):
            cause = f"there are {count}" if count > 2 else "the other options ask for a vine"
            raise InputError(f"{name}= serves a pair of columns, and {cause}. Leave it out.")
        model = (
            Joint(vine(table, **options)) if count == 2 else _many_columns(table, options, dynamic)
        )
    model.margins  # noqa: B018 (a margin that cannot be fitted is refused here, and not later)
    return model


def _many_columns(table: Any, options: dict[str, Any], dynamic: bool) -> Joint:
    defaults = vine.__kwdefaults__ or {}
    request = VineRequest(table, **defaults | options)
    columns = request.columns
    if dynamic:
        columns = replace(columns, data=in_time_order(columns.data))
    if obstacle := vine_obstacle(columns.data, dynamic):
        for name in _OF_EDGES:
            value = options.get(name, defaults[name])
            if value is not defaults[name] and not (
                isinstance(value, str) and value == defaults[name]
            ):
                raise InputError(
                    f"{name}= describes the vine, and the model has none, because {obstacle}. "
                    f"Leave it out."
                )
    return Joint._of(
        fit_shrunken(columns, None if obstacle else request.fit, obstacle, dynamic, request.xp)
    )


def is_saved_model(path: FilePath) -> bool:
    """Say whether a file is one of our archives, and so is not a table."""
    return is_archive(path)
