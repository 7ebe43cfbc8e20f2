"""Calibrating a network that has learnt from simulators, and checking it on other samples.

Nothing here knows of a run or a logger. The checks of a posterior are the ranks of Talts et al.
(2018), the coverage of its intervals, and its contraction from the prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from copulanet.core.archive import Archive
from copulanet.core.arrays import slices
from copulanet.core.errors import InputError
from copulanet.core.seeds import uniforms
from copulanet.networks.familiarity import REFERENCES
from copulanet.networks.learned import LearnedSelector
from copulanet.networks.posteriors import Posterior, by_model, precision_marks
from copulanet.networks.selector import NOT_LEARNED
from copulanet.simulation.priors import Layout
from copulanet.simulation.simulator import Source
from copulanet.training.evaluation import choices
from copulanet.training.examples import targets_of

Predictions = tuple[np.ndarray, dict[str, np.ndarray]]
"""A network's outputs for some samples, and what else is known of each."""

MOST_FAILURES = 0.2
_DRAWS = 199
_BINS = 20
_TOLERANCE = 0.05
"""A coverage is a fault if it is off by this much, and by two standard errors more."""
_LEAST_CONTRACTION = 0.04


@dataclass(frozen=True)
class Checks:
    """How a network did on samples that it had not seen."""

    labels: Sequence[str]
    results: pd.DataFrame
    """Each sample's true model, and the network's choice."""
    metrics: dict[str, Any] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    recovered: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """Each parameter's true values, and its posterior medians."""


def calibrated(
    file: Archive,
    supplied: Sequence[Any],
    scenario: Any,
    validated: Predictions,
    tested: Predictions,
) -> tuple[LearnedSelector, Checks]:
    """Calibrate a new network on its validation samples, and check it on its test samples."""
    both = {
        name: np.concatenate([part, tested[1][name]])
        for name, part in validated[1].items()
        if name in tested[1]
    }
    failures = check_failures(scenario, both)
    outputs, known = _succeeded(validated)
    arrays = {"references": both["signature"][both["kept"] > 0][:REFERENCES].astype(np.float32)}
    logits = outputs
    if "scores" in (targets := targets_of(known)):
        raw = by_model(outputs, scenario.layout, np)
        logits = raw[..., 0]
        shifts = [_widening(raw[:, at], targets, at, scenario.layout) for at in range(raw.shape[1])]
        arrays["offsets"] = np.outer(shifts, precision_marks(scenario.layout)).ravel()
    about = file.metadata | {"temperature": _temperature(logits, known["model"])}
    selector = LearnedSelector(Archive(file.kind, file.arrays | arrays, about), supplied)
    checks = check_network(selector, scenario, tested)
    return selector, replace(checks, metrics=checks.metrics | failures)


def check_network(selector: LearnedSelector, scenario: Any, tested: Predictions) -> Checks:
    """Check a network's choices and posteriors against the truth of samples from its scenario."""
    outputs, known = _succeeded(tested)
    verdict = selector.verdict(outputs)
    truth = known["model"]
    chosen = choices(selector.name, verdict.scores, np.arange(len(scenario.labels)), truth)
    checks = Checks(scenario.labels, pd.DataFrame({"truth": truth, **chosen}))
    if verdict.posteriors is None:
        return checks
    checks.metrics.update(posterior_score={}, parameters={}, not_learned={})
    targets = targets_of(known)
    for index, model in enumerate(scenario.sources):
        rows = np.flatnonzero(truth == index)
        if model.priors.blocks and len(rows):
            raw = verdict.posteriors[rows, index]
            used = targets["used"][rows]
            density = Posterior.of(raw, scenario.layout, np).log_density(
                targets["scores"][rows], used, np
            )
            checks.metrics["posterior_score"][model.name] = float(density.mean())
            true = known["parameters"][rows, : len(model.priors.headings)]
            _check_parameters(
                checks, model, true, *_ranks_and_medians(model, scenario.layout, raw, true, used[0])
            )
    return checks


