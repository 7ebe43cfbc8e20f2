"""The warnings about arguments, copulas, margins, filters and selectors."""

from copulanet.core.notes import Words
from copulanet.core.wording.numbers import figure, p_equals, textbook_name
from copulanet.core.wording.sections import listing


def _simulation_error(figure: str, level: float, error: float, column: str | None) -> str:
    name = {"VaR": "value at risk", "ES": "expected shortfall"}[figure]
    cause = f'"{column}" has so heavy a tail' if column else "So few draws reach that level"
    return (
        f"The {100 * level:g}% {name} is unreliable. {cause} that a handful of draws decide it, "
        f"and its error of simulation may be {error:.0%}."
    )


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


_FILTER = 'filters="auto" allows for that.'


OF_MODELS = {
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
    "too little spread": Words(
        "The model falls short of the data: the columns' combined normal score has a standard "
        "deviation of {model:.3g} under it, and of {seen:.3g} in the rows. It understates the risk "
        "of a portfolio, as a truncated vine does.",
        "Use fit, without truncation=.",
        "Use copulanet fit, without --truncation.",
    ),
    "too few joint extremes": Words(
        "The model falls short of the data: {seen} rows have many columns extreme together, where "
        "it expects {expected:.1f}. It understates the risk of a portfolio."
    ),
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
        lambda label, p: (
            f"No parametric model describes these data well: even the best, {label}, puts the rows "
            f"in the wrong parts of the square ({p_equals(p)}). Take every figure as rough."
        ),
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
    "tau outside prior": Words(
        "The sample's Kendall's tau is {tau:.2f}, which is far outside the prior's range of "
        "{low:g} to {high:g}. The data contradict the prior, and every figure follows the prior."
    ),
    "poorly calibrated": Words(
        lambda faults: f"This network is poorly calibrated. On fresh samples, {listing(faults)}.",
        "Train it again on more samples.",
    ),
    # These two are found only in stored models.
    "size outside training": Words(
        "This network was trained on {low} to {high} rows, and there are {n:,}. Its probabilities "
        "and intervals may be far out.",
        "Train it for this size.",
    ),
    "unfamiliar data": Words(
        lambda what, count, total: (
            f"{'The data are' if total == 1 else f'{count:,} of the {total:,} samples are'} unlike "
            f"the samples that this network was trained on, in their {what}. Its answer for such "
            "data can be confident and wrong."
        ),
        "Widen the priors, or add a model that can produce such data.",
    ),
    "withheld samples": Words(
        "{count:,} of the {total:,} samples have no answer, and an empty label. The first: {first}"
    ),
    "columns taken in order": Words(
        lambda names: (
            f"The data's columns do not have the simulator's names, so they are taken in order as "
            f"{listing(list(names))}."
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
    "filtered by default": Words(
        "The rows depend on those before them, so they were filtered, and figures of risk are "
        "forecasts for the next period.",
        'filters="none" takes them as independent.',
    ),
    "trend by default": Words(
        '"{column}" has a trend, so the margins follow time, and the figures describe the present.',
        'covariates="none" takes the rows as alike over time.',
    ),
    "change by default": Words(
        "The dependence changes over the rows, so the copula follows it, and the figures describe "
        "the next period.",
        "dynamic=False holds it constant.",
    ),
    "wider average": Words(
        "A model outside those compared, {label}, fits {rows:,} rows much better: by {gap:.1f} in "
        "BIC. Every figure averages over it too, but the named choice leaves it out.",
        'families="all" takes it in.',
    ),
    "kernel by default": Words(
        "No parametric model describes these data well, so a kernel estimate joins the average.",
        "nonparametric=False leaves it out.",
    ),
}
