"""Every warning's words. The fault reads the same everywhere; the way out depends on the reader."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from copulanet.notes import Note
from copulanet.presentation.sections import Section, listing

Audience = Literal["python", "command line", "report"]


class Words(NamedTuple):
    """Templates over a note's facts. A report gives no way out: its reader has none."""

    statement: str | Callable[..., str]
    python: str = ""
    command_line: str = ""


def word(notes: Iterable[Note], audience: Audience) -> list[str]:
    return list(dict.fromkeys(_word(each, audience) for each in notes))


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", warnings, alert=True)] if warnings else []


def _word(note: Note, audience: Audience) -> str:
    (statement, python, command_line), facts = WORDS[note.kind], dict(note.facts)
    first = statement(**facts) if callable(statement) else statement.format(**facts)
    way_out = {"python": python, "command line": command_line, "report": ""}[audience]
    return f"{first} {way_out.format(**facts)}".rstrip()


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


def _unknown_margin(column: str, limit: float, share: float, side: int) -> str:
    where, bound = ("above", "lower") if side > 0 else ("below", "upper")
    return (
        f'The margin of "{column}" is unknown {where} {limit:g}, where {share:.1%} of it lies: '
        f"the outermost rows are censored. On the data's scale that part stands at {limit:g}, so "
        f"draws and figures that reach it are only {bound} bounds."
    )


def _rows(numbers: Sequence[int]) -> str:
    """As in "rows 1-3, 14 and 27"."""
    runs = [[*run] for _, run in groupby(enumerate(numbers), lambda item: item[1] - item[0])]
    spans = [str(run[0][1]) + f"-{run[-1][1]}" * (len(run) > 1) for run in runs[:100]]
    if rest := sum(map(len, runs[100:])):
        spans.append(f"{rest:,} more")
    return f"row{'s' * (len(numbers) > 1)} {listing(spans)}"


def _doubt(level: float, weights: str | None, margins: bool, uses_margins: bool) -> str:
    model = {"probability": "which model is right", None: ""}.get(
        weights, f"the model (by {weights})"
    )
    parts = [*filter(None, [model]), "its parameters" if model else "the chosen model's parameters"]
    covered = listing(parts + ["each variable's own distribution"] * margins)
    given = " The margins are taken as given." * (uses_margins and not margins)
    return f"Each {level:.0%} interval covers the doubt about {covered}.{given}"


_DATA = {
    "common value": Words(_common_value),
    "few values": Words(_few_values),
    "tied samples": Words("Heavy ties hide the far tails in {count:,} of the {total:,} samples."),
    "missing code": Words(
        'In "{column}", {code:g} stands apart from the other values, and probably stands for a '
        "missing value. It was kept.",
        "If it does, replace it with NaN.",
        "If it does, say so with --missing={code:g}.",
    ),
    "censoring": Words(
        "Censored rows count as intervals, with Kaplan-Meier margins. That takes the censoring to "
        "be independent of the values. Kendall's tau of the sample is that of the values as "
        "recorded; each model's own tau allows for the censoring."
    ),
    "weightless rows": Words("Rows left out for a weight of 0: {count:,}."),
    "trending levels": Words(
        "The columns look like trending levels (or the rows are sorted), and the ranks of levels "
        "say little of how they move together.",
        "If these are time series, pass their log-returns or differences.",
        "If these are time series, use --transform log-return or difference.",
    ),
    "autocorrelation": Words(
        '"{column}" is strongly autocorrelated ({value:.2f} at lag one), so the rows hold less '
        "information than their number suggests, and the answer is less sure than it looks."
    ),
}

_FURTHER = ('margins="gpd" reaches further.', "--margins gpd reaches further.")
_MARGINS = {
    "unknown margin": Words(_unknown_margin),
    "level beyond data": Words(
        "A level of {level:.2%} is beyond what {size:,} rows can show. An empirical margin never "
        "passes the values observed, so figures at that level are too mild.",
        *_FURTHER,
    ),
    "value beyond data": Words(
        '{value:g} is beyond the values of "{column}" that were observed. An empirical margin '
        "takes it for the most extreme of them, so it is rarer than shown.",
        *_FURTHER,
    ),
    "value beyond margin": Words(
        'The {margin} margin of "{column}" ends short of {value:g}, '
        "and so takes it to be impossible. "
        "A fitted end point is very uncertain."
    ),
    "no finite mean": Words(
        'The {margin} margin of "{column}" has so heavy a tail that it has no finite mean. '
        "Expected shortfall in that tail is then infinite, whatever figure the draws give."
    ),
    "margin misfit": Words('The {margin} margin does not fit "{column}": see its QQ plot.'),
    "extrapolated tail": Words(
        'The outermost {share:.1%} of "{column}" is censored, so its margin there is the fitted '
        "tail's, and not seen in the data."
    ),
    "doubt": Words(_doubt),
}

