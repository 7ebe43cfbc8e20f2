"""The warnings about the way in which an argument was read."""

from copulanet.presentation.text.numbers import figure
from copulanet.presentation.warnings.words import Words


def _simulation_error(figure: str, level: float, error: float, column: str | None) -> str:
    name = {"VaR": "value at risk", "ES": "expected shortfall"}[figure]
    cause = f'"{column}" has so heavy a tail' if column else "So few draws reach that level"
    return (
        f"The {100 * level:g}% {name} is unreliable. {cause} that a handful of draws decide it, "
        f"and its error of simulation may be {error:.0%}."
    )


WORDS = {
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
    "event is given": Words(
        'The condition holds "{column}" at one value, so the event\'s own value for it was '
        "left out."
    ),
    "beyond the draws": Words(
        lambda years: (
            "This copula is known only through simulation, and too few draws reach events that are "
            f"rarer than once in {figure(years, 2)} years. Longer return periods are rough."
        )
    ),
    "simulation error": Words(_simulation_error),
    "few effective draws": Words(
        "The condition is rare, so some of the {n:,} draws repeat: they are worth {effective:,.0f} "
        "independent ones."
    ),
}
