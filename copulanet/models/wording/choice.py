"""A pair's choice of copula, in plain words and a short table."""

from collections.abc import Sequence

import pandas as pd

from copulanet.copulas.registry import ALIASES, are_default
from copulanet.core.wording.numbers import p_equals, percent
from copulanet.core.wording.sections import listing
from copulanet.data.wording import rows_used
from copulanet.models.pair import PairFit
from copulanet.models.ranking import PLAUSIBLE_SHARE, Candidate
from copulanet.networks.prior import Prior
from copulanet.networks.selector import Selector

_EXTREMES = {
    ("upper",): "high values of both tend to come together",
    ("lower",): "low values of both tend to come together",
    ("lower_right",): "high values of the first tend to come with low values of the second",
    ("upper_left",): "low values of the first tend to come with high values of the second",
    ("lower", "upper"): "extremes tend to come together, high and low alike",
    ("lower_right", "upper_left"): "extremes tend to come together, in opposite directions",
    (): "the link fades in the far tails",
}


def kernel_sentence(weight: str) -> str:
    return (
        f"A kernel estimate has {weight} in the average, and the models share the rest by their "
        "probabilities. A kernel has no tail dependence, so the far tails rest on the models alone."
    )


def prior_sentences(prior: Prior | None) -> list[str]:
    """State the user's prior, if there is one."""
    if prior is None:
        return []
    said = []
    if prior.weights:
        shares = [f"{name} {100 * weight:.3g}%" for name, weight in prior.weights.items()]
        said.append(f"The prior probabilities are {listing(shares)}.")
    if prior.tau:
        said.append(
            "The prior holds Kendall's tau between {:g} and {:g}. That bounds the "
            "probabilities and "
            "the average, but not each model's own estimate.".format(*prior.tau)
        )
    return said


def model_table(fit: PairFit, every_model: bool) -> list[pd.DataFrame | str]:
    selector = fit.plan.selector
    tau = "Kendall's tau" if fit.data.weights is None else "weighted Kendall's tau"
    about = f"{rows_used(fit.data)}, {tau} {fit.tau:z.3f}. Method: {selector.name}."
    shown = fit.ranking[: None if every_model else min(8, max(5, len(fit.plausible)))]
    return [about, *ranked_table(shown, selector)]


def verdict(fit: PairFit) -> list[str]:
    """Name the chosen model, say what it means, and how far the data single it out."""
    kernel = [kernel_sentence(f"weight {percent(fit.kernel.weight)}")] if fit.kernel else []
    return _parametric_verdict(fit) + kernel + prior_sentences(fit.plan.prior)


def _parametric_verdict(fit: PairFit) -> list[str]:
    best = fit.best
    selector = fit.plan.selector
    sentences = [_headline(best, selector), _meaning(fit)]
    if best.weight is None:
        direction = "lower" if selector.lower_is_better else "higher"
        return [*sentences, f"The scores ({direction} is better) are not probabilities."]
    leaders = [candidate for candidate, _ in fit.plausible]
    labels = listing([candidate.label for candidate in leaders])
    sentences.append(f"The smallest set of models that holds {PLAUSIBLE_SHARE:.0%}: {labels}.")
    if not are_default(fit.plan.models):
        return [
            *sentences[:1],
            _shared(fit) if fit.shows_dependence else sentences[1],
            sentences[2],
        ]
    if len(leaders) > 1 and best.weight < 0.75:
        agree = len({candidate.model.dependent_corners for candidate in leaders}) == 1
        sentences.append(
            "The data cannot tell these models apart, "
            + (
                "but they agree on which tail is dependent."
                if agree
                else "and they disagree about the tails: the tail risk shows what that costs."
            )
        )
    return sentences


def _shared(fit: PairFit) -> str:
    """Say what the plausible models have in common, since the wider families nest."""
    low, high = ("lower_right", "upper_left") if fit.best.model.negative else ("lower", "upper")
    claims = {_EXTREMES[(corner,)]: fit.probability_of_tail(corner) for corner in (high, low)}
    if any(not model.family.exchangeable for model in fit.plan.models):
        claims["the dependence is asymmetric between the two columns"] = (
            fit.probability_of_asymmetry
        )
    listed = "; ".join(f"that {claim}, {percent(chance)}" for claim, chance in claims.items())
    return (
        "These families overlap, so go by what they share. "
        f"The {fit.plan.selector.weight_name} {listed}."
    )


def _headline(best: Candidate, selector: Selector) -> str:
    aliases = [name.title() for name, label in ALIASES.items() if label == best.label]
    alias = "".join(f", also called {name}" for name in aliases)
    weight = "" if best.weight is None else f", {selector.weight_name} {percent(best.weight)}"
    return f"Best model: {best.label}{alias} ({_parameters(best)}){weight}."


def _meaning(fit: PairFit) -> str:
    if not fit.shows_dependence:
        return (
            "The data show no clear dependence at all (rank correlation, "
            f"{p_equals(fit.p_values[0, 0])}), so the choice of model says little: independence "
            "would serve as well."
        )
    if fit.is_u_shaped:
        return (
            "The dependence looks U-shaped, which none of these models describes. "
            "Test the fit before you use this one."
        )
    return f"In this model {_EXTREMES[fit.best.model.dependent_corners]}."


def ranked_table(ranking: Sequence[Candidate], selector: Selector) -> list[pd.DataFrame | str]:
    """Return the table of ranked models, and the footnotes that it needs."""
    negative = ranking[0].model.negative
    corners = {"lower tail": "lower", "upper tail": "upper"}
    corners = (
        {"low-high tail": "upper_left", "high-low tail": "lower_right"} if negative else corners
    )
    rows = []
    for candidate in ranking:
        row = {"model": candidate.label}
        tails = candidate.copula.tail_dependence
        if selector.weight_name and candidate.weight is not None:
            row[selector.weight_name] = percent(candidate.weight)
        if selector.score_name not in ("log posterior", "AIC"):
            row[selector.score_name] = f"{candidate.score:.5g}"
        row["parameters"] = _parameters(candidate) + "*" * candidate.fit.at_bound
        row["tau"] = f"{candidate.copula.tau:z.3f}"
        row |= {title: f"{tails[corner]:.2f}" for title, corner in corners.items()}
        rows.append(row | {"AIC": f"{candidate.fit.aic:z.1f}"})
    note = "Tail: the chance that one variable is extreme when the other is, in the limit."
    bounded = any(candidate.fit.at_bound for candidate in ranking)
    return [pd.DataFrame(rows), note + " * At a bound." * bounded]


def _parameters(candidate: Candidate) -> str:
    pairs = zip(candidate.model.family.parameter_names, candidate.copula.parameters, strict=True)
    shown = (f"{name} {value:z.{1 if name == 'nu' else 3}f}" for name, value in pairs)
    return ", ".join(shown) or "no parameters"
