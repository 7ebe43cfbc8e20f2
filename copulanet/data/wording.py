"""A dataset in words: its rows, its units, and where it came from."""

import numpy as np
import pandas as pd

from copulanet.core.wording.numbers import figure
from copulanet.core.wording.sections import Section, listing
from copulanet.data.dataset import Dataset

_CHANGES = {
    "log-return": ("log-returns", "rises", "falls"),
    "difference": ("changes", "rises", "falls"),
    "log-loss": ("log-losses, which are log-returns with the sign turned", "falls", "rises"),
}


def rows_used(pair: Dataset) -> str:
    """Name a pair's columns, and count the rows of each kind."""
    return f'"{pair.columns[0]}" and "{pair.columns[1]}": {row_counts(pair)}'


def row_counts(data: Dataset) -> str:
    details = [f"{data.dropped:,} more dropped for a missing value"] if data.dropped else []
    if data.censored is not None:
        details.append(f"{int((np.abs(data.censored) > 0).any(axis=1).sum()):,} censored")
        if len(data.columns) == 2:
            details[-1] += ": {:,} in the first, {:,} in the second".format(*data.censored_counts)
    if data.weights is not None:
        details.append(f"weighted, effective size {data.effective_size:,.1f}")
    return f"{data.n:,} rows" + (f" ({'; '.join(details)})" if details else "")


def unit_of(data: Dataset, column: int) -> str:
    if data.transform in ("log-return", "log-loss") or not data.units:
        return ""
    return data.units[column]


def unit_named(data: Dataset, name: object) -> str:
    return unit_of(data, data.columns.index(str(name)))


def axis_labels(data: Dataset) -> list[str]:
    """Return each column's name, with what its values are."""
    what = "change" if data.transform == "difference" else data.transform or ""
    units = (f"{what} {unit_of(data, at)}".strip() for at in range(len(data.columns)))
    return [f"{n} ({unit})" if unit else n for n, unit in zip(data.columns, units, strict=True)]


def extremes(data: Dataset, sign: int) -> str:
    """Name the values in one tail, as in "high values"."""
    if data.transform:
        return f"large {_CHANGES[data.transform][1 if sign > 0 else 2]}"
    return "high values" if sign > 0 else "low values"


def adverse_sentence(data: Dataset, signs: np.ndarray) -> str:
    """Say which tail is the adverse one."""
    ends = ["large" if sign > 0 else "small" for sign in signs]
    if len(set(ends)) == 1:
        tail = "upper" if signs[0] > 0 else "lower"
        changes = f", which is {extremes(data, signs[0])}" if data.transform else ""
        return f"{ends[0].title()} values count as bad: the {tail} tail is used{changes}."
    each = [f'{end} values of "{name}"' for end, name in zip(ends, data.columns, strict=True)]
    return f"The bad values are {listing(each)}."


def source_sentences(data: Dataset) -> str:
    source = data.source
    said = []
    if source.period:
        first, last = source.period
        form = "%Y-%m-%d"
        if first.day == last.day == 1:
            form = "%Y" if first.month == last.month == 1 else "%B %Y"
        said.append(f"The data run from {first:{form}} to {last:{form}}.")
    if source.resample:
        how = f"its {source.aggregate or 'last'} value"
        how = "the sum of its values" if source.aggregate == "sum" else how
        said.append(f"Each row is a {source.resample}, by {how}.")
    if data.transform:
        said.append(
            f"The values are {_CHANGES[data.transform][0]}, from each row to the next: "
            f"the upper tail is {extremes(data, 1)}, and the lower tail {extremes(data, -1)}."
        )
    known = [f'"{n}" is in {u}' for n, u in zip(data.columns, data.units, strict=False) if u]
    if data.transform in ("log-return", "log-loss"):
        said.append("They have no unit: 0.01 is about 1%.")
    elif known:
        said.append(f"{'; '.join(known[:8])}.")
    else:
        said.append("The file states no units, so the figures carry none.")
    return " ".join(said)


def data_summary(data: Dataset) -> Section:
    """Show how the data were read: the size, the dates, and each column's range."""
    about = f"{data.n:,} rows of {len(data.columns)} columns. {source_sentences(data)}"
    if data.rows_per_year:
        rows = "row" if data.rows_per_year == 1 else "rows"
        about += f" The dates show {data.rows_per_year:,.4g} {rows} a year."
    frame = pd.DataFrame(data.values)
    table = pd.DataFrame({"column": data.columns, "values": frame.count().map("{:,}".format)})
    for name, values in (("least", frame.min()), ("median", frame.median()), ("most", frame.max())):
        table[name] = values.map(lambda value: figure(value, 4))
    return Section("", [about, table])


def subject_of(data: Dataset) -> str:
    """Name the columns for a title. Of a long list, name the first two and count the rest."""
    names = data.columns
    if len(names) <= 3 or len(listing(names)) <= 60:
        return listing(names)
    return listing([*names[:2], f"{len(names) - 2:,} other columns"])


def units_by_row(table: pd.DataFrame, data: Dataset) -> list[str]:
    """Return the unit of each row of a table, whose first index names a column of the data."""
    return [unit_named(data, name) for name in table.index.get_level_values(0)]
