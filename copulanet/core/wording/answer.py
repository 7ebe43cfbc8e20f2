"""The answer to one question, in each form in which it can be delivered."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from copulanet.core.notes import Note
from copulanet.core.wording.sections import Picture, Section, as_html, as_text
from copulanet.core.wording.warnings import announced, warning_sections


@dataclass(frozen=True)
class Answer:
    record: dict[str, Any]
    """Its keys in the JSON object."""
    section: Section
    warnings: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The unrounded figures, by the name of their sheet in a workbook."""
    headline: Sequence[str] = ()
    """The figure that was asked for, for the first page of a report."""
    assumptions: Sequence[str] = ()
    """What that figure rests on."""
    subject: str = ""
    """What was asked, in lower case, for the title of a report."""
    chart: Picture | None = None
    """The picture for the first page of a report, if this is its first answer."""


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return rows for strict JSON: a missing or infinite number is null, and a date is text."""
    if table.empty:
        return []
    dated = table.apply(lambda column: column.astype(str) if column.dtype.kind == "M" else column)
    is_finite = table.notna() & ~table.isin([np.inf, -np.inf])
    return list(dated.astype(object).where(is_finite, None).to_dict("records"))


def tabled(key: str, about: dict[str, Any], **tables: pd.DataFrame) -> dict[str, Any]:
    """Return the JSON of an answer: some facts, and the rows of each table."""
    return {key: about | {name: records(table.reset_index()) for name, table in tables.items()}}


def in_units(table: pd.DataFrame, unit: str | Sequence[str]) -> pd.DataFrame:
    """Prepare a table for a workbook, by attaching the unit of its figures or of each row."""
    sheet = table.reset_index()
    sheet.attrs = {"unit": unit}
    return sheet


class AnnotatedTable(pd.DataFrame):  # type: ignore[misc]
    """A table of figures that is printed with its warnings. Its `attrs` hold its assumptions."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.attrs.get("warnings", ()))

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{as_text(warning_sections(self.warnings))}".rstrip()

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}{as_html(warning_sections(self.warnings))}"


def annotated(table: pd.DataFrame, notes: Iterable[Note] = (), **facts: Any) -> pd.DataFrame:
    """Attach warnings and facts to a table, in the `attrs` that pandas passes on to its copies."""
    result = AnnotatedTable(table)
    result.attrs = table.attrs | facts | {"warnings": list(announced(notes))}
    return result