def _ranks_and_medians(
    model: Source, layout: Layout, raw: np.ndarray, true: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each true value's rank among its posterior draws, and the median of those draws."""
    ranks = []
    medians = []
    for some in slices(len(raw), 10**4 // (1 + layout.count)):
        posterior = Posterior.of(raw[some], layout, np)
        ids = np.arange(some.start, some.stop)
        levels = uniforms(0, "posterior", ids, _DRAWS, posterior.chances)
        scores = posterior.draw(levels, used[: layout.shared])[..., layout.places(model.priors)]
        draws = model.priors.values(scores.reshape(-1, scores.shape[-1])).reshape(
            len(ids), _DRAWS, -1
        )
        # A discrete parameter's rank among its equals is drawn at random.
        equal = (draws == true[some, None]).sum(axis=1)
        among = np.floor((equal + 1) * uniforms(0, "equals", ids, true.shape[1])).astype(int)
        ranks.append((draws < true[some, None]).sum(axis=1) + among)
        medians.append(np.median(draws, axis=1))
    return np.concatenate(ranks) * _BINS // (_DRAWS + 1), np.concatenate(medians)


def _check_parameters(
    checks: Checks, model: Source, true: np.ndarray, ranks: np.ndarray, medians: np.ndarray
) -> None:
    """Add each parameter's scores to the checks. The entries of a long vector are pooled."""
    headings = model.priors.headings
    contractions = np.array([_contraction(*pair) for pair in zip(true.T, medians.T, strict=True)])
    is_long = {name: np.prod(shape) > 8 for name, shape in model.priors.shapes.items()}
    titles = np.array([name if is_long[name] else heading for heading, name in headings.items()])
    for name in dict.fromkeys(titles.tolist()):
        entries = titles == name
        counts = np.bincount(ranks[:, entries].ravel(), minlength=_BINS)
        coverage = float(counts[1:-1].sum() / counts.sum())
        title = f"{model.name}: {name}"
        checks.recovered[title] = true[:, entries].ravel(), medians[:, entries].ravel()
        checks.metrics["parameters"][title] = {
            "coverage_90": coverage,
            "coverage_50": float(counts[5:-5].sum() / counts.sum()),
            "rank_counts": counts.tolist(),
            "root_mean_square_error": float(np.mean((medians - true)[:, entries] ** 2) ** 0.5),
            "contraction": float(contractions[entries].mean()),
        }
        if abs(coverage - 0.9) > _TOLERANCE + 2 * 0.3 / len(true) ** 0.5:
            checks.faults.append(
                f'its 90% intervals for {name} in "{model.name}" covered {coverage:.0%}'
            )
        if (unlearned := entries & (contractions < _LEAST_CONTRACTION)).any():
            marked = np.array(list(headings))[unlearned].tolist()
            checks.metrics["not_learned"].setdefault(model.name, []).extend(marked)
            what = name if unlearned.sum() == entries.sum() else ", ".join(marked)
            checks.faults.append(
                f'{what} in "{model.name}" {NOT_LEARNED}, and its posterior is its prior. Ranks '
                "cannot show a location or a scale; any other parameter needs more rows or samples"
            )


def _contraction(true: np.ndarray, medians: np.ndarray) -> float:
    """Return the share of a parameter's prior variance that its estimate removes.

    Both are taken as quantiles of the prior, so that a heavy tail does not decide the figure.
    """
    ordered = np.sort(true)
    truth, estimate = (
        ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
        for values in (true, medians)
    )
    return float(1 - np.mean((estimate - truth) ** 2) / max(truth.var(), 1e-9))


def check_failures(
    scenario: Any, known: Mapping[str, np.ndarray], is_early: bool = False
) -> dict[str, Any]:
    """Report each model's failed simulations, and stop if they are too many.

    An early check has few samples, and stops only if the share is clearly too large.
    """
    reports = {}
    for index, model in enumerate(scenario.sources if "kept" in known else ()):
        has_failed = known["kept"][known["model"] == index] == 0
        if not has_failed.any():
            continue
        share = float(has_failed.mean())
        values = known["parameters"][known["model"] == index]
        region = _region(list(model.priors.headings), values, has_failed)
        said = (
            f'The simulator "{model.name}" returned NaN or infinity in {has_failed.sum():,} of '
            f"{len(values):,} samples, {region}"
        )
        if share > MOST_FAILURES + is_early * 1.2 / len(values) ** 0.5:
            raise InputError(
                f"{said}. The limit is {MOST_FAILURES:.0%}. Mend it, or narrow its prior."
            )
        reports[model.name] = {"share": share, "report": f"{said}. Such samples were dropped."}
    return {"failed_simulations": reports} if reports else {}


def _region(headings: list[str], values: np.ndarray, has_failed: np.ndarray) -> str:
    """Name the parameter whose range among the failures holds the least of its prior."""
    low = values[has_failed].min(axis=0)[: len(headings)]
    high = values[has_failed].max(axis=0)[: len(headings)]
    within = ((values[:, : len(headings)] >= low) & (values[:, : len(headings)] <= high)).mean(
        axis=0
    )
    if not headings or within.min() > 0.8:
        return "all over its prior"
    at = within.argmin()
    return f"all with {headings[at]} from {low[at]:.3g} to {high[at]:.3g}"


def _succeeded(predictions: Predictions) -> Predictions:
    outputs, known = predictions
    kept = known["kept"] > 0
    return outputs[kept], {name: column[kept] for name, column in known.items()}


def _temperature(logits: np.ndarray, truth: np.ndarray) -> float:
    """Return the divisor of the logits that gives the best log score (Guo et al. 2017)."""

    def loss(temperature: float) -> float:
        scores = log_softmax(logits / temperature, axis=1)
        return -float(scores[np.arange(len(truth)), truth].mean())

    return float(minimize_scalar(loss, bounds=(0.5, 4), method="bounded").x)


def _widening(raw: np.ndarray, truth: dict[str, np.ndarray], model: int, layout: Layout) -> float:
    """Return the change in a posterior's log precision that calibrates its width.

    A network that has seen each sample many times is a little too sure of new ones.
    """
    rows = truth["model"] == model
    marks = precision_marks(layout)

    def loss(shift: float) -> float:
        posterior = Posterior.of(raw[rows] + shift * marks, layout, np)
        return -float(posterior.log_density(truth["scores"][rows], truth["used"][rows], np).sum())

    is_fitted = rows.sum() >= 50 and truth["used"][rows].any()
    return float(minimize_scalar(loss, bounds=(-1, 0.3), method="bounded").x) if is_fitted else 0.0
