"""`fit`: one way in, for any number of columns."""

import inspect
from typing import Any

from copulanet.api.model import Joint
from copulanet.api.selection import select
from copulanet.api.vine import vine
from copulanet.archive import is_archive
from copulanet.data.alignment import as_table
from copulanet.data.conversion import as_pandas
from copulanet.errors import InputError, unknown
from copulanet.selectors.registry import FilePath


def fit(table: Any, **options: Any) -> Joint:
    """Fit a joint distribution to two or more columns.

    Args:
        table: An (n, d) array or table, or what `read` returns.
        options: For two columns, any argument of `select`; and for more, any of `vine`.

    Returns:
        The model. Its figures and its draws all average over the candidate copulas.

    >>> from copulanet import read
    >>> fit(read("examples/flood.csv"), margins="auto").simulate(1000).shape
    (1000, 2)
    """
    table = as_pandas(table)
    count = len(as_table(table).columns)
    of_pair, of_vine = (list(inspect.signature(each).parameters)[1:] for each in (select, vine))
    for name in options:
        if name not in of_pair + of_vine or name == "y":
            raise unknown("option", name, sorted({*of_pair, *of_vine} - {"y"}))
    if count == 2 and set(options) <= set(of_pair):
        model = Joint(select(table, **options))
        model.margins  # noqa: B018 (a margin that cannot be fitted is refused here, and not later)
        return model
    for name in sorted(set(options) - set(of_vine)):
        cause = f"there are {count}" if count > 2 else "the other options ask for a vine"
        raise InputError(f"{name}= serves a pair of columns, and {cause}. Leave it out.")
    return Joint(vine(table, **options))


def is_saved_model(path: FilePath) -> bool:
    """Say whether a file is one of our archives, and so is not a table."""
    return is_archive(path)
