"""A pair as it is printed, and a report's account of it for a reader who is no statistician."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.core.errors import InputError
from copulanet.core.wording.numbers import figure, percent
from copulanet.core.wording.sections import Code, Part, Picture, Section
from copulanet.data.dataset import Dataset
from copulanet.data.wording import adverse_sentence, extremes, rows_used
from copulanet.models.credible import HEADLINE_SHARE, DependenceSummary, summarise_dependence
from copulanet.models.options import Plan
from copulanet.models.pair import PairFit
from copulanet.models.wording.choice import model_table, prior_sentences, verdict
from copulanet.models.wording.pictures import corner_figure, heatmap_figure
from copulanet.models.wording.presenter import Presenter, coverage_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure


LABEL_KEY = (
    "A model of dependence is called a copula. The ending -180 turns one upside down, and the "
    "endings -90, -270 and -neg make its dependence negative."
)
_STRENGTHS = (
    (0.1, "barely"),
    (0.3, "weakly"),
    (0.5, "moderately"),
    (0.75, "strongly"),
    (1.1, "very strongly"),
)


def strength(tau: float) -> str:
    """Put Kendall's tau into words, as in "move together moderately"."""
    adverb = next(word for most, word in _STRENGTHS if abs(tau) < most)
    return f"move {'together' if tau >= 0 else 'in opposite directions'} {adverb}"


def in_words(model: Model) -> str:
    """Return a model's name for a reader, with its label if it is rotated."""
    turned = "" if not model.flip or model.family.symmetric else ", mirrored"
    return f"{model.family.title}{turned} ({model.label})" if turned else model.family.title


def one_in(chance: float) -> str:
    return f"1 in {figure(1 / chance, 2)}".removesuffix(".0") if chance > 1e-9 else "almost never"


def _finding(fit: PairFit, found: DependenceSummary) -> Section:
    """Say how strong the dependence is, in which tail, and how often both are extreme."""
    names = fit.data.columns
    tau, low, high = found.tau
    subject = f'"{names[0]}" and "{names[1]}"'
    first = (
        f"{subject} {strength(tau)}: {abs(tau):.2f} on a scale from 0 (unrelated) to 1 (in "
        f"lockstep), and probably between {min(abs(low), abs(high)) * (low * high > 0):.2f} and "
        f"{max(abs(low), abs(high)):.2f}."
    )
    sentences = [first, _tails(fit, found), _certainty(fit), _joint_extreme(found)]
    if not fit.shows_dependence:
        sentences[:2] = [f"{subject} show no clear dependence in these {fit.data.n:,} rows."]
    drawn = Picture(
        lambda: corner_figure(fit, found.signs, 0.1),
        "The data, with the corner where both are bad",
    )
    return Section("How they move together", [*sentences, drawn])


def _bad(data: Dataset, signs: np.ndarray) -> str:
    names = data.columns
    if signs[0] == signs[1]:
        return f"{extremes(data, signs[0])} of both"
    return (
        f'{extremes(data, signs[0])} of "{names[0]}" with {extremes(data, signs[1])} of '
        f'"{names[1]}"'
    )


def _tails(fit: PairFit, found: DependenceSummary) -> str:
    bad, good = (_bad(fit.data, signs) for signs in (found.signs, -found.signs))
    if fit.best.weight is None:
        holds = "keep coming together" if found.adverse_tail else "come together less and less"
        return (
            f"The bad case here is {bad}: in the chosen model these {holds} as they grow extreme."
        )
    verdicts = (
        (0.1, "very probably do not"),
        (0.35, "probably do not"),
        (0.65, "may or may not"),
        (0.9, "probably"),
        (2, "very probably"),
    )
    judged = next(words for most, words in verdicts if found.adverse_tail < most)
    return (
        f"The bad case here is {bad}, and these {judged} keep coming together however extreme they "
        f"get (a chance of {percent(found.adverse_tail)}; for {good}, "
        f"{percent(found.opposite_tail)})."
    )


def _certainty(fit: PairFit) -> str:
    best = fit.best
    count = len(fit.plan.models)
    name = f"Of {count} models of dependence, the best is {in_words(best.model)}"
    if best.weight is None:
        return f"{name}; this method cannot say how sure that is, so the figures rest on it alone."
    weight = f"{fit.plan.selector.weight_name} {percent(best.weight)}"
    if best.weight >= 0.9:
        return f"{name}, and it is well ahead of the others ({weight})."
    return (
        f"{name}, with {weight}; but the data do not single it out, "
        "so the figures average over them all."
    )


