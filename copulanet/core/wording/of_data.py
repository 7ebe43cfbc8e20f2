"""The warnings about files, values, dates and events."""

from collections.abc import Sequence
from itertools import groupby

from copulanet.core.notes import Words
from copulanet.core.wording.numbers import times
from copulanet.core.wording.sections import listing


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


_AS_POINTS = (
    "Tied values are taken as points here, which distorts the tails and can make the "
    "probabilities far too sure."
)


def _common_value(column: str, value: float, share: float, as_points: bool) -> str:
    effect = "The copula's shape among those rows is the model's, and not seen in the data."
    return (
        f'Heavy ties: "{column}" is {value:g} in {share:.0%} of the rows. '
        f"{_AS_POINTS if as_points else effect}"
    )


def _few_values(column: str, count: int, n: int, as_points: bool) -> str:
    effect = "The probabilities allow for that, but the far tails are not seen in the data."
    return (
        f'Heavy ties: "{column}" has {count:,} different values in {n:,} rows. '
        f"{_AS_POINTS if as_points else effect}"
    )


def _events(
    count: int,
    years: float,
    thresholds: Sequence[tuple[str, float, int]],
    separation: str,
    lag: str,
) -> str:
    rules = [
        f'"{name}" {"above" if sign > 0 else "below"} {limit:.5g}'
        for name, limit, sign in thresholds
    ]
    return (
        f"The rows are {count:,} events in {years:,.1f} years of observation, "
        f"or {count / years:.3g} a year: peaks of {' or '.join(rules)}, "
        f"more than {separation} apart. Another column has its extreme within {lag} of the peak."
    )


def _outside_events(column: str, has_threshold: bool) -> str:
    cause = "is short of its threshold" if has_threshold else "has no threshold of its own"
    return (
        f'The value of "{column}" {cause}, so some such values occur outside the events. The '
        "figures that would leave those out are withheld."
    )


