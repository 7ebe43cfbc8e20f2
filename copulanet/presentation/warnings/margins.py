"""The warnings about margins."""

from copulanet.presentation.text.names import textbook_name
from copulanet.presentation.text.numbers import figure
from copulanet.presentation.warnings.words import Words


def _unknown_margin(column: str, limit: float, share: float, side: int) -> str:
    where, bound = ("above", "lower") if side > 0 else ("below", "upper")
    return (
        f'The margin of "{column}" is unknown {where} {limit:g}, where {share:.1%} of it lies: '
        f"the outermost rows are censored. On the data's scale that part stands at {limit:g}, so "
        f"draws and figures that reach it are only {bound} bounds."
    )


def _disagreement(
    column: str, value: float, mild: tuple[str, float], severe: tuple[str, float]
) -> str:
    mild_rate, severe_rate = (
        f"once in {figure(1 / chance, 2)} rows" if chance > 1e-12 else "never"
        for _, chance in (mild, severe)
    )
    return (
        f'The families that fit "{column}" disagree at {figure(value, 4)}: the '
        f"{textbook_name(severe[0])} reaches it {severe_rate}, and the {textbook_name(mild[0])} "
        f"{mild_rate}. The estimate averages them, so go by its interval."
    )


_FURTHER = 'margins="auto" reaches further.'

WORDS = {
    "no low outliers": Words('The multiple Grubbs-Beck test finds no low outliers in "{column}".'),
    "low outliers censored": Words(
        'The multiple Grubbs-Beck test finds {count} low outliers in "{column}". They count '
        "only as being below {threshold:g}."
    ),
    "low outliers matter": Words(
        '"{column}" has {count} low outliers, below {threshold:g}, that bend its fitted upper '
        "tail. Censoring them would change the 100-year level by {change:+.0%}.",
        'Use margin_estimator="grubbs-beck".',
    ),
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
        'The {margin} margin of "{column}" ends short of {value:g}, and so takes it to be '
        "impossible. A fitted end point is very uncertain."
    ),
    "no finite mean": Words(
        'The {margin} margin of "{column}" has so heavy a tail that it has no finite mean. '
        "Expected shortfall in that tail is then infinite, whatever figure the draws give."
    ),
    "margin misfit": Words(
        'The {margin} margin does not fit "{column}": see its QQ plot.',
        'With some hundreds of rows, margins="gpd" follows the data more closely.',
    ),
    "beyond supplied margin": Words(
        'The {margin} that was supplied for "{column}" says little or nothing of events rarer than '
        "{rarest:.2g}. It is held at its last value, so figures that reach that far are too mild."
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
