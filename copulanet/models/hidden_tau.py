"""A hidden Markov model of a pair's Kendall's tau, with its forward pass and its smoother."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.chains import CONSTANT_ODDS, GRID, KINDS, Chains, tau_prior
from copulanet.copulas.changing import SignedFamily
from copulanet.copulas.inference.hidden_markov import forward, smooth
from copulanet.copulas.likelihood.interpolation import interpolation_matrix
from copulanet.copulas.likelihood.rectangles import Rectangles
from copulanet.copulas.registry import candidates
from copulanet.core.arrays import (
    Array,
    Namespace,
    log_sum,
    namespace,
    search_rows,
    slices,
    softmax,
    to_host,
)
from copulanet.core.seeds import systematic
from copulanet.data.dataset import Dataset
from copulanet.data.rates import days_of
from copulanet.models.fit import Change
from copulanet.models.pair import PairFit

_SMOOTHED_MODELS = 64
"""The path averages over so many models, which are sampled systematically by their weights."""
_TAUS = np.linspace(-1, 1, 201)
_NEGLIGIBLE = 100.0
"""A log-likelihood that stays this far below that of the changing copulas adds nothing."""


@dataclass(frozen=True)
class Filtered:
    """The state of the forward algorithm after some rows."""

    state: np.ndarray
    """(settings, families, grid), for the kinds that change."""
    log_weights: np.ndarray
    constant: np.ndarray
    """(families, fine grid): the constant copula's log prior and log-likelihood."""
    log_scores: np.ndarray


