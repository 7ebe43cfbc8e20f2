"""The warnings about fitted copulas."""

from copulanet.presentation.text.numbers import p_equals
from copulanet.presentation.warnings.words import Words

WORDS = {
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
}
