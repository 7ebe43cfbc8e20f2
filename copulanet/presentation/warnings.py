"""The words of every warning. The cause reads the same everywhere; the remedy suits the reader."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from copulanet.notes import Note
from copulanet.presentation.flags import with_flags
from copulanet.presentation.numbers import figure
from copulanet.presentation.sections import Section, listing

Audience = Literal["python", "command line", "report"]


class Words(NamedTuple):
    """Templates over a note's facts. A report gives no remedy, since its reader has none."""

    statement: str | Callable[..., str]
    remedy: str = ""
    """It names Python's arguments. The command line shows their flags."""
    command_line: str = ""
    """The remedy on the command line, where that is a different one."""


class Message(str):
    """A warning for a Python user. It keeps its note, so that it can be worded for others."""

    __slots__ = ("note",)
    note: Note


def word(notes: Iterable[Note]) -> tuple[Message, ...]:
    messages = []
    for each in notes:
        messages.append(Message(_word(each, "python")))
        messages[-1].note = each
    return tuple(dict.fromkeys(messages))


def without_repeats(warnings: Iterable[str]) -> list[str]:
    """Of the warnings that one column's families disagree, keep only the first."""
    kept: dict[object, str] = {}
    for each in warnings:
        is_repeated = isinstance(each, Message) and each.note.kind == "families disagree"
        kept.setdefault(
            each.note.facts[0] if isinstance(each, Message) and is_repeated else each, each
        )
    return list(kept.values())


def reworded(warnings: Iterable[str], audience: Audience) -> list[str]:
    texts = (_word(each.note, audience) if isinstance(each, Message) else each for each in warnings)
    return list(dict.fromkeys(texts))


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", warnings, alert=True)] if warnings else []


def _word(note: Note, audience: Audience) -> str:
    facts = dict(note.facts)
    if note.kind == "in file":
        return f'In "{facts["file"]}": {_word(facts["inner"], audience)}'
    if audience != "python" and "problem" in facts:
        facts["problem"] = with_flags(facts["problem"])
    statement, remedy, command_line = WORDS[note.kind]
    first = statement(**facts) if callable(statement) else statement.format(**facts)
    remedy = remedy.format(**facts)
    if audience == "command line":
        remedy = command_line.format(**facts) or with_flags(remedy)
    return first if audience == "report" else f"{first} {remedy}".rstrip()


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


def _disagreement(
    column: str, value: float, mild: tuple[str, float], severe: tuple[str, float]
) -> str:
    mild_rate, severe_rate = (
        f"once in {figure(1 / chance, 2)} rows" if chance > 1e-12 else "never"
        for _, chance in (mild, severe)
    )
    return (
        f'The families that fit "{column}" disagree at {value:.4g}: {severe[0]} reaches it '
        f"{severe_rate}, and {mild[0]} {mild_rate}. The estimate averages them, "
        "so go by its interval."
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
        f'The value of "{column}" {cause}, so some such values occur outside the events. Its own '
        "return period, and that of either column, count only those within them and are too long."
    )


def _joined(shared: int, lost: Sequence[tuple[str, int]]) -> str:
    each = listing([f'{count:,} in "{name}"' for name, count in lost])
    return f"The files share {shared:,} dates. The rows that another file lacks number {each}."


_FILTER = 'filters="auto" allows for that.'
_EVENTS = "Take independent events with peaks=, or annual maxima with resample= and aggregate=."
_SERIAL = {
    "trending levels": Words(
        "The columns look like trending levels (or the rows are sorted), and the ranks of levels "
        "say little of how they move together.",
        'If these are time series, pass their log-returns or differences, or use filters="auto".',
        "If these are time series, use --transform log-return or difference, or --filters auto.",
    ),
    "autocorrelation": Words(
        '"{column}" is strongly autocorrelated ({value:.2f} at lag one), so the rows hold less '
        "information than their number suggests, and the answer is less sure than it looks.",
        _FILTER,
    ),
    "season": Words(
        '"{column}" follows a seasonal cycle (length: {cycle}). '
        "A shared season passes for dependence.",
        _FILTER,
    ),
    "clustered volatility": Words(
        '"{column}" shows clustered volatility: large moves follow large moves. The copula then '
        "describes a mix of calm and turbulent times, and not the risk of the next period.",
        _FILTER,
    ),
    "filter did not converge": Words(
        'The fit of the volatility of "{column}" did not converge, so its forecast is doubtful.'
    ),
    "filter breaks ties": Words(
        '"{column}" has many equal values, and its filter turns them into different shocks. '
        "Simulated values will not repeat as the data do."
    ),
    "unit root": Words(
        'The autoregression of "{column}" is nearly a random walk, so it is poorly estimated.',
        "Model its changes instead, with transform=.",
    ),
    "dependence remains": Words(
        'The shocks of "{column}" still show {what} (p = {p:.1g}), so the answer is less sure than '
        "it looks.",
        'Try another of the filters=, or combine them as in "ar+garch".',
    ),
    "independent periods": Words(
        "The loss over {horizon} periods takes those of an unfiltered column to be independent.",
        _FILTER,
    ),
    "few exceedances": Words(
        "Only {expected:.1f} exceedances are expected, so these tests can detect very little."
    ),
}

