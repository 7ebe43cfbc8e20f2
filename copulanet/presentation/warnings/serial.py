"""The warnings about dependence between the rows, and about filters."""

from copulanet.presentation.text.numbers import p_equals
from copulanet.presentation.warnings.words import Words

_FILTER = 'filters="auto" allows for that.'

WORDS = {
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
    "trend": Words(
        '"{column}" has a trend, so figures from the whole record do not describe the present.',
        'If the rows are in order of time, allow for it with covariates="time".',
    ),
    "changing dependence": Words(
        "The dependence changes over the rows, so the model describes an average over the record, "
        "and not the present.",
        "If the rows are in order of time, allow for it with dynamic=True.",
    ),
    "tau beyond the grid": Words(
        "Kendall's tau is at the limit of {most:.2f} that a changing copula can reach, so the "
        "dependence may be understated."
    ),
    "far from the record": Words(
        'The figures take "{covariate}" as far as {value:g}, but the record runs only from {low:g} '
        "to {high:g}. They assume that its effect carries on unchanged beyond the record."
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
        lambda column, what, p: (
            f'The shocks of "{column}" still show {what} ({p_equals(p)}), so the answer is less '
            "sure than it looks."
        ),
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