OF_DATA = {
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
    # This kind, and some others that no check now finds, are in stored models.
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
    "price off by a power of ten": Words(
        'At {when}, "{column}" changes by a factor of about {factor:,}, as it would by a slip in '
        "its unit or its decimal point. That one change can multiply a measure of risk.",
        "Check that price.",
    ),
    "price split": Words(
        'At {when}, "{column}" changes by a factor of about {factor} in an otherwise calm period, '
        "as it would by a share split. It was counted as a real gain or loss.",
        "If it is a split, use adjusted prices.",
    ),
    "stale prices": Words(
        'From {when}, "{column}" has the same price for {count:,} rows. Stale prices '
        "understate its risk.",
        "Leave out those rows, or find prices at which it traded.",
    ),
    "isolated early rows": Words(
        "The first {count} rows, up to {last}, are isolated and among the largest. They look like "
        "historic floods, which were recorded because they were large. As ordinary years they "
        "overstate every return level.",
        "State their period and perception threshold with historic= when you read the file.",
    ),
    "historic period": Words(
        lambda column, years, threshold, count: (
            f'The margin of "{column}" also uses a historic period of {years:,} years, in which '
            f"{threshold:g} was passed {times(count)}. Those rows take no part in the copula."
        )
    ),
    "historic peaks left out": Words(
        lambda rows: (
            f"Historic peaks (code 7) are not a random sample, and were left out: "
            f"{_rows(rows)} of the file."
        ),
        "To use them, state their period and perception threshold with historic=.",
    ),
    "peak limit": Words(
        lambda code, rows, is_used: (
            f"Peaks with code {code} were {'less' if code == '4' else 'greater'} than "
            f"stated: {_rows(rows)} of the file. They were taken as "
            + (
                "censored."
                if is_used
                else "exact, since a column is censored on one side only, and not once it is "
                "resampled."
            )
        )
    ),
    "altered peaks": Words(
        "{count:,} peaks are coded as affected by regulation, diversion, urbanisation or a dam "
        "failure. They were kept, so the record may not be alike over time."
    ),
    "common value": Words(_common_value),
    "few values": Words(_few_values),
    "tied samples": Words("Heavy ties hide the far tails in {count:,} of the {total:,} samples."),
    "missing code": Words(
        'In "{column}", {code:.15g} stands apart from the other values, and probably stands for a '
        "missing value. It was kept.",
        "If it does, replace it with NaN, or name it in missing= when you read the file.",
        "If it does, say so with --missing={code:.15g}.",
    ),
    "censoring": Words(
        "Censored rows count as intervals, with Kaplan-Meier margins. That takes the censoring to "
        "be independent of the values. Kendall's tau of the sample is that of the values as "
        "recorded; each model's own tau allows for the censoring."
    ),
    "weightless rows": Words("Rows left out for a weight of 0: {count:,}."),
    "two values": Words(
        '"{column}" has only two values. Such a column shows the strength of the dependence, but '
        "tells little about the family."
    ),
    "passed over": Words("{problem}"),
    "pairwise": Words(
        "Each margin uses all of its column's values, and each edge the rows that have all of its "
        "columns. That assumes that whether a value is missing does not depend on the values, and "
        "that the dependence is the same in the rows that an edge cannot use."
    ),
    "many rows dropped": Words(
        '{dropped:,} of the {total:,} rows were dropped, mostly for lack of "{column}". The other '
        "columns' values in those rows are lost.",
        'missing="pairwise" keeps them.',
    ),
    "edge without rows": Words(
        'The edge between "{first}" and "{second}" has only {n} rows, so it is taken as '
        "independent. That may understate the risk."
    ),
    "periods without events": Words(
        "The rows are a list of events, so each {period} without one has a sum of 0: {count:,}."
    ),
    "incomplete end years": Words(
        lambda years: (
            f"The record covers only part of {listing(list(map(str, years)))}, whose extremes "
            "may have been missed, and were left out."
        )
    ),
    "unknown days": Words(
        "{count:,} dates have 00 for an unknown day or month, and were put in the middle of "
        "their month or year."
    ),
    "joined by instant": Words(
        "The files state their time zones, and were joined by the instant. Times are in UTC."
    ),
    "no time zone": Words(
        '"{file}" states no time zone, though another file does. Its times were taken as UTC.',
        "If they are not, add their offset to them.",
    ),
    "better if shifted": Words(
        '"{first}" and "{second}" move together far more when one is shifted by a row (a rank '
        "correlation of {shifted:.2f} against {same:.2f}), so the rows may be paired wrongly. "
        "Their dates may be in different time zones, or label a week by different days, such as "
        "Sunday and Monday.",
        "Check the dates, or use a longer period with resample=.",
    ),
    "gaps": Words(
        "The record has gaps of {time} in all ({share:.0%} of its length). They are taken as time "
        "that was not observed, and not as time without an event.",
        "If they were observed, state events_per_year=.",
    ),
    "part of the year": Words(
        "The record covers only {share:.0%} of each year, and return periods assume that no event "
        "occurs in the rest."
    ),
    "rows are not events": Words(
        'Successive values of "{column}" are strongly autocorrelated, so one event is counted in '
        "several rows, which makes a return period too short.",
        "Take independent events with copulanet.events, or when you read a file with peaks=, or "
        "with resample= and aggregate=.",
        "Take independent events with --peaks, or annual maxima with --resample and --aggregate.",
    ),
    "events": Words(_events),
    "levels within events": Words(
        'Some values of "{column}" as large as its return levels may occur outside the events, so '
        "those levels are withheld.",
        "Give each column a threshold in peaks=.",
    ),
    "outside the events": Words(_outside_events, "Give each column a lower threshold in peaks=."),
    "remembered floods": Words(
        "The first {count} rows, up to {last}, are isolated and among the largest, as floods are "
        "that were recorded because they were large. They were left out.",
        "To use them, state their period and perception threshold with historic= when you read the "
        "file. If they are ordinary years, state keep_suspects=True.",
    ),
    "margins use every row": Words(
        "Many rows lack one of the two values. Each margin uses all of its column's values, and "
        "the copula the rows that have both.",
        'missing="drop" leaves the others out.',
    ),
    "coded peaks": Words(lambda what, rows: f"{what}: {_rows(rows)} of the file."),
    "rejected years left out": Words(
        "The file marks these years as rejected, so they were left out: {periods}."
    ),
}