@dataclass(frozen=True, eq=False)
class HiddenTau:
    """Every family and kind of change, each with a Markov chain on a grid of strengths."""

    data: Dataset
    families: tuple[list[SignedFamily], np.ndarray]
    """The candidates as families that span both signs of tau, and their prior."""
    log_densities: Array
    """The log density of each row, under each family and each tau on the grid."""

    @classmethod
    def of_pair(cls, still: PairFit, prior: np.ndarray, xp: Namespace = np) -> "HiddenTau":
        """Follow a pair's tau. `prior` has the probability of each candidate of its fit."""
        families = SignedFamily.all_of(still.plan.models, prior)
        rows = still.observations
        ends = np.stack([rows.lower[0].T, rows.upper[0].T]) / rows.top
        return cls(still.data, families, _log_densities(families[0], ends, xp))

    @classmethod
    def of_mean(cls, data: Dataset, scores: np.ndarray) -> "HiddenTau":
        """Follow the tau of the mean correlation of (n, d) normal scores.

        Under an elliptical copula with equal correlations rho, a row's squared mean over its
        variance is Fisher's F times (1 + (d - 1) rho) / (d (1 - rho)), whatever the row's scale.
        """
        d = scores.shape[1]
        rho = np.sin(np.pi / 2 * np.tanh(GRID))
        factor = np.maximum(1 + (d - 1) * rho, 1e-6) / (d * (1 - rho))
        ratio = scores.mean(axis=1) ** 2 / (scores.var(axis=1, ddof=1) + 1e-6)
        heights = -np.log(factor) / 2 - d / 2 * np.log1p(ratio[:, None] / (factor * (d - 1)))
        heights = np.where(rho > -1 / (d - 1), heights - heights.max(axis=1, keepdims=True), -30)
        families = SignedFamily.all_of(candidates(["gaussian"]), np.full(2, 0.5))
        return cls(data, families, heights.clip(-30)[:, None].astype(np.float32))

    @property
    def xp(self) -> Namespace:
        return namespace(self.log_densities)

    def change(self, filtered: Filtered, has_scores: bool = True) -> Change:
        """Return the evidence of change, from a state of the forward algorithm."""
        totals = np.bincount(self.chains.kind, self.belief_of(filtered).sum(axis=(1, 2)))
        kinds = dict(zip(KINDS, (totals / totals.sum()).tolist(), strict=True))
        scores = filtered.log_scores if has_scores else None
        return Change(kinds, scores, self.tau_path, self.likeliest_break)

    def tau_path(self, level: float) -> pd.DataFrame:
        """Return each fitted row's tau given all the fitted rows, with its credible interval."""
        changing, constant, _ = self._smoothed
        shares = changing + constant
        reached = np.cumsum(changing + CONSTANT_ODDS * constant, axis=1)
        ends = search_rows(
            reached / reached[:, -1:], np.tile([(1 - level) / 2, (1 + level) / 2], (len(shares), 1))
        )
        mean = shares @ _TAUS / shares.sum(axis=1)
        lower, upper = _TAUS[np.minimum(ends, len(_TAUS) - 1)].T
        columns = {
            "estimate": mean,
            "lower": np.minimum(lower, mean),
            "upper": np.maximum(upper, mean),
        }
        return pd.DataFrame(columns, self.data.index)

    def likeliest_break(self) -> Any:
        """Return the first row after the largest expected jump in tau, if the copula has breaks."""
        return self.data.index[1 + np.abs(np.diff(self._smoothed[2])).argmax()]

    def after(self, before: Filtered, ends: np.ndarray) -> Filtered:
        """Continue the forward algorithm over later rows.

        The rows are intervals on the copula scale, as (2, rows, 2).
        """
        log_densities = _log_densities(self.families[0], ends, self.xp)
        return self._advance(before, log_densities, np.ones(ends.shape[1]))

    @cached_property
    def chains(self) -> Chains:
        return Chains(self.data.n)

    @cached_property
    def _gaps(self) -> np.ndarray:
        """The time from the previous row to each row, as a multiple of the mean gap.

        It is rounded, so that a few transition matrices serve all the rows.
        """
        if self.data.dates is None:
            return np.ones(self.data.n)
        days = np.diff(days_of(self.data.dates))
        gaps = np.append(1.0, np.maximum(days / max(days.mean(), 1e-300), 1 / 64))
        return np.asarray(2 ** (np.rint(2 * np.log2(gaps)) / 2))

    @cached_property
    def _refinement(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrices that map the grid of states onto a finer grid, and back.

        Many rows pin a constant tau down between two states, so the constant copula needs a finer
        grid. The first matrix interpolates the log-likelihood onto it, and the second shares its
        probabilities back among the states.
        """
        points = (len(GRID) - 1) * int(np.ceil(self.data.n**0.5 / 25)) + 1
        onto = interpolation_matrix(tuple(np.linspace(0, 1, len(GRID))), points, 4)
        places = np.linspace(0, len(GRID) - 1, points)[:, None]
        return onto, np.maximum(1 - np.abs(places - np.arange(len(GRID))), 0)

    @cached_property
    def fitted(self) -> Filtered:
        """The filtered distribution of the hidden Markov model, at the last row of the data."""
        chains = self.chains
        prior = np.log(chains.prior[:, None] * self.families[1])
        state = np.repeat(chains.initial[1:, None], prior.shape[1], axis=1).astype(np.float32)
        constant = prior[0, :, None] + np.log(tau_prior(self._refinement[1] @ GRID))
        start = Filtered(state, prior[1:], constant, np.empty(0))
        return self._advance(start, self.log_densities, self._gaps)

    def _advance(self, before: Filtered, log_densities: Array, gaps: np.ndarray) -> Filtered:
        xp = namespace(log_densities)
        transitions = self._transitions(gaps, slice(1, None))
        start = xp.asarray(before.state), xp.asarray(before.log_weights)
        state, log_weights, totals = forward(*start, xp.exp(log_densities), transitions)
        constant = xp.asarray(before.constant)
        onto = xp.asarray(self._refinement[0])
        for rows in slices(len(gaps), 500):
            sums = xp.cumsum(log_densities[rows], axis=0, dtype=float)
            # The fine grid grows with the record, but few of its points ever add to the total.
            highest = (constant + (sums - totals[rows, None, None]).max(axis=0) @ onto).max(axis=0)
            kept = highest >= xp.minimum(highest.max(), -_NEGLIGIBLE)
            running = constant[:, kept] + sums @ onto[:, kept]
            totals[rows] = xp.logaddexp(totals[rows], log_sum(running.reshape(len(running), -1)))
            constant = constant + sums[-1] @ onto
        first = log_sum(np.append(before.log_weights, before.constant))
        scores = np.append(before.log_scores, np.diff(to_host(totals), prepend=first))
        return Filtered(to_host(state), to_host(log_weights), to_host(constant), scores)

    def _transitions(self, gaps: np.ndarray, settings: Any) -> Sequence[Array]:
        matrices = {
            gap: self.xp.asarray(self.chains.transition(gap)[settings])
            for gap in set(gaps.tolist())
        }
        return [matrices[gap] for gap in gaps.tolist()]

    def belief_of(self, found: Filtered) -> np.ndarray:
        """Return the last row's probability of each kind of change, family and tau."""
        total = log_sum(np.append(found.log_weights, found.constant))
        constant = np.exp(found.constant - total) @ self._refinement[1]
        return np.concatenate(
            [constant[None], np.exp(found.log_weights - total)[..., None] * found.state]
        )

    @cached_property
    def _smoothed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's distribution of tau given the whole record, on a grid of taus.

        The first array is the part of the changing copulas, and the second that of the constant
        one. The third has each row's mean of tau if the copula has breaks.
        """
        xp = self.xp
        belief = self.belief_of(self.fitted)
        weights = belief.sum(axis=2)
        log_weights = np.vstack([np.full(weights.shape[1], -np.inf), self.fitted.log_weights])
        is_break = self.chains.kind[:, None] == KINDS.index("breaks")
        changing = systematic(softmax(log_weights.ravel()), _SMOOTHED_MODELS)
        broken = systematic(softmax(np.where(is_break, log_weights, -np.inf).ravel()), 4)
        models = np.union1d(changing, broken)
        settings, chosen = np.divmod(models, weights.shape[1])
        taus = np.array([family.tau for family in self.families[0]])
        # A state stands for the range of tau that is nearest to it.
        reach = np.maximum(np.abs(np.gradient(taus, axis=1)), 0.01)[..., None]
        spread = np.maximum(1 - np.abs(_TAUS - taus[..., None]) / reach, 0) ** 2
        spread /= spread.sum(axis=2, keepdims=True)
        shares, break_shares = (
            (drawn == models[:, None]).mean(axis=1)[:, None, None] for drawn in (changing, broken)
        )
        readout = np.concatenate(
            [weights[1:].sum() * shares * spread[chosen], break_shares * taus[chosen, :, None]],
            axis=2,
        )
        found = smooth(
            xp.asarray(self.chains.initial[settings], dtype=np.float32),
            xp.exp(self.log_densities),
            self._transitions(self._gaps, settings),
            xp.asarray(chosen),
            xp.asarray(readout.reshape(-1, readout.shape[2]), dtype=np.float32),
        )
        found = to_host(found)
        constant = np.tensordot(belief[0], spread).astype(np.float32)
        return found[:, :-1], constant, found[:, -1]


def _log_densities(families: Sequence[SignedFamily], ends: np.ndarray, xp: Namespace) -> Array:
    """Return each row's log density under each family and each value of tau on the grid.

    A tied row takes the mean density over its rectangle.
    """
    found = xp.zeros((ends.shape[1], len(families), len(GRID)), dtype=np.float32)
    for rows in slices(ends.shape[1], 5000):
        turned = {}
        for flip in {model.flip for family in families for model in family.sides}:
            corners = np.where([flip & 1, flip & 2], 1 - ends[::-1, rows], ends[:, rows])
            turned[flip] = Rectangles(xp.asarray(corners[0].T), xp.asarray(corners[1].T))
        for at, family in enumerate(families):
            for model, places, parameters in family.halves(np.arange(len(GRID))):
                if parameters:
                    columns = [xp.asarray(each).reshape(-1, 1) for each in parameters]
                    states = slice(places[0], places[-1] + 1)
                    found[rows, at, states] = (
                        turned[model.flip].log_density(model.family, columns).clip(-30, 30)
                    )
    return found
