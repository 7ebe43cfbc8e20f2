"""The warnings about the way in which a file was read."""

from collections.abc import Sequence
from itertools import groupby

from copulanet.presentation.sections import listing
from copulanet.presentation.warnings.words import Words


def _rows(numbers: Sequence[int]) -> str:
    """List row numbers, as in "rows 1-3, 14 and 27"."""
    runs = [[*run] for _, run in groupby(enumerate(numbers), lambda item: item[1] - item[0])]
    spans = [str(run[0][1]) + f"-{run[-1][1]}" * (len(run) > 1) for run in runs[:100]]
    if rest := sum(map(len, runs[100:])):
        spans.append(f"{rest:,} more")
    return f"row{'s' * (len(numbers) > 1)} {listing(spans)}"


def _joined(shared: int, lost: Sequence[tuple[str, int]]) -> str:
    each = listing([f'{count:,} in "{name}"' for name, count in lost])
    return f"The files share {shared:,} dates. Rows on other dates are left out: {each}."


WORDS = {
    "guessed encoding": Words(
        "The file is not UTF-8, and was read as {name}.", "encoding= overrides that."
    ),
    "sheet chosen": Words('The sheet "{name}" was used; the others hold too few rows.'),
    "stray cells": Words("Skipped, as they lie far from the table: cells {cells}."),
    "several tables": Words(
        "The file holds {count} tables. The one in rows {first} to {last} was used.",
        "table= chooses another.",
    ),
    "skipped rows": Words(
        lambda rows: f"Skipped as titles, units, comments or the like: {_rows(rows)}."
    ),
    "summary rows": Words(
        lambda rows, first: f"Skipped as totals, summaries or codes: {_rows(rows)}.",
        "If one is an observation, keep it as with keep_rows=[{first}].",
    ),
    "doubtful rows": Words(
        lambda rows: (
            f"Kept as data, though the key is odd or the numbers add up others: {_rows(rows)}."
        ),
        "If that is a total, delete it from the file.",
    ),
    "short rows": Words(
        "Row {row} is short of cells (rows like it: {count:,}). "
        "Its last cells were taken as missing."
    ),
    "trailing words": Words(
        lambda rows: f"Words beside the numbers were ignored in {_rows(rows)}."
    ),
    "flagged cells": Words(
        lambda column, cell, rows: (
            f'In "{column}", flags and footnote marks such as that of "{cell}" were ignored, '
            f"and the numbers kept: {_rows(rows)}."
        )
    ),
    "multiples": Words('In "{column}", letters were read as multiples: "{cell}" is {value:,.10g}.'),
    "two-digit years": Words(
        "The years have two digits, and were taken to run from {first} to {last}."
    ),
    "sorted by date": Words('The rows were in no order, and have been sorted by "{column}".'),
    "joined": Words(_joined),
    "pivoted": Words(
        'The table was pivoted: each "{series}" is a column of the values in "{value}".'
    ),
    "respelt": Words('The series "{found}" was taken to be "{usual}", spelt differently.'),
    "stray series": Words(
        'The series "{name}" is in only {count} of the rows. If its name is misspelt, correct it.'
    ),
    "holidays": Words(
        "On {count:,} days some column has no value. Each change runs between the days that all "
        "the columns have."
    ),
    "rejected years": Words(
        "The file marks these periods as rejected, but any rows within them were kept: {periods}.",
        "Delete those rows if they should not count.",
    ),
    "order assumed": Words("The file has no dates, so its rows are taken to run oldest first."),
    "periods dropped": Words(
        "Incomplete {period}s were dropped, since their sums would be too low: {count:,}."
    ),
    "periods kept": Words(
        "Incomplete {period}s were kept, with the {aggregate} of the values that they have: "
        "{count:,}."
    ),
}
