"""The report on one pair, for a reader who is no statistician: finding, evidence, then method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulanet.analysis.choice import Choice
from copulanet.analysis.findings import HEADLINE_SHARE, Findings
from copulanet.copulas.model import Model
from copulanet.presentation import pictures
from copulanet.presentation.answers import figure, worse
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Part, Section, percent
from copulanet.presentation.selection import model_table, rows_used, verdict

_CHANGES = {
    "log-return": ("log-returns", "rises", "falls"),
    "difference": ("changes", "rises", "falls"),
    "log-loss": ("log-losses, which are log-returns with the sign turned", "falls", "rises"),
}
_STRENGTHS = (
    (0.1, "barely"),
    (0.3, "weakly"),
    (0.5, "moderately"),
    (0.75, "strongly"),
    (1.1, "very strongly"),
)


@dataclass(frozen=True)
class Source:
    """What a report says of where its data came from."""

    period: tuple[pd.Timestamp, pd.Timestamp] | None
    units: Sequence[str]
    transform: str | None
    resample: str | None
    aggregate: str | None

    def labels(self, names: Sequence[str]) -> list[str]:
        """For axes: each name, with what its values are."""
        what = self.transform if self.transform in ("log-return", "log-loss") else None
        units = (
            what or " ".join(filter(None, ["change" if self.transform else "", unit]))
            for unit in self.units
        )
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)
        ]

    def extremes(self, sign: int) -> str:
        """What the values at one end are."""
        if self.transform:
            return f"large {_CHANGES[self.transform][1 if sign > 0 else 2]}"
        return "high values" if sign > 0 else "low values"

    def sentences(self, names: Sequence[str]) -> list[str]:
        said = []
        if self.period:
            first, last = self.period
            form = (
                "%Y"
                if first.dayofyear == last.dayofyear == 1
                else "%B %Y"
                if first.day == last.day == 1
                else "%Y-%m-%d"
            )
            said.append(f"The data run from {first:{form}} to {last:{form}}.")
        if self.resample:
            how = f"its {self.aggregate or 'last'} value"
            how = "the sum of its values" if self.aggregate == "sum" else how
            said.append(f"Each row is a {self.resample}, by {how}.")
        if self.transform:
            said.append(
                f"The values are {_CHANGES[self.transform][0]}, from each row to the next: "
                f"the upper tail is {self.extremes(1)}, and the lower tail {self.extremes(-1)}."
            )
        known = [
            f'"{name}" is in {unit}' for name, unit in zip(names, self.units, strict=True) if unit
        ]
        if self.transform in ("log-return", "log-loss"):
            return [*said, "They have no unit: 0.01 is about 1%."]
        return [
            *said,
            f"{'; '.join(known[:8])}."
            if known
            else "The file gives no units; figures are in its own.",
        ]


def strength(tau: float) -> str:
    """As in "move together moderately"."""
    adverb = next(word for most, word in _STRENGTHS if abs(tau) < most)
    return f"move {'together' if tau >= 0 else 'in opposite directions'} {adverb}"


def in_words(model: Model) -> str:
    """A model's name for a reader, with its label."""
    turned = "" if not model.flip or model.family.symmetric else ", mirrored"
    return f"{model.family.title}{turned} ({model.label})" if turned else model.family.title


def one_in(chance: float) -> str:
    return f"1 in {figure(1 / chance, 2)}".removesuffix(".0") if chance > 1e-9 else "almost never"


def opening(choice: Choice, found: Findings, source: Source) -> Section:
    """How strong, in which tail, how sure, and what that does to the joint extreme."""
    names, (tau, low, high) = choice.pair.names, found.tau
    subject = f'"{names[0]}" and "{names[1]}"'
    first = (
        f"{subject} {strength(tau)}: {abs(tau):.2f} on a scale from 0 (unrelated) to 1 (in "
        f"lockstep), and probably between {min(abs(low), abs(high)) * (low * high > 0):.2f} and "
        f"{max(abs(low), abs(high)):.2f}."
    )
    sentences = [first, _tails(choice, found, source), _certainty(choice), _joint_extreme(found)]
    if not choice.shows_dependence:
        sentences[:2] = [f"{subject} show no clear dependence in these {choice.pair.n:,} rows."]
    drawn = pictures.corner_figure(choice, source.labels(names), found.signs, 0.1)
    return Section("", [*sentences, picture(drawn, "The data, with the corner where both are bad")])


def _bad(names: Sequence[str], signs: np.ndarray, source: Source) -> str:
    if signs[0] == signs[1]:
        return f"{source.extremes(signs[0])} of both"
    return (
        f'{source.extremes(signs[0])} of "{names[0]}" with {source.extremes(signs[1])} of '
        f'"{names[1]}"'
    )


def _tails(choice: Choice, found: Findings, source: Source) -> str:
    bad, good = (_bad(choice.pair.names, signs, source) for signs in (found.signs, -found.signs))
    if choice.best.weight is None:
        holds = "keep coming together" if found.bad_tail else "come together less and less"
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
    judged = next(words for most, words in verdicts if found.bad_tail < most)
    return (
        f"The bad case here is {bad}, and these {judged} keep coming together however extreme they "
        f"get (a chance of {percent(found.bad_tail)}; for {good}, {percent(found.good_tail)})."
    )


def _certainty(choice: Choice) -> str:
    best, count = choice.best, len(choice.plan.models)
    name = f"Of {count} models of dependence, the best is {in_words(best.model)}"
    if best.weight is None:
        return f"{name}; this method cannot say how sure that is, so the figures rest on it alone."
    weight = f"{choice.plan.selector.weight_name} {percent(best.weight)}"
    if best.weight >= 0.9:
        return f"{name}, and it is well ahead of the others ({weight})."
    return (
        f"{name}, with {weight}; but the data do not single it out, "
        "so the figures average over them all."
    )


def _joint_extreme(found: Findings) -> str:
    estimate, low, high, _ = found.joint.loc[HEADLINE_SHARE]
    return (
        f"The chance that both are in their worst {HEADLINE_SHARE:.0%} at once is "
        f"{one_in(estimate)} (from {one_in(low)} to {one_in(high)}); "
        f"if they were unrelated it would be {one_in(HEADLINE_SHARE**2)}."
    )


def joint_section(choice: Choice, found: Findings, doubt: str) -> Section:
    n, joint = choice.pair.n, found.joint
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
    parts: list[Part] = [worse(choice.pair.names, found.signs), table, doubt]
    if joint.observed.isna().any():
        parts.append(
            "Where rows are censored or tied, it is not known how many were in the worst part."
        )
    return Section("How often both are bad at once", parts)


def data_section(choice: Choice, source: Source) -> Section:
    return Section(
        "The data", [f"{rows_used(choice.pair)}.", " ".join(source.sentences(choice.pair.names))]
    )


def evidence_sections(choice: Choice, every_model: bool) -> list[Section]:
    about = (
        "Each variable is drawn by its rank, on a normal scale, so that only the dependence shows. "
        "A sharp tip in a corner means that extremes come together there."
    )
    drawn = picture(
        pictures.heatmap_figure(choice), "Heatmaps of the data and of the leading models"
    )
    key = (
        "A model of dependence is called a copula. -180 after a name turns it upside down, "
        "and -90, -270 or -neg makes its dependence negative. Tau is the strength, from -1 to 1. "
        "AIC measures the fit, with a penalty for each parameter; lower is better."
    )
    _, *table = model_table(choice, every_model)
    return [
        Section("The data beside the leading models", [about, drawn]),
        Section("The models", [*verdict(choice), *table, key]),
    ]
