"""The warnings about the number of rows in a year, and about events."""

from collections.abc import Sequence

from copulanet.presentation.sections import listing
from copulanet.presentation.warnings.words import Words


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


_EVENTS = "Take independent events with peaks=, or annual maxima with resample= and aggregate=."

WORDS = {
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