_FITS = {
    "nearly perfect": Words(
        "The estimate for {label} is at its bound, |tau| = 0.99: the columns are nearly perfectly "
        "dependent, and neither the family nor the parameter can be trusted."
    ),
    "needle": Words(
        "The estimate for {label} is at its bound, where the copula crowds part of its mass onto "
        "one curve. A single row can put it there, so its parameters cannot be trusted."
    ),
    "at independence": Words("The estimate for {label} is at its bound, tau = 0."),
    "shape at bound": Words("The estimate of {name} for {label} is at its bound, {value:.3g}."),
    "simpler family": Words(
        "The estimate for {label} is at the edge of its range, where it is, or nearly is, "
        "a simpler model."
    ),
    "wider model": Words(
        "A model outside those compared, {label}, fits {rows:,} rows much better: "
        "by {gap:.1f} in BIC. The probabilities here leave it out, and may be too sure.",
        'families="all" takes it in.',
        "--families all takes it in.",
    ),
    "nothing fits": Words(
        "No parametric model describes these data well: even the best, {label}, puts the rows in "
        "the wrong parts of the square (p = {p:.1g}). Take every figure as rough."
    ),
    "nearly perfect edge": Words(
        '"{first}" and "{second}" are nearly perfectly dependent, so neither the family nor the '
        "parameter of their edge can be trusted. Consider leaving one out."
    ),
    "not the average": Words(
        "The export has each edge's best model, and is not the average that this vine uses. It "
        "leaves out the doubt, and from a small sample it predicts less well."
    ),
    "nested": Words(
        "{first} and {second} are nested, or overlap. Where the truth is in both, the tests do not "
        "have their usual distributions, so the p-values are not valid: go by AIC or BIC."
    ),
    "wrong sign": Words("Kendall's tau is {tau:.2f}, a sign that {label} cannot have."),
    "estimator needs points": Words(
        "The estimator {estimator} has no form for intervals, so it takes tied values as they "
        "stand, and is biased by them.",
        'estimator="mpl" allows for ties.',
        "--estimator mpl allows for ties.",
    ),
}

_SELECTORS = {
    "likelihood alone": Words(
        "The network is trained on up to {largest:,} rows, so these probabilities come from the "
        "integrated likelihood alone."
    ),
    "too few rows": Words("This model was trained on {smallest} rows or more, and there are {n}."),
    "outside training": Words(
        "This model was trained on {name} from {low} to {high}; here it is {value}.",
        'method="posterior" serves any sample.',
        "--method posterior serves any sample.",
    ),
    "own prior": Words(
        lambda chances, n, tau: (
            "This model file has a prior of its own, and its probabilities hold only if that is "
            f"right: {listing([f'{label} {chance:.0%}' for label, chance in chances])}; "
            f"|tau| from {tau[0]:g} to {tau[1]:g}; n from {n[0]} to {n[1]}."
        )
    ),
    "untrained kind": Words(
        "This selector was not trained on {what}, so its probabilities may be far out.",
        'method="posterior" serves them.',
        "--method posterior serves them.",
    ),
    "rotation taken as given": Words(
        "This selector fixes the rotation from the signs of tau and the skewness, so its "
        "probabilities take that rotation as given."
    ),
    "random encoder": Words(
        "This model uses random AlexNet weights, not the paper's ImageNet ones."
    ),
    "other precision": Words(
        "This model's encoder ran in {trained} for training and in {used} here, so its features, "
        "and the answer, may differ a little."
    ),
    "mid-ranks only": Words(
        "This {method} selector has no form for intervals, so it takes tied values at their "
        "mid-ranks. With many ties that misleads it.",
        "The default selector allows for ties.",
        "The default selector allows for ties.",
    ),
    "taken as uniform": Words(
        "The values were taken as they are, on the copula scale. The answer rests on the margins "
        "being exactly uniform; posterior probabilities are then the integrated likelihood's, "
        "with no correction for ranks."
    ),
}

_FILES = {
    "guessed encoding": Words(
        "The file is not UTF-8, and was read as {name}.", "", "--encoding overrides that."
    ),
    "sheet chosen": Words('The sheet "{name}" was used; the others hold too few rows.'),
    "stray cells": Words("Skipped, as they lie far from the table: cells {cells}."),
    "several tables": Words(
        "The file holds {count} tables. The one in rows {first} to {last} was used.",
        command_line="--table chooses another.",
    ),
    "skipped rows": Words(
        lambda rows: f"Skipped as titles, units, comments or the like: {_rows(rows)}."
    ),
    "summary rows": Words(
        lambda rows, first: f"Skipped as totals, summaries or codes: {_rows(rows)}.",
        command_line="If one is an observation, keep it as with --keep-rows {first}.",
    ),
    "doubtful rows": Words(
        lambda rows: (
            f"Kept as data, though the key is odd or the numbers add up others: {_rows(rows)}."
        ),
        command_line="If that is a total, delete it from the file.",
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
    "order assumed": Words("The file has no dates, so its rows are taken to run oldest first."),
    "periods dropped": Words(
        "Incomplete {period}s were dropped, since their sums would be too low: {count:,}."
    ),
    "periods kept": Words(
        "Incomplete {period}s were kept, with the {aggregate} of the values that they have: "
        "{count:,}."
    ),
}

WORDS = _DATA | _MARGINS | _FITS | _SELECTORS | _FILES
