"""The warnings about ties, censoring and missing values."""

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


WORDS = {
    "common value": Words(_common_value),
    "few values": Words(_few_values),
    "tied samples": Words("Heavy ties hide the far tails in {count:,} of the {total:,} samples."),
    "missing code": Words(
        'In "{column}", {code:g} stands apart from the other values, and probably stands for a '
        "missing value. It was kept.",
        "If it does, replace it with NaN, or name it in missing= when you read the file.",
        "If it does, say so with --missing={code:g}.",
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