_RATES = {
    "gaps": Words(
        "The record has gaps of {time} in all ({share:.0%} of its length). They are taken as time "
        "that was not observed, and not as time without an event.",
        "If they were observed, state events_per_year=.",
    ),
    "part of the year": Words(
        "The record covers only {share:.0%} of each year, and return periods assume that no event "
        "occurs in the rest."
    ),
    "unread dates": Words(
        "The dates could not be read, so each row is taken as one year. {problem}",
        "Or state events_per_year=.",
    ),
    "rate not taken from index": Words(
        "Each row is taken as one year, although the index shows more rows than years.",
        "State events_per_year=.",
    ),
    "rows are not events": Words(
        'Successive values of "{column}" are strongly autocorrelated, so one event is counted in '
        "several rows, and these return periods are too short.",
        f"Take independent events with copulanet.events. When reading a file: {_EVENTS.lower()}",
        _EVENTS,
    ),
    "events": Words(_events),
    "levels within events": Words(
        'Some values of "{column}" as large as its return levels may occur outside the events, so '
        "those levels may be too mild.",
        "Give each column a threshold in peaks=.",
    ),
    "outside the events": Words(_outside_events, "Give each column a lower threshold in peaks=."),
}

_ARGUMENTS = {
    "ambiguous column": Words(
        lambda argument, key, column, as_label: (
            f"In {argument}, {key} could be a label or a position. It was taken as a "
            f'{"label" if as_label else "position"}, which is the column "{column}".'
        ),
        "Write a label as text to be sure.",
    ),
    "used by position": Words(
        lambda argument, labels: (
            f"The labels of {argument} ({', '.join(labels)}) are not the data's columns, so its "
            "items were used by position."
        )
    ),
    "looks like returns": Words(
        "The data look like returns, whose losses are in the lower tail. The upper tail was used, "
        "so if they are returns, these figures measure gains.",
        'Say which is meant, with tail="lower" or tail="upper".',
    ),
    "negative weights": Words(
        "The weights are all negative, and were taken to turn the log-returns into losses.",
        'For a short position, add tail="lower".',
    ),
    "looks uniform": Words(
        "The values look as if they are on the copula scale already. They were ranked again, and "
        "figures on the data's scale, such as a value at risk, are of these uniform values.",
        "uniform=True takes them as they are.",
    ),
    "few effective draws": Words(
        "The condition is rare, so some of the {n:,} draws repeat: they are worth {effective:,.0f} "
        "independent ones."
    ),
}

_DATA = {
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

_FURTHER = 'margins="auto" reaches further.'
_MARGINS = {
    "unknown margin": Words(_unknown_margin),
    "level beyond data": Words(
        "A level of {level:.2%} is beyond what {size:,} rows can show. An empirical margin never "
        "passes the values observed, so estimates at that level are too mild, and their intervals "
        "may have no end.",
        _FURTHER,
    ),
    "value beyond data": Words(
        '{value:g} is beyond the values of "{column}" that were observed. An empirical margin '
        "takes it for the most extreme of them, so it is rarer than shown.",
        _FURTHER,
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
    "margin misfit": Words(
        'The {margin} margin does not fit "{column}": see its QQ plot.',
        'With some hundreds of rows, margins="gpd" follows the data more closely.',
    ),
    "extrapolated tail": Words(
        'The outermost {share:.1%} of "{column}" is censored, so its margin there is the fitted '
        "tail's, and not seen in the data."
    ),
    "impossible observation": Words(
        'The fitted {margin} margin of "{column}" ends at {end:.5g}, which makes the observed '
        "value {value:.5g} impossible. Do not trust its figures in that tail.",
        'Use margins="auto".',
    ),
    "value beyond bounds": Words('{value:g} is at or beyond a bound of "{column}".'),
    "families disagree": Words(_disagreement),
    "mirrored margin": Words(
        'The bad tail of "{column}" is the lower one, so its {margin} margin is mirrored, '
        "as for minima."
    ),
    "looks like minima": Words(
        '"{column}" is fitted much better by the distribution for minima than by {margin}, '
        "which is for maxima.",
        'If small values are the bad ones, say so with tail="lower".',
    ),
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
    ),
    "nothing fits": Words(
        "No parametric model describes these data well: even the best, {label}, puts the rows in "
        "the wrong parts of the square (p = {p:.1g}). Take every figure as rough.",
        "nonparametric=True adds a kernel estimate.",
    ),
    "nearly perfect edge": Words(
        '"{first}" and "{second}" are nearly perfectly dependent, so neither the family nor the '
        "parameter of their edge can be trusted. Consider leaving one out."
    ),
    "not the average": Words(
        "The export has each edge's best model, and is not the average that this vine uses. It "
        "leaves out the uncertainty, and from a small sample it predicts less well."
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
    ),
    "rotation taken as given": Words(
        "This selector fixes the rotation from the signs of tau and the skewness, so its "
        "probabilities take that rotation as given."
    ),
    "random encoder": Words("This model uses random {name} weights, and not pretrained ones."),
    "other precision": Words(
        "This model's encoder ran in {trained} for training and in {used} here, so its features, "
        "and the answer, may differ a little."
    ),
    "mid-ranks only": Words(
        "This {method} selector has no form for intervals, so it takes tied values at their "
        "mid-ranks. With many ties that misleads it.",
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

WORDS = _DATA | _SERIAL | _RATES | _ARGUMENTS | _MARGINS | _FITS | _SELECTORS | _FILES
