"""The warnings about ties, censoring and missing values."""

from copulanet.presentation.sections import listing
from copulanet.presentation.warnings.words import Words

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


def _rows(numbers: tuple[int, ...]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(list(map(str, numbers[:12])))} of the file"


WORDS = {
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
        'The margin of "{column}" also uses a historic period of {years:,} years, in which '
        "{threshold:g} was passed {count} times. Those rows take no part in the copula."
    ),
    "historic peaks left out": Words(
        lambda rows: (
            f"Historic peaks (code 7) are not a random sample, and were left out: {_rows(rows)}."
        ),
        "To use them, state their period and perception threshold with historic=.",
    ),
    "peak limit": Words(
        lambda code, rows, is_used: (
            f"Peaks with code {code} were {'greater' if code == '8' else 'less'} than "
            f"stated: {_rows(rows)}. They were taken as "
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
}