def _joint_extreme(found: DependenceSummary) -> str:
    estimate, low, high, _ = found.joint.loc[HEADLINE_SHARE]
    return (
        f"The chance that both are in their worst {HEADLINE_SHARE:.0%} at once is "
        f"{one_in(estimate)} (from {one_in(low)} to {one_in(high)}); "
        f"if they were unrelated it would be {one_in(HEADLINE_SHARE**2)}."
    )


def _joint_section(fit: PairFit, found: DependenceSummary, covered: str) -> Section:
    n = fit.data.n
    joint = found.joint
    table = pd.DataFrame(
        {
            "both in their worst": [f"{share:.0%}" for share in joint.index],
            "chance": joint.estimate.map(one_in).to_numpy(),
            "range": [
                f"{one_in(low)} to {one_in(high)}"
                for low, high in zip(joint.lower, joint.upper, strict=True)
            ],
            "rows seen": [
                "unknown" if np.isnan(count) else f"{count:,.0f} of {n:,}"
                for count in joint.observed
            ],
            "rows expected": [f"{n * chance:,.1f}" for chance in joint.estimate],
            "expected if unrelated": [f"{n * share**2:,.2f}" for share in joint.index],
        }
    )
    parts: list[Part] = [adverse_sentence(fit.data, found.signs), table, covered]
    if joint.observed.isna().any():
        parts.append(
            "Where rows are censored or tied, it is not known how many were in the worst part."
        )
    return Section("How often both are bad at once", parts)


def _evidence_sections(fit: PairFit, every_model: bool) -> list[Section]:
    about = (
        "Each variable is drawn by its rank, on a normal scale, so that only the dependence shows. "
        "The models are smoothed just as the data are. "
        "A sharp tip in a corner means that extremes come together there."
    )
    drawn = Picture(lambda: heatmap_figure(fit), "Heatmaps of the data and of the leading models")
    key = (
        f"{LABEL_KEY} Tau is the strength, from -1 to 1. AIC measures the fit, with a penalty for "
        "each parameter; lower is better."
    )
    _, *table = model_table(fit, every_model)
    return [
        Section("The data beside the leading models", [about, drawn]),
        Section("The models", [*verdict(fit), *table, key]),
    ]


def r_call(fit: PairFit) -> str:
    """Return the chosen copula in R, or a comment that says why VineCopula cannot have it."""
    try:
        return fit.best.copula.to_r()
    except InputError as refusal:
        return f"# {refusal}"


def prior_section(plan: Plan) -> Section:
    probability_kind = plan.selector.weight_name
    stated = prior_sentences(plan.prior)
    even = (
        ""
        if plan.prior and plan.prior.weights
        else "that families are equally likely beforehand and so are the rotations of each, "
    )
    text = {
        "probability": "The probabilities assume that the true copula is among the candidates, "
        f"{even}and that the rows are independent. They rank the models, and do not show that the "
        "best one fits.",
        None: "The scores rank the models. They are not probabilities, and do not show that the "
        "best model fits.",
    }
    weights = f"{probability_kind}s rank the models; they are not calibrated probabilities."
    return Section(
        "What the choice of model assumes", [text.get(probability_kind, weights), *stated]
    )


class PairPresenter(Presenter[PairFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return [Section("", model_table(self.fit, in_full)), Section("", verdict(self.fit))]

    def record(self) -> dict[str, Any]:
        fit = self.fit
        copula = fit.best.copula
        return {
            **fit.choice(),
            "parameters": list(copula.parameters),
            "plausible": [each.label for each, _ in fit.plausible],
            "ties": fit.plan.scale.ties,
            "verdict": verdict(fit),
            "r": r_call(fit),
            "models": [candidate.record() for candidate in fit.ranking],
            "kernel_weight": fit.kernel_weight,
            "prior": fit.plan.prior and fit.plan.prior.record(),
        }

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        found = summarise_dependence(self.fit, signs, self.level)
        return [
            _finding(self.fit, found),
            _joint_section(self.fit, found, coverage_sentence(self.fit, self.level)),
            *self._data_sections,
            *_evidence_sections(self.fit, in_full),
            prior_section(self.fit.plan),
            Section("In R's VineCopula", [Code(r_call(self.fit))]),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Models": pd.DataFrame([each.record() for each in self.fit.ranking])}

    def figure(self) -> "Figure":
        return heatmap_figure(self.fit)

    @property
    def origin(self) -> str:
        return f"the average of all the models, fitted to {rows_used(self.fit.data)}"

    def assumptions(self) -> list[str]:
        return super().assumptions() + prior_sentences(self.fit.plan.prior)
